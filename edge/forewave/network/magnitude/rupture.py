"""Finds the line along which a large earthquake has broken.

Lines through the epicentre are weighed by how well distance from them explains the peaks so far,
and by which stations look near the source (Yamada, Heaton and Beck 2007). Slip, where
displacement is good enough, lengthens the lines that are expected.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.messages import Rupture
from forewave.messages.station import ABOVE_NOISE
from forewave.models.shaking import ln_median_peaks
from forewave.network.magnitude.evidence import Hypothesis, StationObservation, Wave
from forewave.network.magnitude.fusion import MagnitudeEstimate
from forewave.physics import geodesy, scaling
from forewave.physics.near_source import NEAR_KM, near_probability
from forewave.units import Floats

FROM_MAGNITUDE = 6.0  # chosen: a smaller rupture is a point to most networks
_FEWEST_STATIONS = 4  # chosen: one more than a line has unknowns
_SHORTEST_SPAN_S = 2.0  # chosen: less of an S wave shows only the rupture's start
BEARINGS = np.radians(np.arange(0, 360, 10))  # limit: the time of a search
_HALF = len(BEARINGS) // 2
# chosen: the trial lengths each way from the epicentre, over the usual length
_ARMS = np.array([0.03, 0.12, 0.25, 0.4, 0.6, 0.85, 1.2, 1.7, 2.5, 3.6])
_ARM_SHARES = np.gradient(_ARMS)
_CURVE_KM = np.append(0.0, np.geomspace(2.0, 600.0, 14))  # limit: where the relation is computed
_PEAK_SIGMA_LN = 0.55  # chosen: the scatter of a peak about its earthquake's level
_PEAK_CORRELATION = 0.6  # chosen: between the misfits of PGA and of PGV at one station
_EVENT_SIGMA_LN = 0.4  # chosen: the scatter of that level among earthquakes
_INDEPENDENT_STATIONS = 25  # chosen: neighbours share their ground, so more than these add little
_LENGTH_SIGMA_LOG10 = 0.25  # chosen: wider than the relation's, as the magnitude is in doubt too
_MISCLASSIFIED = 0.2  # chosen: the share of stations wrongly taken as near or far
_DIRECTIVITY = 0.75  # chosen: rupture speed over S speed
_LEAST_AGREEMENT = 0.45  # chosen: among the likely lines' strikes; 0 is none and 1 is one strike
_P_NEAR = 0.5  # chosen: more likely near the fault than not
_DRIFT_S = 3.0  # chosen: more displacement over velocity is a tilted sensor's drift
_LENGTH_MAGNITUDE_SIGMA = 0.26  # published: Wells and Coppersmith 1994
_TAIL = 4  # chosen: degrees of freedom of Student's t, so that no one station draws the line
_LENGTHS = _ARMS[:, None] + _ARMS
# chosen: uniform in where along the line the rupture began, and log-normal in its length
_PRIOR = np.outer(_ARM_SHARES, _ARM_SHARES) / _LENGTHS**2
_PRIOR *= np.exp(-0.5 * (np.log10(_LENGTHS) / _LENGTH_SIGMA_LOG10) ** 2)
_PRIOR /= _PRIOR.sum()


class Extent(NamedTuple):
    line: Rupture | None  # None while the strike is open
    estimate: MagnitudeEstimate | None  # from the length, where the stations constrain it


LineFinder = Callable[[Sequence[StationObservation], Hypothesis, str], Extent]


def find_extent(
    observations: Sequence[StationObservation], source: Hypothesis, shaking_model: str
) -> Extent:
    seen = [
        (observation, wave)
        for observation in observations
        if (wave := observation.s_wave) and wave.span_s >= _SHORTEST_SPAN_S
        if wave.peaks.ha > ABOVE_NOISE * wave.noise.ha and wave.peaks.hv > 0
    ]
    if len(seen) < _FEWEST_STATIONS:
        return Extent(None, None)
    waves = [wave for _, wave in seen]
    usual_km = expected_length_km(source.magnitude, waves)
    reach_km = scaling.RUPTURE_SPEED_KMS * max(wave.span_s for wave in waves) / (1 - _DIRECTIVITY)
    arms_km = np.minimum(_ARMS * usual_km, reach_km)
    to_arms_km = _distances_km(seen, source, arms_km)
    near = np.array([near_probability(wave.peaks.za, wave.peaks.hv) for wave in waves])
    log_likelihood = weigh_lines(
        _excesses(seen, source, shaking_model, to_arms_km), to_arms_km, near
    )
    log_likelihood *= min(_INDEPENDENT_STATIONS / len(seen), 1.0)
    log_lengths = np.log10(arms_km[:, None] + arms_km)
    weights = _PRIOR * np.exp(log_likelihood - log_likelihood.max())
    weights /= weights.sum()
    ceiling = scaling.magnitude_from_length(reach_km / 2)
    return Extent(
        mean_line(weights, arms_km, source),
        _length_estimate(log_lengths, _PRIOR, weights.sum(axis=0), ceiling),
    )


def expected_length_km(magnitude: float, waves: Sequence[Wave]) -> float:
    """The usual length, or more where the ground beside the fault has moved further than usual.

    Each side of a fault moves by half the slip. Filtering hides some of that, so slip only adds.
    """
    slips_m = [
        2 * wave.peaks.long_d
        for wave in waves
        if near_probability(wave.peaks.za, wave.peaks.hv) >= _P_NEAR
        if wave.peaks.long_d > ABOVE_NOISE * wave.noise.long_d
        if wave.peaks.long_d < _DRIFT_S * wave.peaks.hv
    ]
    if len(slips_m) >= 2:
        from_slip = scaling.magnitude_from_slip(median(slips_m))
        magnitude = max(magnitude, (magnitude + from_slip) / 2)
    return scaling.rupture_length_km(min(magnitude, 9.0))


def _distances_km(
    seen: Sequence[tuple[StationObservation, Wave]], source: Hypothesis, arms_km: Floats
) -> Floats:
    """[bearing, arm, station]: to the part of each arm whose S wave has reached the station."""
    places = np.array([(s.log.latitude, s.log.longitude, wave.span_s) for s, wave in seen])
    east_km, north_km = geodesy.to_local_km(source.latitude, source.longitude, *places.T[:2])
    range_km = np.hypot(east_km, north_km)
    along_km = np.outer(np.sin(BEARINGS), east_km) + np.outer(np.cos(BEARINGS), north_km)
    ahead = along_km / np.hypot(range_km, max(source.depth_km, 1.0))
    visible_km = scaling.RUPTURE_SPEED_KMS * places[:, 2] / (1 - _DIRECTIVITY * ahead)
    nearest_km = np.minimum(np.clip(along_km, 0, visible_km)[:, None], arms_km[:, None])
    squares = range_km**2 - nearest_km * (2 * along_km[:, None] - nearest_km)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def _both_arms(values: Floats) -> Floats:
    """[strike, arm ahead, arm behind, station]: the larger of each line's two values."""
    ahead, behind = np.split(values.astype(np.float32), 2)
    return np.asarray(np.maximum(ahead[:, :, None], behind[:, None, :]))


def _excesses(
    seen: Sequence[tuple[StationObservation, Wave]],
    source: Hypothesis,
    model: str,
    to_arms_km: Floats,
) -> Floats:
    """[bearing, arm, station]: the mean of ln PGA and ln PGV, as predicted less as observed."""

    def level(fault_km: float, vs30_ms: float | None = None) -> float:
        return sum(ln_median_peaks(model, source.magnitude, fault_km, source.depth_km, vs30_ms)) / 2

    observed = np.array([math.log(wave.peaks.ha * wave.peaks.hv) / 2 for _, wave in seen])
    observed -= [
        level(s.fault_km, s.log.vs30_ms) - level(s.fault_km) if s.log.vs30_ms else 0.0
        for s, _ in seen
    ]
    curve = _curve(model, round(source.magnitude * 50) / 50, round(source.depth_km, 1))
    return np.asarray(np.interp(to_arms_km, _CURVE_KM, curve) - observed)


@lru_cache(maxsize=64)
def _curve(model: str, magnitude: float, depth_km: float) -> Floats:
    peaks_ln = [ln_median_peaks(model, magnitude, km, depth_km) for km in _CURVE_KM.tolist()]
    return np.array([(pga_ln + pgv_ln) / 2 for pga_ln, pgv_ln in peaks_ln])


def weigh_lines(excesses: Floats, to_arms_km: Floats, near: Floats) -> Floats:
    """Each line's log likelihood: by the peaks, with their level free, and by who looks near."""
    bearings, arms, count = excesses.shape
    variance = _PEAK_SIGMA_LN**2 * (1 + _PEAK_CORRELATION) / 2
    divisor = count + variance / _EVENT_SIGMA_LN**2
    scale, power = 1 / (_TAIL * variance), -(_TAIL + 1) / 2
    near = _MISCLASSIFIED + (1 - 2 * _MISCLASSIFIED) * near
    # The same peaks have spoken once already, so their class counts for half.
    odds = 0.5 * np.log(near / (1 - near))
    inside = np.clip(1.5 - to_arms_km / NEAR_KM, 0, 1)
    if compiled.kernels:
        found = np.empty((bearings // 2, arms, arms))
        excesses, inside = (each.reshape(bearings * arms, count) for each in (excesses, inside))
        compiled.kernels.weigh_lines(excesses, inside, odds, found, arms, divisor, scale, power)
        return found
    misfits = _both_arms(excesses)
    misfits -= misfits.sum(axis=-1, keepdims=True) / divisor
    by_peaks = power * np.log1p(scale * misfits**2).sum(axis=-1)
    return np.asarray(by_peaks + _both_arms(inside) @ odds.astype(np.float32), dtype=float)


def mean_line(weights: Floats, arms_km: Floats, source: Hypothesis) -> Rupture | None:
    """`weights` are by [strike, arm ahead, arm behind], and sum to 1."""
    axis = complex(weights.sum(axis=(1, 2)) @ np.exp(2j * BEARINGS[:_HALF]))
    if abs(axis) < _LEAST_AGREEMENT:
        return None
    strike = math.atan2(axis.imag, axis.real) / 2 % math.pi
    lengths_km, shifts_km = arms_km[:, None] + arms_km, (arms_km[:, None] - arms_km) / 2
    shift_km = (weights * shifts_km).sum(axis=(1, 2)) @ np.cos(BEARINGS[:_HALF] - strike)
    latitude, longitude = geodesy.from_local_km(
        source.latitude, source.longitude, shift_km * math.sin(strike), shift_km * math.cos(strike)
    )
    return Rupture(
        latitude=float(latitude),
        longitude=float(longitude),
        length_km=min(float(np.exp((weights * np.log(lengths_km)).sum())), 2000.0),
        strike_deg=math.degrees(strike),
    )


def _length_estimate(
    log_lengths: Floats, prior: Floats, posterior: Floats, ceiling: float
) -> MagnitudeEstimate | None:
    """The prior came from the magnitude, so it is divided out before the length says anything."""

    def precision_and_mean(weights: Floats) -> tuple[float, float]:
        mean = float((weights * log_lengths).sum())
        return 1 / (float((weights * (log_lengths - mean) ** 2).sum()) + 0.05**2), mean

    before, expected = precision_and_mean(prior)
    after, found = precision_and_mean(posterior)
    if after < 2 * before:
        return None
    length_km = 10 ** ((after * found - before * expected) / (after - before))
    sigma = math.hypot(_LENGTH_MAGNITUDE_SIGMA, 1.49 / math.sqrt(after - before))
    return MagnitudeEstimate(scaling.magnitude_from_length(length_km), sigma, ceiling)
