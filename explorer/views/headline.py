"""The answer, its bound and the run's progress, above every tab."""

import html

from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline
from explorer.views.layout import changing_text, error_text
from explorer.views.parts import Parts


class Headline:
    """One pane, so that a frame costs one update."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self.pane = changing_text(css=HEADLINE_CSS, css_classes=["headline"], margin=(8, 0, 0, 0))
        messages = (bench.param.notice, bench.preview.param.error, bench.file.param.error)
        parts.add(self.draw, (bench.run, bench.form.param.setup, *messages))

    def draw(self) -> None:
        bench, run = self._bench, self._bench.run
        status = run.status
        if run.setup is not None and not run.active and run.setup.problem != bench.form.setup.problem:
            status += " The settings have changed since: press Run."
        setup = run.setup or bench.form.setup
        content = headline(run.steps, setup.problem, html.escape(status), run.result)
        self.pane.object = content + "".join(error_text(message) for message in bench.messages)
