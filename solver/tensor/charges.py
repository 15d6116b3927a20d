"""Charges: particle counts, which add, and a label of parities. native/tensor/charge.hpp has the rules."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from solver import _native
from solver.arrays import Indices
from solver.tensor.algebra import ProductSum
from solver.tensor.state import State

Charges = TypeVar("Charges", int, Indices)

LABEL_UNIT = 1 << 24
"""A charge is its counts plus this times its label."""


def plain(charge: Charges) -> Charges:
    """The charge without its label."""
    return (charge + LABEL_UNIT // 2) % LABEL_UNIT - LABEL_UNIT // 2


def label_of(charge: Charges) -> Charges:
    """The label, which a charge shares with its negative."""
    return abs(charge - plain(charge)) // LABEL_UNIT


def plus(first: Charges, second: Charges) -> Charges:
    """The charge of two parts together."""
    return plain(first) + plain(second) + LABEL_UNIT * (label_of(first) ^ label_of(second))


def has_labels(state: State) -> bool:
    """Whether the sectors are split by labels."""
    return max(state.charges) >= LABEL_UNIT


def without_labels(state: State) -> State:
    """The same vectors and ranks, with the sectors of equal counts joined."""
    return _native.without_labels(state) if has_labels(state) else state


def labelled_part(state: State, charges: tuple[int, ...], total: int) -> State:
    """The part of `state` that has the charge `total` when the sites have these `charges`. It is not truncated."""
    return _native.labelled_part(without_labels(state), charges, total)


def parity_operator(odd: Iterable[bool]) -> ProductSum:
    """(-1)^(the particles on the `odd` sites)."""
    return ProductSum(np.ones(1), np.array([[[1.0], [-1.0 if flag else 1.0]] for flag in odd]))
