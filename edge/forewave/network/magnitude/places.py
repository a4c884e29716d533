"""Distances to a few stations. Their places are points in space, which needs no trigonometry."""

import math
from collections.abc import Sequence

from forewave.messages import Rupture
from forewave.physics.geodesy import EARTH_RADIUS_KM, Point, point_of

_DIAMETER_KM = 2 * EARTH_RADIUS_KM


def distances_km(latitude: float, longitude: float, points: Sequence[Point]) -> list[float]:
    """Along the surface."""
    centre = point_of(latitude, longitude)
    chords = [math.dist(centre, point) / _DIAMETER_KM for point in points]
    return [_DIAMETER_KM * math.asin(chord if chord < 1 else 1.0) for chord in chords]


def axes_at(latitude: float, longitude: float) -> tuple[Point, Point, Point]:
    """East, north and up."""
    phi, lam = math.radians(latitude), math.radians(longitude)
    sin_phi, cos_phi, sin_lam, cos_lam = math.sin(phi), math.cos(phi), math.sin(lam), math.cos(lam)
    north = (-sin_phi * cos_lam, -sin_phi * sin_lam, cos_phi)
    return (-sin_lam, cos_lam, 0.0), north, (cos_phi * cos_lam, cos_phi * sin_lam, sin_phi)


def line_distances_km(line: Rupture, points: Sequence[Point]) -> list[float]:
    """As `geodesy.line_distance_km`."""
    (ex, ey, _), (nx, ny, nz), (ux, uy, uz) = axes_at(line.latitude, line.longitude)
    sine, cosine = math.sin(math.radians(line.strike_deg)), math.cos(math.radians(line.strike_deg))
    found = []
    for x, y, z in points:
        east, north = x * ex + y * ey, x * nx + y * ny + z * nz
        flat = math.hypot(east, north) or 1.0
        scale = EARTH_RADIUS_KM * math.atan2(flat, x * ux + y * uy + z * uz) / flat
        beyond_km = scale * abs(east * sine + north * cosine) - line.length_km / 2
        found.append(math.hypot(max(beyond_km, 0.0), scale * (east * cosine - north * sine)))
    return found
