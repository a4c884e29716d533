"""The stations that an aggregator listens to, by name and by place."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forewave.messages import Now
from forewave.network.settings import NetworkSettings
from forewave.network.stations.health import ALIVE_NS, FLOODS, WRONG_GAIN
from forewave.network.stations.state import StationState
from forewave.physics.geodesy import EARTH_RADIUS_KM, Point, point_of
from forewave.units import NS_PER_DAY, NS_PER_S, Floats

_SAME_PLACE_KM = 0.1  # chosen: a position from a satellite receiver wanders less
_MOVED_NS = 60 * NS_PER_S  # chosen: a station that still stood here would have answered
_CLOSE_KM = 150.0  # limit: the time of a search, which looks further only if it must
_STILL_ASKED = 12  # limit: the neighbours that may contradict a station's shaking
_STILL_NS = 5 * NS_PER_S  # chosen: ground that shakes is reported every 0.5 s
_SWEEP_NS = 60 * NS_PER_S  # limit: how often a full registry is searched for silent stations
_FLOOD_SHOWN_NS = 60 * NS_PER_S  # chosen: long enough for an operator to see
_TIDIED_AT_ONCE = 500  # limit: the stations whose old triggers one call looks at

Rows = NDArray[np.intp]


class StationRegistry:
    """What is asked of all stations each second is also held in columns, a row a station."""

    def __init__(self, settings: NetworkSettings) -> None:
        self._settings = settings
        self.by_name: dict[str, StationState] = {}
        self.excluded = set(settings.exclude)
        self.refused: set[str] = set()  # beyond the margin
        self._moved: set[str] = set()  # the ids that have two places
        self._rows: list[StationState] = []
        self._points = np.zeros((256, 3), order="F")  # each axis in one piece, for speed
        self._fit_from_ns, self._fit_until_ns, self._needed = np.zeros((3, 256), dtype=np.int64)
        self._tidied = 0
        self._swept_ns: int | None = None

    def register(
        self, name: str, latitude: float, longitude: float, now: Now
    ) -> StationState | None:
        """The station of that id at that place. None beyond the margin, or if there is no room.

        Each of an id's last two places has its own state: it may have moved, or be two stations.
        """
        settings, last = self._settings, self.by_name.get(name)
        if settings.area and not settings.area.holds(latitude, longitude, settings.margin_km):
            if len(self.refused) < settings.max_stations:
                self.refused.add(name)
            if last and now.steady_ns - last.heard_ns > _MOVED_NS:
                self._remove(last)
            elif last:  # its signs of life may now come from out there
                last.shared_ns = now.steady_ns
            return None
        point = point_of(latitude, longitude)
        known = filter(None, (last, last and last.namesake))
        station = next((s for s in known if math.dist(s.point, point) < _SAME_PLACE_KM), None)
        if station is None:
            if last and last.namesake:
                self._remove(last.namesake)
            if last is None and self.full and not self._make_room(now):
                return None
            station = StationState(name, latitude, longitude, len(self._rows))
            station.registered_ns = station.heard_ns = now.steady_ns
            self._rows.append(station)
            if station.row == len(self._points):
                self._points, self._fit_from_ns, self._fit_until_ns, self._needed = (
                    np.asfortranarray(np.concatenate([column, column]))
                    for column in self._columns()
                )
            if last:
                station.follow(last)
                self.update(last)
        elif last and station is not last:
            station.shared_ns = last.shared_ns = now.steady_ns
        if last and station is not last:
            self._moved.add(name)
        self.by_name[name] = station
        station.latitude, station.longitude = latitude, longitude
        self._points[station.row] = station.point = point
        self._needed[station.row] = settings.stations_needed(latitude, longitude)
        self.update(station)
        return station

    def update(self, station: StationState) -> None:
        """Must follow whatever may change its fitness: a status, a sign of life or a flood."""
        row = station.row
        self._fit_from_ns[row], self._fit_until_ns[row] = station.fit_span_ns()

    def hear_quiet(self, issued_ns: Mapping[str, int], now: Now, max_age_ns: int) -> list[str]:
        """Takes the usual sign of life: prompt, and from a sound station. Gives the others."""
        others, find, fit_until_ns = [], self.by_name.get, self._fit_until_ns
        wall_ns, steady_ns = now
        oldest_ns, until_ns = wall_ns - max_age_ns, steady_ns + ALIVE_NS
        for name, examined_ns in issued_ns.items():
            station = find(name)
            prompt = oldest_ns <= examined_ns <= wall_ns
            if prompt and station and station.hear_quiet(examined_ns, steady_ns):
                fit_until_ns[station.row] = until_ns
            else:
                others.append(name)
        return others

    def tidy(self, wall_ns: int) -> None:
        """Frees the old triggers of the next few stations."""
        start = self._tidied if self._tidied < len(self._rows) else 0
        self._tidied = start + _TIDIED_AT_ONCE
        for station in self._rows[start : self._tidied]:
            station.forget_old_triggers(wall_ns)

    def _columns(self) -> tuple[NDArray[Any], ...]:
        return self._points, self._fit_from_ns, self._fit_until_ns, self._needed

    def shared_ids(self, steady_ns: int) -> dict[str, float]:
        """The ids that are heard from two places, and how many kilometres apart."""
        stations = filter(None, map(self.by_name.get, sorted(self._moved)))
        return {
            station.name: math.dist(station.point, station.namesake.point)
            for station in stations
            if station.namesake and station.shares_id(steady_ns)
        }

    @property
    def full(self) -> bool:
        return len(self.by_name) >= self._settings.max_stations

    def _make_room(self, now: Now) -> bool:
        """Forgets the stations that have been silent for a day."""
        if self._swept_ns is None or now.steady_ns - self._swept_ns > _SWEEP_NS:
            self._swept_ns = now.steady_ns
            for station in [s for s in self._rows if now.steady_ns - s.heard_ns > NS_PER_DAY]:
                self._remove(station)
        return not self.full

    def _remove(self, station: StationState) -> None:
        last = self._rows.pop()
        if last is not station:
            for column in self._columns():
                column[station.row] = column[last.row]
            last.row = station.row
            self._rows[last.row] = last
        self._moved.discard(station.name)
        if other := station.namesake:
            self.by_name[station.name], other.namesake = other, None
        else:
            del self.by_name[station.name]

    def nearest(self, point: Point, count: int) -> list[StationState]:
        """Nearest first, without the excluded."""
        farness = self._points[: len(self._rows)] @ np.negative(point)
        rows = np.flatnonzero(farness < _CLOSE_KM**2 / 2 - EARTH_RADIUS_KM**2)
        if len(rows) < count:
            rows = np.arange(len(farness))
        if len(rows) > count:
            rows = rows[np.argpartition(farness[rows], count)[:count]]
        ordered = (self._rows[row] for row in rows[np.argsort(farness[rows])].tolist())
        return [station for station in ordered if station.name not in self.excluded]

    def still_km(self, latitude: float, longitude: float, now: Now) -> float:
        """How near to a place two independent stations report no shaking. One alone may be deaf."""
        point = point_of(latitude, longitude)
        still: list[StationState] = []
        for station in self.nearest(point, _STILL_ASKED):
            moving = station.motion and now.wall_ns - station.motion.time_ns < _STILL_NS
            heard = station.listening and not station.unfit(now.steady_ns)
            if heard and not moving and not station.same_building(still):
                if still:
                    return math.dist(point, station.point)
                still.append(station)
        return math.inf

    def witnesses(self, steady_ns: int) -> Rows:
        """The rows of those whose picks would count now."""
        count = len(self._rows)
        fit = (self._fit_from_ns[:count] <= steady_ns) & (steady_ns <= self._fit_until_ns[:count])
        for station in filter(None, map(self.by_name.get, self.excluded)):
            fit[station.row] = fit[(station.namesake or station).row] = False
        return np.flatnonzero(fit)

    def stations(self, rows: Rows) -> Iterator[StationState]:
        return map(self._rows.__getitem__, rows)

    def points(self, rows: Rows) -> Floats:
        return self._points.T.take(rows, axis=1).T

    def needed(self, rows: Rows) -> NDArray[np.int64]:
        """How many stations an alert beside each needs."""
        return self._needed[rows]

    def unfit(self, steady_ns: int) -> dict[str, str]:
        """The others, and why."""
        reasons = {s.name: reason for s in self._rows if (reason := s.unfit(steady_ns))}
        reasons |= dict.fromkeys(self.refused - self.by_name.keys(), "is outside [network.area]")
        return reasons | dict.fromkeys(self.excluded & self.by_name.keys(), "is excluded")

    def flagged(self, steady_ns: int) -> dict[str, str]:
        reasons = {}
        for station in [each for each in self._rows if each.suspect]:
            if station.flooded_ns is not None and steady_ns - station.flooded_ns < _FLOOD_SHOWN_NS:
                reasons[station.name] = FLOODS
            elif station.gain_is_wrong:
                reasons[station.name] = WRONG_GAIN
            elif per_day := station.excessive_per_day(steady_ns):
                reasons[station.name] = f"triggers too often: about {per_day / 24:.0f} an hour"
        reasons |= dict.fromkeys(self.shared_ids(steady_ns), "shares its id with another station")
        return reasons | dict.fromkeys(sorted(self.excluded), "excluded")
