"""One earthquake as the network now sees it: its triggers, its place and its size."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from forewave.messages import Event, Motion, Now
from forewave.models.fitted import Model
from forewave.models.region import Region
from forewave.network.events.lifecycle import Lifecycle
from forewave.network.location import observations
from forewave.network.location.footprint import Footprint
from forewave.network.location.locator import Frame, Locator, Solution, stated_solution
from forewave.network.magnitude import rupture
from forewave.network.magnitude.estimators.registry import Estimator
from forewave.network.magnitude.evidence import Hypothesis
from forewave.network.magnitude.solver import Basis, MagnitudeSolver, Size
from forewave.network.settings import NetworkSettings
from forewave.network.stations.receivers import Receivers
from forewave.network.stations.registry import StationRegistry
from forewave.network.stations.state import Phase, StationState, Trigger
from forewave.physics.geodesy import point_of
from forewave.units import S_PER_DAY, iso_time, to_ns

_NEIGHBOURS = 40  # limit: the stations around the first whose silence is read
_OUTER_NEIGHBOURS = 6  # limit: those added around a solution that lies far from the first
_FAR_KM = 25.0  # chosen: beyond this, the first station's neighbours no longer surround it
_FIRST_STATION_KM2 = 300.0  # chosen: the area whose earthquakes reach one station first
_LEAST_REACH_KM = 80.0  # chosen: a candidate takes triggers from at least this far
_REACH_GROWTH = 1.3  # chosen: and from a little beyond its farthest P wave
_MOST_INDEPENDENT = 20  # limit: the most stations that a setting may ask for
_CODA_S = 90  # chosen: the waves of an M4 or less trigger stations for this long
_CODA_S_PER_MAGNITUDE = 80  # chosen: and those of a larger one for longer
_LOCATING_WINDOW_S = 1.5  # chosen: later windows no longer change a location
_SETTLED_STATIONS = 6  # chosen: two more P waves than a location has unknowns
_SETTLED_SIGMA_KM = 8  # chosen: silences no longer move so sharp a solution
_SMALL_MAGNITUDE = 4.5  # chosen: below it, a settled event's waves are simple
P_REAL = 0.9  # chosen: from here an event masks others, and may merge
P_SIZED = 0.05  # chosen: a less likely event is not worth sizing


@dataclass(frozen=True, slots=True)
class NetworkContext:
    """What all the earthquakes of one network share."""

    settings: NetworkSettings
    region: Region
    model: Model
    locator: Locator
    registry: StationRegistry
    receivers: Receivers
    find_extent: rupture.LineFinder = rupture.find_extent
    lent: Mapping[str, Estimator] | None = None
    serials: Iterator[int] = field(default_factory=lambda: count(1))


def event_id(trigger: Trigger) -> str:
    """Such as `20190706T0319546-CI-CLC`: the onset to a tenth of a second, and the station."""
    stamp = iso_time(trigger.onset_ns)[:21].replace("-", "").replace(":", "").replace(".", "")
    return f"{stamp}-{trigger.station.name.replace('.', '-')}"[:64]


class TrackedEvent:
    solution: Solution
    size: Size
    footprint: Footprint

    def __init__(self, context: NetworkContext, identity: str, frame: Frame) -> None:
        self._context, self.id, self.frame = context, identity, frame
        self.rays = context.locator.rays
        self.serial = next(context.serials)  # how its triggers refer to it
        self.waves: dict[Phase, dict[StationState, Trigger]] = {"P": {}, "S": {}}
        self.neighbours = context.registry.nearest(frame.centre, _NEIGHBOURS)
        self._outer_neighbours: list[StationState] = []
        self._reach_km = _LEAST_REACH_KM if len(self.neighbours) == _NEIGHBOURS else math.inf
        self._reach_km = max([self._reach_km, *map(self._away_km, self.neighbours[-1:])])
        self.bystanders: list[StationState] = []  # shaken by it, with no onset that it explains
        self.p_real = 0.0
        self.life = Lifecycle()
        self.owner, self.owner_heard_ns = "", 0  # the aggregator that it defers to
        self.replaces: tuple[str, ...] = ()
        self.published: Event | None = None
        self.least_size: Size | None = None  # measured before a restart
        self.is_front = False  # found as a whole, among onsets of which none stands out
        self.moved = self.grown = False  # there is news for the location; for the size
        self.joined_ns = self.solved_ns = self.published_ns = self.until_ns = 0  # steady clock
        self.doubted_ns: int | None = None  # since when its alert has lacked support
        self._solver = MagnitudeSolver(
            context.region,
            context.model,
            context.settings.magnitude_estimators,
            context.find_extent,
            context.receivers,
            context.lent,
        )
        self._footprint_of: tuple[Solution, float] | None = None
        self._located_by: list[tuple[Trigger, Phase, bool, float]] = []
        self._evidence: object = None  # of the solution

    @classmethod
    def stated(cls, context: NetworkContext, message: Event, state: str) -> "TrackedEvent":
        """One that is known from an event message: a neighbour's, or its own before a restart."""
        frame = Frame(message.latitude, message.longitude, message.origin_ns)
        event = cls(context, message.id, frame)
        event.life = Lifecycle(resumed_as=state)
        event.adopt(message)
        return event

    @classmethod
    def trial(
        cls, context: NetworkContext, first: Trigger, events: Sequence["TrackedEvent"], now: Now
    ) -> "TrackedEvent":
        """An empty one, for a second look at triggers that may have begun others."""
        own = event_id(first)
        taken = {name for event in events for name in (event.id, *event.replaces)}
        if first.started_serial is not None:
            taken.add(own)
        names = chain([own], (f"{own[:60]}-{number}" for number in count(2)))
        frame = Frame(first.station.latitude, first.station.longitude, first.onset_ns)
        event = cls(context, next(name for name in names if name not in taken), frame)
        event.joined_ns = event.solved_ns = now.steady_ns
        return event

    def adopt(self, message: Event) -> None:
        self.frame = Frame(message.latitude, message.longitude, message.origin_ns)
        self.solution, self._evidence = stated_solution(message), None
        biases = (message.pga_bias_ln, message.pgv_bias_ln, message.pga_decay, message.pgv_decay)
        self.resize(
            Size(message.magnitude, message.magnitude_sigma, Basis(), message.rupture, *biases)
        )
        self.p_real = message.p_real

    def keep_for_coda(self, now: Now) -> None:
        """Keeps it for as long as its waves may still trigger a station."""
        coda_s = _CODA_S + _CODA_S_PER_MAGNITUDE * max(self.size.magnitude - 4, 0)
        lasting_s = coda_s if self.life.alert else 0.0
        left_s = min(lasting_s - self.footprint.seconds(now.wall_ns), lasting_s)
        self.until_ns = now.steady_ns + to_ns(left_s)

    def triggers(self) -> Iterator[Trigger]:
        yield from self.waves["P"].values()
        yield from self.waves["S"].values()

    def _away_km(self, station: StationState) -> float:
        return math.dist(self.frame.centre, station.point)

    def reaches(self, station: StationState) -> bool:
        """Until it is sure, it must spread from neighbour to neighbour: silence is heard there."""
        if station.namesake and self.has(station.namesake):  # amplitudes are kept by id
            return False
        return self.life.alert or self._away_km(station) <= self._reach_km

    def has(self, station: StationState) -> bool:
        return station in self.waves["P"] or station in self.waves["S"]

    def real_among(self, events: Sequence["TrackedEvent"]) -> list["TrackedEvent"]:
        """The others that are likely to be real."""
        return [other for other in events if other is not self and other.p_real >= P_REAL]

    def rests_on(self, station: StationState) -> bool:
        """Whether it is a candidate with a P wave here, and nowhere else."""
        p_waves = self.waves["P"]
        return len(p_waves) == 1 and station in p_waves and not self.life.closed

    @property
    def first_p(self) -> Trigger:
        return min(self.waves["P"].values(), key=lambda trigger: trigger.onset_ns)

    @property
    def station_count(self) -> int:
        return len({*self.waves["P"], *self.waves["S"], *self.bystanders})

    def forecast_per_s(self) -> float:
        """The expected rate of earthquakes around here that reach a given station first."""
        rate_map, at = self._context.locator.rate_map, self.solution
        if rate_map is None:
            return 0.0
        per_day_km2 = float(rate_map.at(np.array([at.latitude]), np.array([at.longitude]))[0])
        return per_day_km2 * _FIRST_STATION_KM2 / S_PER_DAY

    def independent_triggers(self) -> list[Trigger]:
        """An accepted trigger from each building, up to as many as any decision needs."""
        found: list[Trigger] = []
        for trigger in self.triggers():
            if trigger.accepted and not trigger.station.same_building(t.station for t in found):
                found.append(trigger)
                if len(found) == _MOST_INDEPENDENT:
                    break
        return found

    def add(self, trigger: Trigger, phase: Phase) -> None:
        trigger.event_serial, trigger.phase = self.serial, phase
        self.waves[phase][trigger.station] = trigger
        if trigger.accepted:
            self.bystanders = [s for s in self.bystanders if not s.same_building([trigger.station])]
        if trigger.accepted and phase == "P":
            self._reach_km = max(self._reach_km, _REACH_GROWTH * self._away_km(trigger.station))
        self.note(trigger, len(trigger.picks))
        self.moved = True

    def note(self, trigger: Trigger, new_picks: int = 1) -> None:
        """Takes a member's latest windows."""
        self.moved |= trigger.pick.window_s <= _LOCATING_WINDOW_S
        if trigger.phase == "P" and trigger.classified and not self.life.closed:
            for pick in trigger.picks[-new_picks:]:
                self._solver.add_pick(pick, trigger.station.vs30_ms)
            self.grown = True

    def remove(self, trigger: Trigger) -> None:
        del self.waves[trigger.phase][trigger.station]
        trigger.event_serial, self.moved = None, True
        if trigger.phase == "P":
            self.forget(trigger.station)

    def forget(self, station: StationState) -> None:
        """Takes a station's amplitudes out of the size."""
        self._solver.drop(station.name)
        self.grown = True

    def add_motion(self, station: StationState, motion: Motion) -> None:
        self._solver.add_motion(motion, station.vs30_ms)
        self.grown = True

    def locate(self, others: Sequence["TrackedEvent"]) -> list[Trigger]:
        """Returns the triggers that it rests on. A settled location is renewed only by news."""
        previous = self.solution if self._located_by else None
        p_waves, s_waves = self.waves["P"].values(), self.waves["S"].values()
        chosen = observations.choose(p_waves, s_waves, self.frame, previous)
        basis = [(t, t.phase, t.accepted, t.peak_ms2) for t in chosen]
        self.moved = False
        if not chosen or (basis == self._located_by and self.settled):
            return []
        self._solve(chosen, others, previous)
        if len(chosen) > 1 and self._add_outer_neighbours():
            self._solve(chosen, others, previous)
        self._located_by = basis
        return chosen

    def sketch(self) -> None:
        """Locates it as if the quiet station that weighs most were deaf."""
        self._solve(list(self.triggers()), (), None, one_is_deaf=True)

    def _solve(
        self,
        chosen: list[Trigger],
        others: Sequence["TrackedEvent"],
        previous: Solution | None,
        one_is_deaf: bool = False,
    ) -> None:
        excluded, older = self._context.registry.excluded, [event.footprint for event in others]
        first_ns = min(trigger.onset_ns for trigger in chosen)
        silences = []
        for stations in (self.neighbours, self._outer_neighbours):
            quiet = (s for s in stations if not self.has(s) and s.name not in excluded)
            silences += observations.silences_of(quiet, self.frame, first_ns, older)
        onsets = observations.onsets_of(chosen, self.frame, in_sequence=bool(others))
        locator = self._context.locator
        evidence = (onsets, silences, one_is_deaf, locator.rate_map)
        if evidence != self._evidence:
            self._evidence, self.grown = evidence, True
            found = locator.locate(self.frame, onsets, silences, previous, one_is_deaf)
            # A front that blurred would take stray onsets, shed its own, and wander off.
            held = previous if self.is_front else None
            if held is None or found.sigma_km < max(held.sigma_km, _SETTLED_SIGMA_KM):
                self.solution = found

    def _add_outer_neighbours(self) -> bool:
        """A solution far from the first station must also answer to the stations around itself."""
        at = self.solution
        if len(self.neighbours) < _NEIGHBOURS or math.hypot(*at.centre_km) < _FAR_KM:
            return False
        epicentre = point_of(at.latitude, at.longitude)
        near = self._context.registry.nearest(epicentre, _OUTER_NEIGHBOURS)
        known = {*self.neighbours, *self._outer_neighbours}
        new = [station for station in near if station not in known and not self.has(station)]
        self._outer_neighbours = (new + self._outer_neighbours)[: 3 * _OUTER_NEIGHBOURS]
        return bool(new)

    @property
    def settled(self) -> bool:
        """Whether the onsets alone fix the place, so that silences no longer move it."""
        enough = len(self.waves["P"]) >= _SETTLED_STATIONS
        return enough and self.solution.sigma_km < _SETTLED_SIGMA_KM

    @property
    def is_small(self) -> bool:
        return self.settled and self.size.magnitude < _SMALL_MAGNITUDE

    @property
    def gnss_awaited_s(self) -> float:
        """From the origin, until the nearest GNSS receivers have had their say; 0 without any."""
        return self._solver.gnss_awaited_s

    def measure(self, now_ns: int, others: Sequence["TrackedEvent"]) -> None:
        at = self.solution
        place = (at.latitude, at.longitude, at.depth_km)
        hypotheses = [event.hypothesis for event in others]
        size = self._solver.estimate(at.origin_ns, *place, at.sigma_km, now_ns, hypotheses)
        least = self.least_size
        self.resize(least if least and least.magnitude > size.magnitude else size)

    def resize(self, size: Size) -> None:
        self.size, self.grown = size, False
        basis = (self.solution, round(size.magnitude, 1))
        if basis != self._footprint_of:
            self._footprint_of = basis
            self.footprint = Footprint(self.rays, *basis)

    @property
    def hypothesis(self) -> Hypothesis:
        at, size = self.solution, self.size
        place = (at.latitude, at.longitude, at.depth_km)
        return Hypothesis(at.origin_ns, *place, size.magnitude, at.sigma_km, size.rupture)
