"""The fitted part that sizes earthquakes: measured errors, corrections, tables and trees."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from forewave.dsp import bands, features
from forewave.errors import InputError
from forewave.models.fitted import Model, parsed
from forewave.physics import geodesy
from forewave.physics.scaling import rupture_length_km
from forewave.units import Floats

T = TypeVar("T", float, Floats)

WINDOWS_S = features.WINDOWS_S
BAND_COUNT = bands.COUNT
FEATURE_COUNT = 12  # chosen: what the linear and forest models read of a pick
MEASURE_COUNT = 10  # chosen: an S wave's seven peaks, its rise and its noise, and the P wave's peak
PIVOT_MAGNITUDE = 5.0  # chosen: about where warning begins to matter
AREA_KM = 200.0  # chosen: a regional correction holds this far from its centre
_SAME_STATION_DEG = 0.02  # chosen: an id that is used again elsewhere takes no correction with it
UNMEASURED_CORRELATION = 0.7  # chosen: high, as estimators read the same waves
_BEND_MAGNITUDE = 6.5  # chosen: about where a rupture outlasts the periods that are measured
_BEND_END = 7.5  # limit: the largest fitted earthquake reads so; the bend is not extrapolated
_SIZES = (4.0, 7.0)  # limit: few fitted sequences lie beyond these magnitudes
_FARTHEST_KM = 200.0  # limit: of the records that are fitted
_NEAREST_KM = 8.0  # limit: likewise
_USUAL_DEPTH_KM = 10.0  # chosen: the relations have no depth term, and a shallow depth is rough
_NEAR_KM = 25.0  # chosen: within this, direct waves outgrow the relations
P_WAVE_S_PER_KM = 0.1  # chosen: a little under the time from P to S
_RISE_S = 1.5  # chosen: beside the source
_RISE_S_PER_KM = 0.03  # chosen: scattering draws it out
KNEE_MAGNITUDE = 0.5  # chosen: a measure saturates gradually
SLOPE_ABOVE_CEILING = 0.2  # chosen: a saturated measure still grows a little


class Terms(NamedTuple):
    """What a reading is corrected for. Each is in log10, and 0 where it is usual."""

    distance: float
    nearness: float
    depth: float
    unseen: float  # the whole wave over the part seen: a far one takes seconds to reach its peak


class Widening(NamedTuple):
    """Of the 90% interval's upper end. These are for a model that has none of its own."""

    upper_b: float = 0.4  # the b-value of growth not yet seen; those that grow matter most
    slow_start: float = 0.5  # a great earthquake may at first look so much smaller than usual


class Calibration(NamedTuple):
    """How an estimator's readings of one wave differ from the catalogue. Unfitted: a guess."""

    level: float = 0.0
    per_distance: float = 0.0
    gain: float = 1.0  # of the reading against the magnitude, about `PIVOT_MAGNITUDE`
    ceiling_at_1_s: float = 5.6
    ceiling_per_decade: float = 1.5
    within: float = 0.35  # scatter among the stations of one earthquake
    within_brief: float = 0.3  # and what the shortest look adds to it, in quadrature
    between: float = 0.35  # scatter that they share
    between_brief: float = 0.2
    # A model file of the first release ends here.
    bend: float = 0.0  # amplitudes grow more slowly with the magnitude of a large earthquake
    per_nearness: float = 0.0
    per_depth: float = 0.0
    per_unseen: float = 0.0
    within_by_size: float = 0.0  # of the scatter's natural logarithm, against `size_term`
    between_by_size: float = 0.0

    @property
    def slopes(self) -> tuple[float, ...]:
        """In the order of `Terms`."""
        return (self[1], *self[10:13])

    def corrected(self, reading: T) -> T:
        """Of a reading from which the sum of `slopes` times `Terms` has been taken."""
        excess = reading - self.level
        magnitude = PIVOT_MAGNITUDE + (excess - PIVOT_MAGNITUDE) / self.gain
        if not self.bend:
            return magnitude
        return magnitude + self.bend * bend_term(magnitude)

    def ceiling(self, span_s: float) -> float:
        """The largest magnitude that shows in so short a look: a larger rupture lasts longer."""
        return self.ceiling_at_1_s + self.ceiling_per_decade * math.log10(max(span_s, 0.5))


def apparent_magnitude(magnitude: T, ceiling: T | float) -> T:
    """What an earthquake looks like to a measure that levels off around `ceiling`."""
    excess = magnitude - ceiling
    rounded: T = ((excess * excess + KNEE_MAGNITUDE**2) ** 0.5 + excess) / 2
    return magnitude - (1 - SLOPE_ABOVE_CEILING) * rounded


def bend_term(magnitude: T) -> T:
    # The lesser of it and `_BEND_END`, for a number or an array.
    beyond = (magnitude + _BEND_END - abs(magnitude - _BEND_END)) / 2 - _BEND_MAGNITUDE
    rounded: T = (beyond + (beyond * beyond + KNEE_MAGNITUDE**2) ** 0.5) / 2
    return rounded


def size_term(magnitude: float) -> float:
    """Some estimators suit small earthquakes, and some large ones."""
    return min(max(magnitude, _SIZES[0]), _SIZES[1]) - PIVOT_MAGNITUDE


def brevity(span_s: float, unseen: float) -> float:
    """1 for a look of 0.5 s, falling to 0 for a long one. Far away, a look is brief for longer."""
    return max(1 / (max(span_s, 0.5) + 0.5), unseen)


def terms_of(
    wave: str, span_s: float, hypocentral_km: float, depth_km: float, magnitude: float
) -> Terms:
    range_km = min(max(hypocentral_km, _NEAREST_KM), _FARTHEST_KM)
    # No station is near to all of a long rupture.
    middle_km = math.hypot(range_km, rupture_length_km(magnitude) / 2)
    return Terms(
        math.log10(range_km / 35.0),
        math.log10(_NEAR_KM / middle_km) if middle_km < _NEAR_KM else 0.0,
        math.log10(min(depth_km / _USUAL_DEPTH_KM, 10.0)) if depth_km > _USUAL_DEPTH_KM else 0.0,
        unseen_term(span_s, hypocentral_km, wave),
    )


def unseen_term(span_s: float, hypocentral_km: float, wave: str = "P") -> float:
    range_km = min(hypocentral_km, _FARTHEST_KM)
    whole_s = range_km * P_WAVE_S_PER_KM if wave == "P" else rise_s(range_km) + 1
    return math.log10(max(whole_s / max(span_s, 0.5), 1.0))


def rise_s(range_km: float) -> float:
    """A second more than a small earthquake's S wave takes to come near its peak."""
    return _RISE_S + _RISE_S_PER_KM * range_km


def pair_key(first: str, second: str) -> str:
    return "+".join(sorted((first, second)))


@dataclass(frozen=True, slots=True)
class RecordTable:
    """Past records, for the Gutenberg Algorithm."""

    bands: NDArray[np.uint8]  # [window, record, band], in the byte code of a pick
    labels: Floats  # [record]: magnitude, and log10 of distance (km), PGA and PGV
    errors: Floats  # [window]: the measured error of each label's estimate


@dataclass(frozen=True, eq=False)
class PeakLaws:
    """How the measures of an S wave differ from the published relations, and err together."""

    corrections: Floats  # [measure]: level, by magnitude, bend, and by distance, nearness, depth
    covariance: Floats  # [measure, measure]


class Tree(NamedTuple):
    """A regression tree. A leaf has feature -1, and its value in place of a threshold."""

    feature: list[int]
    threshold: list[float]
    right: list[int]  # the left child is the next node

    def leaf(self, row: Sequence[float]) -> float:
        features, thresholds, rights = self
        node = 0
        while (feature := features[node]) >= 0:
            node = node + 1 if row[feature] <= thresholds[node] else rights[node]
        return thresholds[node]


class MagnitudeModel:
    """Reads the parameters that `lab.fit.magnitude` writes. What is absent is unmeasured."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._calibrations = {
            tuple(key.rsplit(".", 1)): Calibration(*map(float, values))
            for key, values in parameters.get("calibrations", {}).items()
        }
        self._correlations = {k: float(v) for k, v in parameters.get("correlations", {}).items()}
        self._matrices: dict[tuple[str, ...], tuple[tuple[float, ...], ...]] = {}
        self._stations = {
            station: _station(*map(float, values))
            for station, values in parameters.get("stations", {}).items()
        }
        self._areas = [
            (geodesy.point_of(latitude, longitude), float(correction))
            for latitude, longitude, correction in parameters.get("areas", [])
        ]
        self.table = _record_table(parameters["table"]) if "table" in parameters else None
        self.laws = _peak_laws(parameters["laws"]) if "laws" in parameters else None
        self.widening = Widening(*map(float, parameters.get("widening", [])))
        self.baseline = [float(value) for value in parameters.get("baseline", [])]
        self.linear = [float(value) for value in parameters.get("linear", [])]
        self.forest = read_forest(parameters.get("forest", []), FEATURE_COUNT)
        self._check()

    def _check(self) -> None:
        if any(min(c.gain, c.within, c.between) <= 0 for c in self._calibrations.values()):
            raise ValueError("a gain or a scatter is not above zero")
        if any(c.bend <= -1 for c in self._calibrations.values()):
            raise ValueError("a bend is not above -1")
        if not all(abs(slope) <= 1 for c in self._calibrations.values() for slope in c[13:]):
            raise ValueError("a scatter's change with size is not from -1 to 1")
        if not all(0 <= value <= 1 for value in self._correlations.values()):
            raise ValueError("a correlation is not from 0 to 1")
        if not all(0 <= value <= 2 for value in self.widening):
            raise ValueError("a widening is not from 0 to 2")
        if len(self.baseline) not in (0, 2) or len(self.linear) not in (0, FEATURE_COUNT + 1):
            raise ValueError("a linear model has the wrong number of weights")

    def calibration(self, estimator: str, wave: str) -> Calibration:
        return self._calibrations.get((estimator, wave)) or Calibration()

    def correlation(self, first: str, second: str) -> float:
        """Between the errors of two estimators that read the same stations."""
        if first == second:
            return 1.0
        return self._correlations.get(pair_key(first, second), UNMEASURED_CORRELATION)

    def correlations(self, estimators: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
        if estimators not in self._matrices:
            self._matrices[estimators] = tuple(
                tuple(self.correlation(one, other) for one in estimators) for other in estimators
            )
        return self._matrices[estimators]

    def station_correction(
        self, station: str, latitude: float, longitude: float, wave: str = "S"
    ) -> float:
        if (fitted := self._stations.get(station)) is None:
            return 0.0
        moved_deg = max(abs(latitude - fitted[0]), abs(longitude - fitted[1]))
        return fitted[2 if wave == "S" else 3] if moved_deg < _SAME_STATION_DEG else 0.0

    def area_correction(self, latitude: float, longitude: float) -> float:
        if not self._areas:
            return 0.0
        point = geodesy.point_of(latitude, longitude)
        centre, correction = min(self._areas, key=lambda area: math.dist(point, area[0]))
        # It fades beyond the area's edge, so that a small relocation makes no jump.
        return correction * min(max(2 - math.dist(point, centre) / AREA_KM, 0), 1)


def magnitude_model(model: Model) -> MagnitudeModel:
    part = model.part("magnitude")
    try:
        return parsed(part, MagnitudeModel)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"model {model.name}: its magnitude part is damaged ({error}); "
            "make it again with `forewave train`"
        ) from None


def _station(
    latitude: float, longitude: float, of_s: float, of_p: float | None = None
) -> tuple[float, ...]:
    """A model file of the first release has one correction for both waves."""
    return latitude, longitude, of_s, of_s if of_p is None else of_p


def _peak_laws(laws: Mapping[str, Any]) -> PeakLaws:
    corrections = np.array(laws["corrections"], dtype=float).reshape(MEASURE_COUNT, 6)
    covariance = np.array(laws["covariance"], dtype=float).reshape(MEASURE_COUNT, MEASURE_COUNT)
    if not np.isfinite([*corrections.flat, *np.linalg.cholesky(covariance).flat]).all():
        raise ValueError("a law of the peaks is not a number")
    return PeakLaws(corrections, covariance)


def _record_table(table: Mapping[str, Any]) -> RecordTable:
    labels = np.array(table["labels"], dtype=float).reshape(-1, 4)
    codes = np.frombuffer(base64.b64decode(table["bands"], validate=True), dtype=np.uint8)
    errors = np.array(table["errors"], dtype=float).reshape(len(WINDOWS_S), 4)
    return RecordTable(codes.reshape(len(WINDOWS_S), len(labels), BAND_COUNT), labels, errors)


def read_forest(stored: Sequence[Any], feature_count: int) -> list[Tree]:
    forest = [_tree(*tree) for tree in stored]
    if not all(tree.feature and max(tree.feature) < feature_count for tree in forest):
        raise ValueError("a tree asks for a feature that there is not")
    return forest


def _tree(columns: list[int], thresholds: list[float], rights: list[int]) -> Tree:
    for node, (feature, _, right) in enumerate(zip(columns, thresholds, rights, strict=True)):
        if feature >= 0 and not node + 1 < right < len(columns):
            raise ValueError("a tree's branch leads nowhere")
    return Tree([*map(int, columns)], [*map(float, thresholds)], [*map(int, rights)])
