"""The first screen: the particles, the levels, the error and the ranks."""

from collections.abc import Sequence

import panel as pn
import param

from explorer.views.figures.stage import Stage
from explorer.views.style import GROWING_CSS, SMALL, Veiled, box
from explorer.views.tabs.base import Tab

# The particles, the levels and the history side by side, then in two rows, and on a phone one below the other.
_CSS = f"""{GROWING_CSS}
:host {{ display: grid !important; gap: 6px 14px; grid-template-rows: minmax(480px, 1fr);
        grid-template-columns: minmax(0, 15fr) minmax(0, 12fr) minmax(0, 18fr); }}
.veiled {{ contain: size; width: auto !important; align-self: stretch !important; }}
@media (max-width: 1250px) {{
  :host {{ grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); grid-template-rows: 540px 560px; }}
  .veiled + .veiled + .veiled {{ grid-column: 1 / -1; }}
}}
@media {SMALL} {{
  :host {{ --figure: min(340px, 100vh - 56px); grid-template-columns: minmax(0, 1fr);
          grid-template-rows: calc(1.6 * var(--figure)) min(480px, 100vh - 56px) calc(2 * var(--figure)); }}
}}
"""
_PARTICLES_CSS = f"""
.figure-orbitals, .figure-lattice {{ flex-grow: 2.5 !important; }}
@media {SMALL} {{ .figure-orbitals, .figure-lattice {{ flex-grow: 1.6 !important; }} }}
"""


class Solve(Tab):
    """The orbitals or the lattice, the density, the levels, the bound and the ranks."""

    def build(self) -> pn.viewable.Viewable:
        self._stage = stage = Stage(self.bench.drag, self.look_inside)
        self._particles = Veiled(stage.picture, stage.density, css=_PARTICLES_CSS)
        self._of_the_run = Veiled(stage.levels), Veiled(stage.errors, stage.ranks)
        return box(self._particles, *self._of_the_run, css=_CSS)

    def sources(self) -> Sequence[param.Parameter]:
        bench = self.bench
        answers = [bench.preview.param.value, bench.transitions.param.value, bench.replay.param.index]
        return [*super().sources(), *answers, bench.steering.param.engaged, self.param.touch]

    def draw(self) -> None:
        bench, stage = self.bench, self._stage
        scene = bench.scene(bench.replay.index)
        stage.draw(scene)
        stage.orbitals.allow_dragging(at_once=not self.touch)
        self.cards = {card.name: card for card in stage.cards}
        if self._particles.layout[0] is not (picture := stage.picture.__panel__()):
            self._particles.layout[0] = picture
        self._particles.dim(scene.occupied is not None and scene.occupied.stale)
        for part in self._of_the_run:
            part.dim(bench.stale)
