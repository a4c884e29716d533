"""One connection for all the relays of a board or bus, used by one of them at a time."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakValueDictionary


class NoAnswerError(OSError):
    """The device was silent, garbled or unwilling, but the connection itself is sound."""


class SharedLink:
    def __init__(self, connect: Callable[[], Any], pause_s: float) -> None:
        self._connect, self._pause_s = connect, pause_s
        self._changed = threading.Condition()
        self._waiting: list[Callable[[], bool]] = []  # each says whether it is urgent
        self._taken = False
        self._handle: Any = None
        self._free_at_s = 0.0

    @property
    def urgent_waiting(self) -> bool:
        return any(is_urgent() for is_urgent in self._waiting.copy())

    @contextmanager
    def turn(self, urgent: bool, hurried: Callable[[], bool] = bool) -> Iterator[Any]:
        """The open connection, after the pause that follows a frame. Urgent ones go first.

        One that waits becomes urgent once it is `hurried`.
        """

        def is_urgent() -> bool:
            return urgent or hurried()

        with self._changed:
            self._waiting.append(is_urgent)
            while True:
                pause_s = self._free_at_s - time.monotonic()
                blocked = self._taken or (self.urgent_waiting and not is_urgent())
                if not blocked and pause_s <= 0:
                    break
                self._changed.wait(None if blocked else pause_s)
            self._waiting.remove(is_urgent)
            self._taken = True
        try:
            if self._handle is None:
                self._handle = self._connect()
            yield self._handle
        except NoAnswerError:
            raise
        except Exception:
            self._disconnect()
            raise
        finally:
            with self._changed:
                self._taken, self._free_at_s = False, time.monotonic() + self._pause_s
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            if not self._taken:  # else a hung neighbour holds it
                self._disconnect()

    def _disconnect(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            handle.close()


_links: WeakValueDictionary[object, SharedLink] = WeakValueDictionary()


def shared_link(key: object, connect: Callable[[], Any], pause_s: float = 0.0) -> SharedLink:
    return _links.setdefault(key, SharedLink(connect, pause_s))
