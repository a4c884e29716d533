"""Sizes one earthquake from its stations' picks and motion."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from forewave.errors import InputError
from forewave.messages import Growth, Motion, Pick, Rupture
from forewave.models import growth
from forewave.models.fitted import Model
from forewave.models.magnitude import Widening, magnitude_model
from forewave.models.region import Region
from forewave.models.shaking import regional_biases, relation_of
from forewave.network.magnitude import rupture
from forewave.network.magnitude.bias import shaking_corrections
from forewave.network.magnitude.estimators import gba
from forewave.network.magnitude.estimators.registry import ESTIMATORS, Estimator
from forewave.network.magnitude.evidence import (
    Context,
    Hypothesis,
    StationObservation,
)
from forewave.network.magnitude.fusion import ALONE, MagnitudeEstimate, fuse
from forewave.network.magnitude.geodetic import Geodetic
from forewave.network.magnitude.growth import growth_of
from forewave.network.magnitude.observations import observe
from forewave.network.magnitude.selection import Reporters, Surroundings
from forewave.network.magnitude.station_log import StationLog
from forewave.network.magnitude.tally import Tally
from forewave.network.settings import CHOICES, DEFAULT_ESTIMATORS, GUTENBERG_RICHTER, RUPTURE
from forewave.network.stations.receivers import Receivers
from forewave.units import NS_PER_S

_UNSIZED_MAGNITUDE = 3.0  # chosen: a usual earthquake, until an amplitude has come
_UNSIZED_SIGMA = 1.0  # chosen: it may be of any size

Parts = tuple[tuple[str, float, float], ...]  # each estimator: name, value, sigma


class Basis(NamedTuple):
    """What a size was made of."""

    estimates: tuple[tuple[str, MagnitudeEstimate], ...] = ()
    b_value: float = 0.0
    geodetic: Parts = ()
    widening: Widening = Widening()


class Size(NamedTuple):
    magnitude: float
    sigma: float
    basis: Basis
    rupture: Rupture | None
    pga_bias_ln: float
    pgv_bias_ln: float
    pga_decay: float = 0.0
    pgv_decay: float = 0.0
    growth: Growth | None = None

    @property
    def parts(self) -> Parts:
        """Worked out on demand, as only a size that is published needs them."""
        estimates, b_value, geodetic, widening = self.basis
        plain = ((name, each) for name, each in estimates if not each.bound)
        return (
            *((name, *fuse([each], ALONE, b_value, widening)) for name, each in plain),
            *geodetic,
        )


def prepare(model: Model) -> None:
    """Loads and checks the model's tables, so that the first pick does not wait for them."""
    gba.prepare(magnitude_model(model))
    growth.table()


class MagnitudeSolver:
    """One for each event. The cost of `estimate` is bounded, however many stations report."""

    def __init__(
        self,
        region: Region,
        model: Model,
        estimators: Sequence[str] = DEFAULT_ESTIMATORS,
        find_extent: rupture.LineFinder = rupture.find_extent,
        receivers: Receivers | None = None,
        lent: Mapping[str, Estimator] | None = None,
    ) -> None:
        """`lent` are the lab's estimators, which read what no message carries."""
        known = {**ESTIMATORS, **(lent or {})}
        self._estimators = {name: known[name] for name in estimators if name in known}
        if not self._estimators or set(estimators) - {*CHOICES, *known}:
            raise InputError(
                f"magnitude estimators {list(estimators)}: give at least one of "
                f"{', '.join(ESTIMATORS)}, and if you wish {RUPTURE} or {GUTENBERG_RICHTER}"
            )
        self._region, self._find_extent = region, find_extent
        self._relation = relation_of(region.shaking_model, region.shaking_relation)
        self._context = Context(region.magnitude, magnitude_model(model))
        self._tally = Tally(self._estimators, self._context)
        self._uses_length = RUPTURE in estimators
        self._b_value = region.etas.b if GUTENBERG_RICHTER in estimators else 0.0
        self._reporters = Reporters()
        self._geodetic = Geodetic(receivers)
        self._magnitude = _UNSIZED_MAGNITUDE
        self._extent = rupture.Extent(None, None)
        self._extent_ns: int | None = None

    @property
    def gnss_awaited_s(self) -> float:
        return self._geodetic.awaited_s

    def add_pick(self, pick: Pick, vs30_ms: float | None = None) -> None:
        """Takes every update of a P pick that belongs to this event."""
        self._log(pick, vs30_ms).add_pick(pick)

    def add_motion(self, motion: Motion, vs30_ms: float | None = None) -> None:
        self._log(motion, vs30_ms).add_motion(motion)

    def share_reports_of(self, other: "MagnitudeSolver") -> None:
        """To size one earthquake in several ways, without telling each solver everything."""
        self._reporters = other._reporters

    def drop(self, station: str) -> None:
        self._reporters.drop(station)
        self._extent_ns = None

    def estimate(
        self,
        origin_ns: int,
        latitude: float,
        longitude: float,
        depth_km: float,
        location_sigma_km: float,
        now_ns: int,
        others: Sequence[Hypothesis] = (),
    ) -> Size:
        """`others` are the other earthquakes under way, whose waves must not size this one."""
        if not self._reporters:
            return Size(_UNSIZED_MAGNITUDE, _UNSIZED_SIGMA, Basis(), None, 0.0, 0.0)
        place = (origin_ns, latitude, longitude, depth_km)
        source = Hypothesis(*place, self._magnitude, location_sigma_km)
        around = self._reporters.around(latitude, longitude)
        self._renew_extent(around, source, others, now_ns)
        if line := self._extent.line:
            source = source._replace(rupture=line)
        logs = around.for_size(source.magnitude)
        observations = observe(logs, source, self._region.velocity, others)
        parts = self._estimates(observations, source, others)
        if outlier := self._tally.outlier:
            observations = [each for each in observations if each.log is not outlier.log]
        self._magnitude, sigma = self._fused(parts)
        source = Hypothesis(*place, self._magnitude, location_sigma_km, line)
        # The next round starts from the seismometers' own, so GNSS cannot feed on itself.
        magnitude, sigma = self._geodetic.raised(source, sigma, now_ns, others)
        if magnitude != source.magnitude:
            source = source._replace(magnitude=magnitude)
        region, fitted, by_gba = self._region, self._context.fitted, "gba" in self._estimators
        pga, pgv = shaking_corrections(observations, source, self._relation, fitted, by_gba)
        regional = regional_biases(
            region.shaking_model, region.shaking_relation, source.magnitude, depth_km
        )
        misplaced = around.misplacement_sigma(depth_km, location_sigma_km)
        return Size(
            source.magnitude,
            math.hypot(sigma, misplaced),
            Basis(tuple(parts.items()), self._b_value, self._geodetic.parts, fitted.widening),
            source.rupture,
            pga.bias_ln + regional.pga_bias_ln,
            pgv.bias_ln + regional.pgv_bias_ln,
            pga.decay + regional.pga_decay,
            pgv.decay + regional.pgv_decay,
            growth_of(source, parts.values(), observations, region),
        )

    def _log(self, message: Pick | Motion, vs30_ms: float | None) -> StationLog:
        log = self._reporters.log(message.station, message.latitude, message.longitude)
        log.vs30_ms = vs30_ms or log.vs30_ms
        return log

    def _renew_extent(
        self, around: Surroundings, source: Hypothesis, others: Sequence[Hypothesis], now_ns: int
    ) -> None:
        if source.magnitude < rupture.FROM_MAGNITUDE:
            self._extent, self._extent_ns = rupture.Extent(None, None), None
        elif self._extent_ns is None or abs(now_ns - self._extent_ns) >= NS_PER_S:
            logs = around.for_rupture(source.magnitude)
            observations = observe(logs, source, self._region.velocity, others)
            self._extent = self._find_extent(observations, source, self._relation)
            self._extent_ns = now_ns

    def _estimates(
        self,
        observations: Sequence[StationObservation],
        source: Hypothesis,
        others: Sequence[Hypothesis],
    ) -> dict[str, MagnitudeEstimate]:
        def observe_until(log: StationLog, until_ns: int) -> StationObservation:
            return observe([log], source, self._region.velocity, others, until_ns)[0]

        shift = self._region.magnitude.offset
        shift += self._context.fitted.area_correction(source.latitude, source.longitude)
        parts = {
            name: MagnitudeEstimate(magnitude + shift, sigma, ceiling, bound)
            for name, (magnitude, sigma, ceiling, bound) in self._tally.estimates(
                observations, observe_until
            ).items()
        }
        if self._uses_length and self._extent.estimate:
            parts[RUPTURE] = self._extent.estimate
        return parts

    def _fused(self, parts: dict[str, MagnitudeEstimate]) -> tuple[float, float]:
        if not parts:
            return _UNSIZED_MAGNITUDE, _UNSIZED_SIGMA
        fitted = self._context.fitted
        correlations = fitted.correlations(tuple(parts))
        return fuse(list(parts.values()), correlations, self._b_value, fitted.widening)
