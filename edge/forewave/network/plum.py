"""Strong shaking that a second station confirms, for PLUM (Kodera et al. 2018).

It needs no source, so it also serves when association fails or a rupture runs far.
Sites spread each observation to the places around it.
"""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from forewave.messages import Message, Motion, Now, Observation, Shaking, Status
from forewave.messages.station import BELIEVED
from forewave.network.stations.state import ONE_CAMPUS_KM, SAME_BUILDING_KM
from forewave.physics import geodesy, intensity
from forewave.timing.freshness import is_fresh
from forewave.units import Floats, to_ns

STRONG_MS2 = intensity.pga_from_mmi(4.0)  # published: Cochran et al. 2019
CONFIRMING_MS2 = intensity.pga_from_mmi(2.5)  # published: Cochran et al. 2019
CONFIRM_WITHIN_KM = 60.0  # chosen: twice the distance over which a site acts on a peak
_OVER_WITNESS = 1.25  # chosen: at 2, a tenfold gain tripped 0.25 g rules in a real M4.5
_BEYOND_STILL = 2.0  # chosen: a witness this much farther than still ground feels something else
MAX_STATIONS = 50_000  # limit: memory
_MEMORY_NS = to_ns(5.0)  # chosen: a peak counts, and confirms, for this long
_REPEAT_NS = to_ns(1.0)  # chosen: as often as an event
_PACE_NS = to_ns(0.25)  # limit: growth is gathered, so that many stations cost few messages
_MOST_UNPACED = 16  # limit: up to this many peaks, growth goes out at once
_GROWTH = 1.1  # chosen: a peak that grows less is not worth a message
_MAX_OBSERVATIONS = 500  # limit: the size of a message
_SECOND_LOOK_S = 1.0  # chosen: knocks are over, and rejected, this long after their onset
_HIGHEST_HZ = 15  # chosen: what is sharper than this is not the ground


@dataclass(slots=True)
class _Peak:
    observation: Observation
    building: str
    heard_ns: int  # on the steady clock
    published_ms2: float
    borne_out_ms2: float  # the most that another station has vouched for


class Plum:
    """Motion and Status in, Shaking out. Nothing here outlives a restart."""

    def __init__(
        self, name: str, still_km: Callable[[float, float, Now], float] = lambda *_: math.inf
    ) -> None:
        """`still_km` tells how near to a place the ground is known to be still."""
        self._name, self._still_km = name, still_km
        self._stations: OrderedDict[str, tuple[str, float | None]] = OrderedDict()
        self._peaks: dict[str, _Peak] = {}
        self._changed = False
        self._looked_ns: int | None = None
        self._published_ns = 0

    def feed(self, message: Message, now: Now) -> list[Message]:
        if isinstance(message, Motion):
            self._note(message, now)
            return self._report(now) if self._changed else []
        if isinstance(message, Status) and message.online:
            self._stations[message.station] = (message.building.strip().casefold(), message.vs30_ms)
            self._stations.move_to_end(message.station)
            if len(self._stations) > MAX_STATIONS:
                self._stations.popitem(last=False)
        return []

    def tick(self, now: Now) -> list[Message]:
        return self._report(now) if self._peaks else []

    @property
    def idle(self) -> bool:
        return not self._peaks

    def drop(self, station: str) -> None:
        self._peaks.pop(station, None)

    def _note(self, motion: Motion, now: Now) -> None:
        pga_ms2, pgv_ms = _ground_shaking(motion)
        stale = motion.timing_ok and not is_fresh(now.wall_ns - motion.time_ns)
        if pga_ms2 < CONFIRMING_MS2 or stale:
            return
        peak = self._peaks.get(motion.station)
        if peak is None and len(self._peaks) >= MAX_STATIONS:
            return
        recent = peak is not None and now.steady_ns - peak.heard_ns < _MEMORY_NS / 2
        if peak is not None and recent and pga_ms2 <= peak.observation.pga_ms2:
            return
        building, vs30_ms = self._stations.get(motion.station, ("", None))
        observation = Observation(
            station=motion.station,
            time_ns=motion.time_ns if motion.timing_ok else now.wall_ns,
            latitude=motion.latitude,
            longitude=motion.longitude,
            pga_ms2=pga_ms2,
            pgv_ms=pgv_ms,
            vs30_ms=vs30_ms,
        )
        published_ms2 = peak.published_ms2 if peak else 0.0
        grown = peak is None or pga_ms2 >= peak.observation.pga_ms2 * _GROWTH
        self._changed |= grown or pga_ms2 >= max(STRONG_MS2, published_ms2 * _GROWTH)
        borne_out_ms2 = peak.borne_out_ms2 if peak and recent else 0.0
        self._peaks[motion.station] = _Peak(
            observation, building, now.steady_ns, published_ms2, borne_out_ms2
        )

    def _report(self, now: Now) -> list[Message]:
        pace_ns = _PACE_NS if self._changed else _REPEAT_NS
        few = self._changed and len(self._peaks) <= _MOST_UNPACED
        if not few and self._looked_ns is not None and now.steady_ns - self._looked_ns < pace_ns:
            return []
        self._looked_ns, self._changed = now.steady_ns, False
        self._peaks = {
            station: peak
            for station, peak in self._peaks.items()
            if now.steady_ns - peak.heard_ns <= _MEMORY_NS
        }
        strong = [peak for peak in self._peaks.values() if peak.observation.pga_ms2 >= STRONG_MS2]
        strong.sort(key=lambda peak: -peak.observation.pga_ms2)
        confirmed = self._confirmed(strong[:_MAX_OBSERVATIONS], now)
        grown = any(told.pga_ms2 >= peak.published_ms2 * _GROWTH for peak, told in confirmed)
        if not confirmed or (not grown and now.steady_ns - self._published_ns < _REPEAT_NS):
            return []
        self._published_ns = now.steady_ns
        for peak, told in confirmed:
            peak.published_ms2 = told.pga_ms2
        observations = tuple(told for _, told in confirmed)
        return [Shaking(aggregator=self._name, issued_ns=now.wall_ns, observations=observations)]

    def _confirmed(self, strong: list[_Peak], now: Now) -> list[tuple[_Peak, Observation]]:
        """Each as far as another station bears it out, so that none moves other places alone."""
        waiting = [peak for peak in strong if peak.borne_out_ms2 < peak.observation.pga_ms2]
        if waiting:
            peaks = sorted(self._peaks.values(), key=lambda peak: -peak.observation.pga_ms2)
            cosines = _unit_vectors(waiting) @ _unit_vectors(peaks).T
            for peak, row in zip(waiting, cosines, strict=True):
                seen = peak.observation
                still_km = self._still_km(seen.latitude, seen.longitude, now)
                within_km = min(CONFIRM_WITHIN_KM, _BEYOND_STILL * still_km)
                near = (row >= _cosine(within_km)) & (row <= _cosine(SAME_BUILDING_KM))
                for index in np.flatnonzero(near):
                    other, close = peaks[index], row[index] >= _cosine(ONE_CAMPUS_KM)
                    if not (close and peak.building and other.building == peak.building):
                        vouched_ms2 = _OVER_WITNESS * other.observation.pga_ms2
                        peak.borne_out_ms2 = max(peak.borne_out_ms2, vouched_ms2)
                        break
        return [(peak, _capped(peak)) for peak in strong if peak.borne_out_ms2 >= STRONG_MS2]


def _capped(peak: _Peak) -> Observation:
    seen = peak.observation
    if (share := peak.borne_out_ms2 / seen.pga_ms2) >= 1:
        return seen
    return replace(seen, pga_ms2=peak.borne_out_ms2, pgv_ms=share * seen.pgv_ms)


def _ground_shaking(motion: Motion) -> tuple[float, float]:
    """PGA and PGV that are surely the ground's.

    A knock on a station that is in a real coda is accepted with it, so a peak counts only as
    far as its velocity, or the lasting oscillation, bears it out.
    """
    pga_ms2 = motion.za_ms2 if motion.ha_ms2 is None else motion.ha_ms2
    pgv_ms = motion.zv_ms if motion.hv_ms is None else motion.hv_ms
    settled = motion.time_ns - motion.onset_ns >= to_ns(_SECOND_LOOK_S)
    if motion.p_quake < BELIEVED or not settled:
        return min(pga_ms2, motion.sustained_ms2), min(pgv_ms, motion.sustained_ms)
    borne_out_ms2 = pgv_ms * 2 * np.pi * _HIGHEST_HZ
    return min(pga_ms2, max(borne_out_ms2, motion.sustained_ms2)), pgv_ms


def _unit_vectors(peaks: list[_Peak]) -> Floats:
    phi, turn = np.radians([(p.observation.latitude, p.observation.longitude) for p in peaks]).T
    across = np.cos(phi)
    return np.array((across * np.cos(turn), across * np.sin(turn), np.sin(phi))).T


def _cosine(distance_km: float) -> float:
    return math.cos(distance_km / geodesy.EARTH_RADIUS_KM)
