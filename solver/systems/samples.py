"""Panels for a function that is known only by its values. Their errors are estimates, and a spike can be missed."""

import numpy as np

from solver.systems.panels import MOST_PANELS, NODES, Panel, Subject, is_level
from solver.systems.quadrature import chebyshev_points, interpolation, offsets

_FIRST_PANELS = 128


def sampled_panels(subject: Subject) -> list[Panel]:
    """In order. They are halved until their last Chebyshev coefficients are at the level of rounding."""
    edges = np.linspace(subject.lo, subject.hi, _FIRST_PANELS + 1)
    lo, hi, negligible, panels = edges[:-1], edges[1:], None, list[Panel]()
    while len(lo):
        # The ends may be poles or jumps.
        margin = np.maximum(1e-15 * (hi - lo), 4 * np.spacing(np.maximum(-lo, hi)))
        x = lo[:, None] + np.clip(offsets(chebyshev_points(NODES), lo, hi, lo).T, margin, hi - lo - margin).T
        subject.require_finite(x, values := subject.values(x))
        sizes, tails = np.abs(values).max(axis=1), np.abs(values @ interpolation(NODES)[:, -3:]).max(axis=1)
        if negligible is None:  # the noise in the values around, but not in those of a wall
            around = np.min([np.pad(sizes, 1, "edge")[k : k + len(lo)] for k in range(3)], axis=0)
            negligible = 1e-15 * (np.minimum(around, np.median(sizes)) * subject.length + 1 / subject.length)
        split = np.zeros(len(lo), bool)
        for k, (a, b) in enumerate(zip(lo.tolist(), hi.tolist())):
            panel = Panel(a, b, values[k], 4 * tails[k])
            # In a narrow feature the rounding of x itself shows.
            noise = 2e-13 + min(32 * np.spacing(max(-a, b)) / (b - a), 1e-7)
            if tails[k] > 1e-6 * sizes[k]:
                panel = Panel.flat(a, b, *np.sort(values[k])[[1, -2]])
            excess = max(panel.error - noise * sizes[k], 0) * (b - a)
            split[k] = excess > negligible[k] or not is_level(values[k], b - a)
            if split[k] and subject.is_indivisible(a, b, 32):
                split[k] = False
                subject.require_integrable(panel)
            if not split[k]:
                panels.append(panel)
        middle = lo[split] / 2 + hi[split] / 2
        if len(panels) + 2 * len(middle) > MOST_PANELS:
            subject.refuse("is not finite, or varies too fast to integrate,", middle[np.argmax(tails[split])])
        lo, hi, negligible = (
            np.append(lo[split], middle),
            np.append(middle, hi[split]),
            np.tile(negligible[split], 2),
        )
    return sorted(panels, key=lambda panel: panel.lo)
