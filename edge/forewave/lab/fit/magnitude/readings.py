"""What each estimator read of the earthquakes at each moment, as tables for the fit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forewave.models.magnitude import MagnitudeModel, terms_of
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Context, StationObservation
from forewave.units import Floats

Numbers = NDArray[np.intp]
# By wave, a row for each plain reading: moment, station, magnitude, span, spread, then `Terms`.
Rows = dict[str, Floats]

_LAST_MOMENT = 4.0  # counts as this many of the others: it stands for all the time that follows
SEQUENCE_POWER = 0.75  # n earthquakes of a sequence share their ground, and count as n to the ¼


class Look(NamedTuple):
    """One observation, and the moments through which it stood unchanged."""

    station: int  # among the earthquake's
    observation: StationObservation
    moments: list[int]


class Readings(NamedTuple):
    """One estimator's plain readings of one wave, as columns."""

    quake: Numbers
    group: Numbers
    moment: Numbers
    snapshot: Numbers  # numbers each moment of each earthquake, from 0
    station: Numbers
    magnitude: Floats
    span_s: Floats
    spread: Floats
    terms: Floats  # [reading, term]
    true_magnitude: Floats
    weight: Floats  # an earthquake's sum to under 1, and to less in a sequence of several

    def means(self, values: Floats) -> Floats:
        """For each reading, the mean over the stations at that moment."""
        return (np.bincount(self.snapshot, values) / np.bincount(self.snapshot))[self.snapshot]


def looks_of(moments: Sequence[Sequence[StationObservation]], by_pick: bool) -> list[Look]:
    """With `by_pick`, for the estimators that read nothing but a pick."""
    looks: dict[object, Look] = {}
    for moment, observations in enumerate(moments):
        for station, each in enumerate(observations):
            if seen := each.pick if by_pick else each.waves:
                looks.setdefault((station, seen), Look(station, each, [])).moments.append(moment)
    return list(looks.values())


def read(name: str, looks: Sequence[Look], fitted: MagnitudeModel) -> Rows:
    context = Context(CRUSTAL.magnitude, fitted)
    rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for station, observation, moments in looks:
        source = observation.source
        path = observation.hypocentral_km, source.depth_km, source.magnitude
        for magnitude, bound, wave, span_s, spread in ESTIMATORS[name].read(observation, context):
            if not bound:
                row = (station, magnitude, span_s, spread, *terms_of(wave, span_s, *path))
                rows[wave] += [(moment, *row) for moment in moments]
    return {wave: np.array(found) for wave, found in rows.items()}


def gathered(
    rows: Mapping[int, Floats], groups: Numbers, magnitudes: Floats, last_moment: int
) -> Readings:
    """`rows` are by earthquake, and so are its group and its true magnitude."""
    table = np.concatenate(list(rows.values()))
    quake = np.repeat(list(rows), [len(each) for each in rows.values()])
    moment, station = table[:, :2].T.astype(np.intp)
    _, snapshot = np.unique(quake * (last_moment + 1) + moment, return_inverse=True)
    stations = np.bincount(snapshot)[snapshot]
    share = np.where(moment == last_moment, _LAST_MOMENT, 1.0)
    share /= np.bincount(quake, share / stations)[quake]
    weight = share * np.bincount(groups)[groups[quake]] ** -SEQUENCE_POWER / (stations + 1)
    where = (quake, groups[quake], moment, snapshot, station)
    magnitude, span_s, spread = table[:, 2:5].T.copy()
    return Readings(*where, magnitude, span_s, spread, table[:, 5:], magnitudes[quake], weight)
