"""What the stations have lately measured, and which of it belongs to one earthquake."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forewave.messages import Event, Motion
from forewave.messages.station import BELIEVED
from forewave.physics.scaling import rupture_duration_s
from forewave.reports.alert_map.profile import FARTHEST_KM, Profile
from forewave.units import NS_PER_S, Floats

KEPT_S = 600  # an event lives for 300 s at most
MOST_STATIONS = 50_000

_EARLY_S = 2.0  # a P wave may come this much before its time
_PEAKED_S, _PEAKED_S_PER_KM = 1.0, 0.03  # after S, as for the event's own bias
_LAST_S, _LAST_S_PER_KM = 10.0, 0.15  # and after this, a peak is no longer this earthquake's
_BEFORE_S, _OVER_BEFORE = 3, 2.0  # a peak must stand this far above the shaking before its P wave


class Reading(NamedTuple):
    """A station's horizontal peaks in one earthquake. The history stores these as lists."""

    station: str
    latitude: float
    longitude: float
    vs30_ms: float | None
    pga_ms2: float
    pgv_ms: float
    peaked: bool  # otherwise they are only the least that it has had, or will have


@dataclass(slots=True)
class _Series:
    """A peak for each second from `start_s`."""

    latitude: float
    longitude: float
    start_s: int
    pga_ms2: "array[float]" = field(default_factory=lambda: array("f"))
    pgv_ms: "array[float]" = field(default_factory=lambda: array("f"))
    partial: bytearray = field(default_factory=bytearray)  # clipped, or only the vertical

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.partial)

    def place_of(self, second: int) -> int:
        """It grows at either end to hold that second."""
        earlier, later = max(self.start_s - second, 0), max(second + 1 - self.end_s, 0)
        if earlier or later:
            for column in (self.pga_ms2, self.pgv_ms, self.partial):
                column.extend([0] * later)
                for _ in range(earlier):
                    column.insert(0, 0)
            self.start_s -= earlier
        return second - self.start_s

    def peaks(
        self, begin_s: float, peak_s: float, end_s: float
    ) -> tuple[float, float, bool] | None:
        span = self._span(begin_s, end_s)
        pga_ms2, pgv_ms = (max(each[span], default=0.0) for each in (self.pga_ms2, self.pgv_ms))
        if not pgv_ms or pga_ms2 <= _OVER_BEFORE * self._most(begin_s - _BEFORE_S, begin_s):
            return None
        at_peak = span.start + self.pga_ms2[span].index(pga_ms2)
        heard_throughout = self._most(begin_s, peak_s) > 0 and self._most(peak_s, end_s) > 0
        whole = heard_throughout and not any(self.partial[at_peak : at_peak + 2])
        return float(f"{pga_ms2:.4g}"), float(f"{pgv_ms:.4g}"), whole

    def _most(self, from_s: float, until_s: float) -> float:
        return max(self.pga_ms2[self._span(from_s, until_s)], default=0.0)

    def _span(self, from_s: float, until_s: float) -> slice:
        first, last = (math.floor(each) - self.start_s for each in (from_s, until_s))
        return slice(max(first, 0), max(last, 0))


class PeakLog:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._series: dict[str, _Series] = {}

    @property
    def stations(self) -> list[str]:
        return list(self._series)

    def take(self, motion: Motion, now_ns: int) -> None:
        if motion.p_quake < BELIEVED and not motion.sustained_ms2:
            return
        second = (min(motion.time_ns, now_ns) if motion.timing_ok else now_ns) // NS_PER_S
        if second < now_ns // NS_PER_S - KEPT_S:
            return
        series = self._series.get(motion.station)
        if series is None or abs(second - series.end_s) >= KEPT_S:
            if series is None and len(self._series) >= MOST_STATIONS:
                return
            series = _Series(motion.latitude, motion.longitude, second)
            self._series[motion.station] = series
        at = series.place_of(second)
        series.pga_ms2[at] = max(series.pga_ms2[at], motion.ha_ms2 or motion.za_ms2)
        series.pgv_ms[at] = max(series.pgv_ms[at], motion.hv_ms or motion.zv_ms)
        series.partial[at] |= motion.clipped or motion.ha_ms2 is None
        if (old := len(series.partial) - KEPT_S) > 0:
            del series.pga_ms2[:old], series.pgv_ms[:old], series.partial[:old]
            series.start_s += old

    def forget_old(self, now_ns: int) -> None:
        now_s = now_ns // NS_PER_S
        self._series = {n: s for n, s in self._series.items() if abs(now_s - s.end_s) < KEPT_S}

    def readings(
        self, events: Sequence[Event], vs30_ms: Mapping[str, float | None] | None = None
    ) -> Iterator[list[Reading]]:
        """For each event. Where the waves of two overlap, they count for the stronger there."""
        logged, grounds = list(self._series.items()), vs30_ms or {}
        places = np.reshape([(each.latitude, each.longitude) for _, each in logged], (-1, 2)).T
        passages = [_passage(event, places) for event in events]
        rivals = [p for p, e in zip(passages, events, strict=True) if e.state != "cancelled"]
        for strength, begins_s, peaked_s, ends_s in passages:
            for rival, rival_begins_s, rival_peaked_s, _ in rivals:
                hidden = (rival > strength) & (rival_peaked_s > begins_s)
                ends_s = np.where(hidden, np.minimum(ends_s, rival_begins_s), ends_s)
            times_s = np.column_stack([begins_s, peaked_s, ends_s]).tolist()
            yield [
                Reading(name, series.latitude, series.longitude, grounds.get(name), *peaks)
                for (name, series), each_s in zip(logged, times_s, strict=True)
                if (peaks := series.peaks(*each_s))
            ]


def _passage(event: Event, places: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """At each place: ln of the expected PGA, and when the shaking begins, has peaked and ends."""
    profile, duration_s = Profile(event), rupture_duration_s(event.magnitude)
    range_km = profile.epicentral_km(*places)
    p_s, s_s = event.origin_ns / NS_PER_S + profile.travel_s(range_km)
    ends_s = s_s + _LAST_S + _LAST_S_PER_KM * range_km + 2 * duration_s
    return (
        profile.ln_peaks(*places)[0],
        p_s - _EARLY_S,
        s_s + _PEAKED_S + _PEAKED_S_PER_KM * range_km + duration_s / 2,
        np.where(range_km < FARTHEST_KM, ends_s, 0.0),
    )
