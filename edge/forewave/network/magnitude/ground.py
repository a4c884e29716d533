"""What is known of a station's ground, and how far neighbours share theirs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

from forewave.network.magnitude.evidence import StationObservation
from forewave.physics import cua_heaton
from forewave.physics.geodesy import Point

_SHARED = 0.7  # chosen: the share of a station's variance that one beside it has too
_SHARED_KM = 5.0  # chosen: that falls by e over this distance, as geology changes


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
