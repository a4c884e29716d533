"""Magnitude from the envelopes of P and S: the Virtual Seismologist (Cua and Heaton 2007).

A station's reading is the least-squares magnitude over its peaks and the ratio ZAD. Peaks that
do not stand above their noise are left out, though such a velocity still caps the reading. Where
none does, acceleration gives an upper bound.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from forewave.messages.station import ABOVE_NOISE
from forewave.network.magnitude.evidence import (
    Bound,
    Context,
    Reading,
    StationObservation,
    Wave,
)
from forewave.network.magnitude.ground import states_rock
from forewave.network.magnitude.station_log import Peaks
from forewave.physics import cua_heaton
from forewave.physics.cua_heaton import Ground, Measure
from forewave.units import Floats

MAGNITUDES = np.linspace(0.0, 10.0, 41)  # limit: where the relations are computed
STEP = MAGNITUDES.item(1)
_UNSATURATED = 12  # chosen: the place of M3 among those
_FITTED_DEPTH_KM = 8.0  # chosen: the relations have no depth term; this is usual in their data
STEPS_PER_DECADE = 50  # chosen: of distance, so that curves are reused as the location settles
_STEPS_AT_ONCE = 25  # limit: half a decade costs little more than one step
_FIELD: dict[Measure, int] = {"ZA": 0, "ZV": 1, "ZD": 2, "HA": 3, "HV": 4, "HD": 5}
_THREE_COMPONENTS: tuple[Measure, ...] = ("ZV", "HA", "HV", "HD")
_VERTICAL_ONLY: tuple[Measure, ...] = ("ZA", "ZV", "ZD")
_SPREAD = {"D": 1.0, "V": 1.15, "A": 1.5}  # chosen: by the longest-period peak that can be used
_LEAST_SLOPE = 0.25  # limit: of log10 of a peak against magnitude, where the relations saturate


class _Curve(NamedTuple):
    weights: tuple[tuple[int, float], ...]  # by field of `Peaks`: slope over variance
    ratio_weight: float
    sums: Sequence[float]  # the weighted sum to expect at each magnitude


def from_envelopes(wave: Wave, observation: StationObservation, context: Context) -> Reading | None:
    name, span_s, peaks, noise = wave
    za, zv, zd, ha, hv, hd, _, clipped = peaks
    if za <= 0:
        return None
    clear = (
        za >= ABOVE_NOISE * noise[0],
        0 < zv >= ABOVE_NOISE * noise[1],
        0 < zd >= ABOVE_NOISE * noise[2],
        0 < ha >= ABOVE_NOISE * noise[3],
        0 < hv >= ABOVE_NOISE * noise[4],
        0 < hd >= ABOVE_NOISE * noise[5],
    )
    measures, capping, with_ratio, bound, spread = _plan(clear, ha > 0, zv > 0, hv > 0, clipped)
    ground, step = path_of(observation)
    curve = _curve(name, ground, measures, with_ratio, step)
    magnitude = _magnitude(peaks, curve)
    if capping:
        magnitude = min(
            magnitude, _magnitude(peaks, _curve(name, ground, capping, with_ratio, step))
        )
    return Reading(
        magnitude,
        bound,
        name,
        span_s,
        spread * _flattening(curve.sums, observation.source.magnitude),
    )


def path_of(observation: StationObservation) -> tuple[Ground, int]:
    """The station's ground, and its step of distance."""
    below_km = max(observation.source.depth_km - _FITTED_DEPTH_KM, 0.0)
    range_km = math.hypot(observation.fault_km, below_km)
    step = round(STEPS_PER_DECADE * math.log10(range_km)) if range_km > 1 else 0
    return "rock" if states_rock(observation) else "soil", step


def log_peaks(wave: cua_heaton.Wave, ground: Ground, step: int) -> Floats:
    """[field of `Peaks`, magnitude]"""
    return _log_peaks(wave, ground, step // _STEPS_AT_ONCE)[:, step % _STEPS_AT_ONCE]


@cache
def _plan(
    is_clear: tuple[bool, ...], three_components: bool, has_zv: bool, has_hv: bool, clipped: bool
) -> tuple[tuple[Measure, ...], tuple[Measure, ...], bool, Bound, float]:
    """The peaks to read, those that cap the reading, whether ZAD counts, its bound and spread."""
    wanted = _THREE_COMPONENTS if three_components else _VERTICAL_ONLY
    bound = Bound.NONE
    if clipped:  # the corners of a clipped wave inflate what is derived from it
        wanted, bound = tuple(measure for measure in wanted if measure[1] == "V"), Bound.LOWER
    clear = {name for name, at in _FIELD.items() if is_clear[at]}
    measures = tuple(filter(clear.__contains__, wanted))
    if not measures:
        measures = ("ZA",)
        bound = bound if "ZA" in clear or clipped else Bound.UPPER
    # A sharp aftershock in a coda shows only its acceleration, which alone reads far too high.
    noisy = [m for m in wanted if m not in measures and {"ZV": has_zv, "HV": has_hv}.get(m)]
    capping = (*measures, *noisy) if noisy and not bound else ()
    with_ratio = not bound and "ZA" in clear and "ZD" in clear
    return measures, capping, with_ratio, bound, min(_SPREAD[m[1]] for m in measures)


def _flattening(curve: Sequence[float], magnitude: float) -> float:
    """Peaks near a large earthquake saturate, so the same scatter spans more of magnitude."""
    at = min(max(round(magnitude / STEP), _UNSATURATED), len(curve) - 2)
    return (curve[_UNSATURATED + 1] - curve[_UNSATURATED - 1]) / (curve[at + 1] - curve[at - 1])


def _magnitude(peaks: Peaks, curve: _Curve) -> float:
    weights, ratio_weight, sums = curve
    observed = ratio_weight * cua_heaton.zad(peaks.za, peaks.zd) if ratio_weight else 0.0
    for field, weight in weights:
        observed += weight * math.log10(peaks[field])
    if not sums[0] < observed < sums[-1]:
        return 0.0 if observed <= sums[0] else MAGNITUDES.item(-1)
    at = bisect_right(sums, observed) - 1
    return STEP * (at + (observed - sums[at]) / (sums[at + 1] - sums[at]))


@lru_cache(maxsize=4096)
def _curve(
    wave: cua_heaton.Wave, ground: Ground, measures: tuple[Measure, ...], ratio: bool, step: int
) -> _Curve:
    weights, total = [], np.zeros(len(MAGNITUDES))
    for measure in measures:
        own = log_peaks(wave, ground, step)[_FIELD[measure]]
        slope = (own.item(24) - own.item(16)) / 2  # from M4 to M6
        weights.append(
            (_FIELD[measure], slope / cua_heaton.sigma_log10(wave, measure, ground) ** 2)
        )
        total += weights[-1][1] * own
    constant, slope, sigma = cua_heaton.ZAD[wave]
    ratio_weight = slope / sigma**2 if ratio else 0.0
    total += ratio_weight * (constant + slope * MAGNITUDES)
    # Thousands are kept, and a list would hold an object for each number.
    return _Curve(tuple(weights), ratio_weight, array("d", total.tobytes()))


@lru_cache(maxsize=64)
def _log_peaks(wave: cua_heaton.Wave, ground: Ground, block: int) -> Floats:
    """[field, step of distance, magnitude]"""
    steps = _STEPS_AT_ONCE * block + np.arange(_STEPS_AT_ONCE)[:, None]
    range_km = 10 ** (steps / STEPS_PER_DECADE)
    found = np.array([cua_heaton.log10_peak(wave, m, MAGNITUDES, range_km, ground) for m in _FIELD])
    found[..., 1:] = np.maximum(np.diff(found), _LEAST_SLOPE * STEP)
    return found.cumsum(axis=-1)
