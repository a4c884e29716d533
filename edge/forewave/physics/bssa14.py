"""Median horizontal shaking from a crustal earthquake (Boore, Stewart, Seyhan and Atkinson 2014).

Fitted for M3 to 8.5, within 300 km and on Vs30 of 150 to 1500 m/s. The fault type is taken as
unknown, and the small distance and soft-soil terms of the scatter are left out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from forewave.units import CM_PER_M, G_MS2


class _Row(NamedTuple):
    source: tuple[float, float, float, float, float]  # e0, e4, e5, e6, Mh
    path: tuple[float, float, float, float]  # c1, c2, c3, h
    ground: tuple[float, float, float, float]  # c, Vc, f4, f5
    within: tuple[float, float]  # phi at M4.5 and M5.5
    between: tuple[float, float]  # tau at M4.5 and M5.5


# published: Boore et al. 2014
_PGA = _Row(
    (0.4473, 1.431, 0.05053, -0.1662, 5.5),
    (-1.134, 0.1917, -0.008088, 4.5),
    (-0.6, 1500, -0.15, -0.00701),
    (0.695, 0.495),
    (0.398, 0.348),
)
# published: Boore et al. 2014
_PGV = _Row(
    (5.037, 1.073, -0.1536, 0.2252, 6.2),
    (-1.243, 0.1489, -0.00344, 5.3),
    (-0.84, 1300, -0.1, -0.00844),
    (0.644, 0.552),
    (0.401, 0.346),
)
_G_LN, _CM_PER_M_LN = math.log(G_MS2), math.log(CM_PER_M)


def ln_peaks(magnitude: float, rjb_km: float, vs30_ms: float) -> tuple[float, float]:
    """ln of PGA in m/s² and of PGV in m/s."""
    pga_source, pga_spread, pgv_source, pgv_spread = _of_magnitude(magnitude)
    pga_km, pgv_km = math.hypot(rjb_km, _PGA.path[3]), math.hypot(rjb_km, _PGV.path[3])
    ln_rock_g = pga_source + (pga_spread * math.log(pga_km) + _PGA.path[2] * (pga_km - 1))
    ln_rock_cms = pgv_source + (pgv_spread * math.log(pgv_km) + _PGV.path[2] * (pgv_km - 1))
    softening = math.log1p(math.exp(ln_rock_g) / 0.1)
    (pga_ln, pga_f2), (pgv_ln, pgv_f2) = _grounds(vs30_ms)
    return (
        ln_rock_g + (pga_ln + pga_f2 * softening) + _G_LN,
        ln_rock_cms + (pgv_ln + pgv_f2 * softening) - _CM_PER_M_LN,
    )


def ground_terms_ln(vs30_ms: float) -> tuple[float, float]:
    """How much ground amplifies weak PGA and PGV, against rock of 760 m/s."""
    (pga_ln, _), (pgv_ln, _) = _grounds(vs30_ms)
    return pga_ln, pgv_ln


def pga_sigma_ln(magnitude: float) -> float:
    return _sigma_ln(_PGA, magnitude)


def pgv_sigma_ln(magnitude: float) -> float:
    return _sigma_ln(_PGV, magnitude)


def _sigma_ln(row: _Row, magnitude: float) -> float:
    share = min(max(magnitude - 4.5, 0.0), 1.0)
    phi = row.within[0] + share * (row.within[1] - row.within[0])
    tau = row.between[0] + share * (row.between[1] - row.between[0])
    return math.hypot(phi, tau)


@lru_cache(maxsize=16)  # one magnitude is asked for at many places
def _of_magnitude(magnitude: float) -> tuple[float, float, float, float]:
    return *_source(_PGA, magnitude), *_source(_PGV, magnitude)


def _source(row: _Row, magnitude: float) -> tuple[float, float]:
    """The source term, and the slope against ln of the range."""
    e0, e4, e5, e6, hinge = row.source
    c1, c2, *_ = row.path
    below, above = min(magnitude - hinge, 0.0), max(magnitude - hinge, 0.0)
    return e0 + e4 * below + e5 * below**2 + e6 * above, c1 + c2 * (magnitude - 4.5)


@lru_cache(maxsize=256)
def _grounds(vs30_ms: float) -> tuple[tuple[float, float], tuple[float, float]]:
    return _ground(_PGA, vs30_ms), _ground(_PGV, vs30_ms)


def _ground(row: _Row, vs30_ms: float) -> tuple[float, float]:
    """The linear term, and the slope of the nonlinear one."""
    c, vc_ms, f4, f5 = row.ground
    f2 = f4 * (math.exp(f5 * (min(vs30_ms, 760.0) - 360)) - math.exp(400 * f5))
    return c * math.log(min(vs30_ms, vc_ms) / 760), f2
