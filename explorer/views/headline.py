"""The answer, its bound and the run's progress, above every tab."""

import html

from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.layout import changing_text, error_text
from explorer.views.parts import Parts

# A step may take many seconds. The browser keeps the time meanwhile, which costs the server nothing.
_DEFINE_CLOCK = """
if (!customElements.get("run-clock")) customElements.define("run-clock", class extends HTMLElement {
  connectedCallback() {
    const zero = performance.now() - 1000 * parseFloat(this.textContent)
    this.timer = setInterval(() => { this.textContent = ((performance.now() - zero) / 1000).toFixed(1) }, 200)
  }
  disconnectedCallback() { clearInterval(this.timer) }
})
"""


class Headline:
    """One pane, so that a frame costs one update."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self.pane = changing_text(css=HEADLINE_CSS, css_classes=["headline"], margin=(8, 0, 0, 0))
        self.pane.jscallback(text=_DEFINE_CLOCK)
        self.layout = self.pane
        messages = (bench.param.notice, bench.preview.param.error, bench.file.param.error, bench.tightening)
        parts.add(self._draw, (bench.run, bench.form, bench.replay.param.index, *messages))

    def _draw(self) -> None:
        bench, run, index = self._bench, self._bench.run, self._bench.replay.index
        problem = (run.setup or bench.form.setup).problem
        steps, result = (run.steps, run.result) if index is None else (run.steps[: index + 1], None)
        content = headline(steps, problem, self._status(), result, stale=bench.stale)
        self.pane.object = content + "".join(error_text(message) for message in bench.messages)

    def _status(self) -> str:
        bench, run = self._bench, self._bench.run
        if (index := bench.replay.index) is not None:
            status = replay_status(run.steps[index])
        elif run.ticking:
            status = f"{html.escape(run.status.rstrip('.…'))}, <run-clock>{run.seconds:.1f}</run-clock> s."
        else:
            status = html.escape(run.status)
        if bench.stale and not (run.active and run.coming):
            status += " The settings have changed since: press Run."
        return status
