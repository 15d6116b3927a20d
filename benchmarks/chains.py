"""What a certified bound costs on chains, beside the estimate, in CPU seconds on one thread.

Run as `python -m benchmarks.chains [ROW ...]`. With no row, those that take seconds.
"""

import argparse
import time
from typing import Any

import numpy as np

import solver
from benchmarks.measure import fastest, isolated
from solver import Lattice
from solver.driver.run import Run
from solver.options import Options


def _disorder(sites: int) -> list[float]:
    return np.random.default_rng(0).uniform(-1, 1, sites).tolist()


# The lattice, the particles, and further options.
QUICK: dict[str, tuple[Lattice, int, dict[str, Any]]] = {
    "hubbard-32": (Lattice("chain", 32, U=4.0), 32, {"spin": 0}),
    "strong-24": (Lattice("chain", 24, U=8.0), 24, {"spin": 0}),
    "attractive-24": (Lattice("chain", 24, U=-4.0), 24, {"spin": 0}),
    "doped-20": (Lattice("chain", 20, U=4.0), 16, {"spin": 0}),
    "dimerised-20": (Lattice("chain", 20, [1.3, 0.7], U=4.0), 20, {"spin": 0}),
    "disordered-14": (Lattice("chain", 14, U=4.0, site_energies=_disorder(14)), 14, {"spin": 0}),
    "spinless-64": (Lattice("chain", 64, V=1.0), 32, {}),
    "spinless-100": (Lattice("chain", 100, V=1.0), 50, {}),
    "disordered-40": (Lattice("chain", 40, V=1.0, site_energies=_disorder(40)), 20, {}),
}
ROWS = QUICK | {
    "hubbard-48": (Lattice("chain", 48, U=4.0), 48, {"spin": 0}),
    "doped-32": (Lattice("chain", 32, U=4.0), 24, {"spin": 0}),
    "spinless-200": (Lattice("chain", 200, V=1.0), 100, {}),
    "hubbard-100": (Lattice("chain", 100, U=4.0), 100, {"spin": 0, "tol": 1e-4}),
    "two-states-20": (Lattice("chain", 20, U=4.0), 20, {"spin": 0, "states": 2}),
    "ring-30": (Lattice("ring", 30, V=1.0), 15, {}),
    "ladder-2x12": (Lattice("ladder", 12, V=1.0), 12, {}),
    "hubbard-2x8": (Lattice("ladder", 8, U=4.0), 16, {"spin": 0, "tol": 1e-5}),
}


def measured(name: str, constants: str) -> dict[str, Any]:
    lattice, particles, further = ROWS[name]
    options = Options(particles=particles, constants=constants, **{"tol": 1e-6} | further)
    began = time.process_time()
    result = Run(lattice.hamiltonian(), options, threads=1).finish()
    seconds, outcome = time.process_time() - began, result.bound_status
    if result.proven_intervals is not None:
        outcome += f", proven to {np.ptp(result.proven_intervals[0]) / lattice.sites:.1e} a site"
    elif outcome == "certified":
        assert result.converged and solver.verify(result).holds
    return {"seconds": seconds, "check": time.process_time() - began - seconds, "outcome": outcome}


def _once(name: str, constants: str) -> dict[str, Any]:
    return fastest(lambda: measured(name, constants), seconds=0.0)


def audited(seed: int) -> str:
    """A random chain, with its estimates at three tolerances held against its certified level."""
    rng = np.random.default_rng([21, seed])
    has_spin = seed % 2 == 0
    sites = int(rng.integers(12, 17) if has_spin else rng.integers(24, 45))
    lattice = Lattice(
        "chain",
        sites,
        hopping=[1.0, rng.choice([1.0, 0.7])],
        U=has_spin * rng.uniform(-4, 8),
        V=rng.uniform(-0.5, 1.5),
        site_energies=rng.choice([0, 0.5, 1.5]) * rng.uniform(-1, 1, sites),
        next_hopping=rng.choice([0, 0.3]),
    )
    particles = int(rng.integers(sites // 4, sites // 2 + 1)) * (1 + has_spin)

    def solved(tol: float, constants: str) -> solver.Result:
        options = Options(
            particles=particles, spin=0 if has_spin else None, tol=tol, constants=constants, max_seconds=240
        )
        return Run(lattice.hamiltonian(), options, threads=1).finish()

    proven = solved(1e-6, "proof")
    row = f"| {seed} | {sites} | {particles} | {'yes' if has_spin else 'no'} | {proven.bound_status} |"
    if proven.bound_status != "certified":
        return f"{row} |"
    estimates = [solved(tol, "estimate") for tol in (1e-2, 1e-3, 1e-4)]
    shares = ((each.energies[0] - proven.intervals[0, 0]) / each.error_bounds[0] for each in estimates)
    return f"{row} {max(shares):.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(QUICK), help=", ".join(ROWS))
    parser.add_argument(
        "--audit", type=int, default=0, metavar="N", help="audit the estimate on N random chains"
    )
    if count := parser.parse_args().audit:
        print("| seed | sites | N | spin | proof | error over estimate, at most |\n" + "|---" * 6 + "|")
        for seed in range(count):
            print(audited(seed), flush=True)
        return
    print("| row | estimate, s | proof, s | ratio | verify, s | GB | outcome |\n" + "|---" * 7 + "|")
    for name in parser.parse_args().rows:
        estimate, proof = (isolated(_once, name, constants) for constants in ("estimate", "proof"))
        print(
            f"| {name} | {estimate['seconds']:.1f} | {proof['seconds']:.1f} "
            f"| {proof['seconds'] / estimate['seconds']:.1f} | {proof['check']:.1f} | {proof['memory']:.2f} "
            f"| {proof['outcome']} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
