"""The first screen: orbitals, error and ranks."""

import numpy as np

from explorer.charts import iteration
from explorer.charts.orbitals import density
from explorer.charts.shapes import Lines
from explorer.views.layout import column, grid
from explorer.views.live import HeatMap, LineChart
from explorer.views.orbitals import OrbitalPlot
from explorer.views.parts import Source
from explorer.views.tabs.base import Tab


class SolveTab(Tab):
    title = "Solve"

    def build(self) -> None:
        self._shown: tuple = (None, None)
        self._mapped: list | None = None
        self._orbitals = OrbitalPlot(self.bench.form.move_deltas)
        self._density = LineChart("density", density(None, None), with_legend=False)
        self._density.plot.x_range = self._orbitals.plot.x_range
        self._density.plot.yaxis.ticker.desired_num_ticks = 3
        for plot in (self._orbitals.plot, self._density.plot):
            plot.min_border_left = 72  # so that their x axes line up
        self._orbitals.card.styles |= {"flex": "5 1 0"}
        self._density.card.styles |= {"flex": "2 1 0"}
        self._ranks = HeatMap("rank_map", self.look_inside)
        right = column(*self.cards(), self._ranks.card, styles={"gap": "6px"})
        self.layout = grid(
            column(self._orbitals.card, self._density.card, styles={"gap": "6px"}), right, least=500
        )

    def sources(self) -> tuple[Source, ...]:
        return *super().sources(), self.bench.preview.param.value, self.bench.form.param.setup

    def charts(self) -> dict[str, Lines]:
        return {"errors": iteration.errors(self.bench.trace())}

    def draw(self) -> None:
        if self.bench.run.steps is not self._mapped:
            self._mapped = self.bench.run.steps
            self._ranks.draw(iteration.rank_map(self.bench.trace()))
        if (occupied := self.bench.occupied_orbitals()) is not None:
            orbitals, matrix = occupied
            # Late in a run nothing visible changes here, and a projector's browser has enough to paint.
            unseen = 1e-5 if self.bench.run.active else 0
            if orbitals is self._shown[0] and np.allclose(matrix, self._shown[1], rtol=0, atol=unseen):
                return
            self._shown = occupied
            options = self.bench.form.setup.problem.options
            self._orbitals.draw(orbitals, np.diag(matrix), len(options.counts))
            self._density.draw(density(orbitals, matrix, "Density of the lowest state"))
