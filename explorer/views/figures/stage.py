"""The plots of the first screen, all at one step of a run. The page and the report show the same ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from explorer.captions import caption
from explorer.charts import iteration, levels
from explorer.charts.orbitals import Occupied, density
from explorer.charts.shapes import Cell, Lines
from explorer.models.scene import Scene
from explorer.views.figures.card import Card
from explorer.views.figures.lattice import LatticePlot
from explorer.views.figures.levels import LevelPlot
from explorer.views.figures.lines import LineChart, add_curtain
from explorer.views.figures.maps import HeatMap
from explorer.views.figures.orbitals import OrbitalPlot

# Late in a run the density changes by less than this, and a projector's browser has enough to paint.
_UNSEEN = 1e-5
_ALIGNED_BORDER = 64


class Stage:
    """`picture` shows orbitals or a lattice, whichever the scene has."""

    def __init__(
        self,
        on_drag: Callable[[list[tuple[float, float]]], None] | None = None,
        on_click: Callable[[Cell], None] | None = None,
    ) -> None:
        self.orbitals = OrbitalPlot(on_drag)
        self.picture: OrbitalPlot | LatticePlot = self.orbitals
        self.density = LineChart("density", density(None), with_legend=False)
        self.density.plot.left[0].ticker.desired_num_ticks = 3
        self.density.plot.x_range.range_padding = 0
        self.density.plot.min_border_left = self.orbitals.plot.min_border_left = _ALIGNED_BORDER
        self.levels = LevelPlot()
        self.errors = LineChart("errors", Lines("", "", "", log_y=True, whole_x=True))
        self.ranks = HeatMap("rank_map", on_click, marked=False)
        self._curtains = add_curtain(self.errors), add_curtain(self.ranks)
        self._occupied: Occupied | None = None
        self._history: tuple = (None, None)
        self._span: levels.Span | None = None

    @property
    def cards(self) -> list[Card]:
        """All five."""
        return [self.picture, self.density, self.levels, self.errors, self.ranks]

    def draw(self, scene: Scene) -> None:
        """Show a scene."""
        if scene.occupied is not None and not self._looks_the_same(scene.occupied, scene.moving):
            self._draw_particles(scene.occupied)
        trace = scene.trace
        if trace.steps is not self._history[0] or trace.reference is not self._history[1]:
            self._history = trace.steps, trace.reference
            self.errors.caption = caption("true_errors" if trace.growing else "errors")
            self.errors.draw(iteration.errors(trace))
            self.ranks.draw(iteration.rank_map(trace))
        if scene.latest is not None:
            self._span = levels.span_of(scene.latest, self._span)
        self.levels.draw(levels.levels(scene.reading, self._span or (0, 1), trace.tol, scene.strengths))
        self._draw_curtains(scene)

    def _looks_the_same(self, new: Occupied, moving: bool) -> bool:
        old = self._occupied
        if old is None or (old.orbitals, old.kind, old.counts) != (new.orbitals, new.kind, new.counts):
            return False
        unseen = _UNSEEN if moving else 0
        return old.matrix.shape == new.matrix.shape and np.allclose(
            old.matrix, new.matrix, rtol=0, atol=unseen
        )

    def _draw_particles(self, occupied: Occupied) -> None:
        self._occupied = occupied
        if (sites := occupied.orbitals.sites) is not None:
            if not isinstance(self.picture, LatticePlot):
                self.picture = LatticePlot()
            self.picture.draw(sites, occupied.matrix, len(occupied.counts), occupied.prefix)
        else:
            self.picture = self.orbitals
            self.orbitals.draw(occupied)
        self.density.draw(replace(density(occupied), note=""))

    def _draw_curtains(self, scene: Scene) -> None:
        steps, index = scene.trace.steps, scene.index
        spans: tuple[list, list] = [], []
        if index is not None:
            now, end = steps[index].iteration, steps[-1].iteration
            truncated_next = index + 1 < len(steps) and steps[index + 1].kind == "outer"
            spans = [(now, end)], [(now + (0 if truncated_next else 0.5), end + 0.5)]
        for card, curtain, span in zip((self.errors, self.ranks), self._curtains, spans):
            card.fill_rows(curtain, span)
