"""What a comparison of runs shows, in sentences that follow from their steps alone."""

from collections.abc import Sequence

import numpy as np

from explorer.charts.iteration import Trace
from explorer.digits import width_text


def stall(trace: Trace) -> str:
    """A warning if a finished run has stopped moving short of its tolerance, and otherwise nothing."""
    if len(trace.steps) < 2 or trace.met:
        return ""
    before, last = trace.steps[-2:]
    change, bound = float(np.abs(last.energies - before.energies).max()), float(last.error_bounds.max())
    if change > trace.tol:
        return ""
    verdict = f"the bound stays at {width_text(bound)}" if np.isfinite(bound) else "it gets no bound"
    truth = f", and it is in fact {trace.errors()[:, -1].max():.0e} too high" if trace.reference else ""
    looks = f"Run {trace.label} looks converged: its last step moved the energy by less than {trace.tol:g}."
    return f"{looks} But {verdict}{truth}."


def race(traces: Sequence[Trace]) -> str:
    """Which of these runs of one problem met its tolerance first, if several did."""
    finishers = sorted((trace for trace in traces if trace.met), key=lambda trace: trace.steps[-1].seconds)
    if len(finishers) < 2:
        return ""
    first, second = (trace.steps[-1].seconds for trace in finishers[:2])
    return f"Run {finishers[0].label} is the quickest, with {first:.2f} s against {second:.2f} s."
