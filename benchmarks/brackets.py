"""Random systems on a line: does the bracket hold the true levels at every K?

Run as `python -m benchmarks.brackets [--systems 1000]`.
"""

import argparse
import itertools
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

import solver
from solver.determinants.space import DeterminantSpace
from solver.driver.run import Run
from solver.operators.integrals import Integrals
from solver.options import Options

FAMILIES = ("deltas", "steps", "tunnel", "attraction", "springs", "kohn", "free")
COUNTS = ("runs", "with spin", "brackets", "certified", "closed forms", "false")
# K runs through this many values from N + 2. The reference has this many orbitals, without spin and with it.
_SIZES, _REFERENCE = 7, {1: 26, 2: 20}
# In this box a harmonic trap's low levels are those of the whole line, to far below the slack.
_TRAP_WIDTH, _SLACK = 8.0, 1e-10


@dataclass(frozen=True)
class Case:
    """A system, what is asked of it, and its lowest true levels if they are known."""

    family: str
    system: solver.System1D
    options: Options
    exact: tuple[float, ...] = ()


def case(seed: int) -> Case:
    """System number `seed`. The families take turns."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    particles = int(rng.integers(2, 5))
    spin = particles % 2 if rng.random() < 0.35 and particles < 4 else None
    options = Options(particles=particles, states=int(rng.integers(1, 4)), spin=spin, tol=1e-6, seed=seed)
    shape = rng.choice(["exp(-r)", "1/sqrt(r**2 + 1)", "exp(-r**2)", "(r < 0.8)"], p=[0.35, 0.3, 0.3, 0.05])
    strength = rng.uniform(-4, -0.3) if family == "attraction" else rng.uniform(-1, 5)
    a, b = rng.uniform(-1.5, 1.5, 2).round(2)
    system = solver.System1D(interaction=f"({strength:.2f})*{shape}", half_width=float(rng.integers(2, 5)))
    if family == "deltas":
        deltas = [(round(rng.uniform(-1.8, 1.8), 2), rng.uniform(-6, 4)) for _ in range(rng.integers(1, 4))]
        system = replace(system, deltas=deltas)
    elif family == "steps":
        system = replace(
            system, potential=f"({rng.uniform(-8, 8):.1f})*(x > {a}) + ({10 * b:.1f})*(abs(x) < 0.4)"
        )
    elif family == "tunnel":
        system = replace(
            system, potential=f"{rng.uniform(1, 12):.1f}*(x**2 - 1.3)**2 + ({rng.choice([0, 1e-3])})*x"
        )
    elif family == "attraction":
        system = replace(system, potential=f"0.5*(x - ({a}))**2 + ({b})*abs(x)")
    elif family == "free":
        levels = (np.pi * np.arange(1, 9) / system.half_width) ** 2 / 8
        fillings = itertools.product(*(itertools.combinations(levels, count) for count in options.counts))
        sums = sorted(sum(map(sum, filling)) for filling in fillings)
        return Case(family, replace(system, interaction="0"), options, tuple(sums[: options.states]))
    else:
        system = replace(system, potential="0.5*x**2", half_width=_TRAP_WIDTH)
    if family == "springs":
        spring = round(rng.uniform(-0.02, 0.2), 3)
        quanta = sum(count**2 for count in options.counts) / 2 - 0.5
        exact = 0.5 + quanta * math.sqrt(1 + 2 * particles * spring)
        return Case(family, replace(system, interaction=f"({spring})*r**2"), options, (exact,))
    if family == "kohn":
        system = replace(system, interaction=f"({strength / 2:.2f})*{shape}")
        options = replace(options, states=3)
    return Case(family, system, options)


def checked(seed: int) -> tuple[str, Counter[str], list[str]]:
    """Solve one system with the proof at each K. Gives its family, the `COUNTS`, and a line for each false bound."""
    given, counts, faults = case(seed), Counter[str](), []
    options = given.options
    large = replace(options, orbitals=_REFERENCE[len(options.counts)], constants="estimate")
    reference = Run(given.system, large, threads=1).finish()
    # Its upper ends are Ritz values, so a lower end above them is false whatever the estimate is worth.
    lower, upper = reference.energies - reference.continuum_bounds, reference.energies.copy()
    lower[: len(given.exact)] = upper[: len(given.exact)] = given.exact
    for orbitals in range(options.particles + 2, options.particles + 2 + _SIZES):
        result = Run(given.system, replace(options, orbitals=orbitals, constants="proof"), threads=1).finish()
        matrix = DeterminantSpace(Integrals.on_sites(result.hamiltonian, options.counts)).matrix
        own = np.linalg.eigvalsh(matrix)[: options.states]
        steps = (*result.history, result)
        wrong = any((s.energies - s.continuum_bounds > upper + _SLACK).any() for s in steps)
        wrong |= any((s.energies < lower - _SLACK).any() for s in steps)
        wrong |= any((s.energies - s.error_bounds > own + _SLACK).any() for s in steps)
        wrong |= given.family == "kohn" and _breaks_kohn(result, lower[0], upper[0])
        bracketed = bool(np.isfinite(result.continuum_bounds).all())
        closed = bracketed and (bool(given.exact) or given.family == "kohn")
        certified = bracketed and result.bound_status == "certified"
        counts.update(
            dict(
                zip(
                    COUNTS,
                    (1, int(options.spin is not None), *map(int, (bracketed, certified, closed, wrong))),
                )
            )
        )
        if wrong:
            faults.append(
                f"seed {seed} ({given.family}), K = {orbitals}: a false bound, {result.bound_status}"
            )
    return given.family, counts, faults


def _breaks_kohn(result: solver.Result, lowest_from: float, lowest_to: float) -> bool:
    """In a harmonic trap, one level lies exactly 1 above the lowest: in one of the brackets, or beyond them all."""
    ends = result.energies - result.continuum_bounds
    inside = (ends <= lowest_to + 1 + _SLACK) & (lowest_from + 1 <= result.energies + _SLACK)
    return not (inside[1:].any() or ends[-1] <= lowest_to + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    arguments = parser.parse_args()
    totals = {family: Counter[str]() for family in (*FAMILIES, "all")}
    with ProcessPoolExecutor(arguments.workers) as pool:
        for family, counts, faults in pool.map(
            checked, range(arguments.first, arguments.first + arguments.systems)
        ):
            for name in (family, "all"):
                totals[name].update(counts + Counter(systems=1))
            for fault in faults:
                print(fault, flush=True)
    columns = ("systems", *COUNTS)
    print("| family | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    for family, counts in totals.items():
        print(f"| {family} | " + " | ".join(str(counts[name]) for name in columns) + " |")
    if totals["all"]["false"]:
        raise SystemExit("A bound was false.")


if __name__ == "__main__":
    main()
