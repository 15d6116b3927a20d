"""The base of every model that waits for a worker, and the line by which its news arrives."""

import logging
import threading
import time
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import param

from explorer.compute.sharing import Feed, SharedPool, Subscriber
from explorer.models.clock import later
from solver.errors import InputError

# Seconds before the first delivery, and from the end of one to the next. A projector's browser paints no faster.
_PROMPTLY, _INTERVAL = 0.03, 0.2
# After so long a silence no event loop is delivering: there is none, it is blocked, or its session has ended.
_SILENCE = 1.0


class News(param.Parameterized):
    """Polls the models that wait for a worker, for as long as there are any. An idle page costs nothing."""

    deliveries = param.Integer(0)
    fault = param.String(doc="What went wrong in the page's own code, if anything did.")

    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.RLock()  # Jupyter may deliver a click on another thread than the news
        self.posted = threading.Event()
        """Workers set it, from their own threads."""
        self._waiting: dict[Background, None] = {}
        self._round: object | None = None
        self._last_round = 0.0
        self._delivering = False

    @property
    def silent(self) -> bool:
        """Whether news arrives only if somebody asks for it."""
        return self._round is None or time.monotonic() > self._last_round + _SILENCE

    def expect(self, model: "Background") -> None:
        """Poll this model until its job has ended."""
        self._waiting[model] = None
        if self.silent:
            self._plan(_PROMPTLY)

    def deliver(self, patience: float = 0.0) -> None:
        """Poll the models, after waiting up to `patience` seconds for news."""
        self.posted.wait(patience)
        with self.lock:
            if self._delivering or not self._waiting:
                return
            self._delivering = True
            self.posted.clear()
            try:
                for model in list(self._waiting):
                    model.poll()
                self.deliveries += 1
            finally:
                self._delivering = False
                self._waiting = {model: None for model in self._waiting if model.activity != "idle"}

    def report(self, error: Exception) -> None:
        """Log an error of our own, and have the page say so."""
        logging.getLogger("explorer").error("The page could not be brought up to date.", exc_info=error)
        self.fault = f"The page could not be drawn, so it may be out of date: {type(error).__name__}. The log says why."

    def _plan(self, seconds: float) -> None:
        def take_turn() -> None:
            if self._round is not take_turn:
                return
            self._last_round = time.monotonic()
            try:
                self.deliver()
            except Exception as error:
                self.report(error)
            self._round = None
            if self._waiting:
                self._plan(_INTERVAL)

        self._round, self._last_round = take_turn, time.monotonic()
        if not later(seconds, take_turn):
            self._round = None


class Background(param.Parameterized):
    """Has at most one job. Its news changes the parameters only in `poll`, and so never on a worker's thread."""

    activity = param.Selector(objects=["idle", "queued", "running", "paused"])
    place = param.Integer(0, doc="The place in the queue, counted from 1.")
    error = param.ClassSelector(class_=InputError, doc="Why the last job failed.")

    def __init__(self, news: News, **params: Any) -> None:
        super().__init__(**params)
        self._news = news
        self._subscriber: Subscriber | None = None
        self._seen: weakref.WeakSet[Feed] = weakref.WeakSet()
        self._lock = news.lock

    @property
    def busy(self) -> bool:
        """Whether more news will come without anyone's doing."""
        return self._subscriber is not None and self._subscriber.state != "paused"

    @property
    def waiting(self) -> str:
        """What to say while the job is not done."""
        if self.activity == "queued":
            return f"Waiting for a free core: place {self.place} in the queue."
        return "Computing…" if self.activity == "running" else ""

    def poll(self) -> None:
        """Take in what the worker has sent."""
        with self._lock, param.parameterized.batch_call_watchers(self):
            if (subscriber := self._subscriber) is None:
                return
            reports, ending = subscriber.take()
            if reports:
                self._reported(reports)
            if ending is None:
                self.param.update(activity=subscriber.state, place=subscriber.place)
                return
            self._subscriber = None
            self.param.update(activity="idle", place=0)
            (self._done if ending[0] == "done" else self._failed)(ending[1])

    def cancel(self) -> None:
        """Drop the job."""
        with self._lock:
            if self._subscriber is not None:
                self._subscriber.leave()
            self._subscriber = None
            self.param.update(activity="idle", place=0)

    def _submit(self, pool: SharedPool, task: Callable[..., object], *arguments: object, **how: Any) -> None:
        """Subscribe to the task in place of the present one. `how` is as for `SharedPool.join`."""
        with self._lock:
            old, self._subscriber = self._subscriber, None
            if old is not None:
                old.leave()
            self._subscriber = subscriber = pool.join(task, *arguments, notify=self._news.posted.set, **how)
            self._seen.add(subscriber.feed)
            # A job that only waits for its own predecessor to end is not worth calling queued.
            queued = subscriber.state == "queued" and not (old is not None and subscriber.place == 1)
            self.param.update(error=None, activity="queued" if queued else "running", place=subscriber.place)
            self._news.expect(self)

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
        if about != self._asked or (self._subscriber is None and about != self.key and self.error is None):
            self._asked = about
            self._submit(pool, task, *arguments, **how)

    def _done(self, value: Any) -> None:
        self.key = self._asked
        self.value = value
