"""The run that the paper sets beside each of its own: the same problem without outer truncations."""

from explorer.compute.sharing import SharedPool
from explorer.models.background import News
from explorer.models.run import Run
from explorer.models.setup import Setup


class Companion(Run):
    """Solves another run's problem again, without outer truncations, or with them if that had none."""

    def __init__(self, pool: SharedPool, news: News, leader: Run) -> None:
        super().__init__(pool, news)
        self._leader = leader
        self._follows: Setup | None = None

    @property
    def current(self) -> bool:
        """Whether it is about the leader's problem."""
        return self._follows is self._leader.setup

    def follow(self) -> None:
        """Begin, if the leader has finished and this is not yet about its problem."""
        leader = self._leader
        if leader.result is not None and not leader.stopped and not leader.active and not self.current:
            self._follows = setup = leader.setup
            self.param.update(steps=[], result=None)
            self.start(
                setup.with_values(method="pinvit" if setup.problem.options.method == "inner" else "inner")
            )

    def dismiss(self) -> None:
        """Make way for the leader's next run."""
        self.cancel()
        self._follows = None
