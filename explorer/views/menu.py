"""The row of tabs, with the button and the slider that replay a run."""

from collections.abc import Sequence

import param

from explorer.models.replay import Replay, pace
from explorer.models.run import Run
from explorer.views.controls import CONTROL_CSS, button, slider
from explorer.views.frames import Frames
from explorer.views.parts import Parts
from explorer.views.sheet import Sheet
from solver.presets import Slider

_CSS = """
[data-heard] { display: flex; flex-wrap: wrap; gap: 0 8px; }
[role=tablist] { position: relative; display: flex; overflow-x: auto; scrollbar-width: thin; }
[role=tab] { padding: 9px 9px 8px; font-size: 1.05em; border: 0; border-bottom: 2px solid transparent; border-radius: 0;
             color: var(--mui-palette-text-secondary, #555); outline-offset: -2px; }
[role=tab][aria-selected=true] { color: var(--accent); border-color: var(--accent); }
.slider-replay { display: flex; flex: 1 1 220px; align-items: center; gap: 8px; }
.slider-replay button { flex: 0 0 5em; }
"""


class Menu(param.Parameterized):
    """Only the first tab has the replay. Each frame that shows one of its steps asks for the next."""

    title = param.String(doc="That of the open tab.")

    def __init__(self, titles: Sequence[str], title: str, replay: Replay, run: Run, parts: Parts) -> None:
        super().__init__(title=title)
        self._titles, self._replay, self._run = titles, replay, run
        self._metronome = Frames(replay.advance)
        self.layout = Sheet(self._act, CONTROL_CSS + _CSS, margin=(0, 0, 4, 0), styles={"flex": "none"})
        parts.add(
            self._draw,
            (self.param.title, self.layout.param.asked, replay, run.param.activity, run.param.steps),
        )

    def _act(self, name: str, value: str) -> None:
        if name == "replay":
            self._replay.toggle()
        elif name == "step":
            self._replay.seek(max(0, int(value)))
        elif value in self._titles:
            self.title = value

    def _draw(self) -> None:
        tabs = "".join(
            f'<button role="tab" name="tab" value="{title}" aria-selected="{str(title == self.title).lower()}" '
            f'tabindex="{0 if title == self.title else -1}">{title}</button>'
            for title in self._titles
        )
        replay = self._replay_bar() if self.title == self._titles[0] else ""
        self.layout.draw(f'<div role="tablist">{tabs}</div>{replay}')
        if self._replay.playing:
            self._metronome.after(pace(len(self._run.steps))[1])

    def _replay_bar(self) -> str:
        replay, possible = self._replay, self._replay.possible
        end = len(self._run.steps) - 1 if possible else 1
        toggle = button("replay", "Hold" if replay.playing else "Replay", enabled=possible, look="plain")
        place = end if replay.index is None else replay.index
        steps = slider("step", place, Slider(0, end, 1, "Step of the run"), enabled=possible)
        return f'<div class="slider-replay">{toggle}{steps}</div>'
