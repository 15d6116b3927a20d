"""Hydrogen chains and dots: the estimate beside the proof, in CPU seconds on one thread.

Run as `python -m benchmarks.electrons [NAME ...]`.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import solver
from benchmarks.measure import fastest, isolated
from solver.driver.run import Run

CASES = Path(__file__).parents[1] / "tests" / "data" / "cases"
PROVEN, ESTIMATED = ("h4", "h6", "dot6", "dot8", "h6-stretched"), ("h8", "h10")


def bracketed(name: str, constants: str) -> dict[str, Any]:
    """One run from the problem file on, with K left to the solver."""
    problem = solver.load_problem(CASES / f"electrons-{name}.toml", constants=constants)

    def run() -> dict[str, Any]:
        began = time.process_time()
        result = Run(problem.subject(), problem.options, threads=1).finish()
        assert result.converged, result.reason
        return {
            "seconds": time.process_time() - began,
            "orbitals": result.orbitals,
            "status": result.bound_status,
        }

    return fastest(run, seconds=0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*PROVEN, *ESTIMATED])
    print("| case | constants | K | status | CPU s | GB |\n" + "|---" * 6 + "|")
    for name in parser.parse_args().names:
        for constants in ("estimate", "proof")[: 1 + (name in PROVEN)]:
            run = isolated(bracketed, name, constants)
            cells = (
                name,
                constants,
                run["orbitals"],
                run["status"],
                f"{run['seconds']:.1f}",
                f"{run['memory']:.2f}",
            )
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
