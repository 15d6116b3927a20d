"""What a certified bound costs on the paper's model, beside the estimate, on two threads.

Run as `python -m benchmarks.proofs`, or with `--particles N [--spin S] [--tol T]` for one bracket within ten minutes.
"""

import argparse
from typing import Any

from benchmarks.measure import fastest, isolated
from benchmarks.rows import PAPER_MODEL
from solver.driver.run import Run
from solver.options import Options

CASES = ((44, 8, 1e-4), (64, 8, 1e-3))
_TEN_MINUTES = 600.0


def fixed(orbitals: int, particles: int, tol: float, constants: str) -> dict[str, Any]:
    """The bound in the K orbitals. The integrals are at hand."""
    hamiltonian = PAPER_MODEL.hamiltonian(orbitals)

    def run() -> dict[str, Any]:
        result = Run(
            hamiltonian, Options(particles=particles, tol=tol, constants=constants), threads=2
        ).finish()
        assert result.converged, result.reason
        return {"seconds": result.seconds, "status": result.bound_status}

    return fastest(run)


def growing(particles: int, spin: int | None, tol: float) -> dict[str, Any]:
    """The bracket on the true energy. The integrals count, and the final solve begins with those of its K."""
    options = Options(
        particles=particles, spin=spin, tol=tol, constants="proof", orbitals="auto", max_seconds=_TEN_MINUTES
    )

    def run() -> dict[str, Any]:
        result = Run(PAPER_MODEL, options, threads=2).finish()
        search = max(
            (step.seconds for step in result.history if step.orbitals != result.orbitals), default=0.0
        )
        size = options.dimension(result.orbitals)
        return {
            "seconds": result.seconds,
            "search": search,
            "text": f"{result!r} {result.reason}",
            "size": size,
        }

    return fastest(run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int)
    parser.add_argument("--spin", type=int)
    parser.add_argument("--tol", type=float, default=1e-4)
    arguments = parser.parse_args()
    if arguments.particles is None:
        print("| K | N | tol | estimate, s | proof, s | ratio | GB | default call |\n" + "|---" * 8 + "|")
        for case in CASES:
            estimate, proof, default = (
                isolated(fixed, *case, name) for name in ("estimate", "proof", "auto")
            )
            assert proof["status"] == "certified"
            print(
                f"| {case[0]} | {case[1]} | {case[2]:g} | {estimate['seconds']:.2f} | {proof['seconds']:.2f} "
                f"| {proof['seconds'] / estimate['seconds']:.1f} | {proof['memory']:.2f} "
                f"| {default['seconds']:.2f} s, {default['status']} |",
                flush=True,
            )
    run = isolated(growing, arguments.particles or 8, arguments.spin, arguments.tol)
    print(
        f"\n{run['text']}\n{run['size']:.1e} determinants, {run['seconds']:.1f} s, {run['memory']:.2f} GB. "
        f"The search for K took {run['search'] / (run['seconds'] - run['search']):.2f} of the final solve's time."
    )


if __name__ == "__main__":
    main()
