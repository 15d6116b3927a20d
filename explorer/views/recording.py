"""A replay that needs no server: what the plots hold at each step, and the script that puts it back."""

import json
from collections.abc import Iterable
from typing import Any

from explorer.views.plot import Plot, Slot, encoded
from explorer.views.sheet import script

CONTROLS = (
    '<div class="replay"><button id="replay" disabled>Replay</button>'
    '<input id="replay-step" type="range" min="0" disabled aria-label="Step of the run"></div>'
)


class Recording:
    """Takes snapshots of some plots. A value that several steps share is stored once."""

    def __init__(self, plots: Iterable[Plot]) -> None:
        self._plots = list(plots)
        self._values: dict[Any, int] = {}
        self._frames: list[tuple[list[dict[Slot, int]], int]] = []

    def take(self, headline: str) -> None:
        """Note what the plots hold now, and the headline's HTML."""
        held = [{slot: self._number(value) for slot, value in plot.contents.items()} for plot in self._plots]
        self._frames.append((held, self._number(headline)))

    def script(self, seconds: float) -> str:
        """The player, which takes `seconds` for each step. It opens on the last."""
        slots = [list(held) for held in self._frames[-1][0]]
        recording = {
            "figures": [
                {"name": plot.name, "blueprint": plot.blueprint.document, "slots": own}
                for plot, own in zip(self._plots, slots)
            ],
            "values": [encoded(value) for value in self._values],
            "frames": [
                {"headline": headline, "held": [list(map(each.get, own)) for each, own in zip(held, slots)]}
                for held, headline in self._frames
            ],
            "seconds": seconds,
        }
        data = json.dumps(recording, separators=(",", ":")).replace("<", "\\u003c")
        return f"{script('figures.js', 'player.js')}play({data})"

    def _number(self, value: Any) -> int:
        return self._values.setdefault(value, len(self._values))
