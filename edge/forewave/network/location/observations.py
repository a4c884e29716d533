"""Chooses the onsets and the silences that locate an earthquake (Wu et al. 2015, section 4.3)."""

import math
from collections.abc import Iterable, Sequence

from forewave.network.location.footprint import Footprint
from forewave.network.location.likelihood import Onset, Silence
from forewave.network.location.locator import Frame, Solution
from forewave.network.stations.state import StationState, Trigger
from forewave.units import NS_PER_S, to_ns

_EARLIEST = 14  # limit: the first P waves that locate an event
_SECTORS = 12  # limit: the directions that may each add one more
_MOST_S_WAVES = 8  # limit: the time of one solution
_MOST_SILENCES = 16  # limit: the same
RANGED_STATIONS = 3  # chosen: with more, onset times say more than the stations' own distances
_CRISP_RISE = 10  # chosen: such an onset is timed to a few samples
_CRISP_SIGMA_S = 0.15  # chosen: its error is mostly the clock and the ground below
_OUTLIER_PER_S = 0.004  # chosen: wrong clocks and late picks
_S_OUTLIER_PER_S = 0.02  # chosen: an S pick may also be a burst in the coda
# In a sequence misfits must cost little, or two small earthquakes pass for one deep and large.
_SEQUENCE_PER_S = 0.04  # chosen: onsets of a second earthquake
_FIRST_ONSETS = 3  # chosen: these are taken as the event's own
_OVERLAP_WEIGHT = 6.0  # chosen: older waves sweep over the stations too, so they fit a source
_LOOKS_P_SHARES = (0.9, 0.05)  # chosen: the chances that a P pick is the P wave, and the S wave
_LOOKS_S_SHARES = (0.3, 0.5)  # chosen: the same, if it looks like S
_LONE_S_SHARES = (0.2, 0.5)  # chosen: the same for an S pick at a station with no P pick
_S_SHARES = (0.0, 0.5)  # chosen: and at a station with one
_TRIGGER_OVER_NOISE = 10.0  # chosen: a peak that surely triggers, over the noise's RMS
_TRIGGER_OVER_MOTION = 4  # chosen: the same, over the peak of motion under way
_TRIGGER_OVER_CODA = 2  # chosen: the same, over an older event's predicted level
_CROSSING_KMS = 7.0  # chosen: how fast a P wave spreads from the first station
_UNKNOWN_NOISE_MS2 = 2e-3  # chosen: a cheap accelerometer's
_DEAF_NS = 4 * NS_PER_S  # chosen: a trigger this soon before the first onset may be this event's


def choose(
    p_waves: Iterable[Trigger], s_waves: Iterable[Trigger], frame: Frame, solution: Solution | None
) -> list[Trigger]:
    """The earliest P waves, the earliest in each direction that those leave open, and some S."""
    ordered = sorted(p_waves, key=_order)
    chosen = ordered[:_EARLIEST]
    if solution is not None and len(ordered) > _EARLIEST:
        east_km, north_km = solution.centre_km

        def sector(trigger: Trigger) -> int:
            east, north = frame.local_km(trigger.station.point)
            return int(math.atan2(east - east_km, north - north_km) / math.tau % 1 * _SECTORS)

        covered = set(map(sector, chosen))
        for trigger in ordered[_EARLIEST : 10 * _EARLIEST]:
            if (direction := sector(trigger)) not in covered:
                covered.add(direction)
                chosen.append(trigger)
    return chosen + sorted(s_waves, key=_order)[:_MOST_S_WAVES]


def _order(trigger: Trigger) -> tuple[float, int, str]:
    return trigger.sigma_s, trigger.onset_ns, trigger.station.name


def onsets_of(triggers: Sequence[Trigger], frame: Frame, in_sequence: bool) -> list[Onset]:
    with_p = {trigger.station for trigger in triggers if trigger.phase == "P"}
    onsets = []
    for rank, trigger in enumerate(triggers):
        place = frame.local_km(trigger.station.point)
        time_s, pick = frame.seconds(trigger.onset_ns), trigger.early
        outlier_per_s = _OUTLIER_PER_S + trigger.noise_per_s
        outlier_per_s += _OVERLAP_WEIGHT * trigger.overlap_per_s
        if in_sequence and trigger.phase == "P" and rank >= _FIRST_ONSETS:
            outlier_per_s += _SEQUENCE_PER_S
        if trigger.phase == "S":
            shares = _S_SHARES if trigger.station in with_p else _LONE_S_SHARES
            outlier_per_s += _S_OUTLIER_PER_S
            onsets.append(Onset(*place, time_s, trigger.sigma_s, *shares, outlier_per_s))
            continue
        shares = _LOOKS_P_SHARES if trigger.looks_like == "P" else _LOOKS_S_SHARES
        crisp = trigger.rise >= _CRISP_RISE and trigger.pick.timing_ok
        onset = Onset(
            *place, time_s, _CRISP_SIGMA_S if crisp else trigger.sigma_s, *shares, outlier_per_s
        )
        if pick and trigger.peak_ms2:
            onset = onset._replace(log_amplitude=math.log10(trigger.peak_ms2))
        if pick and trigger.accepted:
            if trigger.range_guess and rank < RANGED_STATIONS:
                log_range, sigma = trigger.range_guess
                onset = onset._replace(log_range=log_range, log_range_sigma=sigma)
            if pick.azimuth_deg is not None:
                onset = onset._replace(azimuth_rad=math.radians(pick.azimuth_deg))
        onsets.append(onset)
    return onsets


def silences_of(
    stations: Iterable[StationState], frame: Frame, first_ns: int, older: Sequence[Footprint]
) -> list[Silence]:
    """Each station is quiet up to its next trigger, or else the last sample it has examined."""
    silences: list[Silence] = []
    counted: list[StationState] = []
    for station in stations:
        later = [t.onset_ns for t in station.triggers if t.onset_ns > first_ns - _DEAF_NS]
        until_ns = min([station.examined_ns, *later])
        if until_ns <= first_ns or not station.listening or station.same_building(counted):
            continue
        noise_ms2 = (station.status and station.status.noise_ms2) or _UNKNOWN_NOISE_MS2
        threshold_ms2 = _TRIGGER_OVER_NOISE * noise_ms2
        if station.motion and station.motion.time_ns > first_ns - _DEAF_NS:
            threshold_ms2 = max(threshold_ms2, _TRIGGER_OVER_MOTION * station.motion.za_ms2)
        place = frame.local_km(station.point)
        due_ns = min(first_ns + to_ns(math.hypot(*place) / _CROSSING_KMS), until_ns)
        for footprint in older:  # they may have faded since they hid the P wave
            passage = footprint.at(station)
            level_ms2 = max(passage.level_ms2(footprint.seconds(ns)) for ns in (due_ns, until_ns))
            threshold_ms2 = max(threshold_ms2, _TRIGGER_OVER_CODA * level_ms2)
        silences.append(Silence(*place, frame.seconds(until_ns), math.log10(threshold_ms2)))
        counted.append(station)
        if len(silences) == _MOST_SILENCES:
            break
    return silences
