"""The base of every model that waits for a worker, and the line by which its news arrives."""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import param

from explorer.compute.sharing import Feed, Seat, SharedPool
from solver.errors import InputError


class News:
    """Which models have heard from a worker. Workers post from their own threads, and the page delivers."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[], None]] = []
        """Called, from any thread, when there is something to deliver."""
        self._waiting: dict[Callable[[], None], None] = {}
        self._lock = threading.Lock()
        self._posted = threading.Event()

    def post(self, poll: Callable[[], None]) -> None:
        """Have `poll` called at the next delivery."""
        with self._lock:
            self._waiting[poll] = None
            self._posted.set()
        for listener in list(self.listeners):
            listener()

    def deliver(self, patience: float = 0.0) -> None:
        """Poll the models that have news, after waiting up to `patience` seconds for some."""
        if self._posted.wait(patience):
            with self._lock:
                polls, self._waiting = self._waiting, {}
                self._posted.clear()
            for poll in polls:
                poll()


class Background(param.Parameterized):
    """Has at most one job. Its news changes the parameters only in `poll`, so views choose the moment."""

    activity = param.Selector(objects=["idle", "queued", "running", "paused"])
    place = param.Integer(0, doc="The place in the queue, counted from 1.")
    error = param.ClassSelector(class_=InputError, doc="Why the last job failed.")

    def __init__(self, news: News, **params: Any) -> None:
        super().__init__(**params)
        self._news = news
        self._seat: Seat | None = None
        self._seen: weakref.WeakSet[Feed] = weakref.WeakSet()
        self._lock = threading.RLock()  # Jupyter may deliver a click on another thread than the frames

    @property
    def busy(self) -> bool:
        """Whether more news will come without anyone's doing."""
        return self._seat is not None and self._seat.state != "paused"

    @property
    def waiting(self) -> str:
        """What to say while the job is not done."""
        if self.activity == "queued":
            return f"Waiting for a free core: place {self.place} in the queue."
        return "Computing…" if self.activity == "running" else ""

    def poll(self) -> None:
        """Take in what the worker has sent."""
        with self._lock, param.parameterized.batch_call_watchers(self):
            if (seat := self._seat) is None:
                return
            reports, ending = seat.take()
            if reports:
                self._reported(reports)
            if ending is None:
                self.param.update(activity=seat.state, place=seat.place)
                return
            self._seat = None
            self.param.update(activity="idle", place=0)
            (self._done if ending[0] == "done" else self._failed)(ending[1])

    def cancel(self) -> None:
        """Drop the job."""
        with self._lock:
            if self._seat is not None:
                self._seat.leave()
            self._seat = None
            self.param.update(activity="idle", place=0)

    def _submit(self, pool: SharedPool, task: Callable[..., object], *arguments: object, **how: Any) -> None:
        """Take a seat at the task in place of the present one. `how` is as for `SharedPool.join`."""
        with self._lock:
            old, self._seat = self._seat, None
            if old is not None:
                old.leave()
            self._seat = seat = pool.join(task, *arguments, notify=self._wake, **how)
            self._seen.add(seat.feed)
            # A job that only waits for its own predecessor to end is not worth calling queued.
            queued = seat.state == "queued" and not (old is not None and seat.place == 1)
            self.param.update(error=None, activity="queued" if queued else "running", place=seat.place)

    def _wake(self) -> None:
        self._news.post(self.poll)

    def _reported(self, values: list[Any]) -> None:
        """Take in the values that the task has reported since the last poll."""

    def _done(self, value: Any) -> None:
        """Take in what the task returned: None if it was stopped before it had anything."""

    def _failed(self, error: InputError) -> None:
        self.error = error


class Answer(Background):
    """The value of one task, computed again only when it is asked for under another key."""

    value = param.Parameter()

    def __init__(self, news: News) -> None:
        super().__init__(news)
        self.key: Any = None
        """The key of `value`."""
        self._asked: Hashable = None

    def _ask(
        self, about: Hashable, pool: SharedPool, task: Callable[..., object], *arguments: object, **how: Any
    ) -> None:
        """Compute `task(link, *arguments)`, unless that is done or under way. The old value stays."""
        if about != self._asked or (self._seat is None and about != self.key and self.error is None):
            self._asked = about
            self._submit(pool, task, *arguments, **how)

    def _done(self, value: Any) -> None:
        self.key = self._asked
        self.value = value
