"""The first screen: the particles, the levels, the error and the ranks."""

from explorer.views.parts import Source
from explorer.views.stage import Stage
from explorer.views.tabs.base import FigureTab, veiled

# The particles, the levels and the history side by side, then in two rows, and on a phone one below the other.
_CSS = """
.stage { display: grid; gap: 6px 14px; flex: 1 0 480px; grid-template-rows: minmax(0, 1fr); min-height: 0;
         grid-template-columns: minmax(0, 15fr) minmax(0, 12fr) minmax(0, 18fr); }
.figure-orbitals, .figure-lattice { flex-grow: 2.5; }
@media (max-width: 1250px) {
  .stage { grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); grid-template-rows: 540px 560px; flex: none; }
  .stage > :last-child { grid-column: 1 / -1; }
}
@media (max-width: 600px) { .stage { grid-template-columns: minmax(0, 1fr); grid-template-rows: 520px 480px 600px; } }
"""


class SolveTab(FigureTab):
    title = "Solve"
    css = _CSS

    def build(self) -> None:
        self._stage = Stage(self.bench.drag, self.look_inside)

    def sources(self) -> tuple[Source, ...]:
        bench = self.bench
        answers = (bench.preview.param.value, bench.transitions.param.value, bench.replay.param.index)
        return *super().sources(), bench.run.param.result, bench.steering, *answers

    def draw(self) -> str:
        bench, stage = self.bench, self._stage
        scene = bench.scene(bench.replay.index)
        stage.draw(scene)
        picture, density, levels, errors, ranks = map(self.card, stage.plots)
        particles = veiled(scene.occupied is not None and scene.occupied.stale, picture, density)
        return f'<div class="stage">{particles}{veiled(bench.stale, levels)}{veiled(bench.stale, errors, ranks)}</div>'
