"""When a station's status and its sign of life fall due. Times are on the steady clock."""

from forewave.units import NS_PER_S

_ALIVE_NS = 5 * NS_PER_S  # chosen: little traffic from a quiet network
_POLLED_ALIVE_NS = NS_PER_S // 2  # chosen: as often as picks come
_PLACE_NS = 29 * NS_PER_S  # chosen: every sixth sign of life, whatever their jitter
_STATUS_NS = 600 * NS_PER_S  # chosen: a change is sent at once, so this can be rare
_LEAST_STATUS_NS = NS_PER_S  # limit: a fault that comes and goes must not flood the link


class StatusSchedule:
    def __init__(self) -> None:
        self._state: tuple[object, ...] | None = None
        self._status_at_ns = self.status_due_ns = 0
        self._alive_at_ns: int | None = None
        self._polled_until_ns: int | None = None
        self._place_at_ns: int | None = None
        self.alive_ns = 0  # unless it is polled again, no sign of life is due before this
        self._timing: tuple[object, ...] = ()
        self._rest_from_ns = self._rest_until_ns = 0

    def rest(self, timing: tuple[object, ...], able: bool, steady_ns: int, until_ns: int) -> None:
        """All that was due has been said. Only a station that is `able` gives signs of life."""
        self._timing, self._rest_from_ns, self.alive_ns = timing, steady_ns, 0
        if able and self._alive_at_ns is not None:
            self.alive_ns = self._alive_at_ns + self._alive_period_ns(steady_ns)
            until_ns = min(until_ns, self.alive_ns)
        self._rest_until_ns = min(until_ns, self.status_due_ns)

    def is_resting(self, timing: tuple[object, ...], steady_ns: int) -> bool:
        """Whether nothing can be due, given that no more than `timing` may have changed."""
        if timing == self._timing and self._rest_from_ns <= steady_ns < self._rest_until_ns:
            self._rest_from_ns = steady_ns
            return True
        return False

    def poll(self, length_ns: int, steady_ns: int) -> None:
        self._polled_until_ns = steady_ns + length_ns
        self._alive_at_ns = None

    def status_due(self, state: tuple[object, ...], steady_ns: int) -> bool:
        """Soon after `state` changes, and now and then if it does not."""
        wait_ns = _STATUS_NS if state == self._state else _LEAST_STATUS_NS
        if self._state is not None and 0 <= steady_ns - self._status_at_ns < wait_ns:
            self.status_due_ns = self._status_at_ns + wait_ns
            return False
        self._state, self._status_at_ns = state, steady_ns
        self.status_due_ns = steady_ns + _STATUS_NS
        return True

    def restart_alive(self, steady_ns: int) -> None:
        """One is being sent out of turn."""
        self._alive_at_ns = steady_ns

    def place_due(self, steady_ns: int) -> bool:
        if self._place_at_ns is not None and 0 <= steady_ns - self._place_at_ns < _PLACE_NS:
            return False
        self._place_at_ns = steady_ns
        return True

    def alive_due(self, steady_ns: int) -> bool:
        period_ns = self._alive_period_ns(steady_ns)
        since_ns = -1 if self._alive_at_ns is None else steady_ns - self._alive_at_ns
        if 0 <= since_ns < period_ns:
            return False
        # Keeping to a grid stops the jitter of packets from stretching the period.
        self._alive_at_ns = steady_ns - (since_ns % period_ns if since_ns > 0 else 0)
        return True

    def _alive_period_ns(self, steady_ns: int) -> int:
        polled = self._polled_until_ns is not None and steady_ns < self._polled_until_ns
        return _POLLED_ALIVE_NS if polled else _ALIVE_NS
