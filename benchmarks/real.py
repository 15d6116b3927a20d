"""Our default call beside block2 as chemists run it, on the molecules and lattices in ../shared/real.

Run as `python -m benchmarks.real [ROW ...]`. We get no setting but `tol` and, for the molecules, `irrep=1`.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import solver
from benchmarks.measure import clock, fastest, isolated
from solver.driver.run import Run
from solver.options import Options

FOLDER = Path(__file__).parents[2] / "shared" / "real"
# A run that takes this long has lost on every row, and the benchmark should still end.
_MOST_SECONDS = 600.0


def ours(name: str, tol: float, irrep: int | None, threads: int) -> dict[str, Any]:
    """Our run. Reading the file does not count."""
    hamiltonian, particles, spin = solver.read_fcidump(FOLDER / f"{name}.fcidump.gz")
    options = Options(particles=particles, spin=spin, tol=tol, max_seconds=_MOST_SECONDS, irrep=irrep)

    def run() -> dict[str, Any]:
        began = clock(threads)
        result = Run(hamiltonian, options, threads=threads).finish()
        bound = f"{result.error_bounds[0]:.1e} {result.bound_status}" if result.converged else "not converged"
        return {
            "seconds": clock(threads) - began,
            "energy": result.energies[0],
            "rank": max(result.ranks),
            "bound": bound,
        }

    return fastest(run)


def theirs(name: str, row: dict[str, Any], threads: int) -> dict[str, Any]:
    """block2's run with the fewest sweeps a stage that reach `tol`. It is imported only here, for its own BLAS."""
    from benchmarks.rival import run_spin_adapted

    for sweeps in (2, 3, 4):
        run = fastest(partial(run_spin_adapted, FOLDER / f"{name}.fcidump.gz", row, sweeps, threads))
        if run["energy"] - row["energy"] <= row["tol"]:
            break
    return run


def main() -> None:
    if not FOLDER.is_dir():
        print(f"Skipped: {FOLDER} is missing.")
        return
    rows = json.loads((FOLDER / "expected.json").read_text())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(rows), help=", ".join(rows))
    codes = ("block2", "ours", "all-irreps")
    parser.add_argument(
        "--codes", nargs="+", default=codes, choices=codes, help="only these runs of each row"
    )
    parser.add_argument("--threads", type=int, default=2, help="with 1, CPU time counts")
    arguments = parser.parse_args()
    print("| file | tol | code | seconds | over block2 | error | bound | GB | rank |\n" + "|---" * 9 + "|")
    for name in arguments.rows:
        row = rows[name]
        symmetric = row["group"] != "c1"
        calls = {"block2": (theirs, name, row), "ours": (ours, name, row["tol"], 1 if symmetric else None)}
        if symmetric:
            calls["all-irreps"] = (ours, name, row["tol"], None)
        runs = {}
        for code in (code for code in calls if code in arguments.codes):
            run = runs[code] = isolated(*calls[code], arguments.threads)
            ratio = f"{run['seconds'] / runs['block2']['seconds']:.2f}" if "block2" in runs else ""
            error = run["energy"] - row["energy"]
            print(
                f"| {name} | {row['tol']:g} | {code} | {run['seconds']:.3g} | {ratio} "
                f"| {error:.1e}{' (above tol)' if error > row['tol'] else ''} | {run.get('bound', '')} "
                f"| {run['memory']:.2f} | {run['rank']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
