"""Proving a run's intervals again, as for a saved run that someone has uploaded."""

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Answer, News
from explorer.models.run import Run


class Verification(Answer):
    """Its key is a result, and its value what `solver.verify` says of that."""

    def __init__(self, pool: SharedPool, news: News, run: Run) -> None:
        super().__init__(news)
        self._pool, self._run = pool, run
        self._uploaded: object = None

    @property
    def pending(self) -> bool:
        """Whether the run's result is a file's, whose word has not been confirmed."""
        result = self._run.result
        return (
            result is not None and result is self._uploaded and not (self.key is result and self.value.holds)
        )

    @property
    def verdict(self) -> str:
        """What is known of the run's present result, in words."""
        if self._run.result is None or self._asked is not self._run.result:
            return ""
        if self.activity != "idle":
            return "Verifying…"
        if self.key is not self._run.result:
            return f"Not verified. {self.error or 'It was stopped.'}"
        return (
            f"Verified. {self.value.reason} {self.value.problem}" if self.value.holds else self.value.reason
        )

    def distrust(self, result: object) -> None:
        """Take this result for a file's claim."""
        self._uploaded = result

    def begin(self) -> None:
        """Verify the run's result."""
        if (result := self._run.result) is not None:
            self.error = None
            self._ask(result, self._pool, tasks.verification, result)

    def _done(self, value: object) -> None:
        if value is not None:
            super()._done(value)
