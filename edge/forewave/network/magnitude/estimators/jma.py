"""Magnitude from long-period displacement: the Japan Meteorological Agency's relations.

They are those that Wu et al. (2015) use, for the three-component vector in units of 10 µm. Ours
is high-passed at 13 s where theirs is at 6 s, so it saturates later.
"""

import math

from forewave.network.magnitude.evidence import (
    Context,
    Reading,
    StationObservation,
    Wave,
    bound_of,
    long_period_spread,
)
from forewave.physics.scaling import length_after_km, rupture_length_km

_UNIT_M = 1e-5  # published: Wu et al. 2015
_SPREAD_PER_UNIT = 0.7  # chosen: the longest periods suffer most in a small earthquake
_EXTENT_PER_LENGTH = 6**-0.5  # chosen: exact for a line that may begin to break anywhere along it
_LOST_TO_LENGTH = 0.6  # chosen: the growth of log length with magnitude, over that of log peak
# published: Wu et al. 2015; log A = a M - b log R - c R + 0.005 depth - d
_COEFFICIENTS = {"P": (0.72, 1.2, 0.0005, 0.46), "S": (0.87, 1.0, 0.0019, 0.98)}


def from_displacement(
    wave: Wave, observation: StationObservation, context: Context
) -> Reading | None:
    if wave.peaks.long_d <= 0:
        return None
    bound = bound_of(wave.peaks.long_d, wave.noise.long_d, wave.peaks.clipped)
    spread = long_period_spread(observation.source.magnitude, _SPREAD_PER_UNIT)
    # Beside a rupture, part of a larger magnitude goes into more length and not into the peak.
    range_km, extent_km = _distances_km(wave, observation)
    spread /= math.sqrt(1 - _LOST_TO_LENGTH * (extent_km / range_km) ** 2)
    return Reading(magnitude_of(wave, observation), bound, wave.name, wave.span_s, spread)


def magnitude_of(wave: Wave, observation: StationObservation) -> float:
    a, b, c, d = _COEFFICIENTS[wave.name]
    range_km, _ = _distances_km(wave, observation)
    depth_km = min(max(observation.source.depth_km, 0.0), 100.0)
    path = b * math.log10(range_km) + c * range_km - 0.005 * depth_km + d
    return (math.log10(wave.peaks.long_d / _UNIT_M) + path) / a


def _distances_km(wave: Wave, observation: StationObservation) -> tuple[float, float]:
    """To the rupture so far, as a root mean square: from the station, and from the hypocentre.

    Long periods come from all of a rupture, so neither its start nor its nearest point will do.
    """
    length_km = min(rupture_length_km(observation.source.magnitude), length_after_km(wave.span_s))
    extent_km = _EXTENT_PER_LENGTH * length_km
    return math.hypot(observation.hypocentral_km, extent_km), extent_km
