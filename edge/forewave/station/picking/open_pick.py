"""One trigger, followed from its onset until its picks end."""

import math
from dataclasses import replace
from typing import Literal

from forewave.dsp.features import STEP_S, WINDOWS_S
from forewave.dsp.peaks import first_reaching
from forewave.messages.station import Pick
from forewave.physics.tau_c_pd import WARNING_PD_M
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.discrimination.window import Window
from forewave.station.ingest.signals import (
    ACCELERATION,
    DISPLACEMENT,
    VELOCITY,
    Condition,
    Signals,
)
from forewave.station.ingest.timeline import capped
from forewave.station.picking.p_wave import PWave
from forewave.station.picking.trigger import Detection
from forewave.station.settings import StationSettings

CLASSIFIED_S = WINDOWS_S[-1]
_LEAST_S = 4.0  # chosen: the longest P window that a magnitude method uses
_MOST_S = 12.0  # limit: how long a growing P wave is followed
_GROWTH_RATIO = 1.05  # chosen: a peak that rises by less has stopped growing
_GROWTH_WITHIN_S = 2.0  # chosen: a rupture may pause this long
_BEFORE_S = 2.5  # chosen: covers what the features need before the onset
_CONDITION_S = 1.5  # chosen: enough samples to show a dead or clipped channel
_NOISE_S = 2.0  # chosen: as for the pick's own acceleration noise
_S_OVER_P = 2.0  # chosen: an S wave at least doubles the horizontals
_CLEAR_OF_NOISE = 5.0  # chosen: the accelerometer's noise then adds little to a peak
_PEAKS = slice(ACCELERATION, VELOCITY + 1)
_DISPLACEMENT = slice(DISPLACEMENT, DISPLACEMENT + 1)

_Classified = tuple[float, float | None, float | None, str, Literal["P", "S"]]


class OpenPick:
    """Makes a pick each time `due` samples are known. `due` is None once it is over."""

    def __init__(
        self,
        settings: StationSettings,
        signals: Signals,
        discriminator: Discriminator,
        trigger: Detection,
        onset_ns: int,
    ) -> None:
        self.onset = trigger.onset
        self.onset_ns = onset_ns
        self.due: int | None = trigger.known_at
        self.pick: Pick | None = None  # the latest
        self.p_quake = 0.0  # of that pick
        self._settings = settings
        self._signals = signals
        self._discriminator = discriminator
        self._known_at = trigger.known_at
        self._wave = PWave(signals, 0, trigger.onset)
        self._window_s = 0.0
        self._p_window_s = 0.0
        self._measured_to = trigger.onset
        self._grew_at_s = 0.0
        self._horizontal_peaks = [0.0, 0.0]
        self._s_arrived = False
        self._clipped = False
        self._fast_from: int | None = None

    def next_pick(self, issued_ns: int, timing_ok: bool, disturbed: bool) -> Pick:
        """While the P wave is `disturbed` by something else, its measures stand still."""
        window_s = self._window_s
        start = self._measured_to
        end = self._end_of(window_s) if window_s else min(self._known_at, self._end_of(STEP_S))
        condition = self._signals.condition(end - self._signals.samples(_CONDITION_S), end)
        rows = self._rows(end, condition)
        vertical, horizontal = self._peaks(rows, start, end)
        if window_s:
            self._clipped = self._clipped or condition.clipped(rows)
            self._measured_to = end
            if not disturbed:
                self._measure(end, vertical, horizontal)
        else:
            self._wave.extend_peaks(end)
        wave, settings = self._wave, self._settings
        prior, p_quake, log_ratio, reason, phase = self._classify(rows, end)
        self.pick = Pick(
            station=settings.id,
            issued_ns=issued_ns,
            onset_ns=self.onset_ns,
            window_s=window_s,
            latitude=settings.latitude,
            longitude=settings.longitude,
            prior=prior,
            p_quake=p_quake,
            log_ratio=log_ratio,
            reason=reason,
            phase=phase,
            za_ms2=capped(vertical[0]),
            zv_ms=capped(vertical[1]),
            ha_ms2=capped(horizontal[0]) if horizontal else None,
            hv_ms=capped(horizontal[1]) if horizontal else None,
            p_window_s=self._p_window_s,
            pa_ms2=capped(wave.peaks[0]),
            pv_ms=capped(wave.peaks[1]),
            pd_m=capped(wave.peaks[2]),
            pa_noise_ms2=wave.noise[0],
            pv_noise_ms=wave.noise[1],
            pd_noise_m=wave.noise[2],
            tau_c_s=wave.tau_c_s and capped(wave.tau_c_s),
            tau_p_s=wave.tau_p_s and capped(wave.tau_p_s),
            bands=wave.bands,
            azimuth_deg=wave.azimuth_deg,
            clipped=self._clipped,
            lowest_hz=self._signals.layout.lowest_hz[wave.row],
            timing_ok=timing_ok,
        )
        self.p_quake = p_quake or 0.0
        self._schedule(self.pick, end)
        return self.pick

    def fast_rule_at(self, end: int) -> int | None:
        """The count of samples, if before the next pick, at which Pd reaches 0.5 cm."""
        start = self._fast_from
        if start is None or self.due is None or start >= min(end, self.due - 1):
            return None
        end = min(end, self.due - 1)
        displacement_m = self._signals.get(self._wave.row, _DISPLACEMENT, start, end)
        first = first_reaching(displacement_m, WARNING_PD_M, math.inf)
        self._fast_from = end if first is None else start + first
        return None if first is None else start + first + 1

    def fast_pick(self, end: int, issued_ns: int) -> Pick:
        """The last pick with the Pd of this moment. It is for the on-site estimate alone."""
        assert self.pick is not None
        self._fast_from = None
        pd_m = abs(self._signals.get(self._wave.row, DISPLACEMENT, end - 1, end).item())
        return replace(self.pick, pd_m=capped(pd_m), issued_ns=issued_ns)

    def _end_of(self, window_s: float) -> int:
        return self.onset + self._signals.samples(window_s) + 1

    def _rows(self, end: int, condition: Condition) -> slice:
        """The channels to measure on: three if they all work, else a vertical."""
        signals, layout = self._signals, self._signals.layout
        if self._wave.row != layout.vertical and self._outgrew_geophone(end, condition):
            measured_to = self._wave.end
            self._wave = PWave(signals, layout.vertical, self.onset)
            if measured_to > self.onset:
                self._wave.extend(measured_to, False)
        row = self._wave.row
        whole = row == layout.vertical and condition.live_horizontals == 2
        return slice(row, row + (3 if whole else 1))

    def _outgrew_geophone(self, end: int, condition: Condition) -> bool:
        """The accelerometer beside a geophone measures better once it is clear of noise."""
        if self._window_s > _LEAST_S:  # the samples before the onset are no longer at hand
            return False
        signals, row, onset = self._signals, self._signals.layout.vertical, self.onset
        noise_ms2 = signals.peaks(row, _PEAKS, onset - signals.samples(_NOISE_S), onset)[0]
        loud = signals.peaks(row, _PEAKS, onset, end)[0] > _CLEAR_OF_NOISE * noise_ms2
        return loud or condition.clipped(slice(0, 1))

    def _peaks(self, rows: slice, start: int, end: int) -> tuple[list[float], list[float]]:
        """Peak acceleration and velocity, of the vertical and of the horizontal vector."""
        vertical, across, _ = self._signals.vector_peaks(rows, _PEAKS, start, end)
        return vertical, across if rows.stop - rows.start > 1 else []

    def _measure(self, end: int, vertical: list[float], across: list[float]) -> None:
        wave = self._wave
        if across and not self._s_arrived:
            # An S wave is a jump of the horizontals that the vertical does not share.
            before = self._horizontal_peaks
            self._s_arrived = (
                self._window_s > STEP_S
                and across[0] > _S_OVER_P * max(before[0], vertical[0], wave.peaks[0])
                and across[1] > _S_OVER_P * max(before[1], vertical[1], wave.peaks[1])
            )
            self._horizontal_peaks = list(map(max, before, across))
        if not self._s_arrived:
            _, pv_ms, pd_m = wave.peaks
            wave.extend(end, bool(across))
            self._p_window_s = self._window_s
            if wave.peaks[1] > _GROWTH_RATIO * pv_ms or wave.peaks[2] > _GROWTH_RATIO * pd_m:
                self._grew_at_s = self._window_s

    def _classify(self, rows: slice, end: int) -> _Classified:
        last = self.pick
        if last is None:
            return self._discriminator.prior_at_trigger(self.onset_ns), None, None, "", "P"
        stands = self._window_s > CLASSIFIED_S
        said = last if stands else self._discriminator.classify(self._window(rows, end))
        return said.prior, said.p_quake, said.log_ratio, said.reason, said.phase

    def _window(self, rows: slice, end: int) -> Window:
        signals = self._signals
        start = max(self.onset - signals.samples(_BEFORE_S), signals.first)
        copy = signals.window(rows, start, self.onset, end)
        copy.setflags(write=False)
        return Window(
            onset_ns=self.onset_ns,
            window_s=self._window_s,
            sample_rate_hz=signals.rate_hz,
            onset_index=self.onset - start,
            raw_ms2=copy[0],
            acceleration_ms2=copy[1],
            velocity_ms=copy[2],
        )

    def _schedule(self, pick: Pick, end: int) -> None:
        window_s = self._window_s
        in_p_wave = pick.believed and not self._s_arrived
        growing = in_p_wave and window_s - self._grew_at_s < _GROWTH_WITHIN_S
        self._fast_from = end if in_p_wave and pick.pd_m < WARNING_PD_M else None
        if window_s < _LEAST_S or (growing and window_s < _MOST_S):
            self._window_s += STEP_S
            self.due = max(self._end_of(self._window_s), self._known_at)
        else:
            self.due = None
