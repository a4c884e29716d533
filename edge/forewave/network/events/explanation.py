"""How well an earthquake explains a trigger, and how likely it is to be real.

Every explanation is a rate: the chance per second of such a trigger at that station and instant.
Comparing them is the model class selection of Wu et al. (2015), one trigger at a time.
"""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from forewave.network.events.tracked_event import TrackedEvent
from forewave.network.location import prediction
from forewave.network.location.footprint import Passage
from forewave.network.location.likelihood import (
    AMPLITUDE_SIGMA_LOG10,
    DECAY,
    PATH_SIGMA,
    S_LATE_S,
    S_WIDENING,
)
from forewave.network.location.locator import SIGMA_KM_PER_S
from forewave.network.stations.state import CLEAR_RISE, NOISE_PER_S, Phase, StationState, Trigger
from forewave.units import NS_PER_S, S_PER_DAY

GROWING_S = 2.0  # chosen: a P wave that is still growing triggers again within this time
_GROWING_PER_S = 0.5  # chosen: the rate of those triggers, as counted on real records
_SHAKING_PER_S = 0.06  # chosen: the same, until the strong shaking is over
_CODA_PER_S = 0.015  # chosen: the same, in the coda
_NEGLIGIBLE_PER_S = 1e-6  # limit: a fainter coda explains nothing
_GROWING_RISE = 40.0  # chosen: the most that is usual for a growing P wave
_SHAKING_RISE = 2.5  # chosen: the same for the later waves of an M4
_RISE_PER_MAGNITUDE = 1.5  # chosen: a factor for each further unit, up to M7
_UNPICKED_RISE = 3  # chosen: and for a station that left the P wave unpicked
_CODA_RISE = 2.0  # chosen: a coda only fades, so what rises far above it is something new
_SHAKING_OVER_PREDICTED = 3  # chosen: the most that is usual, over the predicted peak
_CODA_OVER_PREDICTED = 5  # chosen: a coda is predicted less well
_EXCESS_SIGMA_LOG10 = 0.2  # chosen: how fast more than the usual becomes unlikely
_GROWN_MAGNITUDE = 4.2  # chosen: a settled event that stays below this has stopped growing
_GROWN_S = 4.5  # chosen: by this long after its origin
_LEAST_S_LAG_S = 0.75  # chosen: an onset sooner after P is not its S wave
_LOOKS_SHARES = {"P": (0.9, 0.3), "S": (0.1, 0.7)}  # chosen: of P and of S waves, by their look
_LONG_MAGNITUDE = 6.0  # chosen: such a rupture lasts for seconds
_VAGUE_KM = 3  # chosen: a solution with a larger sigma may have its distance wrong
_BAD_CLOCK_PER_S = 0.01  # chosen: P waves from a clock that is wrong unawares
_BAD_CLOCK_S = 6.0  # chosen: how wrong it may be
SWELL_RISE = 1.4  # chosen: what barely rises may be any wave of any earthquake
_SWELL_PER_S = 0.01  # chosen: the rate of such triggers
_SIGMA_DOUBLES_KM = 150  # chosen: near stations gave the strength, which says less of far ones
_SHARP_KM = 6.0  # chosen: a solution this sharp needs no sum over its draws
_MISFIT_SIGMAS = 4.5  # chosen: after Wu et al. 2015, section 4.4
_LEAST_TO_MISFIT = 3  # chosen: any two onsets fit some source
_LEAST_FITTING = 0.35  # chosen: of the likely sources; a trigger that fits fewer is shed
NEW_EVENT_PER_S = 2e-3  # chosen: a trigger that no event predicts this well belongs to none
WELL_EXPLAINED_PER_S = 0.1  # chosen: a trigger that an event predicts this well is its own
_NOISE_MARGIN = 3  # chosen: nor one that it predicts little better than the station's noise
_UNCLASSIFIED_MARGIN = 10  # chosen: a bare onset must fit far better than a classified one

_SUREST_LN = 8.0  # limit: no waveform is trusted further
_SUREST_FLAGGED_LN = 0.6 * _SUREST_LN  # limit: what keeps triggering a station may keep fooling it
_SUREST_NOISE_LN = -6.0  # limit: no waveform is doubted further
_MOST_DOUBTED = 12  # limit: the triggers that count though their stations doubt them
_DOUBTED_PER_S = 0.05  # chosen: so that each adds only a little
_BEST_FIT_PER_S = 0.5  # limit: people, thunder and blasts also reach several stations at once
_USUAL_FIT_PER_S = 0.05  # chosen: how well one station predicts the next one's P wave
BACKGROUND_PER_S = 1e-5  # chosen: about one earthquake a day reaches a given station first
_WORST_ODDS = 0.3  # limit: what one misfit can cost an event
_OVERLAP_WEIGHT = 2  # chosen: older waves reach all stations in step, so their triggers agree


class Explanation(NamedTuple):
    p_per_s: float = 0.0
    s_per_s: float = 0.0
    coda_per_s: float = 0.0


def explain(event: TrackedEvent, trigger: Trigger) -> Explanation | None:
    station, solution = trigger.station, event.solution
    if not event.reaches(station):
        return None
    passage, time_s = event.footprint.at(station), event.footprint.seconds(trigger.onset_ns)
    doubt_s = _BAD_CLOCK_S + solution.sigma_km / 2
    if time_s < passage.p_s - doubt_s:
        return None
    p_wave = event.waves["P"].get(station)
    after_p_s = (trigger.onset_ns - p_wave.onset_ns) / NS_PER_S if p_wave else 0.0
    usual_rise = _SHAKING_RISE * _RISE_PER_MAGNITUDE ** min(max(event.size.magnitude - 4, 0.0), 3.0)
    if after_p_s > 0:  # what has been measured here says more than any prediction
        as_later = _rises_no_more(trigger, usual_rise)
    else:
        as_later = _no_larger(trigger.peak_ms2, _SHAKING_OVER_PREDICTED * passage.s_ms2)
        if event.settled and trigger.looks_like == "P":
            as_later = min(as_later, _rises_no_more(trigger, _UNPICKED_RISE * usual_rise))
    grown = event.footprint.seconds(trigger.pick.issued_ns) > _GROWN_S
    small = event.size.magnitude < _GROWN_MAGNITUDE and event.settled and grown
    if 0 < after_p_s < GROWING_S and not small:
        coda_per_s = _GROWING_PER_S * (_rises_no_more(trigger, _GROWING_RISE))
    elif after_p_s <= 0 and time_s < passage.p_s - passage.slack_s:
        coda_per_s = 0.0
    else:
        coda_per_s = _coda_per_s(trigger, passage, time_s, as_later)
        coda_per_s *= _complexity(event.size.magnitude)
    lag_s = passage.s_s - passage.p_s
    if time_s > passage.s_s + max(doubt_s, lag_s):
        return Explanation(coda_per_s=coda_per_s) if coda_per_s > _NEGLIGIBLE_PER_S else None

    may_be_p = p_wave is None or _may_replace(trigger, p_wave)
    if solution.sigma_km < _SHARP_KM:
        p_per_s, s_per_s, as_p = _sharp(event, trigger)
    else:
        p_per_s, s_per_s, as_p = _blurred(event, trigger)
    if p_wave is None and abs(time_s - passage.p_s) < _BAD_CLOCK_S:
        coda_per_s += _BAD_CLOCK_PER_S * as_p
    if not may_be_p:
        p_per_s = 0.0
    if 0 < after_p_s < _LEAST_S_LAG_S:
        s_per_s = 0.0
    p_share, s_share = _LOOKS_SHARES[trigger.looks_like]
    s_per_s *= s_share
    # While a long rupture runs, its later parts send S waves of their own.
    radiates = event.size.magnitude >= _LONG_MAGNITUDE and passage.s_s < time_s < passage.fading_s
    is_late_s = trigger.looks_like == "S" and after_p_s > lag_s / 2 and not radiates
    if is_late_s and solution.sigma_km > _VAGUE_KM:
        # Outside a network, only S waves can show that the distance is quite wrong.
        s_per_s = max(s_per_s, 1.1 * _SHAKING_PER_S)
    return Explanation(p_per_s * p_share, s_per_s * as_later, coda_per_s)


def wave_per_s(event: TrackedEvent, trigger: Trigger, phase: Phase) -> float:
    """As that one wave alone, from wherever the source may be."""
    return _LOOKS_SHARES[trigger.looks_like][phase == "S"] * _blurred(event, trigger)[phase == "S"]


def swell_per_s(trigger: Trigger, magnitude: float) -> float:
    """How often any coda may swell like this, however faint it should be by now."""
    return _SHAKING_PER_S * _complexity(magnitude) * _rises_no_more(trigger, SWELL_RISE)


def _complexity(magnitude: float) -> float:
    """A brief source is simple: its waves trigger less often than those of an M5 or more."""
    return math.pow(2, min(max(magnitude - 5, -2.0), 0.0))


def join_threshold_per_s(trigger: Trigger) -> float:
    per_s = NEW_EVENT_PER_S + _NOISE_MARGIN * trigger.noise_per_s
    return per_s if trigger.classified else _UNCLASSIFIED_MARGIN * per_s


def _sharp(event: TrackedEvent, trigger: Trigger) -> tuple[float, float, float]:
    """The densities of the P wave and of the S wave here, and how well the amplitude suits P."""
    passage, at = event.footprint.at(trigger.station), event.solution
    time_s = event.footprint.seconds(trigger.onset_ns)
    sigma_s = math.hypot(trigger.sigma_s, PATH_SIGMA * passage.p_s, at.sigma_km / SIGMA_KM_PER_S)
    spread_s = prediction.WIDENING * sigma_s
    as_p = 1.0
    if trigger.peak_ms2:
        expected = at.strength - DECAY * math.log10(math.hypot(passage.range_km, at.depth_km) + 2)
        sigma = prediction.AMPLITUDE_SIGMA_LOG10 * (1 + passage.range_km / _SIGMA_DOUBLES_KM)
        if event.is_small and math.log10(trigger.peak_ms2) > expected:
            sigma = AMPLITUDE_SIGMA_LOG10
        as_p = _kernel((math.log10(trigger.peak_ms2) - expected) / sigma)
    s_spread_s = S_WIDENING * spread_s
    return (
        0.38 / spread_s * _kernel((time_s - passage.p_s) / spread_s) * as_p,
        0.38 / s_spread_s * _kernel((time_s - S_LATE_S - passage.s_s) / s_spread_s),
        as_p,
    )


def _blurred(event: TrackedEvent, trigger: Trigger) -> tuple[float, float, float]:
    """The same, as the mean over all the places where the source may be."""
    frame, draws = event.frame, event.solution.draws
    place_km, time_s = frame.local_km(trigger.station.point), frame.seconds(trigger.onset_ns)
    return prediction.densities(
        event.rays, draws, place_km, time_s, trigger.sigma_s, trigger.peak_ms2
    )


def misfits(event: TrackedEvent, members: Sequence[Trigger]) -> list[Trigger]:
    """Those whose time fits at few of the places where the source may be."""
    if len(members) < _LEAST_TO_MISFIT:
        return []
    frame = event.frame
    rows = [
        (*frame.local_km(t.station.point), frame.seconds(t.onset_ns), t.sigma_s, t.phase == "S")
        for t in members
    ]
    draws = event.solution.draws[:, ::4].copy()
    shares = prediction.fitting_shares(event.rays, draws, np.array(rows), _MISFIT_SIGMAS)
    return [each for each, share in zip(members, shares, strict=True) if share < _LEAST_FITTING]


def _kernel(misfit: float) -> float:
    """Student's t with five degrees of freedom, scaled to 1 at its peak."""
    return 1 / (1 + 0.2 * misfit * misfit) ** 3


def _may_replace(trigger: Trigger, held: Trigger) -> bool:
    """A station has one P wave for each earthquake: the first onset that is clearly one."""
    if trigger.onset_ns < held.onset_ns:
        sharp = trigger.classified and trigger.rise >= CLEAR_RISE
        return trigger.accepted or (sharp and held.started_serial is None)
    return trigger.accepted and not held.accepted and held.classified and held.rise < CLEAR_RISE


def _coda_per_s(trigger: Trigger, passage: Passage, time_s: float, as_later: float) -> float:
    if time_s < passage.fading_s + passage.slack_s:
        return _SHAKING_PER_S * as_later
    rise = _rises_no_more(trigger, _CODA_RISE)
    level = _no_larger(trigger.peak_ms2, _CODA_OVER_PREDICTED * passage.level_ms2(time_s))
    return _CODA_PER_S * min(rise, level) * passage.fading_s / time_s


def _rises_no_more(trigger: Trigger, usual: float) -> float:
    return _no_larger(trigger.rise, usual) if trigger.classified else 1.0


def _no_larger(peak: float, usual: float) -> float:
    """1 up to what is usual, then falling as a log-normal density."""
    excess = math.log10(peak / usual) if peak > usual else 0.0
    return math.exp(-0.5 * (excess / _EXCESS_SIGMA_LOG10) ** 2)


def noise_per_s(trigger: Trigger, steady_ns: int) -> float:
    """The rate of noise that looks as much like an earthquake as this trigger does."""
    per_s = _fooled_per_s(trigger.station, trigger.log_ratio, steady_ns)
    return per_s + _SWELL_PER_S * _no_larger(trigger.rise**2, SWELL_RISE**2)


def _fooled_per_s(station: StationState, log_ratio: float, steady_ns: int) -> float:
    excessive_per_s = station.excessive_per_day(steady_ns) / S_PER_DAY
    surest_ln = _SUREST_FLAGGED_LN if excessive_per_s else _SUREST_LN
    per_s = max(excessive_per_s, station.unexplained_per_s(steady_ns), NOISE_PER_S)
    return per_s * math.exp(-min(max(log_ratio, _SUREST_NOISE_LN), surest_ln))


def usual_log_odds(stations: Sequence[StationState], steady_ns: int) -> float:
    """What `chance_real` would make of a clear earthquake at just these stations."""
    fooled_ln = sum(math.log(_fooled_per_s(each, _SUREST_LN, steady_ns)) for each in stations)
    return math.log(BACKGROUND_PER_S) + (len(stations) - 1) * math.log(_USUAL_FIT_PER_S) - fooled_ln


def chance_real(event: TrackedEvent, independent: list[Trigger], events_per_s: float) -> float:
    """One earthquake behind all its triggers, against noise or older waves behind each."""
    if not independent:
        return 0.0
    first, *rest = sorted(independent, key=lambda t: (t.started_serial != event.serial, t.onset_ns))
    doubted = (t for t in event.triggers() if t.classified and not t.accepted)
    # Against two that agree, the one quiet station that weighs most may be deaf.
    silence_ln = event.solution.silence_but_one_ln if rest else event.solution.silence_ln
    log_odds = silence_ln + math.log(events_per_s / _alternative_per_s(first))
    for trigger in (*rest, *islice(doubted, _MOST_DOUBTED)):
        odds = min(trigger.fit_per_s, _BEST_FIT_PER_S) / _alternative_per_s(trigger)
        log_odds += math.log(_WORST_ODDS + odds)
    return 1 / (1 + math.exp(-min(max(log_odds, -30.0), 30.0)))


def _alternative_per_s(trigger: Trigger) -> float:
    alternative_per_s = trigger.noise_per_s + _OVERLAP_WEIGHT * trigger.overlap_per_s
    return alternative_per_s if trigger.accepted else max(alternative_per_s, _DOUBTED_PER_S)
