"""Decides when each event is solved, alerts, is withdrawn, merges, repeats and ends."""

import math
from dataclasses import replace
from itertools import islice

from forewave.messages import Event, Message, Now, Poll
from forewave.network.events import border, odds, reports, wavefront
from forewave.network.events.associator import Associator
from forewave.network.events.bursts import LEAST_STATIONS, Bursts
from forewave.network.events.bystanders import note_bystanders
from forewave.network.events.duplicates import duplicate_of
from forewave.network.events.explanation import (
    misfits,
)
from forewave.network.events.lifecycle import Change
from forewave.network.events.regrouping import Regrouping
from forewave.network.events.tracked_event import NetworkContext, TrackedEvent
from forewave.network.events.witnesses import (
    coincidences_ln,
    convincing,
    stands_out,
    sure_without_any_one,
)
from forewave.network.stations.state import StationState, Trigger
from forewave.timing.freshness import is_fresh
from forewave.units import NS_PER_S, to_ns

_YOUNG_PACE_NS = to_ns(0.19)  # limit: how often an event is solved while its location moves
_PACE_NS = to_ns(0.49)  # limit: the same while it takes triggers, or is large
_IDLE_PACE_NS = to_ns(0.99)  # limit: the same otherwise
_LARGE_MAGNITUDE = 5  # chosen: such a rupture may still be growing
_SOLVES_A_TICK = 8  # limit: the length of a tick, however many events there are
_CROWDED = (
    32  # limit: with more events open, solving a large network's noise would starve its input
)
_LONE_SOLVES_A_TICK = 3  # limit: so then only this many that one station alone believes in
_REPEAT_NS = to_ns(0.99)  # chosen: each second, even if a tick is a little early
_CANDIDATE_LIFE_S = 40.0  # chosen: the wait for a second station in a small network
_AWAITED_NEIGHBOURS = 8  # chosen: in a larger one, a candidate waits for these stations
_LATEST_S = 10.0  # chosen: and for slow links
_SIZING_STATIONS = 12  # chosen: an alert lasts until the strong shaking has passed these
_SHORTEST_LIFE_S = 30.0  # limit: of an alert, from its origin
_LONGEST_LIFE_S = 300.0  # limit: the same
_CANCELLATION_NS = to_ns(30.0)  # chosen: repeated this long, for a site that was reconnecting
_DOUBTED_NS = to_ns(0.55)  # chosen: outlasts one window, so that no relay chatters
_RECLASSIFY_NS = to_ns(3.0)  # chosen: a station's later windows may still accept its trigger
_P_UNREAL = 0.02  # chosen: an event less likely than this is cancelled
_P_PUBLISHED = 0.1  # chosen: a candidate less likely than this is not worth a message
_SURE_STATIONS = 4  # chosen: an alert from this many stands, whatever its probability
_POLLED = 20  # limit: the neighbours that a new event asks for faster `alive` messages
_FAST_ALIVE_S = 20.0  # chosen: about as long as their silence counts
_CROWDED_ALIVE_S = 6.0  # limit: among so many candidates, their answers are a third of the input


class Tracker:
    def __init__(self, context: NetworkContext) -> None:
        self._context, self._settings = context, context.settings
        self.associator = Associator(context)
        self._regrouping = Regrouping(context, self.associator.events)
        self._bursts = Bursts(context, self.associator.events)
        self.revision = 0

    def feed(self, trigger: Trigger, now: Now) -> list[Message]:
        sent = self._place(trigger, now) + self._regroup(trigger, now)
        self._bursts.note(trigger)
        return sent

    def _regroup(self, trigger: Trigger, now: Now) -> list[Message]:
        for trial, members in self._regrouping.trials(trigger, now):
            used = trial.locate([event for event in self.associator.events if event.life.alert])
            trial.p_real = odds.p_real(trial)
            independent = trial.independent_triggers()
            if not misfits(trial, used) and self._may_alert(trial, independent, now):
                trial.measure(now.wall_ns, ())
                return self._adopt(trial, members, now)
        return []

    def _search_bursts(self, now: Now) -> list[Message]:
        if (found := self._bursts.trial(now)) is None:
            return []
        trial, members = found
        trial.p_real = odds.p_real(trial)
        if not self._may_alert(trial, trial.independent_triggers(), now):
            return []
        trial.measure(now.wall_ns, self.associator.others(trial, now))
        if duplicate_of(trial, [event for event in self.associator.events if event.life.alert]):
            self._bursts.dismiss(members)
            return []
        return self._adopt(trial, members, now)

    def _adopt(self, trial: TrackedEvent, members: list[Trigger], now: Now) -> list[Message]:
        ended = self.associator.adopt(trial, members, now)
        sent = self._advance(trial, now)
        return sent + [message for event in ended for message in self._publish(event, now)]

    def _place(self, trigger: Trigger, now: Now) -> list[Message]:
        """Only what can start an event or an alert is solved at once; the rest waits for a tick."""
        event = self.associator.feed(trigger, now)
        held = self.associator.event_of(trigger)
        trigger.count_if_unexplained(now.steady_ns, in_alert=held is not None and held.life.alert)
        if event is None or event.life.alert or event.life.closed or not trigger.accepted:
            return []
        if event.serial == trigger.started_serial and not event.p_real:
            event.p_real = odds.p_real(event)
            return self._decide(event, now) + self._polls(event, now)
        just_accepted = trigger.received_ns == now.wall_ns
        if not just_accepted and now.steady_ns - event.solved_ns < _YOUNG_PACE_NS:
            return []
        enough = sum(map(stands_out, event.independent_triggers())) >= self._settings.min_stations
        return self._advance(event, now) if enough else []

    def feed_peer(self, peer: Event, now: Now) -> list[Message]:
        changed = border.feed(peer, self.associator.events, self._context, now)
        return [message for event in changed for message in self._publish(event, now)]

    def exclude(self, station: StationState) -> None:
        for event in self.associator.events:
            for trigger in [t for t in event.triggers() if t.station is station]:
                event.remove(trigger)
                event.doubted_ns = -_DOUBTED_NS  # an operator has no second thoughts
            event.forget(station)
            if station in event.bystanders:
                event.bystanders.remove(station)
                event.doubted_ns = -_DOUBTED_NS

    def tick(self, now: Now) -> list[Message]:
        sent = self._search_bursts(now)
        due = []
        for event in self.associator.events[:]:
            if now.steady_ns >= event.until_ns:
                sent += self._retire(event, now)
            elif not event.life.closed and now.steady_ns - event.solved_ns >= _pace_ns(event, now):
                due.append(event)
        due.sort(key=lambda event: event.solved_ns - event.life.alert * NS_PER_S)  # alerts first
        if due and self._is_crowded():
            put_off = set([event for event in due if _is_lone(event)][_LONE_SOLVES_A_TICK:])
            due = [event for event in due if event not in put_off]
        for event in due[:_SOLVES_A_TICK]:
            if not event.life.closed:
                sent += self._advance(event, now)
        for event in self.associator.events:
            published, waited_ns = event.published, now.steady_ns - event.published_ns
            if published and not event.life.closed and waited_ns >= _REPEAT_NS:
                event.published_ns = now.steady_ns
                cancelled_alert = published.state == "cancelled" and event.life.has_alerted
                if published.state == "active" or cancelled_alert:
                    sent.append(replace(published, issued_ns=now.wall_ns, repeat=True))
        return sent

    def _is_crowded(self) -> bool:
        return sum(not event.life.closed for event in self.associator.events) > _CROWDED

    def _advance(self, event: TrackedEvent, now: Now) -> list[Message]:
        event.grown |= event.gnss_awaited_s > 0  # positions keep coming when the picks have ended
        self.associator.solve(event, now)
        if not event.life.has_alerted:
            note_bystanders(event, self.associator.events, self._context.registry.excluded, now)
        event.p_real = odds.p_real(event)
        if (
            event.moved
            and not event.life.alert
            and event.p_real >= self._settings.alert_probability
        ):
            self.associator.solve(event, now)  # a first alert uses the onsets just taken in
            event.p_real = odds.p_real(event)
        duplicate = duplicate_of(event, self.associator.events)
        if duplicate is None:
            return self._decide(event, now)
        survivor, merged = sorted((duplicate, event), key=lambda e: (not e.life.has_alerted, e.id))
        self.associator.merge(survivor, merged, now)
        return self._advance(survivor, now) + self._publish(merged, now)

    def _decide(self, event: TrackedEvent, now: Now) -> list[Message]:
        independent = event.independent_triggers()
        if event.life.alert:
            unreal = len(independent) < _SURE_STATIONS and event.p_real < _P_UNREAL
            if len(independent) + len(event.bystanders) >= 2 and not unreal:
                event.doubted_ns = None
            elif event.doubted_ns is None:
                event.doubted_ns = now.steady_ns
            elif now.steady_ns - event.doubted_ns >= _DOUBTED_NS:
                event.life.apply(Change.REFUTE)
                event.until_ns = now.steady_ns + _CANCELLATION_NS
        elif self._may_alert(event, independent, now):
            event.life.apply(Change.CONFIRM)
            event.doubted_ns = None
            for trigger in event.triggers():
                trigger.count_if_unexplained(now.steady_ns, in_alert=True)
        elif now.steady_ns - event.joined_ns >= _RECLASSIFY_NS and event.p_real < _P_UNREAL:
            event.life.apply(Change.REFUTE)
            if event.life.closed:
                event.keep_for_coda(now)
                return self._publish(event, now)
        if event.life.alert or not event.life.has_alerted:
            left_s = _life_s(event) - event.footprint.seconds(now.wall_ns)
            event.until_ns = now.steady_ns + to_ns(min(left_s, _LONGEST_LIFE_S))
        border.review(event, now)
        return self._publish(event, now)

    def _may_alert(self, event: TrackedEvent, independent: list[Trigger], now: Now) -> bool:
        settings, at = self._settings, event.solution
        needed = settings.stations_needed(at.latitude, at.longitude)
        if event.p_real < settings.alert_probability:
            return False
        if event.bystanders and sum(map(stands_out, independent)) + len(event.bystanders) >= needed:
            return True
        counts = convincing if event.is_front else stands_out
        needed = max(needed, LEAST_STATIONS) if event.is_front else needed
        witnesses = wavefront.by_ground(event, list(filter(counts, independent)), now)
        if len(witnesses) < needed:
            return False
        stations = len(self._context.registry.by_name)
        more_ln = coincidences_ln(event, witnesses, stations, now.steady_ns)
        if sum(trigger.phase == "P" for trigger in witnesses) > 1:
            more_ln -= odds.expected_ln(event, self.associator.events) / 2  # two stations share it
        return (
            sure_without_any_one(witnesses, more_ln)
            and wavefront.is_local(event, witnesses)
            and any(self._is_fresh(trigger.latest_ns, now) for trigger in witnesses)
        )

    def _is_fresh(self, time_ns: int, now: Now) -> bool:
        return is_fresh(now.wall_ns - time_ns, to_ns(self._settings.max_age_s), math.inf)

    def _retire(self, event: TrackedEvent, now: Now) -> list[Message]:
        if event.life.closed:
            self.associator.discard(event)
            return []
        event.life.apply(Change.EXPIRE)
        event.keep_for_coda(now)
        return self._publish(event, now)

    def _publish(self, event: TrackedEvent, now: Now) -> list[Message]:
        published, region = event.published, self._context.region
        if event.life.state != "active" and (published is None or published.state != "active"):
            return []
        if published is None and event.p_real < _P_PUBLISHED:
            return []
        message = reports.message_of(event, self._settings.name, region, now.wall_ns)
        if published is not None and not reports.is_news(message, published):
            return []
        event.published, event.published_ns = message, now.steady_ns
        self.revision += event.life.has_alerted
        return [message, reports.association_of(event, message.version)]

    def _polls(self, event: TrackedEvent, now: Now) -> list[Message]:
        """Asks the neighbours to say often that they are still quiet."""
        polls: list[Message] = []
        fast_s = _CROWDED_ALIVE_S if self._is_crowded() else _FAST_ALIVE_S
        for station in event.neighbours[:_POLLED]:
            if station.fast_until_ns < now.steady_ns + to_ns(fast_s / 2):
                station.fast_until_ns = now.steady_ns + to_ns(fast_s)
                polls.append(Poll(station=station.name, issued_ns=now.wall_ns, fast_alive_s=fast_s))
        return polls


def _is_lone(event: TrackedEvent) -> bool:
    """It cannot alert before another station's pick, which has it solved at once."""
    return not event.life.has_alerted and sum(each.accepted for each in event.triggers()) <= 1


def _pace_ns(event: TrackedEvent, now: Now) -> int:
    if event.doubted_ns is not None and event.life.alert:
        return _YOUNG_PACE_NS
    if event.p_real < _P_UNREAL:
        return _PACE_NS if event.moved else _IDLE_PACE_NS
    if event.moved and not event.settled:
        return _YOUNG_PACE_NS
    young = now.steady_ns - event.joined_ns < _RECLASSIFY_NS
    large = event.life.alert and event.size.magnitude >= _LARGE_MAGNITUDE
    return _PACE_NS if young or large else _IDLE_PACE_NS


def _life_s(event: TrackedEvent) -> float:
    """From the origin until the stations that size it have seen their strongest shaking."""
    footprint = event.footprint
    passages = [footprint.at(t.station) for t in islice(event.triggers(), _SIZING_STATIONS)]
    if not event.life.alert:
        if len(event.neighbours) <= _AWAITED_NEIGHBOURS:
            return _CANDIDATE_LIFE_S + min((passage.p_s for passage in passages), default=0.0)
        passages += map(footprint.at, event.neighbours[:_AWAITED_NEIGHBOURS])
        return min(max(passage.s_s for passage in passages) + _LATEST_S, 2 * _CANDIDATE_LIFE_S)
    fading_s = max((passage.fading_s for passage in passages), default=0.0)
    life_s = fading_s + _LATEST_S + 2 * footprint.duration_s
    return min(max(life_s, event.gnss_awaited_s, _SHORTEST_LIFE_S), _LONGEST_LIFE_S)
