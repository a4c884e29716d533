"""First-arrival times through flat layers: the direct ray, or a head wave along a deeper layer."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from forewave.units import Floats

_FARTHEST_KM = 20_100.0  # limit: half way round the Earth
# chosen: dense where the curves bend
_DISTANCES_KM = np.concatenate([np.arange(0, 60, 0.5), np.geomspace(60, _FARTHEST_KM, 300)])
_KNOTS_KM: list[float] = _DISTANCES_KM.tolist()


@dataclass(frozen=True, slots=True)
class VelocityModel:
    tops_km: tuple[float, ...]  # the depth at which each layer starts; the first is 0
    vp_kms: tuple[float, ...]
    vs_kms: tuple[float, ...]

    def p_time_s(self, epicentral_km: ArrayLike, depth_km: float) -> Floats:
        return self._time_s(self.vp_kms, epicentral_km, depth_km)

    def s_time_s(self, epicentral_km: ArrayLike, depth_km: float) -> Floats:
        return self._time_s(self.vs_kms, epicentral_km, depth_km)

    def times_s(self, epicentral_km: float, depth_km: float) -> tuple[float, float]:
        """Of P and S to one place, much faster."""
        after = min(bisect_right(_KNOTS_KM, epicentral_km), len(_KNOTS_KM) - 1)
        from_km, depth_km = _KNOTS_KM[after - 1], max(round(depth_km, 1), 0.1)
        share = (epicentral_km - from_km) / (_KNOTS_KM[after] - from_km)
        p_s, p_after_s = _curve_s(self.tops_km, self.vp_kms, depth_km)[
            after - 1 : after + 1
        ].tolist()
        s_s, s_after_s = _curve_s(self.tops_km, self.vs_kms, depth_km)[
            after - 1 : after + 1
        ].tolist()
        return p_s + share * (p_after_s - p_s), s_s + share * (s_after_s - s_s)

    def _time_s(
        self, speeds_kms: tuple[float, ...], range_km: ArrayLike, depth_km: float
    ) -> Floats:
        curve = _curve_s(self.tops_km, speeds_kms, max(round(depth_km, 1), 0.1))
        return np.asarray(np.interp(np.asarray(range_km, dtype=float), _DISTANCES_KM, curve))


# published: Hadley and Kanamori 1977, for the crust of southern California
HADLEY_KANAMORI = VelocityModel((0, 5.5, 16, 32), (5.5, 6.3, 6.7, 7.8), (3.18, 3.64, 3.87, 4.5))


@lru_cache(maxsize=512)
def _curve_s(tops_km: tuple[float, ...], speeds_kms: tuple[float, ...], depth_km: float) -> Floats:
    tops, speeds = np.array(tops_km, dtype=float), np.array(speeds_kms, dtype=float)
    bottoms = np.append(tops[1:], np.inf)
    above_km = np.clip(np.minimum(bottoms, depth_km) - tops, 0, None)

    crossed = above_km > 0
    slowness = np.sin(np.arctan(np.append(0, np.geomspace(1e-2, 1e6, 600)))) / speeds[crossed].max()
    reach_km, delay_s = _ray(slowness, above_km[crossed], speeds[crossed])
    times_s = np.interp(_DISTANCES_KM, reach_km, slowness * reach_km + delay_s)

    for layer in np.flatnonzero(tops >= depth_km):
        if speeds[layer] <= speeds[:layer].max():
            continue
        path_km = (2 * (bottoms - tops) - above_km)[:layer]
        reach_km, delay_s = _ray(1 / speeds[layer : layer + 1], path_km, speeds[:layer])
        head_s = _DISTANCES_KM / speeds[layer] + delay_s
        times_s = np.where(reach_km <= _DISTANCES_KM, np.minimum(times_s, head_s), times_s)
    return np.asarray(times_s)


def _ray(slowness: Floats, path_km: Floats, speeds_kms: Floats) -> tuple[Floats, Floats]:
    """Horizontal reach and intercept time of each ray across the given thicknesses."""
    sine = slowness[:, None] * speeds_kms
    cosine = np.sqrt(1 - sine**2)
    return (path_km * sine / cosine).sum(axis=1), (path_km * cosine / speeds_kms).sum(axis=1)
