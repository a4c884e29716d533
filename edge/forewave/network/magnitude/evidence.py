"""What an estimator is given of one station, and what it makes of it."""

from enum import IntEnum
from typing import Literal, NamedTuple

from forewave.messages import Pick, Rupture
from forewave.messages.station import ABOVE_NOISE
from forewave.models.magnitude import MagnitudeModel
from forewave.models.region import MagnitudeRelations
from forewave.network.magnitude.station_log import Peaks, StationLog

NEAREST_KM = 3.0  # limit: no relation holds closer in
S_GUARD = 0.125  # chosen: of the S-P time, since S may come that much early
_LARGE_MAGNITUDE = 6.5  # chosen: from here, long periods are the earthquake's own


class Hypothesis(NamedTuple):
    """An earthquake as it is now thought to be."""

    origin_ns: int
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float
    location_sigma_km: float = 0.0
    rupture: Rupture | None = None


class Bound(IntEnum):
    """False for a plain value."""

    UPPER = -1  # the magnitude is at most this
    NONE = 0
    LOWER = 1
    VOID = 2  # it may be larger or smaller


class Wave(NamedTuple):
    """The peaks of one wave so far, with whatever else could have made them."""

    name: Literal["P", "S"]
    span_s: float
    peaks: Peaks
    noise: Peaks


class StationObservation(NamedTuple):
    """One station's evidence, cut into waves by where the earthquake is now thought to be."""

    log: StationLog
    epicentral_km: float
    hypocentral_km: float
    fault_km: float  # along the surface, to the rupture
    source: Hypothesis
    pick: Pick | None  # the longest look at the P wave alone
    waves: tuple[Wave, ...]  # P, until a whole S wave has been seen for as long; then S
    s_ns: int = 0  # when the S wave is due

    @property
    def s_wave(self) -> Wave | None:
        """The S wave, if it is whole."""
        wave = self.waves[-1] if self.waves else None
        return wave if wave and wave.name == "S" and not wave.peaks.clipped else None


class Context(NamedTuple):
    relations: MagnitudeRelations
    fitted: MagnitudeModel


class Reading(NamedTuple):
    """The magnitude that one station gives by one method, before any fitted correction."""

    magnitude: float
    bound: Bound
    wave: Literal["P", "S"]
    span_s: float  # how much of that wave it rests on
    spread: float = 1.0  # its scatter, over what is usual for the method


def long_period_spread(magnitude: float, per_unit: float) -> float:
    """A small earthquake has little at long periods, so basins and drift weigh more in them."""
    return 1 + per_unit * min(max(_LARGE_MAGNITUDE - magnitude, 0.0), 2.0)


def bound_of(amplitude: float, noise: float, clipped: bool) -> Bound:
    """A clipped peak within an earlier earthquake's coda may be all that one's."""
    if amplitude < ABOVE_NOISE * noise:
        return Bound.VOID if clipped else Bound.UPPER
    return Bound.LOWER if clipped else Bound.NONE
