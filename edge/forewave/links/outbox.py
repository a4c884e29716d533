"""What waits for a slow or absent link: bounded, expiring, and the freshest first."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from enum import IntEnum
from typing import NamedTuple

LIMIT = 20_000  # messages in a lane: a prior for each of 10,000 stations, twice over
BACKLOG_S = 0.5  # once the oldest urgent message has waited this long, the newest goes first


class Lane(IntEnum):
    """A lane is served only when those before it are empty."""

    URGENT = 0
    ROUTINE = 1
    BULK = 2


EXPIRY_S = {Lane.URGENT: 10.0, Lane.ROUTINE: 10.0, Lane.BULK: 600.0}


class QueuedMessage(NamedTuple):
    topic: str
    payload: bytes | Callable[[], bytes]  # a function is called only when its turn comes
    queued_s: float
    retain: bool = False
    receipt: threading.Event | None = None  # set once the broker has acknowledged it


class Outbox:
    """Safe to share between threads. Times are seconds on a steady clock."""

    def __init__(self, limit: int = LIMIT) -> None:
        self.dropped = 0
        self._limit = limit
        self._lock = threading.Lock()
        self._lanes: list[OrderedDict[Hashable, QueuedMessage]] = [OrderedDict() for _ in Lane]
        self._serial = 0

    def __len__(self) -> int:
        return sum(map(len, self._lanes))

    def put(self, queued: QueuedMessage, lane: Lane, *, replace: bool = False) -> None:
        """With `replace`, the message takes the place of one still waiting on its topic."""
        with self._lock:
            waiting = self._lanes[lane]
            self._serial += 1
            key = queued.topic if replace else self._serial
            waiting.pop(key, None)
            waiting[key] = queued
            self._expire(lane, queued.queued_s)

    def take(self, now_s: float, last_lane: Lane = Lane.BULK) -> QueuedMessage | None:
        with self._lock:
            for lane, waiting in enumerate(self._lanes[: last_lane + 1]):
                if waiting and (oldest := self._expire(Lane(lane), now_s)):
                    behind = lane == Lane.URGENT and now_s - oldest.queued_s > BACKLOG_S
                    return waiting.popitem(last=behind)[1]
        return None

    def has_urgent(self) -> bool:
        return bool(self._lanes[0])

    def has_fresh_urgent(self, now_s: float) -> bool:
        with self._lock:
            return self._expire(Lane.URGENT, now_s) is not None

    def _expire(self, lane: Lane, now_s: float) -> QueuedMessage | None:
        """Drops what is too old or too much, and returns the oldest that is left."""
        waiting = self._lanes[lane]
        while waiting:
            oldest = next(iter(waiting.values()))
            if len(waiting) <= self._limit and now_s - oldest.queued_s <= EXPIRY_S[lane]:
                return oldest
            waiting.popitem(last=False)
            self.dropped += 1
        return None
