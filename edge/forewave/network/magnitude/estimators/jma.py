"""Magnitude from long-period displacement: the Japan Meteorological Agency's relations.

They are those that Wu et al. (2015) use, for the three-component vector in units of 10 µm. Ours
is high-passed at 13 s where theirs is at 6 s, so it saturates later.
"""

import math

from forewave.network.magnitude.evidence import (
    NEAREST_KM,
    Context,
    Reading,
    StationObservation,
    Wave,
    bound_of,
    long_period_spread,
)

_UNIT_M = 1e-5  # published: Wu et al. 2015
_SPREAD_PER_UNIT = 0.7  # chosen: the longest periods suffer most in a small earthquake
# published: Wu et al. 2015; log A = a M - b log R - c R + 0.005 depth - d
_COEFFICIENTS = {"P": (0.72, 1.2, 0.0005, 0.46), "S": (0.87, 1.0, 0.0019, 0.98)}


def from_displacement(
    wave: Wave, observation: StationObservation, context: Context
) -> Reading | None:
    if wave.peaks.long_d <= 0:
        return None
    magnitude = magnitude_of(wave, observation)
    bound = bound_of(wave.peaks.long_d, wave.noise.long_d, wave.peaks.clipped)
    spread = long_period_spread(observation.source.magnitude, _SPREAD_PER_UNIT)
    return Reading(magnitude, bound, wave.name, wave.span_s, spread)


def magnitude_of(wave: Wave, observation: StationObservation) -> float:
    a, b, c, d = _COEFFICIENTS[wave.name]
    depth_km = max(observation.source.depth_km, 0.0)
    # Long periods come from all of a rupture, so neither its start nor its nearest point will do.
    range_km = math.hypot(
        (observation.epicentral_km + observation.fault_km) / 2, max(depth_km, NEAREST_KM)
    )
    path = b * math.log10(range_km) + c * range_km - 0.005 * min(depth_km, 100.0) + d
    return (math.log10(wave.peaks.long_d / _UNIT_M) + path) / a
