"""The determinants of a sector, as rows of occupations."""

import itertools

import numpy as np

from solver.arrays import Mask
from solver.operators.integrals import Integrals
from solver.tensor.charges import plus
from solver.tensor.sectors import chain_sectors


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
    reachable = chain_sectors(integrals.charges, integrals.total_charge).left
    occupied, charges = np.zeros((1, 0), dtype=bool), np.zeros(1, dtype=int)
    for step, allowed in zip(integrals.charges, reachable[1:]):
        options = np.stack([plus(charges, np.array(step)), charges], axis=1)
        parent, empty = (indices[:count] for indices in np.nonzero(np.isin(options, list(allowed))))
        occupied, charges = np.column_stack([occupied[parent], empty == 0]), options[parent, empty]
    return occupied
