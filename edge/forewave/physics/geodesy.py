"""Distances and bearings on a sphere. Every function takes numbers or arrays, in degrees."""

import math

import numpy as np
from numpy.typing import ArrayLike

from forewave.units import Floats

EARTH_RADIUS_KM = 6371.0  # chosen: the usual mean radius
KM_PER_DEG = EARTH_RADIUS_KM * np.pi / 180

Point = tuple[float, float, float]


def point_of(latitude: float, longitude: float) -> Point:
    """A place as kilometres from the centre of the Earth: no date line, no poles."""
    phi, lam = math.radians(latitude), math.radians(longitude)
    across_km = EARTH_RADIUS_KM * math.cos(phi)
    return across_km * math.cos(lam), across_km * math.sin(lam), EARTH_RADIUS_KM * math.sin(phi)


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    if type(lat1) is float and type(lon1) is float and type(lat2) is float and type(lon2) is float:
        return np.asarray(one_distance_km(lat1, lon1, lat2, lon2))
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    half_turn = np.radians(np.subtract(lon2, lon1)) / 2
    chord = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(half_turn) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1.0))))


def one_distance_km(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """The same haversine, in a fifth of the time that numpy takes over single numbers."""
    if not math.isfinite(lat1 + lon1 + lat2 + lon2):
        return math.nan
    phi1, phi2 = math.radians(lat1), math.radians(lat2)
    across = math.cos(phi1) * math.cos(phi2) * math.sin(math.radians(lon2 - lon1) / 2) ** 2
    chord = math.sin((phi2 - phi1) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(max(chord, 0.0), 1.0)))


def bearing_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Clockwise from north, at the first point towards the second."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    turn = np.radians(np.subtract(lon2, lon1))
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(turn)
    return np.asarray(np.degrees(np.arctan2(np.sin(turn) * np.cos(phi2), north)) % 360)


def to_local_km(
    lat0: ArrayLike, lon0: ArrayLike, latitude: ArrayLike, longitude: ArrayLike
) -> tuple[Floats, Floats]:
    """East and north of an origin, keeping distance and bearing from it (azimuthal equidistant)."""
    range_km = distance_km(lat0, lon0, latitude, longitude)
    angle = np.radians(bearing_deg(lat0, lon0, latitude, longitude))
    return range_km * np.sin(angle), range_km * np.cos(angle)


def from_local_km(
    lat0: ArrayLike, lon0: ArrayLike, east_km: ArrayLike, north_km: ArrayLike
) -> tuple[Floats, Floats]:
    """The inverse of `to_local_km`: latitude, and longitude from -180 to 180."""
    arc = np.hypot(east_km, north_km) / EARTH_RADIUS_KM
    angle, phi0 = np.arctan2(east_km, north_km), np.radians(lat0)
    sine = np.clip(np.sin(phi0) * np.cos(arc) + np.cos(phi0) * np.sin(arc) * np.cos(angle), -1, 1)
    turn = np.arctan2(np.sin(angle) * np.sin(arc) * np.cos(phi0), np.cos(arc) - np.sin(phi0) * sine)
    return np.degrees(np.arcsin(sine)), (np.add(lon0, np.degrees(turn)) + 180) % 360 - 180


def line_distance_km(
    centre_lat: float,
    centre_lon: float,
    strike_deg: float,
    length_km: float,
    latitude: ArrayLike,
    longitude: ArrayLike,
) -> Floats:
    """From places to the nearest point of a line on the surface."""
    east_km, north_km = to_local_km(centre_lat, centre_lon, latitude, longitude)
    sine, cosine = np.sin(np.radians(strike_deg)), np.cos(np.radians(strike_deg))
    beyond_km = np.maximum(np.abs(east_km * sine + north_km * cosine) - length_km / 2, 0)
    return np.asarray(np.hypot(beyond_km, east_km * cosine - north_km * sine))


def one_line_distance_km(
    centre_lat: float,
    centre_lon: float,
    strike_deg: float,
    length_km: float,
    latitude: float,
    longitude: float,
) -> float:
    """The same for one place, in a tenth of the time."""
    phi1, phi2 = math.radians(centre_lat), math.radians(latitude)
    turn, cosine = math.radians(longitude - centre_lon), math.cos(phi2)
    north = math.cos(phi1) * math.sin(phi2) - math.sin(phi1) * cosine * math.cos(turn)
    angle = math.atan2(math.sin(turn) * cosine, north) - math.radians(strike_deg)
    range_km = one_distance_km(centre_lat, centre_lon, latitude, longitude)
    beyond_km = max(abs(range_km * math.cos(angle)) - length_km / 2, 0.0)
    return math.hypot(beyond_km, range_km * math.sin(angle))
