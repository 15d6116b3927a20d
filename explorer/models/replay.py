"""Going through a finished run again, at a pace that people can follow."""

import param

from explorer.models.clock import later
from explorer.models.run import Run

# A whole replay takes about this long, unless that would make its steps too quick or too slow to watch.
_REPLAY_SECONDS = 12.0
_STEP_SECONDS = (0.15, 0.8)


def pace(steps: int) -> tuple[int, float]:
    """How many steps a replay takes at a time, and the seconds in between."""
    shortest, longest = _STEP_SECONDS
    stride = max(1, round(steps * shortest / _REPLAY_SECONDS))
    return stride, min(longest, max(shortest, _REPLAY_SECONDS * stride / max(steps, 1)))


class Replay(param.Parameterized):
    """It ends as soon as the run has news."""

    index = param.Integer(None, allow_None=True, doc="The step that is shown. None is the present.")
    playing = param.Boolean()

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run, self._beat = run, 0
        run.param.watch(lambda *_: self.end(), ["steps", "activity"])

    @property
    def possible(self) -> bool:
        """Whether the run stands still and has steps to go back to."""
        return len(self._run.steps) > 1 and self._run.activity in ("idle", "paused")

    def toggle(self) -> None:
        """Play from where it stands, or from the start, or else hold."""
        if self.possible:
            self.param.update(playing=not self.playing, index=self.index or 0)
            self._wait()

    def seek(self, index: int) -> None:
        """Hold at a step."""
        if self.possible:
            self.param.update(playing=False, index=index if index < len(self._run.steps) - 1 else None)

    def _wait(self) -> None:
        self._beat = beat = self._beat + 1
        if self.playing:
            later(pace(len(self._run.steps))[1], lambda: beat == self._beat and self._advance())

    def _advance(self) -> bool:
        if self.playing:
            index = self.index + pace(len(self._run.steps))[0]
            self.param.update(index=index) if index < len(self._run.steps) - 1 else self.end()
            self._wait()
        return self.playing

    def end(self) -> None:
        """Return to the present."""
        self.param.update(playing=False, index=None)
