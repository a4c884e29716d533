"""A thread behind bounded queues, so that slow work never holds up whoever feeds it."""

import contextlib
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import ClassVar, Generic, Literal, TypeVar

from forewave.messages import Message, Now

T = TypeVar("T")

log = logging.getLogger(__name__)

_URGENT_LIMIT = 10_000
_BULK_LIMIT = 40_000
_ITEMS_A_TURN = 100


def give_way() -> None:
    """Hands the interpreter to a waiting thread, which would otherwise wait 5 ms for it."""
    time.sleep(0.0001)


def go_first(urgent: bool = True) -> None:
    """Gives the calling thread the lowest real-time priority, where it may have it, or ends that.

    Any other must wait its turn for a core, up to some ticks of the kernel's clock. Not with a
    single core: there a flood of input would leave the process's other threads no time.
    """
    with contextlib.suppress(AttributeError, OSError):
        urgent = urgent and len(os.sched_getaffinity(0)) > 1
        policy = (os.SCHED_FIFO if urgent else os.SCHED_OTHER) | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(int(urgent)))


class QueueThread(Generic[T]):
    """Once started, calls `handle` with each item in order, and `settle` after each batch."""

    period_s: ClassVar[float | None] = None  # the longest wait between two calls of `settle`
    close_wait_s: ClassVar[float] = 1.0

    def __init__(
        self,
        name: str,
        handle: Callable[[T], object],
        limit: int = _URGENT_LIMIT,
        drop: Literal["newest", "oldest"] = "newest",  # when the queue is full
    ) -> None:
        self._handle, self._drop = handle, drop
        self._urgent: deque[T] = deque(maxlen=limit)
        self._bulk: deque[T] = deque(maxlen=_BULK_LIMIT)
        self._wake = threading.Event()
        self._closing = False
        self._errors = 0
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @property
    def queued(self) -> int:
        return len(self._urgent) + len(self._bulk)

    def start(self) -> None:
        self._thread.start()

    def put(self, item: T, bulk: bool = False) -> None:
        """Bulk items have a queue of their own, and wait for the next batch."""
        queue = self._bulk if bulk else self._urgent
        if self._drop == "oldest" or len(queue) != queue.maxlen:
            queue.append(item)
        if not bulk:
            self._wake.set()

    def close(self) -> None:
        """Finishes what is queued, unless that hangs."""
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(self.close_wait_s)

    def settle(self) -> None:
        """Runs after each batch, and every `period_s` without one."""

    def failed(self, error: Exception) -> None:
        self._errors += 1
        if self._errors.bit_count() == 1:  # the 1st, 2nd, 4th, 8th...
            log.exception("error %d in %s; carrying on", self._errors, self._thread.name)

    def _run(self) -> None:
        while True:
            last_turn = self._closing
            self._wake.clear()
            for count in range(1, len(self._urgent) + len(self._bulk) + 1):
                self._attempt(self._handle, (self._urgent or self._bulk).popleft())
                if count % _ITEMS_A_TURN == 0:
                    give_way()
            self._attempt(self.settle)
            if last_turn:
                return
            if not self._closing:
                self._wake.wait(self.period_s)

    def _attempt(self, work: Callable[..., object], *arguments: T) -> None:
        try:
            work(*arguments)
        except Exception as error:
            self.failed(error)


class Worker(QueueThread[tuple[Message, Now]]):
    """An output. `offer` queues the kinds of message that it names, and the thread calls `take`."""

    urgent: ClassVar[frozenset[type]] = frozenset()
    bulk: ClassVar[frozenset[type]] = frozenset()  # no flood of these reaches the urgent queue
    period_s = 0.5
    close_wait_s = 5.0

    def __init__(self, label: str) -> None:
        super().__init__(label, lambda item: self.take(*item), drop="oldest")
        self.fault: str | None = None
        self._label = label

    def offer(self, message: Message, now: Now) -> None:
        if (kind := type(message)) in self.bulk or kind in self.urgent:
            self.put((message, now), kind in self.bulk)

    def take(self, message: Message, now: Now) -> None:
        """Handles one message, on the worker's thread."""

    def failed(self, error: Exception) -> None:
        if isinstance(error, OSError):
            self.set_fault(error.strerror or error)
        else:
            super().failed(error)

    def set_fault(self, problem: object | None) -> None:
        """Shows and logs a fault once, however often it recurs. None clears it."""
        fault = None if problem is None else f"{self._label}: {problem}"[:500]
        if fault and fault != self.fault:
            log.error("%s", fault)
        self.fault = fault
