"""What each source of evidence is able to do now. Times are on the steady clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from forewave.messages import Alive, Heartbeat, Motion, Onsite, Status
from forewave.messages.coverage import outside_km
from forewave.messages.network import FEED_PREFIX
from forewave.physics.geodesy import Point, point_of
from forewave.protection.level import Level
from forewave.units import to_ns

UNHEARD = "network: no aggregator is heard"  # an aggregator answers these very words at once
NETWORK_CURE = "check that an aggregator runs with the same region, and that it hears its stations"
FEED_CURE = "check its url, login and topics, and this host's network and clock"
SERVED_KM = 500.0  # chosen: Mexico City is warned from over 300 km away
_PREMISES_KM = 100.0  # chosen: from further off, it is another station of that id, or a wrong place
_SAME_PLACE_KM = 0.2  # chosen: as for stations in one building
_NAMESAKE_NS = to_ns(660.0)  # chosen: every station gives its place in its status, each 10 minutes
_AGGREGATOR_SILENCE_NS = to_ns(5.0)  # chosen: five missed heartbeats
_MISSED_SLOW_BEATS = 2.5  # chosen: of the kind that a metered link hears
_STATION_SILENCE_NS = to_ns(12.0)  # chosen: two missed `alive` messages
_MAX_AGGREGATORS = 64  # limit: memory
_ANY_SHAKING = 1000.0  # limit: of an amplitude on the wire

Place = tuple[float, float]


class Problem(NamedTuple):
    subject: str
    text: str
    cure: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}"


@dataclass(slots=True)
class _Seen:
    place: Place
    away_km: float  # from the place that it should protect
    point: Point
    until_ns: int


@dataclass(slots=True)
class _Station:
    premises: Point
    until_ns: int = 0
    alive: Alive | None = None  # the latest, for what it says of its abilities
    ours: _Seen | None = None
    namesake: _Seen | None = None


class Liveness:
    def __init__(self, premises: Mapping[str, Place] | None = None) -> None:
        """`premises` has the place that each station should be at."""
        self._stations = {name: _Station(point_of(*at)) for name, at in (premises or {}).items()}
        self._aggregators: dict[str, tuple[int, Heartbeat]] = {}  # alive until, and its last word
        self._feeds: dict[str, tuple[int, Heartbeat]] = {}  # likewise

    def hear_feed(self, beat: Heartbeat, steady_ns: int) -> None:
        name = beat.aggregator.removeprefix(FEED_PREFIX)
        self._feeds[name] = (steady_ns + _AGGREGATOR_SILENCE_NS, beat)

    def feed_problems(self, place: Place, steady_ns: int) -> list[Problem | None]:
        """For each feed, why it would not warn that place."""
        if not self._feeds:
            return []
        return [
            feed_problem(beat, place)
            if until_ns > steady_ns
            else Problem(f"feed {name}", "it is not running", "restart the service")
            for name, (until_ns, beat) in self._feeds.items()
        ]

    def is_ours(self, message: Onsite | Motion | Alive | Status, steady_ns: int) -> bool:
        """Of two stations with one id, only the nearer is; and none that is far away."""
        station = self._stations[message.station]
        if message.latitude is None or message.longitude is None:
            return station.namesake is None or station.namesake.until_ns <= steady_ns
        place, ours = (message.latitude, message.longitude), station.ours
        gone = isinstance(message, Status) and not message.online  # it may come back elsewhere
        until_ns = 0 if gone else steady_ns + _NAMESAKE_NS
        if ours and ours.place == place:
            ours.until_ns = until_ns
            return True
        point = point_of(*place)
        seen = _Seen(place, math.dist(point, station.premises), point, until_ns)
        if ours and (ours.until_ns <= steady_ns or math.dist(point, ours.point) < _SAME_PLACE_KM):
            ours = None
        if seen.away_km > (ours.away_km if ours else _PREMISES_KM):
            station.namesake = seen
            return False
        station.ours, station.namesake = seen, ours or station.namesake
        return True

    def hear_station(self, message: Onsite | Motion | Alive | Status, steady_ns: int) -> None:
        """A status is dated by its host and not by its samples, so it can only end a life."""
        station = self._stations[message.station]
        if not isinstance(message, Status):
            station.until_ns = steady_ns + _STATION_SILENCE_NS
            station.alive = message if isinstance(message, Alive) else station.alive
            return
        measures = station.alive and station.alive.blind and message.range_ms2 != 0
        if not message.online or (message.blind and not measures):
            station.until_ns = 0

    def hear_aggregator(self, beat: Heartbeat, steady_ns: int) -> None:
        self._aggregators.pop(beat.aggregator, None)
        silence_ns = max(_AGGREGATOR_SILENCE_NS, to_ns(_MISSED_SLOW_BEATS * beat.every_s))
        self._aggregators[beat.aggregator] = (steady_ns + silence_ns * beat.online, beat)
        if len(self._aggregators) > _MAX_AGGREGATORS:
            del self._aggregators[next(iter(self._aggregators))]

    def station_problem(
        self, name: str, level: Level, must_trigger: bool, steady_ns: int
    ) -> Problem | None:
        """Why that station would not report shaking past the level."""
        station, alive = self._stations[name], self._stations[name].alive
        if station.until_ns > steady_ns and not station.namesake and not (alive and _limits(alive)):
            return None
        subject = f"station {name}"
        cure = "`forewave doctor` at that station says why"
        if (namesake := station.namesake) and namesake.until_ns > steady_ns:
            text = f"a station of this id is {namesake.away_km:.0f} km from here, and is not obeyed"
            return Problem(subject, text, "give each its own id, and check every place's signs")
        if station.until_ns <= steady_ns:
            return Problem(subject, "silent or blind", cure)
        if alive is None:
            return None
        most = [
            _ANY_SHAKING if each is None else each for each in (alive.range_ms2, alive.range_ms)
        ]
        if not all(most):
            return Problem(subject, "it does not measure the shaking truly", cure)
        if level.of(*most) < level.value:
            text = f"it measures only up to {level.show(level.of(*most))}"
            return Problem(subject, text, f"lower warn_at, or mend the sensor: {cure}")
        return Problem(subject, "it cannot trigger", cure) if must_trigger and alive.blind else None

    def network_problem(self, place: Place, within_km: float, steady_ns: int) -> Problem | None:
        """Why no aggregator would warn that place. An older one does not say where it serves."""
        problems: dict[str, Problem] = {}
        for name, (until_ns, beat) in self._aggregators.items():
            if until_ns > steady_ns:
                if (problem := beat_problem(beat, place, within_km)) is None:
                    return None
                problems[name] = problem
        if problems:
            return problems[min(problems)]
        return Problem("network", UNHEARD.removeprefix("network: "), NETWORK_CURE)


def _limits(alive: Alive) -> bool:
    return alive.blind or alive.range_ms2 is not None or alive.range_ms is not None


def beat_problem(
    beat: Heartbeat, place: Place | None, within_km: float = SERVED_KM
) -> Problem | None:
    if beat.cannot_alert or beat.stations < 2:
        text = beat.cannot_alert or "fewer than two of its stations are alive"
        return Problem("network", text, "start more, and run `forewave doctor` at each")
    away_km = outside_km(beat.coverage, *place) if place else None
    if away_km is None or away_km <= within_km:
        return None
    cure = "check the signs of latitude and longitude" if away_km > SERVED_KM else "add one nearer"
    return Problem("network", f"it has no live station within {within_km:.0f} km of here", cure)


def feed_problem(beat: Heartbeat, place: Place) -> Problem | None:
    subject = f"feed {beat.aggregator.removeprefix(FEED_PREFIX)}"
    if away_km := outside_km(beat.coverage, *place):
        text = f"this place is {math.ceil(away_km)} km outside its agency's area"
        return Problem(subject, text, "check the signs of latitude and longitude, and its area")
    return Problem(subject, beat.cannot_alert, FEED_CURE) if beat.cannot_alert else None
