"""The first screen: the particles, the levels, the error and the ranks."""

from explorer.views.layout import Veil, column, first_screen
from explorer.views.parts import Source
from explorer.views.stage import Stage
from explorer.views.tabs.base import Tab

_GAP = {"gap": "6px"}


class SolveTab(Tab):
    title = "Solve"
    veiled = False

    def build(self) -> None:
        self._stage = stage = Stage(self.bench.drag, self.look_inside)
        stage.density.card.styles |= {"flex": "2 1 0"}
        self._picture = column(styles={"flex": "5 1 0"})
        particles = column(self._picture, stage.density.card, styles=_GAP)
        history = column(stage.errors.card, stage.ranks.card, styles=_GAP)
        self._veils = [Veil(part) for part in (particles, stage.levels.card, history)]
        self.layout = first_screen(*(veil.layout for veil in self._veils))

    def sources(self) -> tuple[Source, ...]:
        bench = self.bench
        answers = (bench.preview.param.value, bench.transitions.param.value, bench.replay.param.index)
        return *super().sources(), bench.run.param.result, bench.form, bench.steering, *answers

    def draw(self) -> None:
        bench, stage = self.bench, self._stage
        scene = bench.scene(bench.replay.index)
        stage.draw(scene)
        if self._picture.objects != [stage.picture.card]:
            self._picture.objects = [stage.picture.card]
        particles, *of_the_run = self._veils
        particles.draw(scene.occupied is not None and scene.occupied.stale)
        for veil in of_the_run:
            veil.draw(bench.stale)
