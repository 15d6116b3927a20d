"""Random problems against the determinant space: do the bounds hold at every step, and how tight are they?

Run as `python -m benchmarks.campaign [--problems 1000] [--large 100] [--methods accelerated pinvit]`.
"""

import argparse
import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import solver
from benchmarks.correlated import correlated_problem
from benchmarks.paths import PATHS, paths_taken
from benchmarks.references import arpack_levels
from benchmarks.rugged import rugged_problem
from benchmarks.symmetries import irreps_apart, symmetric_problem
from solver.determinants.space import DeterminantSpace
from solver.driver.run import Run
from solver.operators.integrals import Integrals
from solver.options import Options
from solver.search.starts import FIRST_GUARDS

FAMILIES = ("potential", "symmetric", "dense", "ring", "hidden")
CONSTANTS = ("auto", "exact", "estimate", "proof")
# Large problems have between these numbers of determinants, and each of their runs has this budget.
_LARGE, _LARGE_SECONDS = (1500, 100_000), 30.0


def line_hamiltonian(rng: np.random.Generator, orbitals: int, symmetric: bool) -> solver.Hamiltonian:
    """A trap with bumps or wells and deltas, and a repulsive or attractive interaction."""
    centres, depths = rng.uniform(-2.5, 2.5, 2).round(2), rng.uniform(-8, 4, 2).round(2)
    deltas = [(round(rng.uniform(-2, 2), 1), rng.uniform(-6, 3)) for _ in range(rng.integers(3))]
    if symmetric:
        centres[1], depths[1] = -centres[0], depths[0]
        deltas = [(side * position, strength) for position, strength in deltas[:1] for side in (-1, 1)]
    wells = " + ".join(f"({depth})*exp(-(x - ({centre}))**2)" for centre, depth in zip(centres, depths))
    shape = rng.choice(["exp(-r)", "1/sqrt(r**2 + 1)", "exp(-r**2)"])
    return solver.System1D(
        potential=f"{rng.uniform(0, 0.6):.2f}*x**2 + {wells}",
        deltas=deltas,
        interaction=f"({rng.uniform(-4, 10):.2f})*{shape}",
        half_width=float(rng.integers(3, 7)),
    ).hamiltonian(orbitals)


def dense_hamiltonian(rng: np.random.Generator, orbitals: int) -> solver.Hamiltonian:
    """Gaussian integrals, over levels that are anything from far apart to absent."""
    one = rng.normal(size=(orbitals,) * 2) * rng.choice([0.05, 0.3, 1.0])
    two = rng.normal(size=(orbitals,) * 4) * rng.choice([0.01, 0.05, 0.2])
    levels = rng.choice([0.0, 0.5, 2.0]) * np.diag(rng.permutation(orbitals))
    return solver.Hamiltonian((one + one.T) / 2 + levels, two + two.transpose(1, 0, 3, 2), rng.normal() * 10)


def ring_hamiltonian(rng: np.random.Generator, orbitals: int) -> solver.Hamiltonian:
    """Hopping and a neighbour interaction on a ring, in the site basis. Its momenta pair up."""
    one, two = np.zeros((orbitals,) * 2), np.zeros((orbitals,) * 4)
    strength = rng.choice([0.0, 1.0]) * rng.uniform(-3, 4) if rng.random() < 0.5 else rng.uniform(-3, 4)
    for i in range(orbitals):
        j = (i + 1) % orbitals
        one[i, j] = one[j, i] = -1.0
        two[i, i, j, j] = two[j, j, i, i] = strength
    return solver.Hamiltonian(one, two)


def hidden_hamiltonian(rng: np.random.Generator, orbitals: int) -> solver.Hamiltonian:
    """Low orbitals, and a high shell that one coherent coupling pulls down among them. Nothing joins the two."""
    shell = int(rng.integers(3, orbitals))
    low, height = orbitals - shell, 10 ** rng.uniform(0, 1.5)
    one, two = np.zeros((orbitals,) * 2), np.zeros((orbitals,) * 4)
    one[:low, :low] = np.diag(0.2 * np.arange(low)) + 0.02 * (np.eye(low, k=1) + np.eye(low, k=-1))
    one[low:, low:] = np.diag(height + rng.uniform(0, 0.1, shell))
    mode, pull = np.zeros((orbitals,) * 2), rng.uniform(-0.3, 0.6)
    if rng.random() < 0.5:
        mode[low:, 0] = rng.normal(size=shell)
        one -= (height + pull) * (mode @ mode.T) / (mode**2).sum()
    else:
        mode[low:, low:] = rng.normal(size=(shell, shell))
        mode = (mode - mode.T) / np.linalg.norm(mode - mode.T)
        two -= (2 * height + pull) * np.einsum("ik,jl->ijkl", mode, mode)
    return solver.Hamiltonian(one, two)


def family_of(seed: int) -> str:
    """The families take turns."""
    return FAMILIES[seed % len(FAMILIES)]


def hamiltonian_of(family: str, rng: np.random.Generator, orbitals: int) -> solver.Hamiltonian:
    """A random member of the family."""
    makers = {"dense": dense_hamiltonian, "ring": ring_hamiltonian, "hidden": hidden_hamiltonian}
    return (
        makers[family](rng, orbitals)
        if family in makers
        else line_hamiltonian(rng, orbitals, family == "symmetric")
    )


def problem(seed: int, largest: int = 12) -> tuple[str, solver.Hamiltonian, Options]:
    """Problem number `seed`: its family, its Hamiltonian, and N, D and the tolerance."""
    rng = np.random.default_rng(seed)
    family = family_of(seed)
    orbitals = int(rng.integers(4, largest + 1))
    hamiltonian = hamiltonian_of(family, rng, orbitals)
    particles = int(rng.integers(1, orbitals))
    states = min(int(rng.integers(1, 7)), Options(particles=particles).dimension(orbitals))
    return family, hamiltonian, Options(particles=particles, states=states, tol=10.0 ** -rng.integers(4, 10))


def large_problem(seed: int) -> tuple[str, solver.Hamiltonian, Options]:
    """The same beyond dense diagonalisation, with sizes spread evenly in their logarithm. Every second one has spin."""
    rng, family = np.random.default_rng([seed, 1]), family_of(seed)
    size = np.exp(rng.uniform(*np.log(_LARGE)))
    while True:
        orbitals, particles = int(rng.integers(6, 31)), int(rng.integers(3, 9))
        options = Options(particles=particles, spin=particles % 2 if seed % 2 else None)
        if max(size / 1.5, _LARGE[0]) <= options.dimension(orbitals) <= min(1.5 * size, _LARGE[1]):
            break
    asked = replace(
        options, states=int(rng.integers(1, 4)), tol=10.0 ** -rng.integers(3, 8), max_seconds=_LARGE_SECONDS
    )
    return family, hamiltonian_of(family, rng, orbitals), asked


def reference_levels(hamiltonian: solver.Hamiltonian, asked: Options) -> tuple[np.ndarray, float]:
    """The lowest levels by LAPACK or ARPACK, and their own error."""
    integrals = Integrals.on_sites(hamiltonian, asked.counts)
    space, epsilon = DeterminantSpace(integrals), np.finfo(float).eps
    if space.dimension < _LARGE[0]:
        spectrum = np.linalg.eigvalsh(space.matrix)
        rounding = 32 * epsilon * (np.abs(spectrum).max() + abs(hamiltonian.constant))
        return spectrum[: asked.states] + hamiltonian.constant, rounding
    levels = arpack_levels(lambda x: space.apply(x[None])[0], space.dimension, integrals.scale, asked.states)
    return levels + hamiltonian.constant, 2e-11 * (integrals.scale + abs(hamiltonian.constant))


@dataclass(frozen=True)
class Outcome:
    """One run, held against the exact energies."""

    seed: int
    family: str
    method: str
    constants: str
    converged: bool
    wrong: bool
    """Converged, with an energy further than `tol` from the exact one."""
    violations: dict[str, int]
    """Steps at which an exact energy is outside its interval, by the bound's status."""
    steps: int
    ratios: list[float]
    """Bound over true error, at all steps where the error is above rounding."""
    final_ratios: list[float]
    reason: str
    seconds: float
    dimension: int
    paths: set[str]


def outcomes(
    seed: int,
    methods: list[str],
    largest: int = 12,
    constants: tuple[str, ...] = CONSTANTS[:3],
    large: bool = False,
    symmetric: bool = False,
) -> list[Outcome]:
    """Solve problem `seed` by each method, with each source of constants."""
    # The slack is also for the rounding of an energy, which the interval's upper end does not allow for.
    if symmetric:
        family, hamiltonian, asked, exact, rounding = symmetric_problem(seed, hamiltonian_of)
    else:
        family, hamiltonian, asked = large_problem(seed) if large else problem(seed, largest)
        exact, rounding = reference_levels(hamiltonian, asked)
    requests = [replace(asked, method=method, constants=way) for method in methods for way in constants]
    with irreps_apart(symmetric):
        return [outcome(seed, family, hamiltonian, options, exact, rounding) for options in requests]


def correlated_outcomes(seed: int, rugged: bool = False) -> list[Outcome]:
    """The runs on lattice or molecule number `seed`. There are none if its reference did not converge."""
    family, hamiltonian, requests, exact, rounding = (rugged_problem if rugged else correlated_problem)(seed)
    return [
        outcome(
            seed, family, hamiltonian, replace(asked, constants="estimate"), exact[: asked.states], rounding
        )
        for asked in (requests if len(exact) else ())
    ]


def outcome(
    seed: int,
    family: str,
    hamiltonian: solver.Hamiltonian,
    options: Options,
    exact: np.ndarray,
    rounding: float,
) -> Outcome:
    """One run, with every step held against the `exact` levels."""
    with paths_taken() as paths:
        result = Run(hamiltonian, replace(options, seed=seed), threads=1).finish()
    dimension = options.dimension(hamiltonian.orbitals)
    paths.update(
        ["spin"] * (options.spin is not None),
        ["whole by the start"] * (dimension <= options.states + FIRST_GUARDS),
    )
    violations, ratios = {"certified": 0, "estimated": 0, "unavailable": 0}, []
    for step in (*result.history, result):
        errors = step.energies - exact
        outside = (errors < -rounding) | (errors > step.error_bounds + rounding)
        violations[step.bound_status] += bool(outside.any())
        telling = np.isfinite(step.error_bounds) & (errors > 10 * rounding)
        ratios.append((step.error_bounds[telling] / errors[telling]).tolist())
    wrong = result.converged and bool(np.abs(result.energies - exact).max() > options.tol + rounding)
    return Outcome(
        *(
            seed,
            family,
            options.method,
            options.constants,
            result.converged,
            wrong,
            violations,
            len(result.history),
        ),
        *(list(itertools.chain(*ratios[:-1])), ratios[-1], result.reason, result.seconds, dimension, paths),
    )


def table(runs: list[Outcome]) -> str:
    """One Markdown row for each method and source of constants."""
    rows = [
        "| method | constants | runs | steps | converged | wrong state | certified violated | estimated violated "
        "| median bound / error | at the end | least |",
        "|---" * 11 + "|",
    ]
    for key in sorted({(run.method, run.constants) for run in runs}):
        group = [run for run in runs if (run.method, run.constants) == key]
        ratios = [ratio for run in group for ratio in run.ratios] or [np.nan]
        cells = [
            *key,
            len(group),
            sum(run.steps for run in group),
            f"{np.mean([run.converged for run in group]):.1%}",
            sum(run.wrong for run in group),
            *(sum(run.violations[status] for run in group) for status in ("certified", "estimated")),
            f"{np.median(ratios):.2f}",
            f"{np.median([ratio for run in group for ratio in run.final_ratios] or [np.nan]):.2f}",
            f"{min(ratios):.2f}",
        ]
        rows.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(rows)


def paths_table(runs: list[Outcome]) -> str:
    """The sizes of the problems, and how many runs took each path."""
    sizes = [run.dimension for run in runs]
    counts = [sum(path in run.paths for run in runs) for path in PATHS]
    cells = [len(runs), f"{np.median(np.array(sizes, dtype=float)):,.0f}", f"{max(sizes):,}", *counts]
    names = ["runs", "median determinants", "most", *PATHS]
    return "\n".join(
        [
            "| " + " | ".join(names) + " |",
            "|---" * len(names) + "|",
            "| " + " | ".join(map(str, cells)) + " |",
        ]
    )


def campaign(
    solve: Callable[[int], list[Outcome]], seeds: Iterable[int], workers: int | None
) -> list[Outcome]:
    """Solve these problems, and print each run that deserves a look."""
    runs = []
    with ProcessPoolExecutor(workers) as pool:
        for run in itertools.chain.from_iterable(pool.map(solve, seeds)):
            runs.append(run)
            # Without a floor a proof is refused, and that is the rule for most of these families.
            if run.wrong or any(run.violations.values()) or not (run.converged or run.constants == "proof"):
                print(
                    f"seed {run.seed} ({run.family}), {run.method}, {run.constants}: {run.steps} steps, "
                    f"{run.seconds:.1f} s, wrong {run.wrong}, violations {run.violations}. {run.reason}",
                    flush=True,
                )
    if runs:
        print(
            f"{table(runs)}\n\n{paths_table(runs)}\n\n{sum(run.seconds for run in runs):.0f} s in the solver\n",
            flush=True,
        )
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--large", type=int, default=60, help="further problems beyond dense diagonalisation")
    parser.add_argument("--symmetric", type=int, default=300, help="further problems with irreps and spin")
    parser.add_argument("--correlated", type=int, default=120, help="further lattices and molecules")
    parser.add_argument("--rugged", type=int, default=90, help="further droplets, disorder and impurities")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--methods", nargs="+", default=["accelerated", "pinvit"])
    parser.add_argument("--constants", nargs="+", default=CONSTANTS)
    parser.add_argument("--family", choices=FAMILIES, help="only problems of this family")
    parser.add_argument("--workers", type=int, default=None)
    arguments = parser.parse_args()
    solve = partial(outcomes, methods=arguments.methods, constants=tuple(arguments.constants))
    tiers = (
        (solve, arguments.problems),
        (partial(solve, large=True), arguments.large),
        (partial(solve, symmetric=True), arguments.symmetric),
        (correlated_outcomes, arguments.correlated * (arguments.family is None)),
        (partial(correlated_outcomes, rugged=True), arguments.rugged * (arguments.family is None)),
    )
    runs = []
    for tier, count in tiers:
        seeds = (s for s in itertools.count(arguments.first) if arguments.family in (None, family_of(s)))
        runs += campaign(tier, itertools.islice(seeds, count), arguments.workers)
    if any(run.wrong or run.violations["certified"] for run in runs):
        raise SystemExit("A certified bound was violated, or a run converged to a wrong state.")


if __name__ == "__main__":
    main()
