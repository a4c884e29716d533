"""Whether a station's picks and its silence count: its status, signs of life and trigger rate."""

import math

from forewave.messages import Alive, Now, Status
from forewave.timing.freshness import is_fresh
from forewave.units import NS_PER_S, S_PER_DAY

MESSAGES_PER_S = 50.0  # limit: one station's load on the aggregator
MESSAGE_BURST = 500.0  # limit: the backlog that it may send at once
ALIVE_NS = 12 * NS_PER_S  # chosen: one `alive` message may be lost, and a death shows in 15 s
_SHARED_NS = 60 * NS_PER_S  # chosen: stations that share an id are polled far more often
_NEVER_NS = -(2**63)  # limit: before any steady clock
_UNEXPLAINED_MEMORY_S = 600.0  # chosen: a station that has calmed down is soon trusted again
_LEAST_WATCHED_S = 60  # chosen: a new station's first triggers make no high rate
_UNEXPLAINED_TO_FLAG = 8.0  # chosen: about one a minute
_TRIGGERS_PER_DAY_TO_FLAG = 2000.0  # chosen: over one a minute, by the station's own count

FLOODS = f"sends over {MESSAGES_PER_S:.0f} messages a second"
WRONG_GAIN = "says that its gain is wrong"
_BLIND, _SILENT = "cannot trigger", "is silent"
_LATE = "is heard later than max_age_s allows, by a slow link or by its clock or this host's"
_EARLY = "stamps ahead of this host's clock"


class StationHealth:
    def __init__(self) -> None:
        self.status: Status | None = None
        self.vs30_ms: float | None = None
        self.gain_is_wrong = False
        self.examined_ns = 0  # it would have triggered on anything up to here
        self.alive_ns: int | None = None  # when it last showed that its picks would count
        self.doubt = "has not shown that it can trigger"  # why it has not since
        self.shared_ns: int | None = None  # when both places were last heard in turn
        self.registered_ns = self.heard_ns = 0
        self.flooded_ns: int | None = None
        self.suspect = False  # it has, at some time, given cause to be flagged
        self._sound = False  # it has a status, and that bars it from nothing
        self._tokens = MESSAGE_BURST
        self._unexplained, self._unexplained_ns = 0.0, 0

    def admit(self, steady_ns: int) -> bool:
        """Counts one message against the station's rate limit."""
        self._refill(steady_ns)
        if self._tokens < 1:
            self.flooded_ns, self.suspect = steady_ns, True
            return False
        self._tokens -= 1
        return True

    def _refill(self, steady_ns: int) -> None:
        if self._tokens < MESSAGE_BURST:
            refill = max(steady_ns - self.heard_ns, 0) * (MESSAGES_PER_S / NS_PER_S)
            self._tokens = min(self._tokens + refill, MESSAGE_BURST)
        self.heard_ns = steady_ns

    def hear_status(self, status: Status) -> None:
        self.status, self.vs30_ms = status, status.vs30_ms
        # The first release says so only in words.
        in_words = any(fault.startswith("gravity reads") for fault in status.faults)
        self.gain_is_wrong = in_words or (status.range_ms2 == 0 and not status.blind)
        self.suspect |= self.gain_is_wrong or status.triggers_per_day >= _TRIGGERS_PER_DAY_TO_FLAG
        self._sound = not self._barred()

    def hear_will(self, will: Status) -> None:
        self.status, self._sound = will, False

    def hear_alive(self, alive: Alive, now: Now, max_age_ns: int) -> None:
        self.note_life(alive, now, max_age_ns)
        if not alive.blind and is_fresh(now.wall_ns - alive.issued_ns, math.inf, max_age_ns):
            self.examined_ns = min(alive.issued_ns, now.wall_ns)

    def hear_quiet(self, examined_ns: int, steady_ns: int) -> bool:
        """`hear_alive` for one that is prompt. False if there is more to it, and nothing done."""
        if not self._sound or self.shared_ns is not None:
            return False
        self._refill(steady_ns)
        self.examined_ns, self.alive_ns, self.doubt = examined_ns, steady_ns, _SILENT
        return True

    def note_life(self, alive: Alive, now: Now, max_age_ns: int) -> None:
        self._refill(now.steady_ns)
        age_ns = now.wall_ns - alive.issued_ns
        by_arrival = self.status is not None and not self.status.timing_ok
        if alive.blind:
            self.alive_ns, self.doubt = None, _BLIND
        elif by_arrival or is_fresh(age_ns, max_age_ns):
            self.alive_ns, self.doubt = now.steady_ns, _SILENT
        else:
            self.doubt = _LATE if age_ns > 0 else _EARLY

    def shares_id(self, steady_ns: int) -> bool:
        return self.shared_ns is not None and steady_ns - self.shared_ns < _SHARED_NS

    def unfit(self, steady_ns: int) -> str:
        """Why it could take no part in an alert now, or nothing."""
        if reason := self._barred():
            return reason
        from_ns, until_ns = self.fit_span_ns()
        if steady_ns < from_ns:
            return FLOODS
        if steady_ns <= until_ns:
            return ""
        return self.doubt if steady_ns - self.heard_ns <= ALIVE_NS else _SILENT

    def fit_span_ns(self) -> tuple[int, int]:
        """From when until when it could, if no more is heard of it."""
        from_ns = _NEVER_NS if self.flooded_ns is None else self.flooded_ns + ALIVE_NS
        if self.alive_ns is None or self._barred():
            return from_ns, _NEVER_NS
        return from_ns, self.alive_ns + ALIVE_NS

    def _barred(self) -> str:
        if (status := self.status) is None:
            return ""
        if not status.online:
            return "is offline"
        if status.muted_until_ns:
            return "is muted"
        if status.blind:
            return _BLIND
        return WRONG_GAIN if self.gain_is_wrong else ""

    def count_unexplained(self, steady_ns: int, count: int = 1) -> None:
        """Counts a trigger that no earthquake explains, or with -1 takes one back."""
        self._unexplained = max(self._unexplained_at(steady_ns) + count, 0.0)
        self._unexplained_ns = steady_ns
        self.suspect |= self._unexplained >= _UNEXPLAINED_TO_FLAG

    def _unexplained_at(self, steady_ns: int) -> float:
        age_s = max(steady_ns - self._unexplained_ns, 0) / NS_PER_S
        return self._unexplained * math.exp(-age_s / _UNEXPLAINED_MEMORY_S)

    def unexplained_per_s(self, steady_ns: int) -> float:
        watched_s = (steady_ns - self.registered_ns) / NS_PER_S + _LEAST_WATCHED_S
        return max(self._unexplained_at(steady_ns) - 1, 0) / min(watched_s, _UNEXPLAINED_MEMORY_S)

    def excessive_per_day(self, steady_ns: int) -> float:
        """Its rate of unexplained triggers if that is too high to trust, else 0."""
        unexplained = self._unexplained_at(steady_ns)
        if unexplained >= _UNEXPLAINED_TO_FLAG:
            return unexplained * S_PER_DAY / _UNEXPLAINED_MEMORY_S
        own = self.status.triggers_per_day if self.status else 0.0
        return own if own >= _TRIGGERS_PER_DAY_TO_FLAG else 0.0

    @property
    def calm(self) -> bool:
        """Both those rates are 0, and stay so until it says more."""
        own = self.status.triggers_per_day if self.status else 0.0
        return self._unexplained <= 1 and own < _TRIGGERS_PER_DAY_TO_FLAG

    @property
    def listening(self) -> bool:
        """Whether its silence means anything."""
        status = self.status
        sound = status is None or (status.online and not status.blind and status.timing_ok)
        return sound and not self.gain_is_wrong
