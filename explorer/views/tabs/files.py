"""Uploads, downloads, and the Python code for the present settings."""

import html
import io
from collections.abc import Callable, Sequence

import panel as pn
import panel_material_ui as mui
import param

from explorer.models.clock import later
from explorer.models.exports import RUN_SUFFIX, problem_text, python_code
from explorer.models.upload import MOST_UPLOAD_BYTES
from explorer.views.report import report
from explorer.views.style import box, error_text, row, text
from explorer.views.tabs.base import Tab
from explorer.views.upload import UploadButton
from solver.files import runs

_OPEN = "<h3>Open</h3><p>A problem file, an FCIDUMP, a saved run or a report, up to {} MB.</p>"
_SAVE = "<h3>Save</h3><p>The problem file has the present settings, and the others the last run.</p>"
_VERIFY = (
    "<h3>Verify</h3><p>Proves the last run's intervals again from its problem, with no search. "
    "A saved run is verified when it is uploaded.</p>"
)
_SHARE = (
    "<h3>Share</h3><p>The page's address holds the whole problem, unless that came from an FCIDUMP. "
    "Whoever opens it gets the same run.</p>"
)
_INVALID = "There is no code and no problem file while a control is wrong: see the message in red."
_HALVES_CSS = (
    ":host { align-items: flex-start; gap: 18px; } :host > * { flex: 1 1 320px !important; min-width: 0; }"
)


def _download(label: str, name: str, content: Callable[[], str | bytes]) -> mui.FileDownload:
    def file() -> io.BytesIO:
        # The browser saves a file when the widget's data changes, so the same file needs a blank in between.
        later(0.3, lambda: widget.param.update(data=None))
        data = content()
        return io.BytesIO(data.encode() if isinstance(data, str) else data)

    widget = mui.FileDownload(label=label, filename=name, callback=file, size="small", margin=0)
    return widget


class Files(Tab):
    """Files to open and to save, and the code that solves the same problem."""

    def build(self) -> pn.viewable.Viewable:
        bench, run = self.bench, self.bench.run
        self._problem = _download(
            "Problem file", "problem.toml", lambda: problem_text(self.model.setup.problem)
        )
        self._of_the_run = [
            _download(
                "Saved run",
                f"run{RUN_SUFFIX}",
                lambda: runs.dumps(run.result, problem_text(run.setup.problem)),
            ),
            _download("History as CSV", "history.csv", lambda: run.result.history_csv()),
            _download("HTML report", "report.html", lambda: report(bench)),
        ]
        self._code, self._reading = text(classes=["code"]), text(classes=["reading"])
        self._verify, self._verdict = (
            self.button("Verify", bench.verification.begin),
            text(classes=["verdict"]),
        )
        for download in (self._problem, *self._of_the_run):
            self.mended(download)
        files = box(
            text(_OPEN.format(MOST_UPLOAD_BYTES // 10**6), margin=(0, 0, 4, 0)),
            UploadButton(bench.file.accepts, bench.upload),
            self._reading,
            text(_SAVE, margin=(20, 0, 4, 0)),
            row(self._problem, *self._of_the_run),
            text(_VERIFY, margin=(20, 0, 4, 0)),
            self._verify,
            self._verdict,
            text(_SHARE, margin=(20, 0, 0, 0)),
            sizing_mode="stretch_width",
        )
        return row(files, self._code, css=_HALVES_CSS)

    def sources(self) -> Sequence[param.Parameter]:
        return [
            self.model.param.revision,
            self.bench.run.param.result,
            self.bench.file.param.activity,
            self.bench.verification.param.activity,
        ]

    def draw(self) -> None:
        model = self.model
        code = (
            error_text(_INVALID)
            if model.errors
            else f"<pre>{html.escape(python_code(model.setup.problem))}</pre>"
        )
        self._code.object = f"<h3>Python for the present settings</h3>{code}"
        self._reading.object = "<p>Reading the file…</p>" * (self.bench.file.activity != "idle")
        self._problem.visible = not model.errors
        self._verdict.object = f"<p>{html.escape(self.bench.verification.verdict)}</p>"
        for button in (*self._of_the_run, self._verify):
            button.disabled = self.bench.run.result is None
