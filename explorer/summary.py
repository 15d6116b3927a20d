"""A run's headline as HTML, for the page and the report."""

import html
import math
from collections.abc import Sequence

from explorer import digits
from explorer.charts.iteration import step_name
from explorer.charts.reading import Reading
from solver.digits import bound_text, interval_ends
from solver.files.problem import Problem
from solver.result import Result
from solver.steps import STATUS_MEANING, Step

HEADLINE_CSS = """
.tiles { display: flex; flex-wrap: wrap; gap: 2px 22px; align-items: flex-start; }
.energies { display: flex; flex-wrap: wrap; gap: 0 20px; max-height: 7.8em; overflow-y: auto; }
.value { font-size: 1.6em; line-height: 1.2; font-variant-numeric: tabular-nums; white-space: nowrap; }
.value small { font-size: 0.9rem; }
sub { line-height: 0; }
.many .value { font-size: 1.15em; }
.lost { display: none; }
.progress { flex: 1 1 150px; }
.bar { height: 8px; margin: 0.65em 0; border-radius: 4px; background: #8884; overflow: hidden; }
.bar div { height: 100%; background: var(--mui-palette-primary-main, #14598a); }
.many .bar { margin: 0.4em 0; }
.meaning { margin-top: 4px; line-height: 1.6; }
@media (min-width: 601px) { .meaning { padding-right: var(--remedy-room, 0); } }
.badge { padding: 2px 9px; margin-right: 4px; border-radius: 1em; color: white; background: #666; }
.badge.certified { background: #00704f; }
.badge.estimated { background: #f0b53c; color: black; }
.split { display: inline-block; width: 4.5em; margin: 0 4px; background: #cc79a7; }
.split div { background: #1a85c8; }
.stale .energies, .stale .size, .stale .bar, .stale .meaning { animation: fade 0.2s 0.4s forwards; }
@keyframes fade { to { opacity: 0.45; } }
@media (max-width: 600px) { .value { font-size: 1.25em; } .energies { max-height: 11.5em; } }
"""

_METHODS = {
    "pinvit": "PINVIT, as in the paper",
    "inner": "PINVIT with no outer truncation",
    "accelerated": "Accelerated PINVIT",
    "exact": "Exact diagonalisation",
    "dmrg": "Two-site DMRG",
    "dmrg1": "One-site DMRG",
    "gradient": "Gradient descent",
    "riemannian": "Riemannian descent",
}


def headline(
    steps: Sequence[Step],
    problem: Problem,
    status: str,
    result: Result | None,
    stale: bool = False,
    claimed: bool = False,
) -> str:
    """The energies with their bounds, the state's size, and `status`, which is HTML.

    A `claimed` certificate is a file's, and has not been verified here.
    """
    method = _METHODS.get(problem.options.method, problem.options.method)
    if not steps:
        waiting = _tile("E<sub>1</sub> = …", "hartree", "waiting")
        return (
            f'<div class="tiles">{waiting}{_bar(0, status)}</div><div class="meaning quiet">{method}.</div>'
        )
    now = Reading.of_steps(steps, problem) if result is None else Reading.of_result(result)
    energies = "".join(_energy(now, state) for state in range(len(now.energies)))
    many = len(now.energies) > 1
    bar = _bar(_progress(steps, now, problem), status)
    badge = f'<b class="badge {now.status}" title="{STATUS_MEANING[now.status]}">Bound {now.status}.</b>'
    plan = html.escape(str(result.plan)) if result and result.plan else ""
    if claimed and now.status == "certified":
        badge = '<b class="badge" title="The file calls its bound certified.">Not verified.</b>'
    return (
        f'<div class="{"stale" * stale}"><div class="tiles{" many" * many}">'
        f'<div class="energies">{energies}</div>{_size(now, problem)}{bar}</div>'
        f'<div class="meaning">{badge} <span class="method" title="{plan}">{method}.</span> '
        f"{_scope(now, problem)}</div></div>"
    )


def replay_status(step: Step) -> str:
    """The status of a step that is seen again."""
    return f"Replay: {step_name(step)}, {step.seconds:.1f} s."


def _progress(steps: Sequence[Step], now: Reading, problem: Problem) -> float:
    """The share of the decades between the first bound and the tolerance that lies behind."""
    tol, present = problem.options.tol, now.against_tolerance(problem.options)
    if present == math.inf:
        return 0.0
    bounds = (Reading.of_steps([step], problem).against_tolerance(problem.options) for step in steps)
    first = max(next(filter(math.isfinite, bounds), present), 10 * tol)
    return min(1.0, max(0.0, math.log(first / max(present, tol)) / math.log(first / tol)))


def _tile(value: str, label: str, kind: str) -> str:
    return f'<div class="{kind}"><div class="value">{value}</div><div class="quiet">{label}</div></div>'


def _bar(share: float, status: str) -> str:
    return (
        f'<div class="progress"><div class="bar" role="progressbar" aria-valuenow="{100 * share:.0f}" '
        f'aria-label="Progress towards the tolerance"><div style="width:{100 * share:.0f}%"></div></div>'
        f'<div class="status" role="status">{status}</div><div class="lost">Connection lost.</div></div>'
    )


def _energy(now: Reading, state: int) -> str:
    energy, bound = float(now.energies[state]), float(now.bounds[state])
    name, label = (
        f"E<sub>{state + 1}</sub>",
        f"{now.labels[state]}; " if now.labels and now.labels[state] else "",
    )
    if not all(map(math.isfinite, (bound, *now.intervals[state]))):
        value = f'<span class="energy">{digits.supported(energy, math.inf)}</span>'
        return _tile(f"{name} ≈ {value}", f"{label or 'hartree, '}no bound", "state")
    lower, upper = interval_ends(*now.intervals[state].tolist())
    ends = f"{_end(lower, upper, 'lower')}, {_end(upper, lower, 'energy')}"
    which, size = ("true", "width") if now.bracketed else ("exact", "error ≤")
    size += f" {bound_text(bound)}"
    return _tile(
        f"{name} ∈ [{ends}]",
        f"{which}, {label}{size}" if label else f"{which} energy; {size} hartree",
        "state",
    )


def _end(text: str, other: str, kind: str) -> str:
    """An end of an interval, in bold as far as it agrees with the other."""
    settled = next((i for i, (ours, theirs) in enumerate(zip(text, other)) if ours != theirs), len(text))
    return f'<span class="{kind}"><b>{text[:settled]}</b>{text[settled:]}</span>'


def _size(now: Reading, problem: Problem) -> str:
    determinants = digits.count_text(problem.options.dimension(now.orbitals))
    words = f'for <span class="determinants-count">{determinants}</span> determinants'
    return _tile(
        f"{digits.count_text(now.stored)} <small>numbers at rank {now.rank}</small>", words, "size stored"
    )


def _scope(now: Reading, problem: Problem) -> str:
    """What the bound covers."""
    if now.status == "unavailable":
        return '<span class="quiet">A lower state that the run has missed cannot be ruled out.</span>'
    doubt = "Not a proof. " * (now.status == "estimated")
    if now.bracketed:
        iteration, cut = now.split
        share = 100 * iteration / max(iteration + cut, math.ulp(0))
        of_the_cut = f"{cut:.1e}" if cut > 0 else "next to none"
        split = f'<div class="bar split"><div style="width:{share:.0f}%"></div></div>'
        scope = f"Error from the iteration {iteration:.1e} {split} {of_the_cut} from the cut at K = {now.orbitals}."
    elif problem.system is None:
        scope = "It covers this lattice." if problem.lattice else "It covers the file's orbitals."
    elif now.continuum_bounds is not None:
        scope = f"It covers these {now.orbitals} orbitals. The true energy has no bracket yet."
    else:
        scope = f"It covers these {now.orbitals} orbitals, not the true energy."
    return f'<span class="quiet">{doubt}{scope}</span>'
