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
from benchmarks.graded import graded_levels
from solver.determinants.space import DeterminantSpace
from solver.driver.run import Run
from solver.operators.integrals import Integrals
from solver.options import Options

_HARD = ("steep", "tilted", "narrow V", "narrow W")
FAMILIES = ("deltas", "steps", "tunnel", "attraction", "springs", "kohn", "free", *_HARD)
COUNTS = ("runs", "with spin", "brackets", "certified", "known levels", "unsolved", "false")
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
    if family in _HARD:
        return _narrow_pair(rng, seed) if family == "narrow W" else _hard_well(family, rng, seed)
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
        return Case(family, replace(system, interaction="0"), options, _filled(levels, options))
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


def _filled(levels: np.ndarray, options: Options) -> tuple[float, ...]:
    """The lowest levels of free particles."""
    fillings = itertools.product(*(itertools.combinations(levels, count) for count in options.counts))
    return tuple(sorted(sum(map(sum, filling)) for filling in fillings)[: options.states])


def _feature(rng: np.random.Generator, name: str, place: float) -> tuple[str, list[tuple[float, float]]]:
    """A narrow well or barrier of a modest area, and what the reference must know of it."""
    width, area = (
        float(f"{10 ** rng.uniform(-5, -1.5):.2g}"),
        rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 0.3),
    )
    u, height = f"(({name} - ({place}))/{width})", f"({area / width / 2:.4g})"
    shape = rng.choice(
        [f"exp(-{u}**2)", f"1/cosh({u})**2", f"1/(1 + {u}**2)", f"(abs({u}) < 1)", f"max(0, 1 - abs({u}))"]
    )
    return f"{height}*{shape}", [(place + side * width, width / 2) for side in (-1, 0, 1)]


def _hard_well(family: str, rng: np.random.Generator, seed: int) -> Case:
    """Free particles between steep walls, perhaps with a slight asymmetry or a narrow feature."""
    particles = int(rng.integers(1, 4))
    spin = particles % 2 if rng.random() < 0.3 else None
    options = Options(particles=particles, states=int(rng.integers(1, 3)), spin=spin, tol=1e-7, seed=seed)
    a = round(rng.uniform(-0.7, 0.7), 3) * (family != "tilted")
    power, wall, y = int(rng.choice([4, 8, 12, 14])), 10.0 ** int(rng.integers(3, 13)), f"(x - ({a}))"
    decay = 1 / math.sqrt(2 * wall)
    potential, reach, features = [
        (f"{y}**{power}", (45 * (power / 2 + 1)) ** (1 / (power / 2 + 1)), []),
        (f"cosh({y})", 7.0, []),
        (f"{wall}*(abs({y}) > 1.5)", 1.5 + 25 * decay, [(a - 1.5, decay), (a + 1.5, decay)]),
        (f"{y}**2/2", 9.0, []),
    ][rng.integers(4 if family == "narrow V" else 3)]
    if family == "tilted":
        shape = rng.choice(["x", "exp(-(x + 1)**2)", "(x > 0.4)", "sin(3*x)"])
        potential, features = (
            f"{potential} + ({10 ** rng.uniform(-9, -2):.2g})*{shape}",
            [*features, (0.4, 1.0)],
        )
    if family == "narrow V":
        feature, more = _feature(rng, "x", round(rng.uniform(-0.7, 0.7), 4))
        potential, features = f"{potential} + {feature}", features + more
    system = solver.System1D(potential=potential, half_width=float(rng.choice([10, 20, 50, 100])))
    levels = graded_levels(system.potential_at, (a - reach, a + reach), features, 5)
    return Case(family, system, options, _filled(levels, options))


def _narrow_pair(rng: np.random.Generator, seed: int) -> Case:
    """Two particles in a harmonic trap. Their centre has the levels n + 1/2, and their distance has half the mass."""
    options = Options(particles=2, spin=0 if rng.random() < 0.5 else None, tol=1e-7, seed=seed)
    feature, features = _feature(rng, "r", round(rng.uniform(0.1, 2.5), 4))
    interaction = f"{rng.choice(['0', 'exp(-r)', '1/sqrt(r**2 + 1)'])} + 0.1*{feature}"
    system = solver.System1D(potential="0.5*x**2", interaction=interaction, half_width=_TRAP_WIDTH)
    relative = graded_levels(
        lambda r: r**2 / 4 + system.interaction_at(r),
        (0.0, 12.0),
        features,
        1,
        0.5,
        free_left=options.spin == 0,
    )
    return Case("narrow W", system, options, (0.5 + relative[0],))


def checked(seed: int) -> tuple[str, Counter[str], list[str]]:
    """Solve one system at each K, by the proof and the default in turn. Gives its family, `COUNTS` and its faults.

    Free particles must also end certified and converged if K is left to the solver.
    """
    given, counts, faults = case(seed), Counter[str](), []
    options, is_free = given.options, given.system.interaction == "0"
    lower = upper = np.array(given.exact)
    if len(given.exact) < options.states:
        large = replace(options, orbitals=_REFERENCE[len(options.counts)], constants="estimate")
        reference = Run(given.system, large, threads=1).finish()
        # Its upper ends are Ritz values, so a lower end above them is false whatever the estimate is worth.
        lower, upper = reference.energies - reference.continuum_bounds, reference.energies.copy()
        lower[: len(given.exact)] = upper[: len(given.exact)] = given.exact
    sizes: list[int | str] = [*range(options.particles + 2, options.particles + 2 + _SIZES)]
    for turn, orbitals in enumerate([*sizes[:2], "auto"] if is_free else sizes):
        constants = "auto" if orbitals == "auto" or (seed + turn) % 2 else "proof"
        result = Run(
            given.system, replace(options, orbitals=orbitals, constants=constants), threads=1
        ).finish()
        matrix = DeterminantSpace(Integrals.on_sites(result.hamiltonian, options.counts)).matrix
        own = np.linalg.eigvalsh(matrix)[: options.states]
        steps = (*result.history, result)
        wrong = any((s.energies - s.continuum_bounds > upper + _SLACK).any() for s in steps)
        wrong |= any((s.energies < lower - _SLACK).any() for s in steps)
        wrong |= any((s.energies - s.error_bounds > own + _SLACK).any() for s in steps)
        wrong |= given.family == "kohn" and _breaks_kohn(result, lower[0], upper[0])
        bracketed = bool(np.isfinite(result.continuum_bounds).all())
        known = bracketed and (bool(given.exact) or given.family == "kohn")
        certified = bracketed and result.bound_status == "certified"
        unsolved = orbitals == "auto" and not (certified and result.converged)
        found = (True, options.spin is not None, bracketed, certified, known, unsolved, wrong)
        counts.update(dict(zip(COUNTS, map(int, found))))
        if wrong or unsolved:
            fault = f"a false bound, {result.bound_status}" if wrong else result.reason
            faults.append(f"seed {seed} ({given.family}), K = {orbitals}: {fault}")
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
    if totals["all"]["false"] or totals["all"]["unsolved"]:
        raise SystemExit("A bound was false, or free particles were not solved.")


if __name__ == "__main__":
    main()
