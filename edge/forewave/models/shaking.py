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


def expected_shaking(
    event: Event, latitude: float, longitude: float, vs30_ms: float | None = None
) -> Expected:
    """The scatter is the relation's own, plus what the magnitude and location errors add."""
    epicentral_km, distance_km, likely_km = _distances_km(event, latitude, longitude)
    magnitude, depth_km = event.magnitude, event.depth_km
    model = relation_of(event.shaking_model, event.shaking_relation)
    error_km, error = event.location_sigma_km, event.magnitude_sigma
    ln_pga, ln_pgv = ln_median_peaks(model, magnitude, likely_km, depth_km, vs30_ms)
    least = magnitude - min(error, _MOST_OVERSIZED)
    smaller = ln_median_peaks(model, least, likely_km, depth_km, vs30_ms)
    larger = ln_median_peaks(model, magnitude + error, likely_km, depth_km, vs30_ms)
    farther = ln_median_peaks(model, magnitude, likely_km + error_km, depth_km, vs30_ms)
    pga_ms2, pgv_ms = _biased(event, ln_pga, ln_pgv, likely_km)
    velocity = SHIPPED[
        event.shaking_model if event.shaking_model in GENERAL else "crustal"
    ].velocity
    layer_km = round(depth_km)  # whole kilometres keep the travel-time curves in their cache
    by_size = [(high - low) / 2 for high, low in zip(larger, smaller, strict=True)]
    return Expected(
        pga_ms2,
        pgv_ms,
        math.hypot(bssa14.pga_sigma_ln(magnitude), by_size[0], farther[0] - ln_pga),
        math.hypot(bssa14.pgv_sigma_ln(magnitude), by_size[1], farther[1] - ln_pgv),
        intensity.mmi(pga_ms2, pgv_ms),
        distance_km,
        event.origin_ns + to_ns(float(velocity.p_time_s(epicentral_km, layer_km))),
        event.origin_ns + to_ns(float(velocity.s_time_s(epicentral_km, layer_km))),
    )


def median_peaks(
    event: Event, latitude: float, longitude: float, vs30_ms: float | None = None
) -> tuple[float, float]:
    """The PGA and PGV of `expected_shaking`, for a fifth of its cost."""
    likely_km = _distances_km(event, latitude, longitude)[2]
    model = relation_of(event.shaking_model, event.shaking_relation)
    ln_pga, ln_pgv = ln_median_peaks(model, event.magnitude, likely_km, event.depth_km, vs30_ms)
    return _biased(event, ln_pga, ln_pgv, likely_km)


def _distances_km(event: Event, latitude: float, longitude: float) -> tuple[float, float, float]:
    """To the epicentre; as in `Expected`; and to the rupture, with the location's usual error."""
    epicentral_km = float(geodesy.distance_km(event.latitude, event.longitude, latitude, longitude))
    if (line := event.rupture) is None:
        distance_km, fault_km = epicentral_km, unknown_fault_km(event.magnitude, epicentral_km)
    else:
        to_line_km = line_distance_km(line, latitude, longitude)
        distance_km = fault_km = min(float(to_line_km), epicentral_km)
    likely_km = math.hypot(fault_km, likely_miss_km(event.location_sigma_km))
    return epicentral_km, distance_km, likely_km


def _biased(event: Event, ln_pga: float, ln_pgv: float, likely_km: float) -> tuple[float, float]:
    """A relation's peaks, corrected by what the stations have measured."""
    remoteness = remoteness_ln(likely_km)
    held = regional_biases(
        event.shaking_model, event.shaking_relation, event.magnitude, event.depth_km
    )
    pga_ln = event.pga_bias_ln - held.pga_bias_ln - (event.pga_decay - held.pga_decay) * remoteness
    pgv_ln = event.pgv_bias_ln - held.pgv_bias_ln - (event.pgv_decay - held.pgv_decay) * remoteness
    return math.exp(ln_pga + pga_ln), math.exp(ln_pgv + pgv_ln)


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
