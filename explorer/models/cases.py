"""Comparisons that make a point, each one click away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Case:
    """A preset with some other `values`, and what each rival changes in that."""

    title: str
    point: str
    preset: str
    values: Mapping[str, Any]
    rivals: Sequence[Mapping[str, Any]]


CASES = (
    Case(
        "DMRG stalls",
        "DMRG is usually stopped when its energy no longer changes. At a fixed rank that proves nothing.",
        "paper-k14",
        {"tol": 1e-8},
        [{"method": "dmrg1", "max_rank": 8}, {"method": "dmrg"}],
    ),
    Case(
        "K grows",
        "The method gradient has no preconditioner, and its steps grow with K. Those of inner, which has one, do not.",
        "paper-k14",
        {"tol": 1e-6, "method": "inner", "orbitals": 8, "shift": None, "diagonal": None},
        [
            {"method": "gradient"},
            *({"method": method, "orbitals": size} for size in (14, 20) for method in ("inner", "gradient")),
        ],
    ),
)
