"""What one station has reported of one earthquake."""

import math
from bisect import bisect_left, bisect_right
from operator import attrgetter, le
from typing import NamedTuple

from forewave.messages import Motion, Pick
from forewave.messages.station import BELIEVED
from forewave.physics.geodesy import point_of
from forewave.units import to_ns

_SAME_ONSET_NS = to_ns(0.3)  # chosen: onsets this close are one pick
_MAX_STEPS = 200  # limit: memory for each station and event
_KNOCK_RAD_S = 2 * math.pi * 12  # chosen: acceleration over velocity; the ground stays under 12 Hz
_VECTOR = 1.4  # chosen: root two, since noise is measured on the vertical alone
_WANDER = 3.0  # chosen: a few seconds before the onset show only part of displacement's drift


class Peaks(NamedTuple):
    """Running peaks in SI, named as in `Motion`. Zero says: not measured."""

    za: float = 0.0
    zv: float = 0.0
    zd: float = 0.0
    ha: float = 0.0
    hv: float = 0.0
    hd: float = 0.0
    long_d: float = 0.0
    clipped: bool = False

    def joined(self, other: "Peaks") -> "Peaks":
        return Peaks._make(map(max, self, other))


class StationLog:
    """Picks by window, and the steps by which the peaks grew. Messages may come in any order."""

    def __init__(self, station: str, latitude: float, longitude: float) -> None:
        self.station, self.latitude, self.longitude = station, latitude, longitude
        self.point = point_of(latitude, longitude)
        self.vs30_ms: float | None = None
        self.lowest_hz: float | None = None  # of a geophone's band
        self._forget()

    def _forget(self) -> None:
        self.onset_ns: int | None = None  # of the P pick
        self.heard_ns = 0  # the last sample measured
        self.noise = Peaks()
        self._accepted = False
        self._noise_onset_ns: int | None = None
        self._picks: dict[float, Pick] = {}
        self._windows_s: list[float] = []  # of those, in order
        self._times_ns: list[int] = []
        self._peaks: list[Peaks] = []

    def add_pick(self, pick: Pick) -> None:
        if self.onset_ns is not None and abs(pick.onset_ns - self.onset_ns) > _SAME_ONSET_NS:
            self._forget()  # the network has changed its mind about which pick is the P wave
        self.onset_ns, self.lowest_hz = pick.onset_ns, pick.lowest_hz
        if pick.window_s <= 0:
            return
        if not self._picks and not self._is_own(self._noise_onset_ns):
            v, long_d = pick.pv_noise_ms, pick.pd_noise_m
            self.noise = _noise(pick.pa_noise_ms2, v, min(long_d, v / 2), long_d)
        if pick.p_window_s in (0, pick.window_s) or not self._picks:  # else S has ended the P wave
            window_s = round((pick.p_window_s or pick.window_s) * 2) / 2
            self._picks[window_s] = pick
            self._windows_s = sorted(self._picks)
        self._accepted |= pick.believed
        ha, hv = pick.ha_ms2 or 0.0, pick.hv_ms or 0.0
        za, zv = max(pick.pa_ms2, pick.za_ms2), max(pick.pv_ms, pick.zv_ms)
        peaks = Peaks(za, zv, 0.0, ha, hv, 0.0, 0.0, pick.clipped)
        self._add_peaks(pick.onset_ns + to_ns(pick.window_s), peaks)

    def add_motion(self, motion: Motion) -> None:
        if self._accepted and _is_knock(motion):
            return
        if self.onset_ns is not None and motion.time_ns <= self.onset_ns:
            return
        # A later trigger, such as the S wave's, takes this earthquake's own P coda for its noise.
        if motion.onset_ns != self._noise_onset_ns and (
            self._is_own(motion.onset_ns) or (not self._picks and self._noise_onset_ns is None)
        ):
            self._noise_onset_ns = motion.onset_ns
            self.noise = _noise(
                motion.a_noise_ms2, motion.v_noise_ms, motion.d_noise_m, motion.long_d_noise_m
            )
        self.lowest_hz = motion.lowest_hz
        vertical = (motion.za_ms2, motion.zv_ms, motion.zd_m)
        horizontal = (motion.ha_ms2 or 0.0, motion.hv_ms or 0.0, motion.hd_m or 0.0)
        peaks = Peaks(*vertical, *horizontal, motion.long_d_m, motion.clipped)
        self._add_peaks(motion.time_ns, peaks)

    def pick_within(self, window_s: float) -> Pick | None:
        """The longest look that is no longer than this."""
        count = bisect_right(self._windows_s, window_s)
        return self._picks[self._windows_s[count - 1]] if count else None

    def peaks_until(self, time_ns: int) -> Peaks | None:
        steps = bisect_right(self._times_ns, time_ns)
        return self._peaks[steps - 1] if steps else None

    def reached_ns(self, ha_ms2: float) -> int:
        """When the horizontal acceleration first reached this, which it must have done."""
        return self._times_ns[bisect_left(self._peaks, ha_ms2, key=attrgetter("ha"))]

    def _is_own(self, onset_ns: int | None) -> bool:
        if onset_ns is None or self.onset_ns is None:
            return False
        return abs(onset_ns - self.onset_ns) <= _SAME_ONSET_NS

    def _add_peaks(self, time_ns: int, peaks: Peaks) -> None:
        self.heard_ns = max(self.heard_ns, time_ns)
        place = bisect_right(self._times_ns, time_ns)
        if place:
            if all(map(le, peaks, self._peaks[place - 1])):
                return
            peaks = peaks.joined(self._peaks[place - 1])
        self._times_ns.insert(place, time_ns)
        self._peaks.insert(place, peaks)
        for later in range(place + 1, len(self._peaks)):
            self._peaks[later] = peaks.joined(self._peaks[later])
        if len(self._peaks) > _MAX_STEPS:
            del self._peaks[_MAX_STEPS // 2 : -1 : 2], self._times_ns[_MAX_STEPS // 2 : -1 : 2]


def _noise(a_ms2: float, v_ms: float, d_m: float, long_d_m: float) -> Peaks:
    across = (_VECTOR * a_ms2, _VECTOR * v_ms, _VECTOR * d_m)
    return Peaks(a_ms2, v_ms, d_m, *across, _WANDER * max(long_d_m, v_ms))


def _is_knock(motion: Motion) -> bool:
    """Motion that the station itself doubts, and that is too sharp for the ground."""
    a_ms2, v_ms = max(motion.za_ms2, motion.ha_ms2 or 0.0), max(motion.zv_ms, motion.hv_ms or 0.0)
    return a_ms2 > _KNOCK_RAD_S * v_ms and motion.p_quake < BELIEVED
