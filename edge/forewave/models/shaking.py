"""The shaking to expect at a place, as peaks of the horizontal vector."""

import math
from functools import lru_cache
from typing import NamedTuple, TypeVar

from numpy.typing import ArrayLike

from forewave.messages import Event, Rupture
from forewave.models.region import SHIPPED
from forewave.models.relations import GENERAL, REGIONAL, RELATIONS, Path
from forewave.physics import bssa14, geodesy, intensity
from forewave.physics.scaling import rupture_length_km
from forewave.units import Floats, to_ns

Km = TypeVar("Km", float, Floats)

DEFAULT_VS30_MS = 450.0  # chosen: stiff soil, where nothing is known of the ground

_MOST_OVERSIZED = 0.4  # chosen: a wider sigma speaks for growth to come, and so only upwards
_MATCHED_KM = (5.0, 15.0, 30.0, 60.0, 120.0)  # chosen: the distances at which warnings matter
_MOST_REGIONAL_LN = 3.0  # limit: with what stations have measured, it still fits in an event
_MOST_REGIONAL_DECAY = 1.0  # limit: likewise
_MOST_MISS_KM = 12.0  # chosen: a wider location sigma mostly speaks for a tail of far places


class Expected(NamedTuple):
    """Median peaks, with the scatter of their natural logarithms."""

    pga_ms2: float
    pgv_ms: float
    pga_sigma_ln: float
    pgv_sigma_ln: float
    mmi: float
    distance_km: float  # to the rupture line, or without one to the epicentre
    p_arrival_ns: int
    s_arrival_ns: int


class Biases(NamedTuple):
    """A line against `remoteness_ln` for each peak, named as in `Event`."""

    pga_bias_ln: float = 0.0
    pgv_bias_ln: float = 0.0
    pga_decay: float = 0.0
    pgv_decay: float = 0.0


class PlaceShaking:
    """What an event means for one place. The median peaks are cheap; the rest waits to be asked."""

    __slots__ = (
        *("_arrivals_ns", "_epicentral_km", "_event", "_likely_km", "_sigmas_ln", "_vs30_ms"),
        *("distance_km", "pga_ms2", "pgv_ms"),
    )

    def __init__(
        self, event: Event, latitude: float, longitude: float, vs30_ms: float | None = None
    ) -> None:
        magnitude, depth_km = event.magnitude, event.depth_km
        away_km = geodesy.one_distance_km(event.latitude, event.longitude, latitude, longitude)
        if (line := event.rupture) is None:
            self.distance_km, fault_km = away_km, unknown_fault_km(magnitude, away_km)
        else:
            to_line_km = geodesy.one_line_distance_km(
                line.latitude, line.longitude, line.strike_deg, line.length_km, latitude, longitude
            )
            self.distance_km = fault_km = min(to_line_km, away_km)
        likely_km = math.hypot(fault_km, likely_miss_km(event.location_sigma_km))
        model = relation_of(event.shaking_model, event.shaking_relation)
        ln_pga, ln_pgv = ln_median_peaks(model, magnitude, likely_km, depth_km, vs30_ms)
        remoteness = remoteness_ln(likely_km)
        held = regional_biases(event.shaking_model, event.shaking_relation, magnitude, depth_km)
        pga_ln = event.pga_bias_ln - held.pga_bias_ln
        pgv_ln = event.pgv_bias_ln - held.pgv_bias_ln
        self.pga_ms2 = math.exp(ln_pga + (pga_ln - (event.pga_decay - held.pga_decay) * remoteness))
        self.pgv_ms = math.exp(ln_pgv + (pgv_ln - (event.pgv_decay - held.pgv_decay) * remoteness))
        self._event, self._vs30_ms = event, vs30_ms
        self._epicentral_km, self._likely_km = away_km, likely_km
        self._arrivals_ns: tuple[int, int] | None = None
        self._sigmas_ln: tuple[float, float] | None = None

    def arrivals_ns(self) -> tuple[int, int]:
        """Of the P and S waves."""
        if self._arrivals_ns is None:
            event = self._event
            region = SHIPPED[event.shaking_model if event.shaking_model in GENERAL else "crustal"]
            layer_km = round(event.depth_km)  # whole kilometres keep the curves in their cache
            p_s, s_s = region.velocity.times_s(self._epicentral_km, layer_km)
            self._arrivals_ns = event.origin_ns + to_ns(p_s), event.origin_ns + to_ns(s_s)
        return self._arrivals_ns

    def sigmas_ln(self) -> tuple[float, float]:
        """Of PGA and PGV: the relation's own, plus what the magnitude and location errors add."""
        if self._sigmas_ln is None:
            event, likely_km = self._event, self._likely_km
            model = relation_of(event.shaking_model, event.shaking_relation)
            magnitude, error = event.magnitude, event.magnitude_sigma
            usual, smaller, larger, farther = (
                ln_median_peaks(model, size, km, event.depth_km, self._vs30_ms)
                for size, km in (
                    (magnitude, likely_km),
                    (magnitude - min(error, _MOST_OVERSIZED), likely_km),
                    (magnitude + error, likely_km),
                    (magnitude, likely_km + event.location_sigma_km),
                )
            )
            pga_ln, pgv_ln = (
                math.hypot(sigma_ln(magnitude), (larger[n] - smaller[n]) / 2, farther[n] - usual[n])
                for n, sigma_ln in enumerate((bssa14.pga_sigma_ln, bssa14.pgv_sigma_ln))
            )
            self._sigmas_ln = pga_ln, pgv_ln
        return self._sigmas_ln


def expected_shaking(
    event: Event, latitude: float, longitude: float, vs30_ms: float | None = None
) -> Expected:
    there = PlaceShaking(event, latitude, longitude, vs30_ms)
    peaks = (there.pga_ms2, there.pgv_ms)
    mmi = intensity.mmi(*peaks)
    return Expected(*peaks, *there.sigmas_ln(), mmi, there.distance_km, *there.arrivals_ns())


def ln_median_peaks(
    model: str, magnitude: float, fault_km: float, depth_km: float, vs30_ms: float | None = None
) -> tuple[float, float]:
    """ln of PGA in m/s² and PGV in m/s, at `fault_km` along the surface from the rupture.

    A model that this version does not know counts as crustal.
    """
    path = Path(magnitude, fault_km, depth_km, vs30_ms or DEFAULT_VS30_MS)
    return RELATIONS.get(model, GENERAL["crustal"])(path)


def relation_of(shaking_model: str, shaking_relation: str) -> str:
    """The general one stands in for a regional relation that this version does not know."""
    return shaking_relation if shaking_relation in REGIONAL else shaking_model


@lru_cache(maxsize=64)
def regional_biases(
    shaking_model: str, shaking_relation: str, magnitude: float, depth_km: float
) -> Biases:
    """The lines that bring the general relation nearest to the regional one.

    An aggregator adds them to an event's biases, for the sites that know only the general one.
    A site that knows both takes them out again, so they may never change for a given name.
    """
    if shaking_relation not in REGIONAL:
        return Biases()
    regional, general = (
        [ln_median_peaks(name, magnitude, km, depth_km) for km in _MATCHED_KM]
        for name in (shaking_relation, shaking_model)
    )
    remoteness = [remoteness_ln(km) for km in _MATCHED_KM]
    pga, pgv = (
        _line(remoteness, [a[n] - b[n] for a, b in zip(regional, general, strict=True)])
        for n in range(2)
    )
    biases = (_within(intercept, _MOST_REGIONAL_LN) for intercept, _ in (pga, pgv))
    return Biases(*biases, *(_within(-slope, _MOST_REGIONAL_DECAY) for _, slope in (pga, pgv)))


def _line(xs: list[float], ys: list[float]) -> tuple[float, float]:
    """Intercept and slope, by least squares. `statistics` would cost a station half a megabyte."""
    x_mean, y_mean = math.fsum(xs) / len(xs), math.fsum(ys) / len(ys)
    together = math.fsum((x - x_mean) * (y - y_mean) for x, y in zip(xs, ys, strict=True))
    slope = together / math.fsum((x - x_mean) ** 2 for x in xs)
    return y_mean - slope * x_mean, slope


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


def remoteness_ln(fault_km: float) -> float:
    """What an event's decay multiplies. It is 0 at about 30 km, and levels off near and far."""
    return math.log(math.hypot(min(fault_km, 150.0), 10.0) / 30.0)


def likely_miss_km(location_sigma_km: float) -> float:
    """How far off a location usually is."""
    return min(location_sigma_km / 2, _MOST_MISS_KM)


def unknown_fault_km(magnitude: float, epicentral_km: Km) -> Km:
    """The median distance to a rupture of the usual length, whose direction is not known."""
    reach_km = 0.25 * rupture_length_km(magnitude)
    return epicentral_km * (1 - reach_km / (epicentral_km + 2 * reach_km))


def line_distance_km(line: Rupture, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    return geodesy.line_distance_km(
        line.latitude, line.longitude, line.strike_deg, line.length_km, latitude, longitude
    )


@lru_cache(maxsize=256)
def ground_factor_ln(vs30_ms: float | None) -> float:
    """ln of how much this ground amplifies PGA, against ground of which nothing is known."""
    return bssa14.ground_terms_ln(vs30_ms or DEFAULT_VS30_MS)[0] - _DEFAULT_GROUND_LN


_DEFAULT_GROUND_LN = bssa14.ground_terms_ln(DEFAULT_VS30_MS)[0]
