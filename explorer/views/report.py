"""A run as one HTML file that needs no network, with its replay."""

import html
from dataclasses import replace

from bokeh.resources import Resources

from explorer.captions import CLICK_HINT
from explorer.charts import iteration, preconditioner
from explorer.charts.shapes import Lines
from explorer.models.exports import python_code
from explorer.models.replay import pace
from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.board import CARD_CSS
from explorer.views.layout import TEXT_CSS, error_text
from explorer.views.live import LineChart
from explorer.views.plot import Plot
from explorer.views.recording import CONTROLS, Recording
from explorer.views.stage import Stage

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>PINVIT explorer: report</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{css}</style><script>{bokeh}</script></head>
<body><h1>PINVIT explorer: report</h1><div class="headline">{headline}</div>{controls}
<main class="stage">{stage}</main>
<h2>More figures</h2><main>{figures}</main>
<h2>Problem file</h2><pre>{problem}</pre>
<h2>Python</h2><pre>{code}</pre><script>{player}</script></body></html>
"""
_PAGE_CSS = """
body { font: 14px/1.4 system-ui, sans-serif; max-width: 1100px; margin: 24px auto; padding: 0 16px; }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); gap: 24px; }
.card { height: 380px; break-inside: avoid; }
.stage { grid-template-columns: repeat(auto-fit, minmax(min(320px, 100%), 1fr)); gap: 12px 24px; }
.stage .card { height: 300px; }
.stage .figure-levels { grid-row: span 2; height: auto; min-height: 400px; }
.replay { display: flex; gap: 12px; margin: 12px 0; }
.replay button { width: 6em; font: inherit; }
.replay input { flex: 1; }
"""


def report(bench: Workbench) -> str:
    """The headline, the figures, and the problem of the workbench's finished run."""
    problem, result = bench.run.setup.problem, bench.run.result
    stage = Stage()
    _draw(stage, bench, None)
    of_the_particles = bench.run.occupied() is not None
    staged = [stage.picture] * of_the_particles + [stage.levels, stage.errors]
    staged += [stage.density] * of_the_particles + [stage.ranks]
    further = [LineChart(name, chart) for name, chart in _further_charts(bench).items()]
    stage.ranks.caption = stage.ranks.caption.removesuffix(CLICK_HINT)
    player = _recorded(stage, bench, [*staged, *further])
    file_name = bench.form.file_name if problem.integrals is bench.form.setup.problem.integrals else ""
    return _PAGE.format(
        css=TEXT_CSS + HEADLINE_CSS + CARD_CSS + _PAGE_CSS,
        bokeh="\n".join(Resources("inline", components=["bokeh"]).js_raw),
        headline=headline(bench.run.steps, problem, html.escape(bench.run.status), result),
        controls=error_text(result.notice) + CONTROLS,
        stage="".join(plot.html() for plot in staged),
        figures="".join(plot.html() for plot in further),
        problem=html.escape(problem.to_toml()),
        code=html.escape(python_code(problem, file_name)),
        player=player,
    )


def _draw(stage: Stage, bench: Workbench, index: int | None) -> None:
    """Only the run, whatever the controls show by now."""
    stage.draw(replace(bench.scene(index), occupied=bench.run.occupied(index)))


def _recorded(stage: Stage, bench: Workbench, plots: list[Plot]) -> str:
    """The script that replays the run. It leaves the stage at the result."""
    run, recording = bench.run, Recording(plots)
    stride, seconds = pace(len(run.steps))
    for index in range(0, len(run.steps) - 1, stride):
        _draw(stage, bench, index)
        recording.take(
            headline(run.steps[: index + 1], run.setup.problem, replay_status(run.steps[index]), None)
        )
    _draw(stage, bench, None)
    recording.take(headline(run.steps, run.setup.problem, html.escape(run.status), run.result))
    return recording.script(seconds)


def _further_charts(bench: Workbench) -> dict[str, Lines]:
    trace, result = bench.trace(), bench.run.result
    return {
        "sharpness": iteration.sharpness(trace),
        "rank_against_error": iteration.rank_against_error([trace]),
        "rank_history": iteration.rank_history([trace]),
        "exponential_sum": preconditioner.exponential_sum(result.constants),
        "operator_ranks": preconditioner.operator_ranks(result.operator_ranks, result.ranks),
    }
