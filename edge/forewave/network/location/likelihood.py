"""How well a trial hypocentre explains the stations (Wu et al. 2015).

As in the paper, the origin time is fitted and the magnitude integrated out for each trial, and
stations that have not triggered count. It departs in three ways: errors have heavy tails, an onset
may be an S wave or nothing at all, and silence counts only where the P wave would pass the noise.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.network.location.rays import Rays, Singles
from forewave.units import Floats

PATH_SIGMA = 0.045  # chosen: of the travel time; what a flat, borrowed velocity model misses
_SHARED_KM_PER_S = 3.0  # chosen: rays to stations this near share all but a second of that error
S_WIDENING = 2.0  # chosen: an S onset is less sharp than a P onset
S_LATE_S = 0.3  # chosen: an S wave triggers well after it begins
DECAY = 2.1  # chosen: of log amplitude with log distance; steep, since far onsets are emergent
AMPLITUDE_SIGMA_LOG10 = 0.42  # chosen: the scatter of the first second's peak
_STRONGEST_LOG10 = 2.1  # chosen: at 1 km; the first second of an M7 is no stronger than an M5's
_STRONGEST_SIGMA_LOG10 = 0.4  # chosen: a soft bound
_B_PER_AMPLITUDE = 1.0  # chosen: how much rarer sources become with log amplitude
_MOST_AMPLITUDES = 4  # chosen: the decay is itself uncertain, so more say little more
_TRIGGER_LAG_S = 0.6  # chosen: a station triggers this long after its P wave is due
_TRIGGER_SPREAD_S = 0.3  # chosen: give or take this, beside the error of its path
_BEST_DETECTION = 0.96  # limit: any station may miss a P wave
_AZIMUTH_CONCENTRATION = 10.0  # chosen: a good back-azimuth errs by about 18 degrees
_AZIMUTH_WRONG = 0.35  # chosen: the share that point anywhere


class Onset(NamedTuple):
    """A trigger, in kilometres east and north of the frame's centre and seconds on its clock."""

    east_km: float
    north_km: float
    time_s: float
    sigma_s: float
    p_share: float  # the chances, before timing, that it is the P wave and the S wave
    s_share: float
    outlier_per_s: float  # the rate of onsets like it that are neither
    log_amplitude: float = math.nan
    log_range: float = math.nan  # one station's own guess at its distance
    log_range_sigma: float = math.nan
    azimuth_rad: float = math.nan


class Silence(NamedTuple):
    """A station that has not triggered up to `time_s`."""

    east_km: float
    north_km: float
    time_s: float
    log_threshold: float  # the amplitude that would trigger it


def student(residual_s: Singles, sigma_s: Singles) -> Singles:
    """Student's t density with five degrees of freedom."""
    base = 1 + 0.2 * np.square(residual_s / sigma_s)
    return np.asarray(0.38 / (sigma_s * base * base * base))


class Likelihood:
    def __init__(
        self, rays: Rays, onsets: Sequence[Onset], silences: Sequence[Silence], one_is_deaf: bool
    ) -> None:
        east_km, north_km = [x.east_km for x in onsets], [x.north_km for x in onsets]
        across_km = math.hypot(max(east_km) - min(east_km), max(north_km) - min(north_km))
        unshared_s = across_km / _SHARED_KM_PER_S if len(onsets) > 1 else math.inf
        rows = (_rows(onsets, len(Onset._fields)), _rows(silences, len(Silence._fields)))
        self._rays, self._evidence = rays, (*rows, unshared_s, one_is_deaf)
        self._by_numpy = None if compiled.kernels else _ByNumPy(rays, *self._evidence)

    def fill(self, trials: Floats) -> None:
        """For a column of east, north and ln depth, fills in the next five rows.

        They are the origin time; the log amplitude at 1 km; ln of the chance of the silences, and
        of all but the one that weighs most; and ln of the likelihood, which is added to the prior.
        """
        if self._by_numpy:
            east_km, north_km, depth_ln = trials[:3].astype(np.float32)
            *trials[3:7], log_likelihood = self._by_numpy(east_km, north_km, np.exp(depth_ln))
            trials[7] += log_likelihood
        elif compiled.kernels:
            compiled.kernels.hypocentre_likelihood(
                trials,
                *self._rays.table,
                *self._evidence,
                *(PATH_SIGMA, S_WIDENING, S_LATE_S, DECAY, AMPLITUDE_SIGMA_LOG10),
                *(_STRONGEST_LOG10, _STRONGEST_SIGMA_LOG10, _B_PER_AMPLITUDE, _MOST_AMPLITUDES),
                *(_TRIGGER_LAG_S, _TRIGGER_SPREAD_S, _BEST_DETECTION),
                *(_AZIMUTH_CONCENTRATION, _AZIMUTH_WRONG),
            )


def _rows(records: Sequence[Sequence[float]], width: int) -> Floats:
    return np.fromiter(chain.from_iterable(records), float, len(records) * width).reshape(-1, width)


class _ByNumPy:
    def __init__(
        self, rays: Rays, onsets: Floats, silences: Floats, unshared_s: float, one_is_deaf: bool
    ) -> None:
        self._rays, self._count = rays, len(onsets)
        self._unshared_s, self._one_is_deaf = unshared_s, one_is_deaf
        self._onsets = onsets.astype(np.float32).T[:, :, None]
        self._silences = silences.astype(np.float32).T[:, :, None]
        self._east, self._north = np.concatenate([self._onsets[:2], self._silences[:2]], axis=1)
        self._timed = np.flatnonzero(onsets[:, 4] >= onsets[:, 5]).tolist() or [0]
        self._sized, self._ranged, self._with_azimuth = (
            np.flatnonzero(~np.isnan(onsets[:, column])).tolist() for column in (7, 8, 10)
        )

    def __call__(
        self, east_km: Singles, north_km: Singles, depth_km: Singles
    ) -> tuple[Singles, ...]:
        count = self._count
        east, north = east_km - self._east, north_km - self._north
        range_km = np.sqrt(east * east + north * north)
        path_km, p_s, s_s = self._rays.many(range_km, depth_km)
        log_path = np.log10(path_km + 2)

        total, origin_s = self._timing(p_s[:count], s_s[:count])
        strength = np.full_like(origin_s, 1.0)
        if self._sized:
            amplitudes, strength = self._amplitudes(log_path)
            total += amplitudes
        if self._ranged:
            total += self._ranges(log_path)
        if self._with_azimuth:
            total += self._azimuths(east, north, range_km)
        each = self._silence(origin_s, p_s[count:], log_path[count:], strength)
        silence = each.sum(axis=0)
        but_one = silence - each.min(axis=0)
        total += but_one if self._one_is_deaf else silence
        return origin_s, strength, silence, but_one, total

    def _timing(self, p_s: Singles, s_s: Singles) -> tuple[Singles, Singles]:
        time_s, own_sigma_s, p_share, s_share, outlier_per_s = self._onsets[2:7]
        origins_s = time_s - p_s
        unshared_s = np.minimum(p_s, self._unshared_s)
        sigma_s = np.sqrt(np.square(own_sigma_s) + np.square(PATH_SIGMA * unshared_s))
        origin_s = _robust_mean(origins_s[self._timed], sigma_s[self._timed])
        density = p_share * student(origins_s - origin_s, sigma_s) + outlier_per_s
        if self._count > 1:
            s_sigma_s = S_WIDENING * np.hypot(own_sigma_s, PATH_SIGMA * p_s)
            density += s_share * student(time_s - S_LATE_S - s_s - origin_s, s_sigma_s)
        # Integrating over the origin time, not fitting it, gives back one factor of sigma.
        return np.log(density).sum(axis=0) + np.log(sigma_s.mean(axis=0)), origin_s

    def _amplitudes(self, log_path: Singles) -> tuple[Singles, Singles]:
        """The source's strength is linear in each log amplitude, so it integrates out exactly."""
        rows = self._sized
        strengths = self._onsets[7][rows] + DECAY * log_path[rows]
        strength = strengths.mean(axis=0)
        squares = np.square(strengths - strength)
        misfit = np.log1p(squares / (4 * AMPLITUDE_SIGMA_LOG10**2)).sum(axis=0)
        beyond = np.maximum(strength - _STRONGEST_LOG10, 0) / _STRONGEST_SIGMA_LOG10
        rarity = _B_PER_AMPLITUDE * math.log(10) * strength + 0.5 * beyond * beyond
        return -2.0 * min(1.0, _MOST_AMPLITUDES / len(rows)) * misfit - rarity, strength

    def _ranges(self, log_path: Singles) -> Singles:
        rows = self._ranged
        misfit = (log_path[rows] - self._onsets[8][rows]) / self._onsets[9][rows]
        # The stations share the source, and so much of their error.
        return np.asarray(np.log1p(misfit * misfit / 4).sum(axis=0) * (-2.5 / len(rows) ** 0.5))

    def _azimuths(self, east: Singles, north: Singles, range_km: Singles) -> Singles:
        rows = self._with_azimuth
        azimuth = self._onsets[10][rows]
        along = east[rows] * np.sin(azimuth) + north[rows] * np.cos(azimuth)
        peak = np.exp(_AZIMUTH_CONCENTRATION * (along / (range_km[rows] + 1) - 1))
        scale = (1 - _AZIMUTH_WRONG) * math.sqrt(2 * math.pi * _AZIMUTH_CONCENTRATION)
        return np.asarray(np.log(_AZIMUTH_WRONG + scale * peak).sum(axis=0))

    def _silence(
        self, origin_s: Singles, p_s: Singles, log_path: Singles, strength: Singles
    ) -> Singles:
        if not len(p_s):
            return np.zeros_like(origin_s)[None]
        time_s, log_threshold = self._silences[2:]
        overdue = (time_s - _TRIGGER_LAG_S - origin_s - p_s) / (
            _TRIGGER_SPREAD_S + PATH_SIGMA * p_s
        )
        heard = (1 + np.tanh(overdue)) * (_BEST_DETECTION / 2)
        heard *= 0.5 + 0.5 * np.tanh(2.0 * (strength - DECAY * log_path - log_threshold))
        return np.asarray(np.log1p(-heard))


def _robust_mean(values_s: Singles, sigma_s: Singles) -> Singles:
    """Down each column: the median, then one weighted step from it."""
    count = len(values_s)
    if count == 1:
        return np.asarray(values_s[0])
    weights = 1 / np.square(sigma_s)
    if count > 2:
        median_s = np.sort(values_s, axis=0)[(count - 1) // 2]
        weights /= np.square(1 + 0.2 * weights * np.square(values_s - median_s))
    return np.asarray((weights * values_s).sum(axis=0) / weights.sum(axis=0))
