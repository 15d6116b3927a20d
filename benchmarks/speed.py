"""Our methods beside block2, on the same integrals and two threads, in one run.

Run as `python -m benchmarks.speed [ROW ...]`. block2 counts with the fastest of its settings in schedules.json.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import best_rank, fastest, isolated, ours
from benchmarks.rows import FCIDUMPS, ROWS, Row


def theirs(row: Row, settings: dict[str, Any] | None) -> dict[str, Any]:
    """block2's run. It is imported only here, since it brings its own BLAS."""
    from benchmarks.rival import Schedule, run_block2

    hamiltonian = row.hamiltonian()

    def run() -> dict[str, Any]:
        seconds, sweeps = run_block2(hamiltonian, row, settings and Schedule(**settings))
        return {"seconds": seconds, "energies": np.array(sweeps[-1])}

    return fastest(run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=", ".join(ROWS))
    parser.add_argument("--methods", nargs="+", help="only these of our methods")
    parser.add_argument(
        "--stock", nargs="*", default=["k14", "k30"], help="rows to run on block2's defaults too"
    )
    parser.add_argument("--rounds", type=int, default=3, help="turns of block2 and our low-rank methods")
    arguments = parser.parse_args()
    tuning = json.loads(Path(__file__).with_name("schedules.json").read_text())
    print(
        "| case | code | seconds | over block2 | first run | error | bound | GB | rank | best rank |\n"
        + "|---" * 10
        + "|"
    )
    for name in arguments.rows:
        row = ROWS[name]
        if row.spin is not None and not FCIDUMPS.is_dir():
            print(f"| {name} | skipped: {FCIDUMPS} is missing |")
            continue
        rivals = [
            isolated(theirs, row, each) | {"rank": each["bond_dim"]} for each in tuning[name]["schedules"]
        ]
        rival, schedule = min(zip(rivals, tuning[name]["schedules"]), key=lambda pair: pair[0]["seconds"])
        runs = {"block2": rival}
        if name in arguments.stock:
            runs["block2, defaults"] = isolated(theirs, row, None)
        for method in row.methods:
            if method in (arguments.methods or row.methods):
                runs[method] = isolated(ours, row, method)
        low_rank = [method for method in ("accelerated", "pinvit") if method in runs]
        # A shared machine's speed drifts, so those that are close take turns.
        turns = {"block2": (theirs, row, schedule)} | {
            method: (ours, row, method)
            for method in low_rank
            if runs[method]["seconds"] < 3 * rival["seconds"]
        }
        for code, again in list(turns.items()) * (arguments.rounds - 1):
            runs[code]["seconds"] = min(runs[code]["seconds"], isolated(*again)["seconds"])
        for method in low_rank if "exact" in row.methods else ():
            runs[method]["best"] = isolated(best_rank, row, runs[method]["energies"])
        for code, run in runs.items():
            error = np.abs(run["energies"] - tuning[name]["reference"]).max()
            print(
                f"| {name} | {code} | {run['seconds']:.3g} | {run['seconds'] / rival['seconds']:.2f} "
                f"| {run['first']:.3g} | {error:.1e}{' (above tol)' if error > row.tol else ''} "
                f"| {run.get('status', '')} | {run['memory']:.2f} | {run.get('rank', '')} | {run.get('best', '')} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
