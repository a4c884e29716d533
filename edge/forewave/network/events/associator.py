"""Gives each trigger to the earthquake that explains it best, and starts and merges earthquakes."""

import math

from forewave.messages import Now
from forewave.network.events.explanation import (
    GROWING_S,
    NEW_EVENT_PER_S,
    WELL_EXPLAINED_PER_S,
    explain,
    join_threshold_per_s,
    misfits,
    noise_per_s,
)
from forewave.network.events.lifecycle import Change
from forewave.network.events.range_guess import range_guess
from forewave.network.events.tracked_event import P_SIZED, NetworkContext, TrackedEvent, event_id
from forewave.network.events.witnesses import SHARP_RISE
from forewave.network.location.locator import Frame
from forewave.network.location.observations import RANGED_STATIONS
from forewave.network.stations.state import (
    CLEAR_RISE,
    FAINT_OVERLAP_PER_S,
    Phase,
    Trigger,
)
from forewave.units import NS_PER_S

MAX_EVENTS = 200  # limit: memory, and the time that one trigger takes
_MOST_LONE = 3  # limit: the candidates of one station, so that it cannot use up those
_MASKED_PER_S = 0.04  # chosen: a trigger that older waves explain this well starts no event
_LEAST_RISE = 2.0  # chosen: nor one that hardly rises above the motion before it
_STRONG_RISE = 4  # chosen: such an onset is seldom a small earthquake's late wave
_CODA_OVER_P = 4  # chosen: a P wave is preferred to a coda that is up to this much likelier
_CODA_OVER_WAVE = 2  # chosen: likewise, for a trigger that is looked at again
_LEAST_JOIN_WEIGHT = 0.15  # chosen: enough for a doubtful event to win its second station
_MOST_UNASSOCIATED = 64  # limit: triggers kept for an event that may yet explain them
_UNASSOCIATED_NS = 30 * NS_PER_S  # limit: and for how long
_RANGED_WINDOW_S = 3  # chosen: later windows add little to a station's own distance
_MOST_OTHERS = 4  # limit: the overlapping events that one solution allows for
_LOOK_BACK_S = 10  # chosen: they rank by their waves when this event's first onsets came
_SILENCE_COUNTS_NS = 15 * NS_PER_S  # chosen: after its last trigger, silence may still move it
_MOST_REPLACED = 64  # limit: the ids that one message names

_Overlaps = dict[TrackedEvent, float]  # the rate at which each event's waves make such a trigger


class Associator:
    def __init__(self, context: NetworkContext) -> None:
        self._context = context
        self.events: list[TrackedEvent] = []
        self._unassociated: dict[Trigger, None] = {}  # the latest that are no earthquake's P wave

    def event_of(self, trigger: Trigger) -> TrackedEvent | None:
        if trigger.event_serial is None:
            return None
        return next((each for each in self.events if each.serial == trigger.event_serial), None)

    def feed(self, trigger: Trigger, now: Now) -> TrackedEvent | None:
        """Takes a trigger's latest window. Returns the earthquake that it bears on, if any."""
        held, was_accepted = self.event_of(trigger), trigger.accepted_when_placed
        trigger.accepted_when_placed = trigger.accepted
        trigger.noise_per_s = noise_per_s(trigger, now.steady_ns)
        if held is not None and len(held.waves["P"]) <= RANGED_STATIONS:
            self._guess_range(trigger)
        news = len(trigger.picks) <= 2 or trigger.accepted != was_accepted
        if held is not None and (held.serial == trigger.started_serial or not news):
            held.note(trigger)
            return held
        return self._place(trigger, now) if news or self._could_start(trigger) else None

    def _place(self, trigger: Trigger, now: Now) -> TrackedEvent | None:
        held = self.event_of(trigger)
        if held is not None:  # test it against the others' forecast, as if it were not yet in
            del held.waves[trigger.phase][trigger.station]
        best: tuple[float, TrackedEvent, Phase, float] | None = None
        overlaps: _Overlaps = {}
        for event in self.events:
            if (found := explain(event, trigger)) is None:
                continue
            p_per_s, s_per_s, coda_per_s = found
            join_weight = _join_weight(event) if trigger.classified else event.p_real
            weight = join_weight if event.has(trigger.station) else event.p_real
            overlaps[event] = weight * (p_per_s + s_per_s + coda_per_s)
            may_be_p = p_per_s > coda_per_s / _CODA_OVER_P
            if may_be_p and (best is None or join_weight * p_per_s > best[0]):
                best = (join_weight * p_per_s, event, "P", p_per_s)
            free = trigger.station not in event.waves["S"]
            if free and s_per_s > coda_per_s and (best is None or weight * s_per_s > best[0]):
                best = (weight * s_per_s, event, "S", s_per_s)
        if held is not None:
            held.waves[trigger.phase][trigger.station] = trigger
        if best and self._may_join(trigger, best[1], best[0], overlaps):
            _, event, phase, rate = best
            del overlaps[event]
            # A mere candidate, which may rest on one faulty station, casts no doubt on an alert.
            rivals = (each for each in overlaps if each.life.has_alerted or not event.life.alert)
            trigger.overlap_per_s = sum(overlaps[each] for each in rivals)
            if event is held and phase == trigger.phase:
                trigger.fit_per_s = min(trigger.fit_per_s, rate)
                event.note(trigger)
            else:
                self._join(event, trigger, phase, rate, now)
            doubtful = phase == "S" or rate < WELL_EXPLAINED_PER_S
            if doubtful and trigger.looks_like == "P" and trigger.rise >= SHARP_RISE:
                self._keep_unassociated(trigger)
            return event
        trigger.overlap_per_s = sum(overlaps.values())
        if held is not None:
            held.remove(trigger)
        least_rise = CLEAR_RISE if trigger.overlap_per_s > NEW_EVENT_PER_S else 0.0
        masked = trigger.overlap_per_s > _MASKED_PER_S or trigger.rise < least_rise
        if self._could_start(trigger) and not masked:
            return self._start(trigger, now)
        self._keep_unassociated(trigger)
        return self._accept_earlier(trigger, now)

    def _may_join(
        self, trigger: Trigger, event: TrackedEvent, per_s: float, overlaps: _Overlaps
    ) -> bool:
        if per_s <= join_threshold_per_s(trigger) or _would_drag(trigger, event, per_s, overlaps):
            return False
        # A small earthquake must predict a sharp onset well, or that is another's.
        strict = event.is_small and trigger.rise >= _STRONG_RISE and self._could_start(trigger)
        return not strict or per_s > _MASKED_PER_S

    def _keep_unassociated(self, trigger: Trigger) -> None:
        self._unassociated[trigger] = None
        if len(self._unassociated) > _MOST_UNASSOCIATED:
            del self._unassociated[next(iter(self._unassociated))]

    def _could_start(self, trigger: Trigger) -> bool:
        return (
            trigger.accepted
            and trigger.fresh
            and trigger.started_serial is None
            and trigger.looks_like == "P"
            and trigger.rise >= _LEAST_RISE
            and len(self.events) < MAX_EVENTS
            and sum(event.rests_on(trigger.station) for event in self.events) < _MOST_LONE
        )

    def _accept_earlier(self, trigger: Trigger, now: Now) -> TrackedEvent | None:
        for earlier in trigger.station.triggers if trigger.accepted else ():
            just_before = 0 < trigger.onset_ns - earlier.onset_ns < GROWING_S * NS_PER_S
            doubted_p = just_before and earlier.phase == "P" and not earlier.accepted
            if doubted_p and (event := self.event_of(earlier)):
                earlier.accept_by(trigger, now)
                earlier.noise_per_s = noise_per_s(earlier, now.steady_ns)
                event.moved = True
                return event
        return None

    def _guess_range(self, trigger: Trigger) -> None:
        early = trigger.pick.window_s <= _RANGED_WINDOW_S
        if early and trigger.classified and trigger.phase == "P":
            trigger.range_guess = range_guess(self._context.model, trigger.pick)

    def _join(
        self, event: TrackedEvent, trigger: Trigger, phase: Phase, rate: float, now: Now
    ) -> None:
        if held := self.event_of(trigger):
            held.remove(trigger)
        if replaced := event.waves[phase].get(trigger.station):
            event.remove(replaced)
            self._keep_unassociated(replaced)
        trigger.fit_per_s, event.joined_ns = rate, now.steady_ns
        event.add(trigger, phase)
        if len(event.waves["P"]) <= RANGED_STATIONS:
            self._guess_range(trigger)

    def _start(self, trigger: Trigger, now: Now) -> TrackedEvent:
        station = trigger.station
        frame = Frame(station.latitude, station.longitude, trigger.onset_ns)
        event = TrackedEvent(self._context, event_id(trigger), frame)
        self._join(event, trigger, "P", 1.0, now)
        trigger.started_serial, event.solved_ns = event.serial, now.steady_ns
        others = self.others(event, now)
        event.locate(others)
        event.measure(now.wall_ns, others)
        self.events.append(event)
        return event

    def solve(self, event: TrackedEvent, now: Now) -> None:
        """Locates and sizes it; sheds the triggers that no longer fit, and takes those that do."""
        event.solved_ns = now.steady_ns
        others = self.others(event, now)
        listening = not event.settled and now.steady_ns - event.joined_ns < _SILENCE_COUNTS_NS
        used = event.locate(others) if event.moved or listening else []
        if used:  # first, since a misfit's amplitude at a wrong distance would inflate the size
            self._shed_misfits(event, used, now)
        if event.grown and (event.p_real >= P_SIZED or len(event.independent_triggers()) > 1):
            event.measure(now.wall_ns, others)
        elif used:
            event.resize(event.size)
        if used:
            self._reassociate(event, now)

    def others(self, event: TrackedEvent, now: Now) -> list[TrackedEvent]:
        """The real earthquakes whose waves are the strongest where this one began."""
        if not event.neighbours:
            return []

        def level_ms2(other: TrackedEvent) -> float:
            passage = other.footprint.at(event.neighbours[0])
            began_s = other.footprint.seconds(now.wall_ns) - _LOOK_BACK_S
            return passage.level_ms2(max(began_s, passage.s_s))

        return sorted(event.real_among(self.events), key=level_ms2)[-_MOST_OTHERS:]

    def _shed_misfits(self, event: TrackedEvent, used: list[Trigger], now: Now) -> None:
        for trigger in misfits(event, used):
            plain_s = trigger.phase == "S" and trigger.looks_like == "S"
            if trigger.event_serial == event.serial and not plain_s:
                event.resize(event.size)
                event.remove(trigger)
                trigger.fit_per_s = 0.0
                self._place(trigger, now)

    def _reassociate(self, event: TrackedEvent, now: Now) -> None:
        """Takes the triggers that came before this earthquake could explain them."""
        since_ns = event.solution.origin_ns - NS_PER_S
        for trigger in list(self._unassociated):
            held = trigger.event_serial
            fits = trigger.phase == "P" and trigger.fit_per_s >= WELL_EXPLAINED_PER_S
            if (held and fits) or trigger.onset_ns < now.wall_ns - _UNASSOCIATED_NS:
                self._unassociated.pop(trigger, None)
            elif held != event.serial and trigger.onset_ns > since_ns:
                p_per_s, s_per_s, coda_per_s = explain(event, trigger) or (0.0, 0.0, 0.0)
                least_per_s = trigger.fit_per_s if held else join_threshold_per_s(trigger)
                least_per_s = max(least_per_s, coda_per_s / _CODA_OVER_WAVE)
                better = _join_weight(event) * max(p_per_s, s_per_s) > least_per_s
                if better and trigger.station.name not in self._context.registry.excluded:
                    self._place(trigger, now)

    def merge(self, survivor: TrackedEvent, merged: TrackedEvent, now: Now) -> None:
        for trigger in self._dissolve(merged, survivor):
            if not survivor.has(trigger.station):
                self._join(survivor, trigger, trigger.phase, trigger.fit_per_s, now)

    def adopt(self, trial: TrackedEvent, members: list[Trigger], now: Now) -> list[TrackedEvent]:
        """Puts the triggers in place of a trial's copies. Returns the candidates that it ends."""
        holders = dict.fromkeys(self.event_of(each) for each in members if each.phase == "P")
        ended = [event for event in holders if event is not None and not event.life.has_alerted]
        freed = [trigger for event in ended for trigger in self._dissolve(event, trial)]
        for trigger, tried in zip(members, list(trial.triggers()), strict=True):
            trial.remove(tried)
            self._join(trial, trigger, tried.phase, tried.fit_per_s, now)
            trigger.overlap_per_s, trigger.started_serial = (
                tried.overlap_per_s,
                tried.started_serial,
            )
        self.events.append(trial)
        for trigger in freed:
            if trigger.event_serial is None:
                self._keep_unassociated(trigger)
        return ended

    def _dissolve(self, merged: TrackedEvent, survivor: TrackedEvent) -> list[Trigger]:
        self.events.remove(merged)
        merged.life.apply(Change.MERGE)
        survivor.moved = True
        freed = list(merged.triggers())
        for trigger in freed:
            merged.remove(trigger)
            trigger.started_serial = merged.serial  # so it starts no other
        if merged.published:
            survivor.replaces = (*survivor.replaces, *merged.replaces, merged.id)[-_MOST_REPLACED:]
        return freed

    def discard(self, event: TrackedEvent) -> None:
        self.events.remove(event)
        for trigger in event.triggers():
            trigger.event_serial = None


def _join_weight(event: TrackedEvent) -> float:
    return max(event.p_real, _LEAST_JOIN_WEIGHT * math.exp(event.solution.silence_ln))


def _would_drag(trigger: Trigger, event: TrackedEvent, rate: float, overlaps: _Overlaps) -> bool:
    """Older waves leave so many faint onsets that some fit any source, and pull it their way."""
    if not trigger.classified or trigger.rise >= CLEAR_RISE:
        return False
    overlap_per_s = sum(per_s for other, per_s in overlaps.items() if other is not event)
    if (overlap_per_s > FAINT_OVERLAP_PER_S) == (overlap_per_s > rate):
        return overlap_per_s > rate  # with no search for the first P wave
    leads = bool(event.waves["P"]) and trigger.onset_ns < event.first_p.onset_ns
    return overlap_per_s > (FAINT_OVERLAP_PER_S if leads else rate)
