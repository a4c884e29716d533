"""How far an event's shaking and its waves reach, for maps and for the area of an alert."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forewave.messages.network import Event, Rupture
from forewave.models.shaking import Expected, expected_shaking
from forewave.physics.geodesy import from_local_km
from forewave.units import NS_PER_S

_DISTANCES_KM = (0, 2, 5, 10, 15, 22, 33, 50, 75, 110, 160, 240, 360, 540, 800, 1200)


class AlertArea(NamedTuple):
    strongest_mmi: float
    reach_km: dict[int, float]  # by intensity, from the rupture or else the epicentre


def footprint(event: Event) -> AlertArea:
    """An intensity reaches as far as the expected value rounds to it."""
    mmi = np.minimum.accumulate([expected.mmi for expected in _profile(event)])
    ln_distances = np.log1p(_DISTANCES_KM)  # against which intensity falls nearly straight
    reach_km = {
        level: round(math.expm1(np.interp(0.5 - level, -mmi, ln_distances)), 1)
        for level in range(2, 11)
        if mmi[0] > level - 0.5
    }
    return AlertArea(float(mmi[0]), reach_km)


def travel_times(event: Event) -> dict[str, list[float]]:
    """Seconds that P and S take to each of several distances from the epicentre."""
    profile = _profile(replace(event, rupture=None))
    return {
        "distance_km": list(_DISTANCES_KM),
        "p_s": [round((at.p_arrival_ns - event.origin_ns) / NS_PER_S, 2) for at in profile],
        "s_s": [round((at.s_arrival_ns - event.origin_ns) / NS_PER_S, 2) for at in profile],
    }


def rupture_ends(rupture: Rupture) -> list[tuple[float, float]]:
    """Latitude and longitude of each. Across the date line, one longitude passes ±180°."""
    strike, half_km = math.radians(rupture.strike_deg), rupture.length_km / 2
    east_km, north_km = np.outer((math.sin(strike), math.cos(strike)), (-half_km, half_km))
    latitudes, longitudes = from_local_km(rupture.latitude, rupture.longitude, east_km, north_km)
    longitudes = rupture.longitude + (longitudes - rupture.longitude + 180) % 360 - 180
    return list(zip(latitudes.round(4).tolist(), longitudes.round(4).tolist(), strict=True))


@lru_cache(maxsize=1)  # a map asks for the footprint and then for the travel times
def _profile(event: Event) -> list[Expected]:
    """Along a line that leaves the source square to its strike."""
    centre = event.rupture or event
    across = math.radians(event.rupture.strike_deg + 90 if event.rupture else 0)
    east_km, north_km = np.outer((math.sin(across), math.cos(across)), _DISTANCES_KM)
    latitudes, longitudes = from_local_km(centre.latitude, centre.longitude, east_km, north_km)
    return [
        expected_shaking(event, latitude, longitude)
        for latitude, longitude in zip(latitudes.tolist(), longitudes.tolist(), strict=True)
    ]
