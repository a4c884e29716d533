"""How old a message is, even on a host whose own clock is wrong."""

import math
from dataclasses import dataclass

from forewave.messages import Heartbeat, Now
from forewave.units import NS_PER_S, to_ns

_MAX_AGGREGATORS = 64  # limit: memory
_DRIFT = 2e-4  # chosen: two steady clocks part by no more than this
_WRONG_S = 3.0  # chosen: more than a link's delay explains
_MEMORY_NS = to_ns(3600.0)  # chosen: drift stays under a second for this long


@dataclass(slots=True)
class _Peer:
    """An aggregator's clock, tied to our steady one."""

    uptime_s: float
    heard_ns: int
    started_ns: int  # its start on our steady clock, by the quickest heartbeat so far
    offset_ns: int | None = None  # its wall clock minus our steady one, once beats keep pace


class PeerClocks:
    """A message is fresh by this host's clock, or by that of an aggregator that it hears.

    Heartbeats carry an uptime, which never steps. A link that grows slow delays that too, and a
    clock that is wrong does not, so a backlog is never taken for a wrong clock.
    """

    def __init__(self) -> None:
        self._peers: dict[str, _Peer] = {}

    def hear(self, beat: Heartbeat, now: Now) -> bool:
        """True if this beat first shows the aggregator's time."""
        started_ns = now.steady_ns - to_ns(beat.uptime_s)
        peer = self._peers.get(beat.aggregator)
        if peer is None or beat.uptime_s < peer.uptime_s:
            if len(self._peers) >= _MAX_AGGREGATORS:
                del self._peers[min(self._peers, key=lambda name: self._peers[name].heard_ns)]
            self._peers[beat.aggregator] = _Peer(beat.uptime_s, now.steady_ns, started_ns)
            return False
        unknown = peer.offset_ns is None
        passed_ns, beat_ns = now.steady_ns - peer.heard_ns, to_ns(beat.uptime_s - peer.uptime_s)
        peer.started_ns = min(started_ns, peer.started_ns + round(_DRIFT * passed_ns))
        if beat_ns > 0 and abs(passed_ns - beat_ns) < beat_ns / 2:
            peer.offset_ns = beat.issued_ns - to_ns(beat.uptime_s) - peer.started_ns
        peer.uptime_s, peer.heard_ns = beat.uptime_s, now.steady_ns
        return unknown and peer.offset_ns is not None

    def age_ns(self, issued_ns: int, now: Now) -> int:
        """By the clock that makes it least. Negative for a message from the future."""
        age_ns = now.wall_ns - issued_ns
        if abs(age_ns) > NS_PER_S:
            age_ns = min([age_ns, *(time_ns - issued_ns for time_ns in self._times(now))], key=abs)
        return age_ns

    def fault(self, now: Now) -> str | None:
        error_ns = math.inf
        for time_ns in self._times(now):
            if abs(now.wall_ns - time_ns) < abs(error_ns):
                error_ns = now.wall_ns - time_ns
        if not _WRONG_S <= abs(error_s := error_ns / NS_PER_S) < math.inf:
            return None
        return (
            f"clock: {abs(error_s):.2g} s {'ahead of' if error_s > 0 else 'behind'} the "
            "aggregator's, so alerts are judged by the aggregator's; check time synchronisation"
        )

    def _times(self, now: Now) -> list[int]:
        return [
            now.steady_ns + peer.offset_ns
            for peer in self._peers.values()
            if peer.offset_ns is not None and now.steady_ns - peer.heard_ns < _MEMORY_NS
        ]
