"""Which of the solver's paths a run takes, so that a campaign can say what it has exercised."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from solver.bounds.extrapolation import Extrapolation
from solver.bounds.residual import Sketcher
from solver.proof.lanczos import Tridiagonal
from solver.proof.probes import Probes
from solver.symmetry.irreps import AllIrreps
from solver.symmetry.one_spin import OneSpin

_WATCHED = {
    "sampled residual": (Sketcher, "_sampled_norms"),
    "Lanczos proof": (Tridiagonal, "proves_above"),
    "probes": (Probes, "measurements"),
    "extrapolated": (Extrapolation, "is_done"),
    "each irrep": (AllIrreps, "events"),
    "spin penalty": (OneSpin, "events"),
}
PATHS = ("spin", "whole by the start", *_WATCHED)


@contextmanager
def paths_taken() -> Iterator[set[str]]:
    """The set fills with the names of the watched paths that run inside the block."""
    taken: set[str] = set()

    def noting(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*arguments: Any, **named: Any) -> Any:
            taken.add(name)
            return original(*arguments, **named)

        return noted

    with ExitStack() as stack:
        for name, (owner, method) in _WATCHED.items():
            stack.enter_context(patch.object(owner, method, noting(name, getattr(owner, method))))
        yield taken
