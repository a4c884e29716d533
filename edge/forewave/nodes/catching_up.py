"""How an aggregator makes up for what it did not hear. The broker keeps nothing for it."""

from collections.abc import Iterable, Mapping

from forewave.messages import Alive, Message, Motion, Now, Pick, Poll, Status
from forewave.messages.station import BELIEVED
from forewave.units import NS_PER_S, to_ns

_PICKS_KEPT = 36  # limit: the answer to one poll
_WINDOWS_KEPT_S = (0.5, 1.0, 2.0, 3.0, 4.0)  # chosen: with the latest, enough to size an event
_ONSETS_KEPT = 8  # limit: memory for each station
_PICK_LIFE_NS = 60 * NS_PER_S  # chosen: an older pick warns nobody
_JUDGED_BY_NS = to_ns(1.5)  # chosen: after an onset, its picks at 0.5 and 1 s have been sent
_ASK_AGAIN_NS = NS_PER_S  # chosen: longer than a round trip
_ASKS = 3  # limit: polls for one onset
_STATIONS_FOLLOWED = 100_000  # limit: memory
_ROLL = 20  # limit: stations polled at each beat; the most that an alert may need
_OVERDUE_NS = 6 * NS_PER_S  # chosen: `Alive` comes every 5 s
_GONE_NS = 60 * NS_PER_S  # chosen: a station silent for so long gives up its place on the roll


class RecentPicks:
    """At a station: its believed picks, to be said again when it is asked."""

    def __init__(self) -> None:
        self._picks: dict[tuple[int, float], tuple[int, Pick]] = {}  # by onset and window

    def keep(self, pick: Pick, now: Now) -> None:
        # A poorly timed pick is dated by its arrival, so a late copy would mislead.
        if pick.believed and pick.timing_ok:
            key = (pick.onset_ns, pick.window_s if pick.window_s in _WINDOWS_KEPT_S else 0.0)
            self._picks.pop(key, None)
            self._picks[key] = (now.steady_ns, pick)
            if len(self._picks) > _PICKS_KEPT:
                del self._picks[next(iter(self._picks))]

    def live(self, now: Now) -> list[Message]:
        oldest_ns = now.steady_ns - _PICK_LIFE_NS
        return [pick for said_ns, pick in self._picks.values() if said_ns > oldest_ns]


class MissedPicks:
    """At an aggregator: asks a station that reports an earthquake whose picks never came."""

    def __init__(self) -> None:
        self._judged_ns: dict[str, tuple[int, ...]] = {}  # the onsets whose verdicts were heard
        self._asked: dict[str, tuple[int, int, int]] = {}  # onset, how often, and when last

    def hear_pick(self, pick: Pick) -> None:
        if pick.window_s >= 1 or pick.believed:
            if len(self._judged_ns) > _STATIONS_FOLLOWED:
                self._judged_ns.clear()
            if pick.onset_ns not in (known_ns := self._judged_ns.get(pick.station, ())):
                self._judged_ns[pick.station] = (*known_ns[1 - _ONSETS_KEPT :], pick.onset_ns)

    def hear_motion(self, motion: Motion, now: Now) -> list[Message]:
        station, onset_ns = motion.station, motion.onset_ns
        # A verdict on a later onset, such as the S wave's, does not stand in for the first.
        heard = any(0 <= ns - onset_ns <= _JUDGED_BY_NS for ns in self._judged_ns.get(station, ()))
        kept = _JUDGED_BY_NS <= motion.time_ns - onset_ns < _PICK_LIFE_NS and motion.timing_ok
        if heard or not kept or motion.p_quake < BELIEVED:
            return []
        asked_for_ns, count, asked_ns = self._asked.get(station, (0, 0, -_ASK_AGAIN_NS))
        count = count if asked_for_ns == onset_ns else 0
        if count >= _ASKS or now.steady_ns - asked_ns < _ASK_AGAIN_NS:
            return []
        if len(self._asked) > _STATIONS_FOLLOWED:
            self._asked.clear()
        self._asked[station] = (onset_ns, count + 1, now.steady_ns)
        return [Poll(station=station, issued_ns=now.wall_ns, status=True)]


def roll_poll(station: str, now: Now) -> Poll:
    """Asks for its status, its recent picks and one sign of life."""
    return Poll(station=station, issued_ns=now.wall_ns, status=True, fast_alive_s=0.1)


class RollCall:
    """At an aggregator: a few working stations, to ask for a sign of life when none is heard.

    Sites count themselves unprotected until it has enough, and unasked those take up to 5 s.
    """

    def __init__(self) -> None:
        self.revision = 0
        self._heard_ns: dict[str, int] = {}
        self._blind: set[str] = set()
        self._stalest_ns = -_GONE_NS  # none on the roll was last heard before this

    def hear(self, message: Alive | Status, now: Now) -> None:
        roll = self._heard_ns
        if isinstance(message, Status):
            if message.blind or message.muted_until_ns:  # it would be asked for ever
                roll.pop(message.station, None)
            if not message.blind:
                self._blind.discard(message.station)
            elif len(self._blind) < _STATIONS_FOLLOWED:
                self._blind.add(message.station)
        elif message.station in roll or len(roll) < _ROLL:
            self.revision += message.station not in roll
            roll[message.station] = now.steady_ns
        elif now.steady_ns - self._stalest_ns > _GONE_NS:
            self._stalest_ns = roll[stalest := min(roll, key=roll.__getitem__)]
            if now.steady_ns - self._stalest_ns > _GONE_NS:
                del roll[stalest]

    def awaited(self, stations: Mapping[str, object]) -> list[str]:
        """Those of them whose sign of life it must hear."""
        return sorted(self._heard_ns.keys() & stations.keys() | self._blind.intersection(stations))

    def sees_again(self, alive: Alive, now: Now) -> list[Message]:
        """Asks a station that was blind for its status, which it may hold back for a second."""
        if alive.blind or alive.station not in self._blind:
            return []
        self._blind.remove(alive.station)
        return [Poll(station=alive.station, issued_ns=now.wall_ns, status=True)]

    def polls(self, now: Now) -> list[Message]:
        return [
            roll_poll(station, now)
            for station, heard_ns in self._heard_ns.items()
            if now.steady_ns - heard_ns > _OVERDUE_NS
        ]

    def names(self) -> list[str]:
        return list(self._heard_ns)

    def restore(self, names: Iterable[str], now: Now) -> None:
        self._heard_ns = dict.fromkeys(names, now.steady_ns - 2 * _OVERDUE_NS)
