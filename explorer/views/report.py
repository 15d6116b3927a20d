"""A run as one HTML file that needs no network, with its replay."""

import html
from dataclasses import replace
from pathlib import Path
from typing import Any

from bokeh import events, models
from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from explorer.captions import CLICK_HINT
from explorer.charts import iteration, preconditioner
from explorer.charts.shapes import Lines
from explorer.models.exports import problem_text, python_code
from explorer.models.replay import pace
from explorer.models.workbench import Workbench
from explorer.summary import HEADLINE_CSS, headline, replay_status
from explorer.views.figures.card import Card
from explorer.views.figures.lines import LineChart
from explorer.views.figures.stage import Stage
from explorer.views.style import TEXT_CSS, error_text

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>PINVIT explorer: report</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{css}</style><script>{bokeh}</script></head>
<body><h1>PINVIT explorer: report</h1><div class="headline">{headline}</div>{notice}
<div class="replay"><button id="replay" disabled>Replay</button>
<input id="replay-step" type="range" min="0" disabled aria-label="Step of the run"></div>
<main class="stage">{stage}</main>
<h2>More figures</h2><main>{figures}</main>
<h2>Problem file</h2><pre id="problem">{problem}</pre>
<h2>Python</h2><pre>{code}</pre>{script}</body></html>
"""
_PAGE_CSS = """
body { font: 14px/1.4 system-ui, sans-serif; max-width: 1100px; margin: 24px auto; padding: 0 16px; }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); gap: 24px; }
.card { display: flex; flex-direction: column; height: 380px; break-inside: avoid; }
.plot { flex: 1 1 0; min-height: 0; }
.stage { grid-template-columns: repeat(auto-fit, minmax(min(320px, 100%), 1fr)); gap: 12px 24px; }
.stage .card { height: 300px; }
.stage .figure-levels { grid-row: span 2; height: auto; min-height: 400px; }
.replay { display: flex; gap: 12px; margin: 12px 0; }
.replay button { width: 6em; font: inherit; }
.replay input { flex: 1; }
"""


def report(bench: Workbench) -> str:
    """The headline, the figures, and the problem of the workbench's finished run."""
    run, stage, document = bench.run, Stage(), Document()
    problem = run.setup.problem
    _draw(stage, bench, None)
    of_the_particles = run.occupied() is not None
    staged = [stage.picture] * of_the_particles + [stage.levels, stage.errors]
    staged += [stage.density] * of_the_particles + [stage.ranks]
    cards = staged + [LineChart(name, chart) for name, chart in _further_charts(bench).items()]
    stage.ranks.caption = stage.ranks.caption.removesuffix(CLICK_HINT)
    document.js_on_event(events.DocumentReady, _player(stage, bench, staged))
    for card in cards:
        document.add_root(card.plot)
    script, places = components(document.roots)
    figures = [
        f'<div class="card figure-{card.name}"><div class="plot">{place}</div>{card.explanation}</div>'
        for card, place in zip(cards, places)
    ]
    return _PAGE.format(
        css=TEXT_CSS + HEADLINE_CSS + _PAGE_CSS,
        bokeh="\n".join(Resources("inline", components=["bokeh"]).js_raw),
        headline=_headline(bench, None),
        notice=error_text(run.result.notice),
        stage="".join(figures[: len(staged)]),
        figures="".join(figures[len(staged) :]),
        problem=html.escape(problem_text(problem)),
        code=html.escape(python_code(problem)),
        script=script,
    )


def _draw(stage: Stage, bench: Workbench, index: int | None) -> None:
    """Only the run, whatever the controls show by now."""
    stage.draw(replace(bench.scene(index), occupied=bench.run.occupied(index)))


def _headline(bench: Workbench, index: int | None) -> str:
    run = bench.run
    if index is None:
        return headline(
            run.steps,
            run.setup.problem,
            html.escape(run.status),
            run.result,
            claimed=bench.verification.pending,
        )
    return headline(
        run.steps[: index + 1],
        run.setup.problem,
        replay_status(run.steps[index]),
        None,
        claimed=bench.verification.pending,
    )


def _player(stage: Stage, bench: Workbench, cards: list[Card]) -> models.CustomJS:
    """Records what the figures hold at each step, and leaves them at the result. A shared value is stored once."""
    stride, seconds = pace(len(bench.run.steps))
    values: dict[int, tuple[int, Any]] = {}
    frames, headlines = [], []
    for index in [*range(0, len(bench.run.steps) - 1, stride), None]:
        _draw(stage, bench, index)
        held = {slot: value for card in cards for slot, value in card.held.items()}
        frames.append({slot: values.setdefault(id(x), (len(values), x))[0] for slot, x in held.items()})
        headlines.append(_headline(bench, index))
    slots = list(frames[-1])
    recording = {
        "slots": slots,
        "values": [value for _, value in values.values()],
        "frames": [list(map(frame.get, slots)) for frame in frames],
        "headlines": headlines,
        "seconds": seconds,
    }
    return models.CustomJS(args=recording, code=Path(__file__).with_name("report.js").read_text("utf-8"))


def _further_charts(bench: Workbench) -> dict[str, Lines]:
    trace, result = bench.trace(), bench.run.result
    return {
        "sharpness": iteration.sharpness(trace),
        "rank_against_error": iteration.rank_against_error([trace]),
        "rank_history": iteration.rank_history([trace]),
        "exponential_sum": preconditioner.exponential_sum(result.constants),
        "operator_ranks": preconditioner.operator_ranks(result.operator_ranks, result.ranks),
    }
