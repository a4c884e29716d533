"""A second look at the sharp P onsets that no alert has claimed.

Triggers are placed one at a time, so a faulty station, or picks that arrive out of order, can
share one earthquake's between candidates that each pass for the other's waves. Here they are taken
afresh in the order of their onsets, and again without each of the first few.
"""

import copy
import math
from collections.abc import Iterator, Sequence

from forewave.messages import Now
from forewave.network.events.explanation import (
    WELL_EXPLAINED_PER_S,
    explain,
    join_threshold_per_s,
    wave_per_s,
)
from forewave.network.events.tracked_event import NetworkContext, TrackedEvent
from forewave.network.events.wavefront import SLOWEST_P_KMS
from forewave.network.events.witnesses import SHARP_RISE, convincing
from forewave.network.location.locator import REACH_KM
from forewave.network.stations.state import StationState, Trigger
from forewave.units import NS_PER_S

_KEPT_A_STATION = 3  # limit: so that no station crowds the others out
_MOST_STATIONS = 64  # limit: memory
_KEPT_NS = 60 * NS_PER_S  # limit: a P wave has crossed any network by then
_MOST_GROUPED = 10  # limit: the time of one look
_LEFT_OUT = 3  # limit: the same
_LOCATED_AFTER = 3  # limit: the same; so many onsets predict the others well enough
_ONSET_ERRORS = 3  # chosen: sigmas by which two onsets may be further apart than a P wave allows
_LOOKS = 2  # limit: for each trigger
_FURTHER_LOOK_NS = NS_PER_S // 5  # limit: between further ones, while there is no alert


class Regrouping:
    def __init__(self, context: NetworkContext, events: Sequence[TrackedEvent]) -> None:
        self._context, self._events = context, events
        self._loose: dict[StationState, dict[Trigger, int]] = {}  # with the looks that each began
        self._next_look_ns = 0

    def trials(self, trigger: Trigger, now: Now) -> Iterator[tuple[TrackedEvent, list[Trigger]]]:
        """Located events that hold this trigger. Each is made of copies of the triggers given."""
        if not self._is_loose(trigger) or not self._note(trigger, now):
            return
        self._forget_before(now.wall_ns - _KEPT_NS)
        group = self._group(trigger)
        least = self._context.settings.min_stations
        if trigger not in group or len(group) < least:
            return
        ordered = sorted(group, key=lambda each: each.onset_ns)
        tried: set[Trigger] = set()
        for left_out in (None, *ordered[:_LEFT_OUT]):
            kept = [each for each in ordered if each is not left_out]
            if left_out is trigger or len(kept) < least or (tried and left_out not in tried):
                continue
            event, members = self._assemble(kept, group, now)
            tried = tried or set(members)  # leaving out one that did not join changes nothing
            if trigger in members and len(members) >= max(least, _enough(event, members)):
                yield event, members

    def _is_loose(self, trigger: Trigger) -> bool:
        if not (convincing(trigger) and trigger.looks_like == "P" and trigger.rise >= SHARP_RISE):
            return False
        held = (event for event in self._events if event.serial == trigger.event_serial)
        claimed = trigger.phase == "P" and any(event.life.has_alerted for event in held)
        return not claimed and trigger.station.name not in self._context.registry.excluded

    def _note(self, trigger: Trigger, now: Now) -> bool:
        """Whether it is worth another look."""
        kept = self._loose[trigger.station] = self._loose.pop(trigger.station, {})
        looks = kept[trigger] = kept.get(trigger, 0) + 1
        if len(kept) > _KEPT_A_STATION:
            del kept[next(iter(kept))]
        if len(self._loose) > _MOST_STATIONS:
            del self._loose[next(iter(self._loose))]
        if looks <= _LOOKS:
            return True
        if now.steady_ns < self._next_look_ns or any(event.life.alert for event in self._events):
            return False
        self._next_look_ns = now.steady_ns + _FURTHER_LOOK_NS
        return True

    def _forget_before(self, time_ns: int) -> None:
        loose = self._loose
        for old in [t for kept in loose.values() for t in kept if t.onset_ns <= time_ns]:
            del loose[old.station][old]
            if not loose[old.station]:
                del loose[old.station]

    def _group(self, trigger: Trigger) -> dict[Trigger, float]:
        """The sharpest onset at each station nearby, with the rate at which alerts explain it."""
        group: dict[Trigger, float] = {}
        here = trigger.station.point
        for station in sorted(self._loose, key=lambda each: math.dist(each.point, here)):
            fitting = [
                t for t in self._loose[station] if _one_wave(t, trigger) and self._is_loose(t)
            ]
            for each in sorted(fitting, key=lambda t: -t.rise):
                if (overlap_per_s := self._overlap_per_s(each)) < WELL_EXPLAINED_PER_S:
                    group[each] = overlap_per_s
                    break
            if trigger not in group or len(group) == _MOST_GROUPED:
                break
        return group

    def _overlap_per_s(self, trigger: Trigger) -> float:
        alerts = (event for event in self._events if event.life.has_alerted)
        return sum(event.p_real * sum(explain(event, trigger) or ()) for event in alerts)

    def _assemble(
        self, ordered: list[Trigger], overlaps_per_s: dict[Trigger, float], now: Now
    ) -> tuple[TrackedEvent, list[Trigger]]:
        members: list[Trigger] = []
        event = TrackedEvent.trial(self._context, ordered[0], self._events, now)
        sketched = 0  # members
        for trigger in ordered:
            if not event.reaches(trigger.station):
                continue
            if sketched < len(members) <= _LOCATED_AFTER:
                event.sketch()
                sketched = len(members)
            trial = copy.copy(trigger)
            trial.overlap_per_s = overlaps_per_s[trigger]
            trial.fit_per_s = wave_per_s(event, trial, "P") if members else 1.0
            trial.started_serial = None if members else event.serial
            least_per_s = join_threshold_per_s(trial) + trial.overlap_per_s
            weight = math.exp(event.solution.silence_but_one_ln) if members else math.inf
            if weight * trial.fit_per_s > least_per_s:
                event.add(trial, "P")
                members.append(trigger)
        return event, members


def _enough(event: TrackedEvent, members: list[Trigger]) -> int:
    """Any two onsets fit some source. With more than one station between them, wait for a third."""
    one, other = members[0].station.point, members[-1].station.point
    apart_km = math.dist(one, other)
    between = sum(
        station.listening and max(math.dist(station.point, end) for end in (one, other)) < apart_km
        for station in event.neighbours
        if not event.has(station)
    )
    return 3 if between > 1 else 2


def _one_wave(one: Trigger, other: Trigger) -> bool:
    apart_km = math.dist(one.station.point, other.station.point)
    most_s = apart_km / SLOWEST_P_KMS + _ONSET_ERRORS * math.hypot(one.sigma_s, other.sigma_s)
    return apart_km <= REACH_KM and abs(one.onset_ns - other.onset_ns) <= most_s * NS_PER_S
