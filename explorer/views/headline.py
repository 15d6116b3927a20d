"""The answer, its bound and the run's progress, above every tab."""

import html
from collections.abc import Sequence

import panel as pn
import param

from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.style import box, error_text, text
from explorer.views.view import View

# The button sits at the end of the headline's last line, or on a phone below that.
_CSS = """
:host { position: relative; --remedy-room: 14em; }
@media (min-width: 601px) { .remedy { position: absolute !important; right: 0; bottom: -1px; } }
"""
# See window.js.
_LOST_CSS = ".status { display: var(--while-connected, block); } .lost { display: var(--once-lost, none); }"


class Headline(View):
    """It ends in the one action that would help."""

    def build(self) -> pn.viewable.Viewable:
        self._answer, self._messages = text(css=HEADLINE_CSS + _LOST_CSS, classes=["answer"]), text()
        self._remedy = self.button("…", self.bench.improve, css_classes=["remedy"], width=175, height=24)
        both = box(self._answer, self._remedy, css=_CSS, sizing_mode="stretch_width")
        return box(
            both, self._messages, classes=["headline"], sizing_mode="stretch_width", margin=(8, 0, 0, 0)
        )

    def sources(self) -> Sequence[param.Parameter]:
        bench = self.bench
        errors = [job.param.error for job in (bench.preview, bench.file)]
        notes = [
            bench.param.notice,
            bench.news.param.fault,
            bench.steering.param.excuse,
            bench.verification.param.activity,
        ]
        of_the_run = [*bench.run.param.objects().values(), *bench.tightening.param.objects().values()]
        return [self.model.param.revision, bench.replay.param.index, *of_the_run, *errors, *notes]

    def draw(self) -> None:
        bench, run, index = self.bench, self.bench.run, self.bench.replay.index
        self._messages.object = "".join(map(error_text, bench.messages))
        problem = (run.setup or self.model.setup).problem
        steps, result = (run.steps, run.result) if index is None else (run.steps[: index + 1], None)
        self._answer.object = headline(
            steps, problem, html.escape(self._status()), result, bench.stale, bench.verification.pending
        )
        # The button keeps its room while there is no remedy, so that the headline does not jump.
        remedy = None if bench.tightening.at_the_limit else bench.remedy
        self._remedy.label = remedy.label if remedy else "…"
        self._remedy.sx = {"visibility": "visible" if remedy else "hidden"}

    def _status(self) -> str:
        bench, run = self.bench, self.bench.run
        if (index := bench.replay.index) is not None:
            status = replay_status(run.steps[index])
        else:
            status = f"{run.status.rstrip('.…')}, {run.clock} s." if run.ticking else run.status
        if bench.stale and not (run.active and run.coming):
            status += f" The settings have changed since: press Run. {bench.steering.excuse}".rstrip()
        return status
