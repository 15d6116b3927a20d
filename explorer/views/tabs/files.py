"""Uploads, downloads, and the Python code for the present settings."""

import html
import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.exports import RUN_SUFFIX, python_code
from explorer.models.upload import MOST_UPLOAD_BYTES
from explorer.views.layout import TEXT_CSS
from explorer.views.parts import Source
from explorer.views.report import report
from explorer.views.tabs.base import Tab
from solver.files import runs

_OPEN = "<h3>Open</h3><p>A problem file, an FCIDUMP or a saved run, up to {} MB.</p>"
_SAVE = "<h3>Save</h3><p>The problem file has the present settings, and the others the last run.</p>"
_SHARE = (
    "<h3>Share</h3><p>The page's address holds the whole problem, unless that came from an FCIDUMP. "
    "Whoever opens it gets the same run.</p>"
)


def _text(content: str = "", **options: Any) -> pn.pane.HTML:
    return pn.pane.HTML(
        content, stylesheets=[TEXT_CSS], disable_math=True, sizing_mode="stretch_width", **options
    )


def _wrapping(*items: Any, gap: str = "8px") -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", margin=0, styles={"flex-wrap": "wrap", "gap": gap})


def _download(label: str, name: str, content: Callable[[], str | bytes]) -> mui.FileDownload:
    def file() -> io.BytesIO:
        data = content()
        return io.BytesIO(data.encode() if isinstance(data, str) else data)

    return mui.FileDownload(label=label, filename=name, callback=file, size="small", margin=0)


class FilesTab(Tab):
    title = "Files"

    def build(self) -> None:
        bench = self.bench
        label = "Upload a file"
        self._upload = mui.FileInput(
            label=label, uploaded_label=label, max_file_size=MOST_UPLOAD_BYTES, size="small", margin=0
        )
        self._upload.param.watch(self._uploaded, "value")
        self._of_the_run = [
            _download("Saved run", f"run{RUN_SUFFIX}", self._saved_run),
            _download("History as CSV", "history.csv", lambda: bench.run.result.history_csv()),
            _download("HTML report", "report.html", lambda: report(bench)),
        ]
        problem_file = _download("Problem file", "problem.toml", lambda: bench.form.setup.problem.to_toml())
        half = {"flex": "1 1 320px", "min-width": "0"}
        self._code = _text(margin=0, styles=half, css_classes=["code"])
        files = pn.Column(
            _text(_OPEN.format(MOST_UPLOAD_BYTES // 10**6), margin=(0, 0, 4, 0)),
            self._upload,
            _text(_SAVE, margin=(20, 0, 4, 0)),
            _wrapping(problem_file, *self._of_the_run),
            _text(_SHARE, margin=(20, 0, 0, 0)),
            styles=half,
        )
        self.layout = _wrapping(files, self._code, gap="18px")

    def sources(self) -> tuple[Source, ...]:
        return self.bench.form.param.setup, self.bench.run.param.result

    def refresh(self) -> None:
        form = self.bench.form
        code = html.escape(python_code(form.setup.problem, form.file_name))
        self._code.object = f"<h3>Python for the present settings</h3><pre>{code}</pre>"
        for download in self._of_the_run:
            download.disabled = self.bench.run.result is None

    def _saved_run(self) -> bytes:
        return runs.dumps(self.bench.run.result, self.bench.run.setup.problem.to_toml())

    def _uploaded(self, event: Any) -> None:
        if event.new is not None:
            self.bench.upload(str(self._upload.filename)[:200], event.new)
            self._upload.clear()  # frees the bytes, and lets the same file be sent again
