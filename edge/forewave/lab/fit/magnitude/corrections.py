"""What remains once each estimator is calibrated: errors in common, by station and by area."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from forewave.lab.fit.magnitude.readings import Readings
from forewave.lab.fit.magnitude.records import Earthquake
from forewave.models.magnitude import AREA_KM, UNMEASURED_CORRELATION, pair_key
from forewave.physics.geodesy import distance_km
from forewave.units import Floats

_GUESS_QUAKES = 4.0  # the guessed correlation counts as this many earthquakes
_STATION_QUAKES = 2.0  # a station's correction is half applied after this many earthquakes
_AREA_QUAKES = 4.0  # and an area's after this many
_WILD = 0.8  # in magnitude
_FEWEST_STATIONS = 3
_MOST_DIFFICULTY = 1.5

Missed = Mapping[int, Mapping[str, float]]  # by earthquake and station


class Misses(NamedTuple):
    estimator: str
    readings: Readings
    missed: Floats


def difficulties(all_misses: Sequence[Misses]) -> list[float]:
    """For each, how much harder all the earthquakes are than those that it could read.

    An estimator that needs a clean record would otherwise seem the better for skipping the rest.
    The one that read the most is the yardstick.
    """
    _, widest, missed = max(all_misses, key=lambda each: len(set(each.readings.quake.tolist())))
    sizes = np.abs(widest.means(missed))
    overall = np.average(sizes, weights=widest.weight)
    factors = []
    for each in all_misses:
        weights = widest.weight * np.isin(widest.quake, each.readings.quake)
        own = weights @ sizes / weights.sum() if weights.any() else overall
        factors.append(float(np.clip(overall / max(own, 1e-3), 1.0, _MOST_DIFFICULTY)))
    return factors


def correlations(all_misses: Sequence[Misses]) -> dict[str, float]:
    """Between the errors of each two estimators, at the same moments of the same earthquakes."""
    shape = np.max([(each.quake.max(), each.moment.max()) for _, each, _ in all_misses], 0) + 1
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, *shape)))
    groups = np.zeros(shape[0], int)
    for name, readings, missed in all_misses:
        groups[readings.quake] = readings.group
        # A few wild readings, as of a sensor that drifts, would hide what the rest have in common.
        usual = np.clip(missed / readings.spread, -_WILD, _WILD)
        for total, values in zip(
            sums[name], (readings.weight * usual, readings.weight), strict=True
        ):
            np.add.at(total, (readings.quake, readings.moment), values)
    result = {}
    for first, second in combinations(sums, 2):
        weights = np.minimum(sums[first][1], sums[second][1])
        both = weights > 0
        one, other = (sums[name][0][both] / sums[name][1][both] for name in (first, second))
        weights = weights[both]
        if (size := np.sqrt((weights @ one**2) * (weights @ other**2))) > 0:
            count = len(np.unique(groups[both.any(axis=1)]))
            total = max(weights @ (one * other) / size, 0.0) * count
            total += UNMEASURED_CORRELATION * _GUESS_QUAKES
            result[pair_key(first, second)] = round(float(total) / (count + _GUESS_QUAKES), 3)
    return result


def last_misses(
    quakes: Sequence[Earthquake], all_misses: Iterable[Misses], since: int
) -> dict[int, dict[str, float]]:
    """By earthquake and station: the mean miss of the estimators' last readings since then."""
    last: dict[tuple[int, int], dict[str, float]] = defaultdict(dict)
    for name, readings, missed in all_misses:
        order = readings.moment.argsort(kind="stable")
        rows = order[readings.moment[order] >= since]
        columns = (each[rows].tolist() for each in (readings.quake, readings.station, missed))
        for quake, station, miss in zip(*columns, strict=True):
            last[quake, station][name] = miss
    result: dict[int, dict[str, float]] = defaultdict(dict)
    for (quake, station), found in last.items():
        result[quake][quakes[quake].logs[station].station] = fmean(found.values())
    return result


def station_corrections(
    quakes: Sequence[Earthquake], of_both: Missed, of_s: Missed, of_p: Missed
) -> dict[str, list[float]]:
    """By station: latitude, longitude, and what to add to its magnitudes from S and from P.

    Soft ground lifts S the more. P is read less well, so it is drawn halfway to that of both.
    """
    places = {log.station: (log.latitude, log.longitude) for each in quakes for log in each.logs}
    by_s, by_p = _by_station(of_s), _by_station(of_p)
    return {
        name: [*places[name], by_s.get(name, both), round((both + by_p.get(name, both)) / 2, 3)]
        for name, both in sorted(_by_station(of_both).items())
    }


def _by_station(missed: Missed) -> dict[str, float]:
    own: dict[str, list[float]] = defaultdict(list)
    for stations in missed.values():
        if len(stations) >= _FEWEST_STATIONS:
            centre = median(stations.values())
            for station, miss in stations.items():
                own[station].append(miss - centre)
    return {name: _shrunk(each, _STATION_QUAKES) for name, each in own.items() if len(each) >= 2}


def area_corrections(quakes: Sequence[Earthquake], missed: Missed) -> list[list[float]]:
    """Latitude, longitude, and what to add to magnitudes there. The busiest areas come first."""
    missed = {number: each for number, each in missed.items() if len(each) >= _FEWEST_STATIONS}
    places = np.reshape([quakes[number].quake[1:3] for number in missed], (-1, 2))
    errors = np.array([median(stations.values()) for stations in missed.values()])
    near = distance_km(*places.T[:, :, None], *places.T) <= AREA_KM
    areas = []
    while near.size and near.sum(axis=1).max() >= 3:
        centre = int(near.sum(axis=1).argmax())
        inside = near[centre].copy()
        areas.append([*places[centre].tolist(), _shrunk(errors[inside].tolist(), _AREA_QUAKES)])
        near[inside], near[:, inside] = False, False
    return areas


def _shrunk(misses: Sequence[float], prior_count: float) -> float:
    return round(-median(misses) * len(misses) / (len(misses) + prior_count), 3)
