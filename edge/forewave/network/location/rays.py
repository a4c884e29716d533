"""Travel times of a velocity model as a table, for thousands of trial hypocentres at once."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from forewave.physics.travel_times import VelocityModel

Singles = NDArray[np.float32]

DEEPEST_KM = 700.0  # limit: the deepest earthquakes
_DEPTH_STEPS = 5.0  # chosen: rows for each root kilometre, so finest where the rays bend most
_RANGE_STEPS = 16.0  # chosen: columns for each root kilometre
_COLUMNS = 800  # limit: the table reaches 2,500 km


class Rays:
    """Holds mean slowness along the straight path, which is smooth enough for nearest look-up."""

    def __init__(self, velocity: VelocityModel) -> None:
        ranges_km = ((np.arange(_COLUMNS) + 0.5) / _RANGE_STEPS) ** 2
        rows = np.arange(int(math.sqrt(DEEPEST_KM) * _DEPTH_STEPS) + 1)
        depths_km = [max(round(z, 1), 0.1) for z in (((rows + 0.5) / _DEPTH_STEPS) ** 2).tolist()]
        paths_km = np.hypot.outer(depths_km, ranges_km)
        p_s = np.array([velocity.p_time_s(ranges_km, depth) for depth in depths_km])
        s_s = np.array([velocity.s_time_s(ranges_km, depth) for depth in depths_km])
        slownesses = np.stack([p_s / paths_km, s_s / paths_km]).astype(np.float32).tobytes()
        self._p, self._s = np.frombuffer(slownesses, np.float32).reshape(2, -1)
        self.table = (slownesses, _COLUMNS, _DEPTH_STEPS, _RANGE_STEPS)  # as a kernel takes it

    def many(self, range_km: Singles, depth_km: Singles) -> tuple[Singles, Singles, Singles]:
        """Path length, and P and S time, for ranges [station, sample] and depths [sample]."""
        cells = np.minimum(np.sqrt(range_km) * _RANGE_STEPS, _COLUMNS - 1).astype(np.intp)
        cells += (np.sqrt(depth_km) * _DEPTH_STEPS).astype(np.intp) * _COLUMNS
        path_km = np.sqrt(range_km * range_km + depth_km * depth_km)
        return path_km, path_km * self._p.take(cells), path_km * self._s.take(cells)

    def one(self, range_km: float, depth_km: float) -> tuple[float, float]:
        """P and S time."""
        row = int(math.sqrt(min(max(depth_km, 0.0), DEEPEST_KM)) * _DEPTH_STEPS)
        cell = row * _COLUMNS + min(int(math.sqrt(range_km) * _RANGE_STEPS), _COLUMNS - 1)
        path_km = math.hypot(range_km, depth_km)
        return path_km * self._p.item(cell), path_km * self._s.item(cell)


@lru_cache(maxsize=8)
def rays_of(velocity: VelocityModel) -> Rays:
    return Rays(velocity)
