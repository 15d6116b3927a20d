"""The button and the slider that replay a run."""

from typing import Any

import panel as pn
import panel_material_ui as mui

from explorer.models.replay import Replay, pace
from explorer.models.run import Run
from explorer.views.frames import Frames
from explorer.views.layout import button
from explorer.views.parts import Parts


class ReplayBar:
    """Keeps the time of a replay, too: each frame that shows a step asks for the next."""

    def __init__(self, replay: Replay, run: Run, parts: Parts) -> None:
        self._replay, self._run = replay, run
        self._sent = 0
        self._metronome = Frames(replay.advance)
        self._button = button("Replay", replay.toggle, variant="text", width=64)
        self._slider = mui.IntSlider(
            start=0,
            end=1,
            size="small",
            show_value=False,
            margin=(0, 10),
            align="center",
            sizing_mode="stretch_width",
            css_classes=["slider-replay"],
        )
        self._slider.param.watch(self._slid, "value")
        self.layout = pn.Row(
            self._button, self._slider, margin=0, height=38, styles={"flex": "1 1 220px", "min-width": "0"}
        )
        parts.add(self._draw, (replay, run.param.activity))

    def _draw(self) -> None:
        replay, steps = self._replay, len(self._run.steps)
        self._button.param.update(label="Hold" if replay.playing else "Replay", disabled=not replay.possible)
        end = max(steps - 1, 1) if replay.possible else self._slider.end
        self._sent = end if replay.index is None else replay.index
        self._slider.param.update(end=end, value=self._sent, disabled=not replay.possible)
        if replay.playing:
            self._metronome.after(pace(steps)[1])

    def _slid(self, event: Any) -> None:
        if event.new != self._sent:
            self._sent = event.new
            self._replay.seek(event.new)
