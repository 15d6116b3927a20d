"""Identical jobs run once. Each of those who asked subscribes to it, and follows at its own pace."""

import math
import time
from collections.abc import Callable, Hashable
from typing import Any

from explorer.compute.pool import Job, Pool

Event = tuple[str, Any]

# A class opens the page within a minute or two. After that, a run is worth seeing live again.
_KEPT_SECONDS = 120.0
# With the size above which a worker's answer is not kept at all, this bounds the memory that is held for nobody.
_MOST_KEPT = 16
_KEPT_BYTES = 20e6


class Feed:
    """One job, and all that it has said so far."""

    def __init__(self, pool: Pool, task: Callable[..., object], arguments: tuple, urgent: bool) -> None:
        self.reports: list[Any] = []
        self.ending: Event | None = None
        self.ended_at = math.inf
        self.subscribers: list[Subscriber] = []
        self.job: Job = pool.job(task, *arguments, notify=self._heard, urgent=urgent)

    @property
    def open(self) -> bool:
        """Whether a newcomer would get from it what a job of its own would give."""
        if self.job.interrupted:
            return False
        if self.ending is None:
            return True
        fresh = time.monotonic() < self.ended_at + _KEPT_SECONDS
        return fresh and self.ending[0] == "done" and self.job.bytes_sent <= _KEPT_BYTES

    def steer(self) -> None:
        """Let the job get as far as the subscriber that wants most."""
        wanted = max((subscriber.limit for subscriber in self.subscribers), default=0)
        if wanted > len(self.reports):
            self.job.resume(once=wanted < math.inf)
        else:
            self.job.pause()

    def _heard(self) -> None:
        while self.job.events:
            kind, value = self.job.events.popleft()
            if kind == "report":
                self.reports.append(value)
            else:
                self.ending, self.ended_at = (kind, value), time.monotonic()
        self.steer()
        for subscriber in self.subscribers:
            subscriber.notify()


class Subscriber:
    """One follower of a feed. Nothing that it does holds up or ends the job for another."""

    def __init__(self, pool: Pool, feed: Feed, notify: Callable[[], None], limit: float) -> None:
        self.feed, self.notify = feed, notify
        self.limit = limit
        """How many reports it wants before it pauses."""
        self.taken = 0
        self._lock = pool.lock

    @property
    def state(self) -> str:
        """Where it stands: "queued", "running" or "paused"."""
        if self.taken >= self.limit:
            return "paused"
        return "queued" if self.feed.job.state == "queued" else "running"

    @property
    def place(self) -> int:
        """The place in the queue, counted from 1."""
        return self.feed.job.place

    def take(self) -> tuple[list[Any], Event | None]:
        """The new reports, and how the job ended once they are all taken."""
        with self._lock:
            feed = self.feed
            if feed.job.interrupted and feed.ending is not None:  # there is nothing left to step through
                self.limit = math.inf
            reports = feed.reports[self.taken : int(min(self.limit, len(feed.reports)))]
            self.taken += len(reports)
            ending = feed.ending if self.taken == len(feed.reports) else None
            if ending is not None:
                self.leave()
            return reports, ending

    def pause(self) -> None:
        """Take no further report, or only the first if there has been none."""
        self._want(max(self.taken, 1))

    def resume(self, *, once: bool = False) -> None:
        """Go on, to the end or for one report."""
        self._want(self.taken + 1 if once else math.inf)

    def stop(self) -> bool:
        """Interrupt the task, which may still return what it has. False if that is not this subscriber's to do."""
        with self._lock:
            feed = self.feed
            # A job pauses after the step that is under way, so it may be one report ahead.
            if len(feed.subscribers) > 1 or len(feed.reports) > self.limit + 1:
                return False
            self.limit = math.inf
            feed.job.stop()
        self.notify()
        return True

    def leave(self) -> None:
        """Hear no more. The job is dropped with its last subscriber."""
        with self._lock:
            feed = self.feed
            if self in feed.subscribers:
                feed.subscribers.remove(self)
                if feed.subscribers:
                    feed.steer()
                elif feed.ending is None:
                    feed.job.cancel()

    def _want(self, limit: float) -> None:
        with self._lock:
            self.limit = limit
            self.feed.steer()
        self.notify()


class SharedPool(Pool):
    """A pool in which jobs with equal keys are one job."""

    def __init__(self, *arguments: Any) -> None:
        self._feeds: dict[Hashable, Feed] = {}
        super().__init__(*arguments)

    def join(
        self,
        task: Callable[..., object],
        *arguments: object,
        notify: Callable[[], None],
        key: Hashable = None,
        seen: Callable[[Feed], bool] = lambda _: False,
        urgent: bool = False,
        paused: bool = False,
    ) -> Subscriber:
        """A subscriber to `task(link, *arguments)`. With no `key` the job is not shared.

        A job that has ended serves again, unless the caller has `seen` it and so asks for a new one.
        An urgent job goes first in the queue, and a paused subscriber waits after one report.
        """
        with self.lock:
            feed = self._feeds.get((task, key))
            new = feed is None or not feed.open or (feed.ending is not None and seen(feed))
            if feed is None or new:
                feed = Feed(self, task, arguments, urgent)
                if key is not None:
                    self._feeds[task, key] = feed
            feed.subscribers.append(subscriber := Subscriber(self, feed, notify, 1 if paused else math.inf))
            feed.steer()
            if new:
                feed.job.start()
        notify()
        return subscriber

    def _patrol(self) -> None:
        super()._patrol()
        feeds = [(key, feed) for key, feed in self._feeds.items() if feed.open]
        ended = sorted((feed for _, feed in feeds if feed.ending), key=lambda feed: feed.ended_at)
        self._feeds = {key: feed for key, feed in feeds if feed not in ended[:-_MOST_KEPT]}
