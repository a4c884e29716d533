"""How an aggregator catches up with input that comes faster than it can be used.

Reading is cheap, and a pick, a motion report or a sign of life stands alone. So it reads on ahead,
and uses only the newest of each. The further behind it is, the more it leaves out.
"""

import time
from collections.abc import Callable, Hashable

from forewave.links.inlet import Inlet

_CATCH_UP_AFTER_S = 1.0  # of input that waits without a break
_READ_AHEAD_S = 2.0  # at most
_MOST_BYTES = 32 << 20
_SLOW_S = 0.25  # what came while it used its last haul for so long is a backlog too
_BATCH = 250
_ONSET = b"\xa8onset_ns"  # in MessagePack; its value takes nine bytes


class Backlog:
    """Stands between a link and its Inlet, and passes each payload on unless it is catching up."""

    def __init__(self, inlet: Inlet) -> None:
        self.superseded = 0
        self._inlet = inlet
        self._since_s: float | None = None  # since when every read has left more waiting
        self._held: dict[Hashable, tuple[str, bytes, bool]] | None = None
        self._count = self._bytes = 0  # of all that has come since it began to hold
        self._until_s = 0.0

    @property
    def backed_up_s(self) -> float:
        since_s = self._since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def __call__(self, topic: str, payload: bytes, retained: bool) -> None:
        if (held := self._held) is None:
            self._inlet(topic, payload, retained)
            return
        self._count, self._bytes = self._count + 1, self._bytes + len(topic) + len(payload)
        key: Hashable = self._count
        if topic.endswith(("/alive", "/motion")) and "/station/" in topic:
            held.pop(key := topic, None)  # it must not overtake a pick, or a will
        elif topic.endswith("/pick") and (at := payload.find(_ONSET)) >= 0:
            key = topic, payload[at : at + len(_ONSET) + 9]  # in the place of its first window
        held[key] = topic, payload, retained

    def end_read(self, more_waits: bool, send_urgent: Callable[[], object]) -> None:
        now_s = time.monotonic()
        if self._held is not None:
            if more_waits and now_s < self._until_s and self._bytes < _MOST_BYTES:
                return
            self._release(list(self._held.values()), send_urgent)
            more_waits |= time.monotonic() - now_s > _SLOW_S
        self._inlet.end_read()
        if not more_waits:
            self._since_s = None
        elif self._since_s is None:
            self._since_s = now_s
        elif self.backed_up_s > _CATCH_UP_AFTER_S:
            self._held, self._until_s = {}, time.monotonic() + _READ_AHEAD_S

    def _release(
        self, newest: list[tuple[str, bytes, bool]], send_urgent: Callable[[], object]
    ) -> None:
        left_out, self._held = self._count - len(newest), None
        self._count = self._bytes = 0
        for count, each in enumerate(newest, 1):
            self._inlet(*each)
            if count % _BATCH == 0:
                self._inlet.end_read()
            send_urgent()
        self.superseded += left_out
        self._inlet.received += left_out
