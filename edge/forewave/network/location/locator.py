"""The hypocentre by adaptive importance sampling (Wu et al. 2015).

Every call starts from trials spread over the whole prior, so a wrong early answer is never stuck.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forewave.messages import Event, RateMap
from forewave.models.region import Region
from forewave.network.location import sampling
from forewave.network.location.likelihood import Likelihood, Onset, Silence
from forewave.network.location.rays import DEEPEST_KM, rays_of
from forewave.network.location.sampling import DRAWS, FOCUSED_TRIALS, NORMALS, TABLE_ROWS, Volume
from forewave.physics.geodesy import EARTH_RADIUS_KM, Point, point_of
from forewave.units import NS_PER_S, Floats

REACH_KM = 400.0  # limit: from the first station to the farthest source considered
_CORE_KM = 6.0  # chosen: trials are densest within this of the first station
_BROAD_TRIALS = 448  # limit: the time of one solution
_ROUNDS = 4  # limit: the same
_ENOUGH_TRIALS = 40.0  # chosen: the effective sample size that ends the search
_SIGMAS_TO_90 = 2.15  # chosen: the 90% circle of a normal distribution in two dimensions
SIGMA_KM_PER_S = 12  # chosen: a location's error over the error in time that it brings
_MODEL_KM = 1.0  # chosen: however many picks there are, they share the velocity model's error
_MODEL_SHARE = 0.09  # chosen: which grows with the distance to the nearest station
_EQUAL_SHARES = np.full(DRAWS, 1 / DRAWS)


class Frame:
    """Kilometres east and north of a place, and seconds after an instant."""

    def __init__(self, latitude: float, longitude: float, time_ns: int) -> None:
        self.time_ns = time_ns
        phi, lam = math.radians(latitude), math.radians(longitude)
        self.centre = point_of(latitude, longitude)
        up = np.divide(self.centre, EARTH_RADIUS_KM)
        self._east = (-math.sin(lam), math.cos(lam), 0.0)
        self._north = (
            -math.sin(phi) * math.cos(lam),
            -math.sin(phi) * math.sin(lam),
            math.cos(phi),
        )
        self._axes = np.array([self._east, self._north, up]).T

    def local_km(self, point: Point) -> tuple[float, float]:
        (x, y, z), (ex, ey, _), (nx, ny, nz) = point, self._east, self._north
        east_km, north_km = x * ex + y * ey, x * nx + y * ny + z * nz
        flat_km = math.hypot(east_km, north_km)
        stretch = math.dist(point, self.centre) / flat_km if flat_km > 1 else 1.0
        return east_km * stretch, north_km * stretch

    def degrees(self, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
        up_km = np.sqrt(np.maximum(EARTH_RADIUS_KM**2 - east_km**2 - north_km**2, 0))
        x, y, z = self._axes @ np.array([east_km, north_km, up_km])
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def place(self, east_km: float, north_km: float) -> tuple[float, float]:
        """The same for one point."""
        up_km = math.sqrt(max(EARTH_RADIUS_KM**2 - east_km**2 - north_km**2, 0))
        x, y, z = self._axes.dot((east_km, north_km, up_km)).tolist()
        return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self.time_ns) / NS_PER_S


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Solution:
    latitude: float
    longitude: float
    depth_km: float
    origin_ns: int
    sigma_km: float
    strength: float  # log of the first second's peak at 1 km
    centre_km: tuple[float, float]  # the epicentre in the frame
    silence_ln: float  # ln of the chance that the quiet stations would have stayed quiet
    silence_but_one_ln: float = 0.0  # the same, without the one that weighs most
    draws: Floats  # equally likely east, north, depth, origin and strength, in the frame


class Locator:
    def __init__(self, region: Region) -> None:
        self.rays = rays_of(region.velocity)
        self.rate_map: RateMap | None = None
        # Mostly within the region's range of depths, but deeper is never ruled out.
        self._volume = Volume(
            reach_km=REACH_KM,
            core_km=_CORE_KM,
            shallowest_ln=math.log(max(region.depth_min_km, 0.5)),
            deepest_ln=math.log(DEEPEST_KM),
            depth_ln=math.log(region.depth_typical_km),
            depth_scale=max(math.log(region.depth_max_km / region.depth_typical_km) / 2.6, 0.2),
            broad_trials=_BROAD_TRIALS,
        )
        broad = np.zeros((TABLE_ROWS, _BROAD_TRIALS))
        self._broad = broad[:, : self._volume.enter(self._volume.broad(), broad)]

    def locate(
        self,
        frame: Frame,
        onsets: Sequence[Onset],
        silences: Sequence[Silence],
        previous: Solution | None,
        one_is_deaf: bool = False,
    ) -> Solution:
        likelihood = Likelihood(self.rays, onsets, silences, one_is_deaf)
        table = np.empty((TABLE_ROWS, _BROAD_TRIALS + _ROUNDS * FOCUSED_TRIALS))
        done, count = 0, self._broad.shape[1]
        table[:, :count] = self._broad
        proposals, shape = [], None
        if previous is not None and len(onsets) > 2:
            points = previous.draws[:3].copy()
            points[2] = np.log(points[2])
            shape = (points, _EQUAL_SHARES, 1.2)
        for rounds_left in reversed(range(_ROUNDS)):
            if shape:
                proposal, fresh = sampling.propose(*shape)
                proposals.append(proposal)
                count += self._volume.enter(fresh, table[:, count:])
            self._evaluate(frame, likelihood, table[:, done:count])
            log_weights, weights = sampling.weigh(table[:, :count], proposals)
            if not rounds_left or weights.dot(weights) * _ENOUGH_TRIALS <= 1:
                break
            done, shape = count, (table[:3, :count], sampling.tempered(log_weights), 1.3)
        return _solution(frame, table[:, :count], weights, onsets)

    def _evaluate(self, frame: Frame, likelihood: Likelihood, trials: Floats) -> None:
        likelihood.fill(trials)
        if self.rate_map is not None and len(self.rate_map.keys) and trials.size:
            rates = self.rate_map.at(*frame.degrees(trials[0], trials[1]))
            trials[7] += np.log(np.maximum(rates, 1e-30))


def _solution(frame: Frame, table: Floats, weights: Floats, onsets: Sequence[Onset]) -> Solution:
    draws, at = sampling.summarise(table, weights)
    nearest_km = min(math.hypot(x.east_km - at.east_km, x.north_km - at.north_km) for x in onsets)
    model_km = _MODEL_KM + _MODEL_SHARE * nearest_km
    latitude, longitude = frame.place(at.east_km, at.north_km)
    silence_ln, silence_but_one_ln = table[5:7].dot(weights).tolist()
    return Solution(
        latitude=latitude,
        longitude=longitude,
        depth_km=at.depth_km,
        origin_ns=frame.time_ns + round(at.origin_s * 1000) * 1_000_000,
        sigma_km=math.hypot(at.radius_90_km / _SIGMAS_TO_90, model_km),
        strength=at.strength,
        centre_km=(at.east_km, at.north_km),
        silence_ln=silence_ln,
        silence_but_one_ln=silence_but_one_ln,
        draws=draws,
    )


def stated_solution(event: Event) -> Solution:
    """A solution that is known only from its summary, in a frame centred on it."""
    sigma_km, strength = event.location_sigma_km, min(0.9 * event.magnitude - 2.5, 1.7)
    draws = np.empty((5, DRAWS))
    draws[[0, 1, 3]] = NORMALS[:, :DRAWS] * [
        [sigma_km],
        [sigma_km],
        [0.2 + sigma_km / SIGMA_KM_PER_S],
    ]
    draws[2], draws[4] = min(max(event.depth_km, 0.5), DEEPEST_KM), strength
    return Solution(
        latitude=event.latitude,
        longitude=event.longitude,
        depth_km=event.depth_km,
        origin_ns=event.origin_ns,
        sigma_km=sigma_km,
        strength=strength,
        centre_km=(0.0, 0.0),
        silence_ln=0.0,
        draws=draws,
    )
