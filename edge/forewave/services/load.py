"""Whether an aggregator keeps up with its input."""

import time
from collections.abc import Callable

_BACKED_UP_S = 0.05  # what came during the last tick should have been read by then
_RELIEF_S = 0.5
_SKIP_AFTER_S, _TICKS_SKIPPED = 1.0, 2
_FAULT_AFTER_S = 5.0
_SHOWN_S = 30.0
_BEHIND = (
    "input: it comes faster than it is read, so alerts may be late; "
    "give the aggregator a core to itself, or split the area"
)


class Load:
    """`backed_up_s()` tells for how long input has been waiting without a break."""

    def __init__(self, backed_up_s: Callable[[], float]) -> None:
        self._backed_up_s = backed_up_s
        self._too_much_until_s = self._fault_until_s = 0.0

    def is_too_much(self) -> bool:
        """Ask at each tick."""
        backed_up_s, now_s = self._backed_up_s(), time.monotonic()
        if backed_up_s > _BACKED_UP_S:
            self._too_much_until_s = now_s + _RELIEF_S
        if backed_up_s > _FAULT_AFTER_S:
            self._fault_until_s = now_s + _SHOWN_S
        return now_s < self._too_much_until_s

    def ticks_skipped(self) -> int:
        """A tick solves alerts first, so with fewer of them it is the candidates that wait."""
        return _TICKS_SKIPPED if self._backed_up_s() > _SKIP_AFTER_S else 0

    def faults(self) -> list[str]:
        return [_BEHIND] if time.monotonic() < self._fault_until_s else []
