"""The answer, its bound and the run's progress, above every tab."""

import html

import panel as pn

from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.layout import button, changing_text, column, error_text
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
_REMEDY = {"py": 0, "minHeight": 0, "whiteSpace": "nowrap", "&.Mui-disabled": {"visibility": "hidden"}}
_REMEDY_WIDTH = 170
# It sits at the end of the headline's last line, or on a phone below that.
_REMEDY_CSS = "@media (min-width: 601px) { :host { position: absolute !important; right: 0; bottom: -3px; } }"


class Headline:
    """One pane, so that a frame costs one update, and the one action that would help."""

    def __init__(self, bench: Workbench, parts: Parts) -> None:
        self._bench = bench
        self.pane = changing_text(css=HEADLINE_CSS, css_classes=["headline"], margin=(8, 0, 0, 0))
        self.pane.jscallback(text=_DEFINE_CLOCK)
        self._remedy = button(
            "", bench.improve, width=_REMEDY_WIDTH, height=24, css_classes=["remedy"], sx=_REMEDY
        )
        holder = pn.Row(self._remedy, margin=0, stylesheets=[_REMEDY_CSS])
        room = {"position": "relative", "--remedy-room": f"{_REMEDY_WIDTH + 8}px", "flex": "none"}
        self.layout = column(self.pane, holder, sizing_mode="stretch_width", styles=room)
        run = bench.run.param
        parts.add(self._draw_remedy, (run.result, run.activity, bench.form, bench.tightening))
        messages = (bench.param.notice, bench.preview.param.error, bench.file.param.error, bench.tightening)
        parts.add(self._draw, (bench.run, bench.form, bench.replay.param.index, *messages))

    def _draw(self) -> None:
        bench, run, index = self._bench, self._bench.run, self._bench.replay.index
        problem = (run.setup or bench.form.setup).problem
        steps, result = (run.steps, run.result) if index is None else (run.steps[: index + 1], None)
        content = headline(steps, problem, self._status(), result, stale=bench.stale)
        self.pane.object = content + "".join(error_text(message) for message in bench.messages)

    def _draw_remedy(self) -> None:
        """It keeps its room while there is none, so that the headline does not jump."""
        remedy = None if self._bench.tightening.at_the_limit else self._bench.remedy
        self._remedy.param.update(label=remedy.label if remedy else "", disabled=remedy is None)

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
