"""What a station's own record tells of its ground, and how far neighbours share theirs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

from forewave.messages.station import ABOVE_NOISE
from forewave.network.magnitude.evidence import StationObservation
from forewave.physics import cua_heaton
from forewave.physics.geodesy import Point

_USUAL_H_OVER_V = 2.5  # chosen: of the S wave's peak velocities; the middle of the real records
_MOST_SOFTNESS = 0.4  # limit: in log10, so that a dead channel moves a reading little
_SHORTEST_SPAN_S = 1.0  # chosen: until then the vertical peak is still the P wave's
_SHARED = 0.7  # chosen: the share of a station's variance that one beside it has too
_SHARED_KM = 5.0  # chosen: that falls by e over this distance, as geology changes


def softness(observation: StationObservation) -> float:
    """log10 of the S wave's horizontal over its vertical, against the usual; 0 if unknown.

    Soft ground and buildings amplify mainly the horizontal (Lermo and Chávez-García 1993).
    """
    wave = observation.s_wave
    if wave is None or wave.span_s < _SHORTEST_SPAN_S or states_rock(observation):
        return 0.0
    peaks, noise = wave.peaks, wave.noise
    if peaks.zv <= ABOVE_NOISE * noise.zv or peaks.hv <= ABOVE_NOISE * noise.hv:
        return 0.0
    ratio = math.log10(peaks.hv / peaks.zv / _USUAL_H_OVER_V)
    return min(max(ratio, -_MOST_SOFTNESS), _MOST_SOFTNESS)


def states_rock(observation: StationObservation) -> bool:
    return (observation.log.vs30_ms or 0.0) > cua_heaton.ROCK_VS30_MS


def independence(points: Sequence[Point]) -> list[float]:
    """What each counts for: 1 alone, and little among many that stand on the same ground."""
    return _independence(tuple(points))


@lru_cache(maxsize=64)
def _independence(points: tuple[Point, ...]) -> list[float]:
    sharing = [1.0] * len(points)
    for (one, here), (other, there) in combinations(enumerate(points), 2):
        shared = _SHARED * math.exp(-math.dist(here, there) / _SHARED_KM)
        sharing[one] += shared
        sharing[other] += shared
    return [1 / each for each in sharing]
