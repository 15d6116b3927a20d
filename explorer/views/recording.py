"""A replay that needs no server: what the plots hold at each step, and the script that puts it back."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh import models

_PLAYER = """
(() => {
  const {slots, values, frames, seconds} = %s
  const [button, slider] = ["replay", "replay-step"].map((id) => document.getElementById(id))
  const last = frames.length - 1
  let timer = null
  function show(index) {
    slider.value = index
    document.querySelector(".headline").innerHTML = values[frames[index].at(-1)]
    const tables = new Map()
    slots.forEach(([id, name, isColumn], slot) => {
      const model = Bokeh.documents[0].get_model_by_id(id), value = values[frames[index][slot]]
      if (isColumn) tables.set(model, {...tables.get(model) ?? model.data, [name]: value})
      else model[name] = value
    })
    tables.forEach((data, model) => { model.data = data })
  }
  function hold() {
    clearInterval(timer)
    timer = null
    button.textContent = "Replay"
  }
  button.onclick = () => {
    if (timer != null) return hold()
    if (slider.value == last) show(0)
    button.textContent = "Hold"
    timer = setInterval(() => { show(+slider.value + 1); if (slider.value == last) hold() }, 1000 * seconds)
  }
  slider.oninput = () => { hold(); show(+slider.value) }
  slider.max = slider.value = last
  button.disabled = slider.disabled = last == 0
})()
"""

CONTROLS = (
    '<div class="replay"><button id="replay">Replay</button>'
    '<input id="replay-step" type="range" min="0" aria-label="Step of the run"></div>'
)
# More digits would not move a pixel, short of a deep zoom, and would double the file.
_DIGITS = 8

_Slot = tuple[str, str, bool]
"""A model's id, the name of a property or of a column, and whether it is a column."""


class Recording:
    """Takes snapshots of some plots. A value that several steps share is stored once."""

    def __init__(self, plots: Iterable[Any]) -> None:
        self._plots = list(plots)
        self._sources = [source for plot in self._plots for source in plot.select(models.ColumnDataSource)]
        self._texts: dict[str, int] = {}
        self._known: dict[int, tuple[Any, int]] = {}
        self._frames: list[tuple[dict[_Slot, int], int]] = []

    def take(self, headline: str) -> None:
        """Note what the plots hold now, and the headline's HTML."""
        held: dict[_Slot, Any] = {}
        for source in self._sources:
            held |= {(source.id, name, True): column for name, column in source.data.items()}
        for plot in self._plots:
            held[plot.title.id, "text", False] = plot.title.text
            if isinstance(scale := plot.y_range, models.Range1d):
                held |= {(scale.id, end, False): getattr(scale, end) for end in ("start", "end")}
        self._frames.append(
            ({slot: self._number(value) for slot, value in held.items()}, self._number(headline))
        )

    def script(self, seconds: float) -> str:
        """The player, which takes `seconds` for each step."""
        slots = [slot for slot in self._frames[-1][0] if len({held[slot] for held, _ in self._frames}) > 1]
        frames = [[*(held[slot] for slot in slots), headline] for held, headline in self._frames]
        used = {number for frame in frames for number in frame}
        values = ",".join(text if number in used else "0" for text, number in self._texts.items())
        data = f"{{slots: {json.dumps(slots)}, values: [{values}], frames: {frames}, seconds: {seconds}}}"
        return _PLAYER % data.replace("<", "\\u003c")

    def _number(self, value: Any) -> int:
        # The long columns stay the same objects from step to step. Holding on to them keeps their ids unique.
        if (known := self._known.get(id(value))) is None or not _is_long(value):
            known = value, self._texts.setdefault(json.dumps(_plain(value)), len(self._texts))
            self._known[id(value)] = known
        return known[1]


def _is_long(column: Any) -> bool:
    return isinstance(column, list) and bool(column) and isinstance(column[0], np.ndarray)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
