"""Chooses the few stations that size an earthquake, however many report it."""

import math

import numpy as np
from numpy.typing import NDArray

from forewave.network.magnitude.evidence import NEAREST_KM
from forewave.network.magnitude.places import axes_at
from forewave.network.magnitude.station_log import StationLog
from forewave.physics.geodesy import EARTH_RADIUS_KM
from forewave.physics.scaling import rupture_length_km
from forewave.units import Floats

_NEAREST = 10  # chosen: by then the error that stations share outweighs their own
_FARTHER = 10  # chosen: as many again, spread beyond them
_SAME_PLACE_KM = 1.0  # chosen: nearer distances hardly differ
_MOST_FOR_RUPTURE = 48  # limit: the time of a search for the line
_M3_REACH_KM = 30  # chosen: nearly every station triggers within this; it doubles with each unit
_RUPTURE_MARGIN_KM = 60  # chosen: stations well off the line show where it ends
FARTHEST_KM = 200.0  # limit: of the relations
_PLACING_STATIONS = 16  # limit: those that show what a location's error does to the magnitude
_DISTANCE_GAIN = 1.5  # chosen: magnitude units for a tenfold distance, as in the relations
# chosen: twelve equally likely errors of location, in sigmas, as a spiral in the complex plane
_MISSES = (np.sqrt(-2 * np.log((np.arange(12) + 0.5) / 12)) * np.exp(2.4j * np.arange(12)))[:, None]


class Reporters:
    """The logs of an earthquake's stations, by station and by place."""

    def __init__(self) -> None:
        self._logs: dict[str, StationLog] = {}
        self._points = np.empty((0, 3))
        self._last: tuple[tuple[float, float], Surroundings] | None = None  # while the logs stand

    def __len__(self) -> int:
        return len(self._logs)

    def log(self, station: str, latitude: float, longitude: float) -> StationLog:
        if (log := self._logs.get(station)) is None:
            log = self._logs[station] = StationLog(station, latitude, longitude)
            self._last = None
        return log

    def drop(self, station: str) -> None:
        if self._logs.pop(station, None):
            self._points, self._last = np.empty((0, 3)), None

    def around(self, latitude: float, longitude: float) -> "Surroundings":
        if self._last and self._last[0] == (latitude, longitude):
            return self._last[1]
        logs = list(self._logs.values())
        if new := [log.point for log in logs[len(self._points) :]]:
            self._points = np.concatenate([self._points, new])
        local_km = self._points.dot(np.array(axes_at(latitude, longitude)).T)
        self._last = (latitude, longitude), Surroundings(logs, local_km)
        return self._last[1]


class Surroundings:
    """Stations as seen from one epicentre."""

    def __init__(self, logs: list[StationLog], local_km: Floats) -> None:
        """`local_km` are east, north and up, from the centre of the Earth."""
        flat_km = np.hypot(local_km[:, 0], local_km[:, 1]) + 1e-9
        away_km = EARTH_RADIUS_KM * np.arctan2(flat_km, local_km[:, 2])
        self._logs = logs
        self._order = away_km.argsort(kind="stable")
        self._away_km = away_km.take(self._order)
        offsets_km = local_km[:, :2] * (away_km / flat_km)[:, None]
        self.offsets_km = offsets_km.take(self._order, 0)  # east and north, the nearest first
        self._nearest = self._at(self._order[: _NEAREST + _FARTHER])
        self._misplaced: tuple[tuple[float, float], float] | None = None

    def misplacement_sigma(self, depth_km: float, location_sigma_km: float) -> float:
        """What the location's error does to the magnitude: little, where stations surround it."""
        if self._misplaced is None or self._misplaced[0] != (depth_km, location_sigma_km):
            stations = self.offsets_km[:_PLACING_STATIONS].view(complex).T
            moved_km = np.abs(stations - location_sigma_km * _MISSES)
            squares = moved_km * moved_km + max(depth_km, NEAREST_KM) ** 2
            sums = np.log10(np.multiply.reduce(squares, 1)).tolist()
            scatter = math.dist(sums, [sum(sums) / len(sums)] * len(sums)) / math.sqrt(len(sums))
            sigma = _DISTANCE_GAIN * scatter / (2 * stations.size)
            self._misplaced = (depth_km, location_sigma_km), sigma
        return self._misplaced[1]

    def for_size(self, magnitude: float) -> list[StationLog]:
        """The nearest, and a sample of those beyond: near ones clip, and saturate in a rupture.

        Far from a small earthquake only soft ground triggers, so the reach is limited.
        """
        if len(self._logs) <= _NEAREST:
            return self._nearest
        reach_km = min(_M3_REACH_KM * math.pow(2, magnitude - 3), FARTHEST_KM)
        count = int(self._away_km.searchsorted(reach_km))
        if count <= _NEAREST + _FARTHER:
            return self._nearest[: max(count, _NEAREST)]
        # By distance and not by rank, so that a town's many stations do not crowd out the rest.
        near_km, far_km = self._away_km[[_NEAREST - 1, count - 1]] + _SAME_PLACE_KM
        steps = np.arange(1, _FARTHER + 1)
        wanted_km = near_km * (far_km / near_km) ** (steps / _FARTHER) - _SAME_PLACE_KM
        ranks = np.maximum(self._away_km.searchsorted(wanted_km) - steps, _NEAREST - 1)
        farther = np.minimum(np.maximum.accumulate(ranks), count - 1 - _FARTHER) + steps
        return self._nearest[:_NEAREST] + self._at(self._order[farther])

    def for_rupture(self, magnitude: float) -> list[StationLog]:
        """The nearest station in each cell of a grid that is coarse enough to leave only a few."""
        length_km = rupture_length_km(magnitude)
        reach_km = 2 * length_km + _RUPTURE_MARGIN_KM
        count = max(int(self._away_km.searchsorted(reach_km)), _NEAREST + _FARTHER)
        cell_km = length_km / 16
        while True:
            cells = (np.floor(self.offsets_km[:count] / cell_km) @ (1.0, 1e5)).tolist()
            # Of the stations in one cell, the last to be entered is the nearest.
            firsts = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
            if len(firsts) <= _MOST_FOR_RUPTURE:
                return self._at(self._order[sorted(firsts.values())])
            cell_km *= max(math.sqrt(len(firsts) / _MOST_FOR_RUPTURE), 1.15)

    def _at(self, indices: NDArray[np.intp]) -> list[StationLog]:
        return [self._logs[index] for index in indices.tolist()]
