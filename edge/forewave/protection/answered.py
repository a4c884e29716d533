"""Which earthquakes, and which reports, a rule has answered. Times are on the steady clock."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from forewave.messages import Event
from forewave.protection.demand import Demand
from forewave.protection.evidence import EventIdentity
from forewave.timing.freshness import is_fresh
from forewave.units import to_ns

QUIET_NS = to_ns(10.0)  # chosen: after this long with no demand, an earthquake is over
LONGEST_LEAD_NS = to_ns(300.0)  # limit: of an S wave that is still to come
_ARRIVAL_SLACK_NS = to_ns(4.0)  # chosen: the error of a P arrival, by an early location
_MAX_EVENTS = 32  # limit: memory, and the saved state
_MAX_SENDERS = 256  # limit: likewise


@dataclass(slots=True)
class _Answered:
    drill: bool
    start_ns: int
    end_ns: int
    arrived_ns: int  # a P wave out of the coda after this is another earthquake
    sources: dict[str, EventIdentity] = field(default_factory=dict)  # by aggregator

    def includes(self, demand: Demand) -> bool:
        if demand.drill != self.drill:
            return False
        if demand.event is None:
            began_ns = demand.began_ns
            is_later = began_ns is not None and began_ns > self.arrived_ns
            during = self.start_ns - _ARRIVAL_SLACK_NS <= demand.p_arrival_ns <= self.end_ns
            return during and not is_later
        if self.sources:
            return any(source.is_same(demand.event) for source in self.sources.values())
        # However long after the S wave the rule acted: an outage may have held back all news.
        return demand.p_arrival_ns - _ARRIVAL_SLACK_NS <= self.end_ns - QUIET_NS


class AnsweredEvents:
    def __init__(self) -> None:
        self._events: deque[_Answered] = deque(maxlen=_MAX_EVENTS)
        self._latest_ns: dict[str, int] = {}  # by sender, on its own clock

    @property
    def end_ns(self) -> int:
        """Until when the last of them goes on."""
        return max((each.end_ns for each in self._events), default=-(2**63))

    def note(self, demand: Demand, steady_ns: int) -> bool:
        """True for an earthquake that had not been answered."""
        answered = known = self._known(demand)
        if answered is None:
            start_ns = min(demand.p_arrival_ns, steady_ns)
            from_afar = demand.evidence in ("network", "plum")
            arrived_ns = max(demand.p_arrival_ns + _ARRIVAL_SLACK_NS * from_afar, steady_ns)
            answered = _Answered(demand.drill, start_ns, steady_ns + QUIET_NS, arrived_ns)
            self._events.append(answered)
        s_arrival_ns = min(demand.s_arrival_ns, steady_ns + LONGEST_LEAD_NS)
        answered.end_ns = max(answered.end_ns, s_arrival_ns + QUIET_NS)
        if event := demand.event:
            answered.sources[event.aggregator] = EventIdentity.of(event)
        if demand.report and (demand.stands_ns or not known):
            if len(self._latest_ns) >= _MAX_SENDERS:
                self._latest_ns.clear()
            self._latest_ns[demand.report[0]] = demand.report[1]
        return not known

    def _known(self, demand: Demand) -> _Answered | None:
        """The latest that includes it; for an event, one that names an event comes first."""
        known = None
        for each in reversed(self._events):
            if each.includes(demand):
                if each.sources or not demand.event:
                    return each
                known = known or each
        return known

    def is_overtaken(self, demand: Demand) -> bool:
        """Whether it is a copy of a report, or older than one that has been answered."""
        if demand.report is None or demand.report[0] not in self._latest_ns:
            return False
        # Further back than any fresh report can be, it is the sender's clock that has stepped.
        return is_fresh(self._latest_ns[demand.report[0]] - demand.report[1], future_ns=0)

    def forget(self, event: Event) -> None:
        for answered in list(self._events):
            source = answered.sources.get(event.aggregator)
            if source and source.id == event.id:
                del answered.sources[event.aggregator]
                if not answered.sources:
                    self._events.remove(answered)

    def snapshot(self, wall_minus_steady_ns: int) -> dict[str, Any]:
        shift_ns = wall_minus_steady_ns
        events = [
            {
                "drill": each.drill,
                "start_ns": each.start_ns + shift_ns,
                "end_ns": each.end_ns + shift_ns,
                "arrived_after_ns": each.arrived_ns - each.start_ns,
                "sources": [list(source) for source in each.sources.values()],
            }
            for each in self._events
        ]
        return {"quakes": events, "reports": dict(self._latest_ns)}

    def restore(self, saved: dict[str, Any], wall_minus_steady_ns: int, steady_ns: int) -> None:
        self._latest_ns = dict(saved.get("reports", {}))
        for each in saved["quakes"]:
            start_ns, end_ns = (each[key] - wall_minus_steady_ns for key in ("start_ns", "end_ns"))
            # A host without a battery clock restarts in the past: nothing may last longer for that.
            if start_ns > steady_ns:
                start_ns = end_ns = steady_ns - LONGEST_LEAD_NS
            end_ns = min(end_ns, steady_ns + LONGEST_LEAD_NS)
            arrived_ns = start_ns + each.get("arrived_after_ns", _ARRIVAL_SLACK_NS)
            sources = {source[0]: EventIdentity(*source) for source in each["sources"]}
            self._events.append(_Answered(each["drill"], start_ns, end_ns, arrived_ns, sources))
