"""Looks for a second earthquake among the late onsets of another.

Inside older waves no single onset stands out, and each passes for an S wave or a burst in the coda.
Together they show as a front: the P and S waves of one source. It is found by back-projection:
each onset votes for an origin time at every trial source around the older one.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from itertools import compress, islice, product

import numpy as np

from forewave.messages import Now
from forewave.network.events.explanation import (
    SWELL_RISE,
    WELL_EXPLAINED_PER_S,
    explain,
    swell_per_s,
    wave_per_s,
)
from forewave.network.events.tracked_event import NetworkContext, TrackedEvent
from forewave.network.events.witnesses import convincing
from forewave.network.location.likelihood import S_LATE_S
from forewave.network.location.rays import Singles
from forewave.network.location.sampling import halton
from forewave.network.stations.state import Phase, StationState, Trigger
from forewave.units import NS_PER_S

LEAST_STATIONS = 5  # chosen: one more than a location has unknowns
# fitted: from M2.5 up, those within 10 km and 10 to 60 s after another; `network_records.py rate`
FOLLOWING_PER_S = 1.2e-3
_KEPT_S = 14  # chosen: an S wave has crossed the nearest stations by then
_MOST_KEPT = 64  # limit: the time of one search
_MOST_MEMBERS = 20  # limit: the same
_SEARCH_EVERY_NS = NS_PER_S // 2  # limit: the same
AROUND_KM = 45.0  # chosen: further off, a second earthquake's P wave reaches some stations first
_MOST_SIGMA_KM = 20.0  # chosen: a vaguer source fits any onsets
_STATIONS_KM = 100.0  # chosen: further off, the trials' times are too rough
_TRIALS = 384  # limit: they lie 4 km apart
_BIN_S = 0.3  # chosen: three bins hold the onsets of a source that lies between the trials
# chosen: the densities of P and of S onsets within those, by what an onset looks like
_FRONT_PER_S = {"P": (0.4, 0.1), "S": (0.0, 0.25)}
_FAINT_RISE = 2.0  # chosen: S waves and bursts in a coda often rise less than this
_FAINT_P_SHARE = 0.4  # chosen: and P waves that trigger seldom do
_LEAST_VOTES = 6.0  # limit: the time of a search; no weaker front comes near an alert
_LEAST_OTHER_PER_S = 0.01  # limit: so that a few unexplained onsets cannot outvote a front

_PHASES: tuple[Phase, ...] = ("P", "S")
_Members = dict[Trigger, Phase]


def _trials() -> tuple[Singles, Singles, Singles]:
    radial, turn, deep, _ = halton(_TRIALS).astype(np.float32)
    range_km = AROUND_KM * np.sqrt(radial)
    return range_km * np.sin(math.tau * turn), range_km * np.cos(math.tau * turn), 0.5 + deep


_EAST_KM, _NORTH_KM, _DEPTH_SHARES = _trials()


class Bursts:
    def __init__(self, context: NetworkContext, events: Sequence[TrackedEvent]) -> None:
        self._context, self._events = context, events
        self._onsets: dict[Trigger, bool] = {}  # whether it may still vote
        self._latest: Trigger | None = None  # since the last search
        self._search_ns = 0

    def note(self, trigger: Trigger) -> None:
        if trigger not in self._onsets and _is_loose(trigger, self._events):
            self._onsets[trigger], self._latest = True, trigger
            if len(self._onsets) > _MOST_KEPT:
                del self._onsets[next(iter(self._onsets))]

    def dismiss(self, members: Sequence[Trigger]) -> None:
        """They are part of a known earthquake, and must not outvote another front."""
        for trigger in members:
            self._onsets[trigger] = False

    def trial(self, now: Now) -> tuple[TrackedEvent, list[Trigger]] | None:
        """A located event, made of copies of the triggers given."""
        if self._latest is None or now.steady_ns < self._search_ns:
            return None
        latest, self._latest = self._latest, None
        since_ns, excluded = now.wall_ns - _KEPT_S * NS_PER_S, self._context.registry.excluded
        self._onsets = {t: free for t, free in self._onsets.items() if t.onset_ns > since_ns}
        alerts = [event for event in self._events if event.life.alert]
        if len(self._onsets) < LEAST_STATIONS or not alerts:
            return None
        older = min(alerts, key=lambda each: math.dist(each.footprint.point, latest.station.point))
        near = [
            trigger
            for trigger in sorted(self._onsets, key=lambda each: each.onset_ns)
            if _is_loose(trigger, self._events) and trigger.station.name not in excluded
            if self._onsets[trigger] and older.footprint.at(trigger.station).range_km < _STATIONS_KM
        ]
        if len({trigger.station for trigger in near}) < LEAST_STATIONS:
            return None
        self._search_ns = now.steady_ns + _SEARCH_EVERY_NS
        overlaps_per_s = {trigger: self._overlap_per_s(trigger) for trigger in near}
        members = self._front(older, overlaps_per_s)
        if not _is_enough(members):
            return None
        event = self._assemble(members, overlaps_per_s, alerts, now)
        # The trial sources are rough, so the located one chooses its onsets afresh.
        better = _one_each(
            (phase, trigger)
            for phase, trigger in product(_PHASES, near)
            if _front_per_s(trigger, phase)
            and _fit_per_s(event, trigger, phase) > overlaps_per_s[trigger]
        )
        if not _is_enough(better):
            return None
        if better != members:
            event = self._assemble(better, overlaps_per_s, alerts, now)
        return (event, list(better)) if event.solution.sigma_km < _MOST_SIGMA_KM else None

    def _overlap_per_s(self, trigger: Trigger) -> float:
        """How well the alerts explain it as they now stand."""
        per_s = magnitude = 0.0
        for event in self._events:
            if event.life.has_alerted:
                magnitude = max(magnitude, event.size.magnitude)
                per_s += sum(explain(event, trigger) or ())
                if event.waves["P"].get(trigger.station) is trigger:
                    per_s += wave_per_s(event, trigger, "P")
        return max(per_s, swell_per_s(trigger, magnitude))

    def _front(self, older: TrackedEvent, overlaps_per_s: dict[Trigger, float]) -> _Members:
        """The onsets that vote for the best source and origin time, P waves first."""
        frame, onsets = older.frame, list(overlaps_per_s)
        rows = [(*frame.local_km(t.station.point), frame.seconds(t.onset_ns)) for t in onsets]
        around = np.subtract(rows, (*older.solution.centre_km, rows[0][2])).astype(np.float32)
        east_km, north_km, time_s = around.T[:, :, None]
        depth_km = _DEPTH_SHARES * self._context.region.depth_typical_km
        range_km = np.sqrt(np.square(_EAST_KM - east_km) + np.square(_NORTH_KM - north_km))
        _, p_s, s_s = older.rays.many(range_km, depth_km)
        origins_s = np.concatenate([time_s - p_s, time_s - S_LATE_S - s_s])
        bins = ((origins_s - origins_s.min()) / _BIN_S).astype(np.intp)
        cells = bins + np.arange(_TRIALS) * (int(bins.max()) + 3) + 1
        others_per_s = [max(overlaps_per_s[t] + t.noise_per_s, _LEAST_OTHER_PER_S) for t in onsets]
        fronts_per_s = np.array([[_front_per_s(t, phase) for t in onsets] for phase in _PHASES])
        votes = np.log(np.maximum(fronts_per_s / others_per_s, 1)).ravel()
        counted = np.convolve(
            np.bincount(cells.ravel(), np.repeat(votes, _TRIALS)), (0.9, 1, 0.9), "same"
        )
        best = int(counted.argmax())
        if counted[best] < _LEAST_VOTES:
            return {}
        voted = (np.abs(cells - best) <= 1).any(axis=1) & (votes > 0)
        return _one_each(compress(product(_PHASES, onsets), voted))

    def _assemble(
        self,
        members: _Members,
        overlaps_per_s: dict[Trigger, float],
        alerts: list[TrackedEvent],
        now: Now,
    ) -> TrackedEvent:
        # Whatever the alerts predict, onsets come at least as often as those off the front do.
        stations, first = {trigger.station for trigger in members}, next(iter(members))
        strays = sum(trigger.station in stations for trigger in overlaps_per_s) - len(members)
        stray_per_s = strays / (len(stations) * _KEPT_S)
        event = TrackedEvent.trial(self._context, first, self._events, now)
        for trigger, phase in members.items():
            trial = copy.copy(trigger)
            trial.overlap_per_s = max(overlaps_per_s[trigger], stray_per_s)
            trial.started_serial = event.serial if trigger is first else None
            event.add(trial, phase)
        event.locate(alerts)
        event.is_front = True
        for trial in event.triggers():
            trial.fit_per_s = _fit_per_s(event, trial, trial.phase)
        return event


def _front_per_s(trigger: Trigger, phase: Phase) -> float:
    return _FRONT_PER_S[trigger.looks_like][phase == "S"] * _share(trigger, phase)


def _fit_per_s(event: TrackedEvent, trigger: Trigger, phase: Phase) -> float:
    return wave_per_s(event, trigger, phase) * _share(trigger, phase)


def _share(trigger: Trigger, phase: Phase) -> float:
    return _FAINT_P_SHARE if phase == "P" and trigger.rise < _FAINT_RISE else 1.0


def _one_each(onsets: Iterable[tuple[Phase, Trigger]]) -> _Members:
    """The first of each wave at each station."""
    members: _Members = {}
    taken: set[tuple[StationState, Phase]] = set()
    for phase, trigger in onsets:
        if trigger not in members and (trigger.station, phase) not in taken:
            members[trigger] = phase
            taken.add((trigger.station, phase))
    return dict(islice(members.items(), _MOST_MEMBERS))


def _is_enough(members: _Members) -> bool:
    """A P wave must be among them, since it fixes the origin time."""
    return "P" in members.values() and len({each.station for each in members}) >= LEAST_STATIONS


def _is_loose(trigger: Trigger, events: Sequence[TrackedEvent]) -> bool:
    """A likely onset, unless an alert predicted it as its P wave."""
    if not (convincing(trigger) and trigger.rise >= SWELL_RISE):
        return False
    if trigger.phase == "S" or trigger.fit_per_s < WELL_EXPLAINED_PER_S:
        return True
    return not any(each.serial == trigger.event_serial and each.life.has_alerted for each in events)
