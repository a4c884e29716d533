"""One spell of shaking, and its motion reports."""

import math

import numpy as np

from forewave.dsp.features import STEP_S
from forewave.dsp.peaks import all_below, first_reaching
from forewave.messages.station import BELIEVED, Motion, Pick
from forewave.models.motion import LEAST_MS2
from forewave.station.ingest.signals import (
    ACCELERATION,
    LOW_BAND_ACCELERATION,
    SHORT_DISPLACEMENT,
    Signals,
)
from forewave.station.ingest.timeline import Stamp, Timeline, capped
from forewave.station.motion.attribution import MotionAttribution
from forewave.station.motion.sustained import Sustained
from forewave.station.picking.open_pick import OpenPick
from forewave.station.settings import StationSettings
from forewave.units import G_MS2

UNTRIGGERED_MS2 = 0.08  # chosen: under 0.01 g, so that a missed onset hides no shaking
_LOWEST_RUNG_MS2 = 0.003 * G_MS2  # chosen: about where shaking is first felt
_RUNG_RATIO = 1.15  # chosen: reports a level within 15%, in few messages
_FAINT_MS2 = 0.01  # chosen: unbelieved motion below this is not worth a report
_OVER_NOISE = 2.0  # chosen: motion within twice the noise is over
_CODA_SHARE = 0.05  # chosen: of its peak, at which an earthquake is over
_UNBELIEVED_S = 30.0  # chosen: a machine that keeps running becomes the background
_BELIEVED_S = (15.0, 300.0)  # chosen: waits for the S wave, and outlasts a great earthquake
_RUNNING_S = 3  # chosen: a machine keeps its size this long, and a knock does not
_LULL_S = 4.0  # chosen: a shorter pause does not end the shaking
_CONDITION_S = 2.0  # chosen: enough samples to show a dead or clipped channel
_LARGEST = capped(math.inf)
_MOTION = slice(ACCELERATION, SHORT_DISPLACEMENT + 1)


class Episode:
    """Reports every 0.5 s, and at each sample that lifts a running peak by a rung of a ladder."""

    def __init__(
        self,
        settings: StationSettings,
        signals: Signals,
        sustained: Sustained,
        onset: int,
        onset_ns: int,
        known_at: int,
    ) -> None:
        self.over = False
        self.attribution = MotionAttribution(signals, onset, onset_ns)
        self.reported_to = self._searched_to = self._step_from = self._active_at = onset
        self._settings = settings
        self._signals = signals
        self._sustained = sustained
        self._levels = (0.0, 0.0)
        self._noise_ms2 = self.attribution.latest.noise[0]
        self._known_at = known_at
        self._set_grid(onset, 1)
        self._rungs = [_LOWEST_RUNG_MS2, _LOWEST_RUNG_MS2]  # vertical, horizontal
        self._peak_ms2 = 0.0  # of the believed earthquake
        self._machine_ms2 = (0.0, 0.0)  # vertical and horizontal, of what ran before it
        self._step_size_ms2 = 0.0
        self._clipped = False
        before = signals.condition(onset - signals.samples(_CONDITION_S), known_at)
        self._horizontals = before.live_horizontals > 0

    def note_trigger(self, open_pick: OpenPick, known_at: int) -> None:
        self.attribution.note_trigger(open_pick)
        self._active_at = known_at
        if not self.attribution.believed:
            shaken = self._levels[0] > 0
            self._machine_ms2 = (0.0, 0.0) if shaken else _running(self._signals, open_pick.onset)
            self._rungs = [_LOWEST_RUNG_MS2, _LOWEST_RUNG_MS2]

    def note_pick(self, open_pick: OpenPick, pick: Pick, known_at: int) -> None:
        """A believed pick accounts for the motion since its onset, which is reported at once."""
        quake = self.attribution.quake
        if not self.attribution.note_pick(open_pick, known_at):
            return
        if self.attribution.quake is not quake:
            self._peak_ms2, self._rungs = 0.0, [_LOWEST_RUNG_MS2, _LOWEST_RUNG_MS2]
        self.reported_to = min(self.reported_to, open_pick.onset)
        self._known_at = known_at
        self._set_grid(open_pick.onset, round(pick.window_s / STEP_S))

    def reports(self, end: int, timeline: Timeline, stamp: Stamp) -> list[Motion]:
        """The reports that fall due once `end` samples are known."""
        reports = []
        while not self.over and end >= self._known_at:
            step_end = max(self._step_end, self._known_at)
            rung_at = self._next_rung(min(end, step_end))
            if rung_at is None and step_end > end:
                break
            at = step_end if rung_at is None else max(rung_at, self._known_at)
            report = self._report(at, at == step_end, timeline, stamp)
            if report:
                reports.append(report)
        return reports

    def _set_grid(self, onset: int, steps: int) -> None:
        """Regular reports fall on the samples at which the picks of this onset do."""
        self._grid, self._steps = onset, steps
        self._step_end = onset + self._signals.samples(steps * STEP_S) + 1

    def _next_rung(self, end: int) -> int | None:
        start = self._searched_to
        if start >= end:
            return None
        motion = self._signals.get(self._signals.layout.shaking, ACCELERATION, start, end)
        if (first := first_reaching(motion, *self._rungs)) is not None:
            return start + first + 1
        self._searched_to = end
        return None

    def _report(self, end: int, regular: bool, timeline: Timeline, stamp: Stamp) -> Motion | None:
        start = self.reported_to
        self.reported_to = self._searched_to = end
        shaking = self._signals.layout.shaking
        vertical, across, whole = self._signals.vector_peaks(shaking, _MOTION, start, end)
        if not sum(whole) < _LARGEST:
            vertical, across, whole = (list(map(capped, it)) for it in (vertical, across, whole))
        (za_ms2, zv_ms, _, zd_m), (ha_ms2, hv_ms, _, hd_m), long_d_m = vertical, across, whole[2]
        for side, peak_ms2 in enumerate((za_ms2, ha_ms2)):
            if peak_ms2 * _RUNG_RATIO > self._rungs[side]:  # else its rung is no higher
                self._rungs[side] = max(self._rungs[side], _rung_over(peak_ms2))
        size_ms2 = max(za_ms2, ha_ms2 / 2)
        self._step_size_ms2 = max(self._step_size_ms2, size_ms2)
        if regular:
            self._measure_step(end)
        origin = self.attribution.owner(size_ms2, start, end, timeline)
        if origin.p_quake >= BELIEVED:  # what is surely the earthquake's
            za_ms2 = max(za_ms2 - self._machine_ms2[0], 0.0)
            ha_ms2 = max(ha_ms2 - self._machine_ms2[1], 0.0)
        if origin is self.attribution.quake:
            self._peak_ms2 = max(self._peak_ms2, za_ms2, ha_ms2)
        if regular and not self._end_step(end):
            return None
        horizontals, settings = self._horizontals or ha_ms2 > _FAINT_MS2, self._settings
        return Motion(
            station=settings.id,
            issued_ns=stamp.at(end, timeline),
            time_ns=timeline.time_ns(end - 1),
            onset_ns=origin.onset_ns,
            latitude=settings.latitude,
            longitude=settings.longitude,
            p_quake=origin.p_quake,
            za_ms2=za_ms2,
            zv_ms=zv_ms,
            zd_m=zd_m,
            ha_ms2=ha_ms2 if horizontals else None,
            hv_ms=hv_ms if horizontals else None,
            hd_m=hd_m if horizontals else None,
            long_d_m=long_d_m,
            a_noise_ms2=origin.noise[0],
            v_noise_ms=origin.noise[1],
            d_noise_m=origin.noise[3],
            long_d_noise_m=origin.noise[2],
            sustained_ms2=capped(self._levels[0]),
            sustained_ms=capped(self._levels[1]),
            clipped=self._clipped,
            lowest_hz=self._signals.layout.lowest_hz[self._signals.layout.vertical],
            timing_ok=stamp.timing_ok,
        )

    def _measure_step(self, end: int) -> None:
        signals = self._signals
        # A believed earthquake's peaks already count, so every other half second will do.
        attribution = self.attribution
        if self._steps % 2 and attribution.believed and not (attribution.suspect or self._clipped):
            return
        condition = signals.condition(end - signals.samples(_CONDITION_S), end)
        self._clipped = condition.clipped(signals.layout.shaking)
        self._horizontals = condition.live_horizontals > 0
        self._levels = self._sustained.measure(end, self._horizontals)
        self.attribution.note_sustained(self._levels[0] / 2)

    def _end_step(self, end: int) -> bool:
        """Closes a half second, and says whether it is worth a report."""
        signals = self._signals
        peak_ms2, self._step_size_ms2 = self._step_size_ms2, 0.0
        start, self._step_from = min(self._step_from, end - 1), end
        while self._step_end <= end:
            self._set_grid(self._grid, self._steps + 1)
        believed = self.attribution.believed
        trusted_ms2 = self.attribution.end_step(peak_ms2, start, end)
        if trusted_ms2 is not None:  # a knock must not leave the ladder out of reach
            self._rungs = [min(rung, _rung_over(2 * trusted_ms2)) for rung in self._rungs]
        active = self._is_active(peak_ms2, end, believed) or self._levels[0] > 0
        if active or first_shaking(signals, start, end) is not None:
            self._active_at = end
        self.over = end - self._active_at >= signals.samples(_LULL_S)
        return believed or self._active_at == end

    def _is_active(self, peak_ms2: float, end: int, believed: bool) -> bool:
        rate_hz, noise_ms2 = self._signals.rate_hz, _OVER_NOISE * self._noise_ms2
        if believed and self.attribution.quake:
            age_s = (end - self.attribution.quake.onset) / rate_hz
            level_ms2 = max(noise_ms2, min(_CODA_SHARE * self._peak_ms2, 2 * _FAINT_MS2))
            return age_s < _BELIEVED_S[0] or (age_s < _BELIEVED_S[1] and peak_ms2 > level_ms2)
        age_s = (end - self.attribution.latest.onset) / rate_hz
        return age_s < _UNBELIEVED_S and peak_ms2 > max(noise_ms2, _FAINT_MS2)


def first_shaking(signals: Signals, start: int, end: int) -> int | None:
    """The first sample whose motion below 10 Hz is reported even without a trigger."""
    low_band = signals.get(signals.layout.shaking, LOW_BAND_ACCELERATION, start, end)
    if all_below(low_band, UNTRIGGERED_MS2):
        return None
    over = (np.abs(low_band) >= UNTRIGGERED_MS2).any(axis=0)
    return start + int(over.argmax()) if over.any() else None


def _running(signals: Signals, onset: int) -> tuple[float, float]:
    """The vertical and horizontal peaks that every second before an onset reached, if loud."""
    second = signals.samples(1.0)
    motion = signals.get(signals.layout.shaking, ACCELERATION, onset - _RUNNING_S * second, onset)
    squares = np.square(motion[:, motion.shape[1] % second :])
    if not squares.size:
        return 0.0, 0.0
    both = np.array((squares[0], np.add.reduce(squares[1:]))).reshape(2, -1, second)
    vertical, horizontal = np.sqrt(both.max(axis=2).min(axis=1)).tolist()
    return (vertical, horizontal) if max(vertical, horizontal) >= LEAST_MS2 else (0.0, 0.0)


def _rung_over(peak_ms2: float) -> float:
    if peak_ms2 < _LOWEST_RUNG_MS2:
        return _LOWEST_RUNG_MS2
    rungs = math.floor(math.log(peak_ms2 / _LOWEST_RUNG_MS2, _RUNG_RATIO) + 1e-9) + 1
    return _LOWEST_RUNG_MS2 * _RUNG_RATIO**rungs
