"""The ground-motion relations by name, each as peaks of the horizontal vector."""

import math
from collections.abc import Callable
from typing import NamedTuple

from forewave.physics import arroyo_garcia, bssa14, chao2020, morikawa_fujiwara, si_midorikawa
from forewave.physics.scaling import rupture_length_km

LnPeaks = tuple[float, float]  # of PGA in m/s², and of PGV in m/s

_OVER_MEDIAN_LN = math.log(1.2)  # chosen: the vector's peak over the median direction's
_OVER_LARGER_LN = math.log(1.1)  # chosen: the vector's peak over the larger axis's
_CRUSTAL_DEPTH_KM = 10.0  # chosen: the crustal relation has no depth term, and holds to about here
_FAULT_RISE = 0.25  # chosen: a rupture reaches up from its hypocentre by this share of its length
_MOST_CRUSTAL_MAGNITUDE = 8.5  # published: the range of Boore et al. 2014
_SLAB_FROM_KM = (30.0, 50.0)  # chosen: an early depth is rough, so the slab takes over gradually
_DEEPEST_CRUSTAL_TOP_KM = 15.0  # chosen: Taiwan's depth term would outgrow the distance below it
_DEEPEST_SLAB_KM = 150.0  # limit: of the depth terms, about where their records end


class Path(NamedTuple):
    """From an earthquake to a place."""

    magnitude: float
    fault_km: float  # along the surface, to the rupture
    depth_km: float
    vs30_ms: float

    @property
    def top_km(self) -> float:
        rise_km = _FAULT_RISE * rupture_length_km(self.magnitude)
        return max(self.depth_km - rise_km, self.depth_km / 2, 1.0)

    @property
    def rupture_km(self) -> float:
        return math.hypot(self.fault_km, self.top_km)


Relation = Callable[[Path], LnPeaks]


def _boore(path: Path) -> LnPeaks:
    magnitude, range_km, depth_km, vs30_ms = path
    if depth_km > _CRUSTAL_DEPTH_KM:
        range_km = math.hypot(range_km, max(path.top_km - _CRUSTAL_DEPTH_KM, 0.0))
    ln_pga, ln_pgv = bssa14.ln_peaks(min(magnitude, _MOST_CRUSTAL_MAGNITUDE), range_km, vs30_ms)
    return ln_pga + _OVER_MEDIAN_LN, ln_pgv + _OVER_MEDIAN_LN


def _si_midorikawa(path: Path) -> LnPeaks:
    peaks = si_midorikawa.ln_peaks(path.magnitude, path.rupture_km, path.depth_km)
    return _raised(_moved(peaks, si_midorikawa.REFERENCE_VS30_MS, path), _OVER_LARGER_LN)


def _chao_crust(path: Path) -> LnPeaks:
    top_km = min(path.top_km, _DEEPEST_CRUSTAL_TOP_KM)
    magnitude = min(path.magnitude, _MOST_CRUSTAL_MAGNITUDE)
    peaks = chao2020.crustal_ln_peaks(magnitude, path.rupture_km, top_km, path.vs30_ms)
    return _raised(peaks, _OVER_MEDIAN_LN)


def _chao_slab(path: Path) -> LnPeaks:
    top_km = min(path.top_km, _DEEPEST_SLAB_KM)
    peaks = chao2020.slab_ln_peaks(path.magnitude, path.rupture_km, top_km, path.vs30_ms)
    return _raised(peaks, _OVER_MEDIAN_LN)


def _japan(source: morikawa_fujiwara.Source) -> Relation:
    """Their peaks are the vector's already."""
    return lambda p: morikawa_fujiwara.ln_peaks(source, p.magnitude, p.rupture_km, p.vs30_ms)


def _arroyo(path: Path) -> LnPeaks:
    """PGV stays the crustal relation's."""
    ln_pga = arroyo_garcia.interface_ln_pga(path.magnitude, path.rupture_km)
    ln_pga = _moved((ln_pga, 0.0), arroyo_garcia.ROCK_VS30_MS, path)[0]
    return ln_pga + _OVER_MEDIAN_LN, _boore(path)[1]


def _garcia(path: Path) -> LnPeaks:
    depth_km = min(path.depth_km, _DEEPEST_SLAB_KM)
    peaks = arroyo_garcia.slab_ln_peaks(path.magnitude, path.rupture_km, depth_km)
    return _raised(_moved(peaks, arroyo_garcia.ROCK_VS30_MS, path), _OVER_MEDIAN_LN)


def _by_depth(shallow: Relation, slab: Relation) -> Relation:
    def relation(path: Path) -> LnPeaks:
        top_km, bottom_km = _SLAB_FROM_KM
        share = (path.depth_km - top_km) / (bottom_km - top_km)
        if not 0 < share < 1:
            return slab(path) if share >= 1 else shallow(path)
        pga, pgv = (a + share * (b - a) for a, b in zip(shallow(path), slab(path), strict=True))
        return pga, pgv

    return relation


def _moved(peaks: LnPeaks, from_vs30_ms: float, path: Path) -> LnPeaks:
    """To this ground, from the only one that a relation was fitted for."""
    here, fitted = bssa14.ground_terms_ln(path.vs30_ms), bssa14.ground_terms_ln(from_vs30_ms)
    return peaks[0] + here[0] - fitted[0], peaks[1] + here[1] - fitted[1]


def _raised(peaks: LnPeaks, by_ln: float) -> LnPeaks:
    return peaks[0] + by_ln, peaks[1] + by_ln


# Every release knows these two. An event's `shaking_model` names one, and its biases refer to it.
GENERAL: dict[str, Relation] = {"crustal": _boore, "subduction": _si_midorikawa}
REGIONAL: dict[str, Relation] = {
    "chao": _by_depth(_chao_crust, _chao_slab),
    "morikawa_fujiwara": _by_depth(_japan("crust"), _japan("slab")),
    "arroyo_garcia": _by_depth(_arroyo, _garcia),
    "boore_garcia": _by_depth(_boore, _garcia),
}
RELATIONS = GENERAL | REGIONAL
