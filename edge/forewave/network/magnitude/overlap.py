"""Keeps the waves of one earthquake from sizing another that overlaps it.

Growth at a station goes to the earthquake whose P wave came last, provided that it stands clear of
what the earlier ones should bring. An earlier one keeps it only while it is much the stronger.
"""

from collections.abc import Sequence
from typing import NamedTuple

from forewave.network.magnitude.evidence import Hypothesis
from forewave.network.magnitude.places import distances_km
from forewave.network.magnitude.station_log import StationLog
from forewave.physics.cua_heaton import soil_peaks
from forewave.physics.geodesy import Point
from forewave.physics.scaling import rupture_duration_s
from forewave.physics.travel_times import VelocityModel
from forewave.units import NS_PER_S, to_ns

_CLEAR = 4.0  # chosen: times a predicted peak, which is about two sigmas
_EARLY_S = 0.3  # chosen: a wave may come this much before its predicted time
_MOST_OTHERS = 8  # limit: the overlapping earthquakes allowed for at one station
_PEAKED_S = 1.5  # chosen: a point source has surely peaked this long after S
_PEAKED_S_PER_KM = 0.05  # chosen: and later far away


class OtherWaves(NamedTuple):
    """Another earthquake at one station. Times count from this earthquake's P wave there."""

    p_s: float
    s_s: float
    peaked_s: float  # from here on it fades, and the noise before an onset tells its level
    p_peak_ms: float
    s_peak_ms: float
    own_peak_ms: float  # what this earthquake should bring


def passages(
    source: Hypothesis, others: Sequence[Hypothesis], points: Sequence[Point], crust: VelocityModel
) -> list[list[OtherWaves]]:
    """For each station, the other earthquakes that have not yet peaked when this one comes."""
    own_km = distances_km(source.latitude, source.longitude, points)
    own_s = crust.p_time_s(own_km, round(source.depth_km)).tolist()
    found: list[list[OtherWaves]] = [[] for _ in points]
    own_peaks_ms: list[float] = []
    for other in sorted(others, key=lambda other: -other.magnitude):
        away_km = distances_km(other.latitude, other.longitude, points)
        origin_s = (other.origin_ns - source.origin_ns) / NS_PER_S
        lasting_s = _PEAKED_S + 1.5 * rupture_duration_s(other.magnitude)
        s_times_s = crust.s_time_s(away_km, round(other.depth_km)).tolist()
        s_s = [origin_s + its - own for its, own in zip(s_times_s, own_s, strict=True)]
        peaked_s = [
            s + lasting_s + _PEAKED_S_PER_KM * km for s, km in zip(s_s, away_km, strict=True)
        ]
        if max(peaked_s) <= 0:
            continue
        p_times_s = crust.p_time_s(away_km, round(other.depth_km)).tolist()
        p_s = [origin_s + its - own for its, own in zip(p_times_s, own_s, strict=True)]
        own_peaks_ms = own_peaks_ms or soil_peaks("S", "HV", source.magnitude, own_km)
        p_peaks_ms = soil_peaks("P", "ZV", other.magnitude, away_km)
        s_peaks_ms = soil_peaks("S", "HV", other.magnitude, away_km)
        all_waves = map(OtherWaves, p_s, s_s, peaked_s, p_peaks_ms, s_peaks_ms, own_peaks_ms)
        for here, waves in zip(found, all_waves, strict=True):
            if waves.peaked_s > 0 and len(here) < _MOST_OTHERS:
                here.append(waves)
    return found


def clear_until_s(log: StationLog, p_ns: int, end_s: float, passing: Sequence[OtherWaves]) -> float:
    """How much of the record after P, up to `end_s`, is this earthquake's own."""
    for other in passing:
        if other.p_s > 0 and other.own_peak_ms < _CLEAR * other.s_peak_ms:
            weak_p = other.own_peak_ms >= _CLEAR**2 * other.p_peak_ms
            end_s = min(end_s, (other.s_s if weak_p else other.p_s) - _EARLY_S)
    waves = [
        (start_s - _EARLY_S, peak_ms)
        for other in passing
        if other.p_s <= 0
        for start_s, peak_ms in ((other.s_s, other.s_peak_ms), (other.p_s, other.p_peak_ms))
    ]
    for start_s, peak_ms in sorted(waves, reverse=True):
        if start_s < end_s:
            peaks = log.peaks_until(p_ns + to_ns(end_s))
            if peaks is None or max(peaks.zv, peaks.hv) < _CLEAR * peak_ms:
                end_s = start_s
    return end_s
