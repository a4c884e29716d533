"""Ground that really shakes, told from the shaking itself: it needs no P wave and no pick."""

import math

import numpy as np

from forewave.dsp import shaking_features as features
from forewave.dsp.beneath_blows import lull_ms2, rumble_ms2
from forewave.dsp.beneath_hum import without_hum
from forewave.dsp.not_ground import measure_shape
from forewave.dsp.oscillation import steady_swing
from forewave.models.motion import LEAST_MS2, SHARES, ShakingClassifier
from forewave.station.ingest.signals import (
    ACCELERATION,
    LOW_BAND_ACCELERATION,
    LOW_BAND_VELOCITY,
    RAW,
    Signals,
)
from forewave.units import G_MS2, Floats

_LASTING_S = 0.2  # chosen: a spike or a knock in a tremor is briefer
_OVER_LASTING = 2.0  # chosen: an earthquake spends that long above half its peak
_SATURATING_S = 0.5  # chosen: a blow rings for less
_SLOWEST_HZ = 0.3  # chosen: slower motion is taken for tilt
_SWING_S = 2.5  # chosen: holds a cycle of the slowest swing
_SWING_HZ = (0.4, 8.5)  # chosen: what sways buildings
_HARMFUL_SWING_MS2 = 0.08 * G_MS2  # chosen: more than a machine that one would work beside
_HIDING = 1.5  # chosen: a peak this far over the low band's is mostly something faster
_OVER_LULL = 3.0  # chosen: a sine's peak is 2.6 times its size in the lulls, and a rumble's more
_SURE_BENEATH_LN = 4.5  # chosen: stricter, for a second look is a second chance to err
_TIMES_BENEATH = 3  # chosen: blows seldom disguise a rack or a slow machine for that long
_ACCELERATION = slice(ACCELERATION, ACCELERATION + 1)
_LOW_BAND = slice(LOW_BAND_ACCELERATION, LOW_BAND_VELOCITY + 1)


class _Verdicts:
    """The share of a peak that the classifier has called an earthquake's `times` running."""

    def __init__(self, classifier: ShakingClassifier, sure_ln: Floats | float, times: int) -> None:
        self._classifier = classifier
        self._sure_ln = sure_ln
        self._times = times
        self._runs = [0] * len(SHARES)

    def judge(
        self, ms2: Floats | None, rate_hz: float, saturating: bool = False
    ) -> tuple[float, float]:
        """The share, and the peak that it is of. With no motion to judge, each run ends."""
        if ms2 is None:
            self.forget()
            return 0.0, 0.0
        peak_ms2, measures = features.measure(ms2, rate_hz, saturating)
        sure = (self._classifier.log_odds(measures[None])[0] >= self._sure_ln).tolist()
        self._runs = [run + 1 if any(sure[: at + 1]) else 0 for at, run in enumerate(self._runs)]
        held = (SHARES.item(at) for at, run in enumerate(self._runs) if run >= self._times)
        return next(held, 0.0), peak_ms2

    def forget(self) -> None:
        self._runs = [0] * len(SHARES)


class Sustained:
    """The part of the last seconds' peak that is an earthquake's, or else a harmful swing."""

    def __init__(self, signals: Signals, classifier: ShakingClassifier) -> None:
        self._signals = signals
        self._limits = classifier.limits
        self._whole = _Verdicts(classifier, np.array(classifier.sure_ln), times=2)
        # A second look is a second chance to err, so each share takes the strictest threshold.
        self._under_hum = _Verdicts(classifier, max(classifier.sure_ln), times=2)
        self._under_blows = _Verdicts(classifier, _SURE_BENEATH_LN, _TIMES_BENEATH)
        self._near_range_at: int | None = None  # when an earthquake last neared the sensor's range

    def measure(self, end: int, horizontals: bool) -> tuple[float, float]:
        """Acceleration and velocity. The vertical stands in where no horizontal works."""
        signals, layout = self._signals, self._signals.layout
        rows = layout.shaking if horizontals else slice(layout.vertical, layout.vertical + 1)
        recent, side = end - signals.samples(features.PEAK_WITHIN_S), rows.stop - rows.start > 1
        (peak_ms2,) = signals.vector_peaks(rows, _ACCELERATION, recent, end)[side]
        if peak_ms2 < LEAST_MS2 or end - signals.first < signals.samples(features.LEAST_S):
            self._whole.forget()
            self._forget_beneath()
            return 0.0, 0.0
        low_peak_ms2, peak_ms = signals.vector_peaks(rows, _LOW_BAND, recent, end)[side]
        raw_ms2 = signals.get(rows, RAW, end - signals.samples(features.WINDOW_S), end)
        share, level_ms2 = self._of_whole(rows, raw_ms2, peak_ms2, end)
        # A share of a blow or a hum is a guess, and gives way to a measure of what lies beneath.
        known_ms2 = level_ms2 if share == 1 else 0.0
        if peak_ms2 >= _HIDING * low_peak_ms2 and self._fills_lulls(rows, recent, end, known_ms2):
            hidden_ms2 = max(
                self._beneath_blows(raw_ms2, low_peak_ms2), self._beneath_hum(raw_ms2, low_peak_ms2)
            )
            if hidden_ms2 > known_ms2:
                level_ms2, share = hidden_ms2, hidden_ms2 / low_peak_ms2
        else:
            self._forget_beneath()
        if level_ms2 < _HARMFUL_SWING_MS2 < peak_ms2:
            swing = raw_ms2[-2 if len(raw_ms2) == 3 else -1 :, -signals.samples(_SWING_S) :]
            swing_ms2, hz = steady_swing(swing, signals.rate_hz)
            if swing_ms2 >= _HARMFUL_SWING_MS2 and _SWING_HZ[0] <= hz <= _SWING_HZ[1]:
                return swing_ms2, swing_ms2 / (2 * math.pi * hz)
        most_ms = level_ms2 / (2 * math.pi * _SLOWEST_HZ)
        return float(level_ms2), float(min(share * peak_ms, most_ms))

    def _forget_beneath(self) -> None:
        self._under_hum.forget()
        self._under_blows.forget()

    def _of_whole(
        self, rows: slice, raw_ms2: Floats, peak_ms2: float, end: int
    ) -> tuple[float, float]:
        """The earthquake's share of the peak, and its level."""
        signals = self._signals
        start = end - signals.samples(features.WINDOW_S)
        recent = end - signals.samples(features.PEAK_WITHIN_S)
        saturating = signals.near_full_scale(start, end)
        share, raw_peak_ms2 = self._whole.judge(raw_ms2, signals.rate_hz, saturating)
        if share and self._limits.refuse(measure_shape(raw_ms2, signals.rate_hz)):
            share = 0.0
        # Corners are all that shows of a wave that outgrows its sensor, and no shape is left.
        cornered = saturating and self._keeps_saturating(recent, end)
        if share:
            self._near_range_at = end if saturating else None
        elif (
            cornered
            and start < (self._near_range_at or start) < end
            and signals.condition(recent, end).clipped(rows)
        ):
            share = 1.0
        else:
            return 0.0, 0.0
        level_ms2 = share * min(peak_ms2, raw_peak_ms2)
        if cornered:
            return share, level_ms2
        return share, min(level_ms2, self._most_ms2(signals.get(rows, ACCELERATION, recent, end)))

    def _most_ms2(self, recent_ms2: Floats) -> float:
        """The highest peak that the size which lasted bears out."""
        sizes = np.sort(features.size_ms2(recent_ms2))
        return _OVER_LASTING * float(sizes[-self._signals.samples(_LASTING_S)])

    def _keeps_saturating(self, start: int, end: int) -> bool:
        """A wave swings through the sensor's range again and again, and a blow does it once."""
        signals, length = self._signals, self._signals.samples(_SATURATING_S)
        ends = range(end, max(start, signals.first) + length - 1, -length)
        return sum(signals.near_full_scale(at - length, at) for at in ends) > 1

    def _fills_lulls(self, rows: slice, start: int, end: int, known_ms2: float) -> bool:
        """Whether the slow motion could bear out more than is known, and so is worth the work."""
        low_band_ms2 = self._signals.get(rows, LOW_BAND_ACCELERATION, start, end)
        least_ms2 = max(LEAST_MS2, known_ms2 / _OVER_LULL)
        return lull_ms2(low_band_ms2, self._signals.rate_hz) >= least_ms2

    def _beneath_blows(self, raw_ms2: Floats, low_peak_ms2: float) -> float:
        """The level of an earthquake that high-pitched blows hide."""
        rate_hz = self._signals.rate_hz
        slow_ms2 = rumble_ms2(raw_ms2, rate_hz)
        share, slow_peak_ms2 = self._under_blows.judge(slow_ms2, rate_hz)
        if slow_ms2 is None or not share or self._limits.is_rattle(measure_shape(raw_ms2, rate_hz)):
            return 0.0
        level_ms2 = share * min(slow_peak_ms2, low_peak_ms2)
        return min(level_ms2, _OVER_LULL * lull_ms2(slow_ms2, rate_hz))

    def _beneath_hum(self, raw_ms2: Floats, low_peak_ms2: float) -> float:
        """The level of an earthquake that a machine hides, which ran through the whole window."""
        signals, rate_hz = self._signals, self._signals.rate_hz
        whole = raw_ms2.shape[1] >= signals.samples(features.WINDOW_S)
        rest_ms2 = without_hum(raw_ms2, rate_hz) if whole else None
        share, rest_peak_ms2 = self._under_hum.judge(rest_ms2, rate_hz)
        if rest_ms2 is None or not share or self._limits.refuse(measure_shape(rest_ms2, rate_hz)):
            return 0.0
        recent_ms2 = rest_ms2[:, -signals.samples(features.PEAK_WITHIN_S) :]
        return min(share * min(rest_peak_ms2, low_peak_ms2), self._most_ms2(recent_ms2))
