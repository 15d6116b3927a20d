"""The determinants of a sector, as rows of occupations."""

import itertools

import numpy as np

from solver._native import Census
from solver.arrays import Mask
from solver.operators.integrals import Integrals
from solver.tensor.charges import plus


def all_determinants(integrals: Integrals) -> Mask:
    """Every one of them."""
    counts, orbitals = integrals.counts, integrals.sites // len(integrals.counts)
    strings = [np.array(list(itertools.combinations(range(orbitals), count)), dtype=int) for count in counts]
    labels = np.zeros((), dtype=np.uint8)
    for string in strings:
        own = np.bitwise_xor.reduce(integrals.site_labels[string * len(counts)], axis=1)
        labels = np.bitwise_xor.outer(labels, own.astype(np.uint8))
    choices = np.nonzero(labels == integrals.label)
    occupied = np.zeros((len(choices[0]), integrals.sites), dtype=bool)
    for species, (string, choice) in enumerate(zip(strings, choices)):
        np.put_along_axis(occupied, string[choice] * len(counts) + species, True, axis=1)
    return occupied


def some_determinants(integrals: Integrals, count: int) -> Mask:
    """`count` of them, or all if there are fewer, however large the sector is. They favour the first sites."""
    census, beginnings = Census(integrals.charges, integrals.total_charge), [(0, 0)]
    # A beginning is its charge, and its occupations as the bits of a number.
    for site, step in enumerate(integrals.charges):
        fuller = {charge: plus(charge, step) for charge in {charge for charge, _ in beginnings}}
        options = [(fuller[charge], bits | 1 << site) for charge, bits in beginnings] + beginnings
        beginnings = [option for option in options if census.right(site + 1, option[0])][:count]
    return np.array(
        [[bits >> site & 1 for site in range(integrals.sites)] for _, bits in beginnings], dtype=bool
    )
