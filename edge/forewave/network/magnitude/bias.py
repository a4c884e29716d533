"""How much harder, or softer, an earthquake shakes than its magnitude says."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from forewave.messages.station import ABOVE_NOISE
from forewave.models.magnitude import MagnitudeModel, unseen_term
from forewave.models.shaking import ln_median_peaks, remoteness_ln
from forewave.network.magnitude.estimators import gba
from forewave.network.magnitude.evidence import Hypothesis, StationObservation, Wave
from forewave.physics.scaling import rupture_duration_s

_PRIOR_STATIONS = 2.0  # chosen: the variance among stations over that among earthquakes
_PRIOR_DECAY = 2.0  # chosen: and over that of the decay, from one crust to another
_FROM_P_WEIGHT = 0.5  # chosen: a peak that is only promised counts half
_FROM_P_SLOPE = 0.8  # chosen: of the misfit to come, against that which the P wave suggests
_WITHIN_LN = 0.55  # chosen: the scatter of a measured peak about its earthquake's level
_LEAST_P_S = 0.45  # chosen: a pick's first window
# chosen: for the best warnings on all the real records; a constant, and a slope by `unseen_term`
_PGA_OVER_P_LN = (1.0, 1.6)
_PGV_OVER_P_LN = (1.5, 1.2)  # chosen: as far from those as velocity is in the real records
_PEAKED_S = 1.0  # chosen: a point source has peaked this long after S
_PEAKED_S_PER_KM = 0.03  # chosen: and later far away
_OUTLIER_LN = 1.2  # limit: a station counts as no further than this from the others
_STEPS_PER_LN = 150  # chosen: of distance, so that predictions are reused as the location settles
_MOST_LN = 2.0  # limit: of the bias
_MOST_DECAY = 1.0  # limit: of the decay


class Correction(NamedTuple):
    bias_ln: float  # ln of measured over predicted shaking, where `remoteness_ln` is 0
    decay: float  # how much that falls with `remoteness_ln`


_Misfit = tuple[float, float, float]  # ln of measured over predicted, `remoteness_ln`, weight


class _Peaks(NamedTuple):
    """What one station has had, or is about to have."""

    observation: StationObservation
    pga_ms2: float  # 0 where it is not known
    pgv_ms: float
    weight: float = 1.0
    slope: float = 1.0


def shaking_corrections(
    observations: Sequence[StationObservation],
    source: Hypothesis,
    shaking_model: str,
    fitted: MagnitudeModel,
    by_neighbours: bool,
) -> tuple[Correction, Correction]:
    """Of PGA and of PGV.

    A station where the strongest shaking has passed gives its peaks. One that still waits gives
    what its P wave promises: by the ratio of S to P, or else by its nearest past records.
    """
    passed_s = _PEAKED_S + 0.5 * rupture_duration_s(source.magnitude)
    found, waiting = [], []
    for each in observations:
        peaked_s = passed_s + _PEAKED_S_PER_KM * each.epicentral_km
        if (wave := each.s_wave) and wave.span_s >= peaked_s:
            found.append(_Peaks(each, *_clear(wave)))
        elif each.waves and (wave := each.waves[0]).name == "P" and wave.span_s >= _LEAST_P_S:
            waiting.append(each)
    if waiting:
        found += _by_neighbours(waiting, fitted) if by_neighbours else _by_ratio(waiting)
    magnitude, depth_km = round(source.magnitude, 2), round(source.depth_km, 1)  # as published
    of_pga, of_pgv = [], []
    for observation, pga_ms2, pgv_ms, weight, slope in found:
        step = round(_STEPS_PER_LN * math.log1p(observation.fault_km))
        pga_ln, pgv_ln, remoteness = _expected(
            shaking_model, magnitude, step, depth_km, observation.log.vs30_ms
        )
        if pga_ms2 > 0:
            of_pga.append((slope * (math.log(pga_ms2) - pga_ln), remoteness, weight))
        if pgv_ms > 0:
            of_pgv.append((slope * (math.log(pgv_ms) - pgv_ln), remoteness, weight))
    return _event_term(of_pga), _event_term(of_pgv)


@lru_cache(maxsize=256)
def _expected(
    shaking_model: str, magnitude: float, step: int, depth_km: float, vs30_ms: float | None
) -> tuple[float, float, float]:
    fault_km = math.expm1(step / _STEPS_PER_LN)
    pga_ln, pgv_ln = ln_median_peaks(shaking_model, magnitude, fault_km, depth_km, vs30_ms)
    return pga_ln, pgv_ln, remoteness_ln(fault_km)


def _clear(wave: Wave) -> tuple[float, float]:
    peaks, noise = wave.peaks, wave.noise
    if peaks.clipped:
        return 0.0, 0.0
    pga_ms2 = peaks.ha * (peaks.ha > ABOVE_NOISE * noise.ha)
    return pga_ms2, peaks.hv * (peaks.hv > ABOVE_NOISE * noise.hv)


def _by_ratio(waiting: Sequence[StationObservation]) -> list[_Peaks]:
    """From the vertical alone: the magnitude's error is what the bias must make up for."""
    found = []
    for each in waiting:
        _, span_s, peaks, noise = each.waves[0]
        unseen = unseen_term(span_s, each.hypocentral_km)
        pga_ms2, pgv_ms = (
            peak * math.exp(ratio_ln + growth_ln * unseen) * (peak > ABOVE_NOISE * floor)
            for peak, floor, (ratio_ln, growth_ln) in (
                (peaks.za, noise.za, _PGA_OVER_P_LN),
                (peaks.zv, noise.zv, _PGV_OVER_P_LN),
            )
        )
        if not peaks.clipped:
            found.append(_Peaks(each, pga_ms2, pgv_ms, _FROM_P_WEIGHT, _FROM_P_SLOPE))
    return found


def _by_neighbours(waiting: Sequence[StationObservation], fitted: MagnitudeModel) -> list[_Peaks]:
    return [
        _Peaks(each, *to_come[:2], min(_WITHIN_LN / to_come.pga_sigma_ln, 1.0) ** 2)
        for each in waiting
        if each.pick and (to_come := gba.peak_shaking(fitted, each.pick))
    ]


def _event_term(misfits: Sequence[_Misfit]) -> Correction:
    """A line against remoteness, drawn towards zero.

    Only a decay steeper than the relation's counts. Far from an earthquake only soft ground
    triggers, so a gentler one mostly shows which stations are missing.
    """
    count, sum_x, sum_xx = _PRIOR_STATIONS, 0.0, _PRIOR_DECAY
    for _, x, weight in misfits:
        count, sum_x, sum_xx = count + weight, sum_x + weight * x, sum_xx + weight * x * x
    decay = 0.0
    for _ in range(2):  # a steep decay at first makes the nearest station look like an outlier
        centre = median([0.0] + [y + decay * x for y, x, _ in misfits]) if len(misfits) > 1 else 0.0
        sum_y = sum_xy = 0.0
        for y, x, weight in misfits:
            off = y - centre + decay * x
            if abs(off) > _OUTLIER_LN:
                y += math.copysign(_OUTLIER_LN, off) - off
            sum_y, sum_xy = sum_y + weight * y, sum_xy + weight * x * y
        slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x)
        before, decay = decay, min(max(0.0, -slope), _MOST_DECAY)
        if decay == before:
            break
    return Correction(min(max((sum_y + decay * sum_x) / count, -_MOST_LN), _MOST_LN), decay)
