"""On small problems: the default call beside the other routes to a certified bound.

Run as `python -m benchmarks.small [ROW ...]`.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import solver
from benchmarks.measure import fastest, isolated
from benchmarks.rows import FCIDUMPS, PAPER_MODEL, ROWS

_ROUTES: dict[str, dict[str, Any]] = {
    "default": {},
    "exact": {"method": "exact"},
    "exact constants": {"constants": "exact"},
    "proof": {"constants": "proof"},
}
# A route that takes this long is not the quickest on any row.
_MOST_SECONDS = 8.0


def _stars() -> solver.Hamiltonian:
    """Three Hubbard stars of four sites with t = U = 1, whose centres are joined by hoppings of 0.06."""
    one, two, each = np.zeros((12, 12)), np.zeros((12,) * 4), np.arange(12)
    one[each, each - each % 4] = -1.0 * (each % 4 > 0)
    one[[4, 8], [0, 4]] = -0.06
    two[each, each, each, each] = 1.0
    return solver.Hamiltonian(one + one.T, two)


def _chain(sites: int) -> Callable[[], solver.Hamiltonian]:
    return solver.Lattice("chain", sites, U=4.0).hamiltonian


PROBLEMS: dict[str, tuple[Callable[[], solver.Hamiltonian], dict[str, Any]]] = {
    "k10": (lambda: PAPER_MODEL.hamiltonian(10), {"particles": 4}),
    "k14": (lambda: PAPER_MODEL.hamiltonian(14), {"particles": 4}),
    "k14-d4": (lambda: PAPER_MODEL.hamiltonian(14), {"particles": 4, "states": 4}),
    "k20": (lambda: PAPER_MODEL.hamiltonian(20), {"particles": 4}),
    "k30": (lambda: PAPER_MODEL.hamiltonian(30), {"particles": 4}),
    "k30-d4": (lambda: PAPER_MODEL.hamiltonian(30), {"particles": 4, "states": 4}),
    "k10-spin": (lambda: PAPER_MODEL.hamiltonian(10), {"particles": 4, "spin": 0}),
    "hubbard-6": (_chain(6), {"particles": 6, "spin": 0}),
    "hubbard-8": (_chain(8), {"particles": 8, "spin": 0}),
    "hubbard-8-d4": (_chain(8), {"particles": 8, "spin": 0, "states": 4}),
    "hubbard-7-d100": (_chain(7), {"particles": 6, "spin": 0, "states": 100}),
    "n2": (ROWS["n2-block2"].hamiltonian, {"particles": 14, "spin": 0}),
    "stars": (_stars, {"particles": 12, "spin": 0, "tol": 1e-6}),
}


def timed(name: str, route: str) -> dict[str, Any]:
    """One route's seconds, and whether it ended with bounds within the tolerance, and of what worth."""
    build, asked = PROBLEMS[name]
    hamiltonian = build()

    def run() -> dict[str, Any]:
        result = solver.solve(hamiltonian, **asked, **_ROUTES[route], max_seconds=_MOST_SECONDS)
        return {
            "seconds": result.seconds,
            "status": result.bound_status if result.converged else "not converged",
        }

    return fastest(run, 1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(PROBLEMS), help=", ".join(PROBLEMS))
    print("| case | " + " | ".join(_ROUTES) + " | default over the quickest |\n" + "|---" * 6 + "|")
    for name in parser.parse_args().rows:
        if name == "n2" and not FCIDUMPS.is_dir():
            continue
        # The stars have 850,000 determinants, and are here for their weak couplings alone.
        runs = [isolated(timed, name, route) for route in (["default"] if name == "stars" else _ROUTES)]
        cells = [
            f"{run['seconds']:.3g}" + f" ({run['status']})" * (run["status"] != "certified") for run in runs
        ]
        certified = [run["seconds"] for run in runs[1:] if run["status"] == "certified"]
        cells += [""] * (len(_ROUTES) - len(runs))
        ratio = f"{runs[0]['seconds'] / min(certified):.2f}" if certified else ""
        print(f"| {name} | {' | '.join(cells)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
