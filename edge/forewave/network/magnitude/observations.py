"""Cuts each station's record into this earthquake's P and S waves."""

import math
import sys
from collections.abc import Sequence
from functools import lru_cache

from forewave.models.shaking import likely_miss_km, unknown_fault_km
from forewave.network.magnitude.evidence import (
    NEAREST_KM,
    S_GUARD,
    Hypothesis,
    StationObservation,
    Wave,
)
from forewave.network.magnitude.overlap import OtherWaves, clear_until_s, passages
from forewave.network.magnitude.places import distances_km, line_distances_km
from forewave.network.magnitude.station_log import StationLog
from forewave.physics.geodesy import Point
from forewave.physics.scaling import rupture_duration_s
from forewave.physics.travel_times import VelocityModel
from forewave.units import NS_PER_S, to_ns

_FIRST_LOOK_S = 0.55  # chosen: the first window counts as P, however near the source
_LEAST_S_WAVE_S = 1.0  # chosen: less has not shown the S wave's size
_UNPICKED_LEAD_NS = to_ns(2.0)  # chosen: and so may a P wave that was not picked
_SHAKING_S = 3.0  # chosen: how long after S the peak of a point source may come
_SHAKING_S_PER_KM = 0.12  # chosen: scattering draws it out
_S_LAG_S_PER_KM = 0.2  # chosen: from P to S, over about two sigmas of the location
_MOST_SIGMA_KM = 75.0  # limit: a longer wait would take in other earthquakes


def observe(
    logs: Sequence[StationLog],
    source: Hypothesis,
    crust: VelocityModel,
    others: Sequence[Hypothesis] = (),
    until_ns: int = sys.maxsize,
) -> list[StationObservation]:
    points, depth_km = tuple([log.point for log in logs]), max(source.depth_km, 0.0)
    miss_km = likely_miss_km(source.location_sigma_km)
    paths = _paths(points, source.latitude, source.longitude, miss_km, round(depth_km), crust)
    if source.rupture is None:
        fault_km = [unknown_fault_km(source.magnitude, range_km) for range_km in paths[0]]
    else:
        fault_km = list(map(min, paths[0], line_distances_km(source.rupture, points)))
    passing: Sequence[Sequence[OtherWaves]] = [()] * len(logs)
    if others:
        passing = passages(source, others, points, crust)
    lasting_s = shaking_s(source, 0.0)
    observations = []
    for log, range_km, p_time_s, lag_s, to_fault_km, here in zip(
        logs, *paths, fault_km, passing, strict=True
    ):
        p_ns = source.origin_ns + to_ns(p_time_s) if log.onset_ns is None else log.onset_ns
        heard_s = (min(log.heard_ns, until_ns) - p_ns) / NS_PER_S
        end_s = min(lag_s + lasting_s + _SHAKING_S_PER_KM * range_km, heard_s)
        clear_s = clear_until_s(log, p_ns, end_s, here) if here else end_s
        waves = _waves(log, p_ns, lag_s, clear_s)
        if not waves and clear_s < end_s:  # all of it could be another earthquake's
            waves = tuple(w._replace(noise=w.peaks) for w in _waves(log, p_ns, lag_s, end_s)[-1:])
        pick = log.pick_within(min(max(lag_s, _FIRST_LOOK_S), clear_s + 0.05))
        hypocentral_km = max(math.hypot(range_km, depth_km), NEAREST_KM)
        distances = range_km, hypocentral_km, to_fault_km
        s_ns = p_ns + to_ns(lag_s)
        observations.append(StationObservation(log, *distances, source, pick, waves, s_ns))
    return observations


def shaking_s(source: Hypothesis, range_km: float) -> float:
    """How long after S the peak may still come. Later motion is another earthquake's.

    It leaves room for a rupture a unit larger, so that an estimate can climb as the rupture grows,
    and for a source that is farther than it is thought to be.
    """
    rupture_s = 1.5 * rupture_duration_s(min(source.magnitude + 1.0, 9.0))
    misplaced_s = _S_LAG_S_PER_KM * min(source.location_sigma_km, _MOST_SIGMA_KM)
    return _SHAKING_S + _SHAKING_S_PER_KM * range_km + rupture_s + misplaced_s


@lru_cache(maxsize=32)
def _paths(
    points: tuple[Point, ...],
    latitude: float,
    longitude: float,
    miss_km: float,
    depth_km: int,
    crust: VelocityModel,
) -> tuple[list[float], list[float], list[float]]:
    """To each station: the likely range along the surface, the time of P, and from P to S."""
    ranges_km = [math.hypot(km, miss_km) for km in distances_km(latitude, longitude, points)]
    p_times_s = crust.p_time_s(ranges_km, depth_km)
    return ranges_km, p_times_s.tolist(), (crust.s_time_s(ranges_km, depth_km) - p_times_s).tolist()


def _waves(log: StationLog, p_ns: int, lag_s: float, end_s: float) -> tuple[Wave, ...]:
    noise = log.noise
    if earlier := log.peaks_until(p_ns - (_UNPICKED_LEAD_NS if log.onset_ns is None else 0)):
        noise = noise.joined(earlier)
    waves: tuple[Wave, ...] = ()
    span_s = min(end_s, max(lag_s * (1 - S_GUARD), _FIRST_LOOK_S))
    if end_s - lag_s >= _LEAST_S_WAVE_S and (peaks := log.peaks_until(p_ns + to_ns(end_s))):
        waves = (Wave("S", end_s - lag_s, peaks, noise),)
        if not peaks.clipped and end_s - lag_s >= span_s:
            return waves
    peaks = log.peaks_until(p_ns + to_ns(span_s)) if span_s > 0 else None
    if peaks is None or (waves and peaks.clipped):
        return waves
    return (Wave("P", span_s, peaks, noise), *waves)
