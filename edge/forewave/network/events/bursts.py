"""Looks for a P wave among the late onsets of an earthquake.

Inside older waves no single onset stands out, and each passes for an S wave or a burst in the coda.
Together they show as one front that crosses the stations at a P wave's speed. It is found by
back-projection: each onset votes for an origin time at every trial source around the older one.
"""

import copy
import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from forewave.messages import Now
from forewave.network.events.explanation import (
    SWELL_RISE,
    WELL_EXPLAINED_PER_S,
    explain,
    p_wave_per_s,
    swell_per_s,
)
from forewave.network.events.tracked_event import NetworkContext, TrackedEvent
from forewave.network.events.witnesses import convincing
from forewave.network.location.rays import Singles
from forewave.network.location.sampling import halton
from forewave.network.stations.state import StationState, Trigger
from forewave.units import NS_PER_S

LEAST_STATIONS = 5  # chosen: one more than a location has unknowns
# fitted: from M2.5 up, those within 10 km and 10 to 60 s after another; `network_records.py rate`
FOLLOWING_PER_S = 1.2e-3
_KEPT_S = 10  # chosen: a P wave has crossed the nearest stations by then
_MOST_KEPT = 48  # limit: the time of one search
_MOST_MEMBERS = 14  # limit: the same
_SEARCH_EVERY_NS = NS_PER_S // 2  # limit: the same
_AROUND_KM = 45.0  # chosen: further off, a second earthquake's P wave reaches some stations first
_STATIONS_KM = 100.0  # chosen: further off, the trials' times are too rough
_TRIALS = 384  # limit: they lie 4 km apart
_BIN_S = 0.3  # chosen: three bins hold the onsets of a source that lies between the trials
_FRONT_PER_S = 0.4  # chosen: the density of P onsets within those
_LEAST_OTHER_PER_S = 0.01  # limit: so that a few unexplained onsets cannot outvote a front


def _trials() -> tuple[Singles, Singles, Singles]:
    radial, turn, deep, _ = halton(_TRIALS).astype(np.float32)
    range_km = _AROUND_KM * np.sqrt(radial)
    return range_km * np.sin(math.tau * turn), range_km * np.cos(math.tau * turn), 0.5 + deep


_EAST_KM, _NORTH_KM, _DEPTH_SHARES = _trials()


class Bursts:
    def __init__(self, context: NetworkContext, events: Sequence[TrackedEvent]) -> None:
        self._context, self._events = context, events
        self._onsets: dict[Trigger, None] = {}
        self._latest: Trigger | None = None  # since the last search
        self._search_ns = 0

    def note(self, trigger: Trigger) -> None:
        if trigger not in self._onsets and _is_loose(trigger, self._events):
            self._onsets[trigger], self._latest = None, trigger
            if len(self._onsets) > _MOST_KEPT:
                del self._onsets[next(iter(self._onsets))]

    def trial(self, now: Now) -> tuple[TrackedEvent, list[Trigger]] | None:
        """A located event, made of copies of the triggers given."""
        if self._latest is None or now.steady_ns < self._search_ns:
            return None
        latest, self._latest = self._latest, None
        since_ns, excluded = now.wall_ns - _KEPT_S * NS_PER_S, self._context.registry.excluded
        self._onsets = {t: None for t in self._onsets if t.onset_ns > since_ns}
        alerts = [event for event in self._events if event.life.alert]
        if len(self._onsets) < LEAST_STATIONS or not alerts:
            return None
        older = min(alerts, key=lambda each: math.dist(each.footprint.point, latest.station.point))
        near = [
            trigger
            for trigger in self._onsets
            if _is_loose(trigger, self._events) and trigger.station.name not in excluded
            if older.footprint.at(trigger.station).range_km < _STATIONS_KM
        ]
        if len({trigger.station for trigger in near}) < LEAST_STATIONS:
            return None
        self._search_ns = now.steady_ns + _SEARCH_EVERY_NS
        overlaps_per_s = {trigger: self._overlap_per_s(trigger) for trigger in near}
        members = self._front(older, overlaps_per_s)
        if len(members) < LEAST_STATIONS:
            return None
        event = self._assemble(members, overlaps_per_s, alerts, now)
        tried = event.waves["P"]
        better = [t for t in members if tried[t.station].fit_per_s > tried[t.station].overlap_per_s]
        if len(better) < LEAST_STATIONS:
            return None
        if len(better) < len(members):
            event = self._assemble(better, overlaps_per_s, alerts, now)
        return event, better

    def _overlap_per_s(self, trigger: Trigger) -> float:
        """How well the alerts explain it as they now stand."""
        per_s = 0.0
        for event in self._events:
            if event.life.has_alerted:
                per_s += sum(explain(event, trigger) or ())
                if event.waves["P"].get(trigger.station) is trigger:
                    per_s += p_wave_per_s(event, trigger)
        return max(per_s, swell_per_s(trigger))

    def _front(self, older: TrackedEvent, overlaps_per_s: dict[Trigger, float]) -> list[Trigger]:
        """The onsets, one a station, that vote for the best source and origin time."""
        frame, onsets = older.frame, list(overlaps_per_s)
        rows = [(*frame.local_km(t.station.point), frame.seconds(t.onset_ns)) for t in onsets]
        around = np.subtract(rows, (*older.solution.centre_km, rows[0][2])).astype(np.float32)
        east_km, north_km, time_s = around.T[:, :, None]
        depth_km = _DEPTH_SHARES * self._context.region.depth_typical_km
        range_km = np.sqrt(np.square(_EAST_KM - east_km) + np.square(_NORTH_KM - north_km))
        origins_s = time_s - older.rays.many(range_km, depth_km)[1]
        bins = ((origins_s - origins_s.min()) / _BIN_S).astype(np.intp)
        cells = bins + np.arange(_TRIALS) * (int(bins.max()) + 3) + 1
        others_per_s = [max(overlaps_per_s[t] + t.noise_per_s, _LEAST_OTHER_PER_S) for t in onsets]
        votes = np.log(_FRONT_PER_S / np.array(others_per_s))
        counted = np.bincount(cells.ravel(), np.repeat(np.maximum(votes, 0), _TRIALS))
        best = int(np.convolve(counted, (0.9, 1, 0.9), "same").argmax())
        voted = (np.abs(cells - best) <= 1).any(axis=1) & (votes > 0)
        members: dict[StationState, Trigger] = {}
        for trigger in sorted(compress(onsets, voted), key=lambda each: each.onset_ns):
            members.setdefault(trigger.station, trigger)
        return list(members.values())[:_MOST_MEMBERS]

    def _assemble(
        self,
        members: list[Trigger],
        overlaps_per_s: dict[Trigger, float],
        alerts: list[TrackedEvent],
        now: Now,
    ) -> TrackedEvent:
        # Whatever the alerts predict, onsets come at least as often as those off the front do.
        stations = {trigger.station for trigger in members}
        strays = sum(trigger.station in stations for trigger in overlaps_per_s) - len(members)
        stray_per_s = strays / (len(members) * _KEPT_S)
        event = TrackedEvent.trial(self._context, members[0], self._events, now)
        for trigger in members:
            trial = copy.copy(trigger)
            trial.overlap_per_s = max(overlaps_per_s[trigger], stray_per_s)
            trial.started_serial = event.serial if trigger is members[0] else None
            event.add(trial, "P")
        event.locate(alerts)
        event.is_front = True
        for trial in event.triggers():
            trial.fit_per_s = p_wave_per_s(event, trial)
        return event


def _is_loose(trigger: Trigger, events: Sequence[TrackedEvent]) -> bool:
    """A likely P onset, unless an alert predicted it as its own."""
    if not (convincing(trigger) and trigger.looks_like == "P" and trigger.rise >= SWELL_RISE):
        return False
    if trigger.phase == "S" or trigger.fit_per_s < WELL_EXPLAINED_PER_S:
        return True
    return not any(each.serial == trigger.event_serial and each.life.has_alerted for each in events)
