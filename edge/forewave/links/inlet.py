"""What comes from one broker: payloads to messages, and what is turned away."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

from forewave.errors import MessageError, UntrustedError
from forewave.messages import AliveBatch, Message, Status
from forewave.messages.wire import decode, quiet_alive

if TYPE_CHECKING:  # it needs the `sign` extra
    from forewave.links.signatures import Verifier

# Good messages a second on one topic. An event may get a version for each pick of a large network.
STATION_RATE_LIMIT = 200
RATE_LIMIT = 2000
_LOGGED_A_MINUTE = 20
_COPIES_WITHIN_S = 1.0
_DISTRUST_SHOWN_S = 45.0
_ASKED_AGAIN = ("/command", "/reply")  # repeated on purpose, until an answer gets through

log = logging.getLogger(__name__)


class Copies:
    """Knows a payload again. Two links at each end of a cluster bring every message four times."""

    def __init__(self) -> None:
        self._newer: set[int] = set()
        self._older: set[int] = set()
        self._until_s = 0.0

    def is_copy(self, topic: str, payload: bytes, now_s: float) -> bool:
        # No lock: at worst a race lets a copy through, and every receiver tolerates that.
        if now_s >= self._until_s:
            recent = now_s < self._until_s + _COPIES_WITHIN_S
            self._older, self._newer = self._newer if recent else set(), set()
            self._until_s = now_s + _COPIES_WITHIN_S
        if (key := hash((topic, payload))) in self._newer or key in self._older:
            return not topic.endswith(_ASKED_AGAIN)
        self._newer.add(key)
        return False


class Inlet:
    """Turns one broker's payloads into messages, and counts those that it turns away.

    If it `gathers`, the plain signs of life of each read are delivered last, as one AliveBatch.
    """

    def __init__(
        self,
        root: str,
        deliver: Callable[[Message], None],
        copies: Copies | None = None,
        verifier: "Verifier | None" = None,
        gathers: bool = False,
    ) -> None:
        self.received = 0
        self.refused: Counter[str] = Counter()
        self._root, self._deliver, self._verifier = root, deliver, verifier
        # What a false broker sent first must not pass for the original of a true one's message.
        self._copies = None if verifier else copies
        self._distrust: tuple[float, str] = (0.0, "")
        self._recent: dict[str, int] = {}
        self._recent_until_s = self._quiet_until_s = 0.0
        self._logged = 0
        self._gathers = gathers and not verifier
        self._alive_ns: dict[str, int] = {}

    def __call__(self, topic: str, payload: bytes, retained: bool) -> None:
        topic = topic.removeprefix(self._root)
        if (now_s := time.monotonic()) >= self._recent_until_s:
            self._recent, self._recent_until_s = {}, now_s + 1
        count = self._recent.get(topic, 0)
        if retained:
            self._refuse("retained", topic, "the broker kept it from earlier, so it is old news")
        elif count >= STATION_RATE_LIMIT and (count >= RATE_LIMIT or topic.startswith("station/")):
            self._refuse("flood", topic, f"more than {count} messages a second")
        elif self._copies and self._copies.is_copy(topic, payload, now_s):
            self.received += 1
        elif self._gathers and (quiet := quiet_alive(topic, payload)):
            self._recent[topic] = count + 1
            self.received += 1
            self._alive_ns[quiet[0]] = quiet[1]
        else:
            try:
                message = decode(topic, payload)
                verifier = self._verifier
                if verifier and not verifier.admits(self._root + topic, payload, message):
                    return
            except UntrustedError as error:
                # The age in its text would change the status every second.
                if now_s >= self._distrust[0] - _DISTRUST_SHOWN_S / 3:
                    self._distrust = (now_s + _DISTRUST_SHOWN_S, str(error))
                self._refuse(error.kind, topic, str(error))
                return
            except MessageError as error:
                self._refuse("malformed", topic, str(error))
                return
            self._recent[topic] = count + 1
            self.received += 1
            if self._alive_ns and getattr(message, "station", None) in self._alive_ns:
                self._keep_order(message)
            self._deliver(message)

    def end_read(self) -> None:
        if self._alive_ns:
            self._deliver_alives()

    def _keep_order(self, message: Message) -> None:
        """Its station's sign of life goes first, but not before a status that it would ask for."""
        if not (type(message) is Status and message.online and not message.blind):
            self._deliver_alives()

    def _deliver_alives(self) -> None:
        batch, self._alive_ns = AliveBatch(self._alive_ns), {}
        self._deliver(batch)

    @property
    def distrust(self) -> str | None:
        """Why a message was lately refused for its signature."""
        until_s, reason = self._distrust
        return reason if time.monotonic() < until_s else None

    def _refuse(self, kind: str, topic: str, reason: str) -> None:
        self.refused[kind] += 1
        if (now_s := time.monotonic()) >= self._quiet_until_s:
            self._logged, self._quiet_until_s = 0, now_s + 60
        self._logged += 1
        if self._logged <= _LOGGED_A_MINUTE:
            log.warning("refused a message on %.120r: %s", topic, reason)
