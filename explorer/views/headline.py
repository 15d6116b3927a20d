"""The answer, its bound and the run's progress, above every tab."""

import html

from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.controls import CONTROL_CSS, button
from explorer.views.layout import error_text
from explorer.views.parts import Parts
from explorer.views.sheet import Sheet

# The button sits at the end of the headline's last line, or on a phone below that.
_CSS = """
.answer { position: relative; --remedy-room: 14em; }
.remedy { width: 13.3em; padding: 2px 0; }
.remedy:disabled { visibility: hidden; }
@media (min-width: 601px) { .remedy { position: absolute; right: 0; bottom: -1px; } }
"""


class Headline:
    """It ends in the one action that would help."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self.layout = Sheet(
            lambda *_: bench.improve(),
            HEADLINE_CSS + CONTROL_CSS + _CSS,
            css_classes=["headline"],
            margin=(8, 0, 0, 0),
            styles={"flex": "none"},
        )
        messages = (bench.param.notice, bench.preview.param.error, bench.file.param.error, bench.tightening)
        parts.add(
            self._draw, (bench.run, bench.form, bench.replay.param.index, self.layout.param.asked, *messages)
        )

    def _draw(self) -> None:
        bench, run, index = self._bench, self._bench.run, self._bench.replay.index
        problem = (run.setup or bench.form.setup).problem
        steps, result = (run.steps, run.result) if index is None else (run.steps[: index + 1], None)
        content = headline(steps, problem, self._status(), result, stale=bench.stale)
        messages = "".join(error_text(message) for message in bench.messages)
        self.layout.draw(f'<div class="answer"><div>{content}</div>{self._remedy()}</div>{messages}')

    def _remedy(self) -> str:
        """It keeps its room while there is none, so that the headline does not jump."""
        remedy = None if self._bench.tightening.at_the_limit else self._bench.remedy
        return button("remedy", remedy.label if remedy else "…", enabled=remedy is not None, look="remedy")

    def _status(self) -> str:
        bench, run = self._bench, self._bench.run
        if (index := bench.replay.index) is not None:
            status = replay_status(run.steps[index])
        elif run.ticking:
            clock = f'<run-clock role="timer" seconds="{run.seconds:.1f}">{run.seconds:.1f}</run-clock>'
            status = f"{html.escape(run.status.rstrip('.…'))}, {clock} s."
        else:
            status = html.escape(run.status)
        if bench.stale and not (run.active and run.coming):
            status += " The settings have changed since: press Run."
        return status
