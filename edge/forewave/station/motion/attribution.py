"""Whose shaking it is: a believed earthquake's, or that of something that broke in on it."""

import math
from collections import deque
from operator import sub
from typing import NamedTuple

from forewave.dsp.features import STEP_S
from forewave.dsp.peaks import extremes, peaks
from forewave.messages.station import BELIEVED
from forewave.models.motion import LEAST_MS2
from forewave.station.ingest.signals import LOW_BAND_ACCELERATION, VELOCITY, Signals
from forewave.station.ingest.timeline import Timeline, capped
from forewave.station.picking.open_pick import CLASSIFIED_S, OpenPick
from forewave.station.picking.p_wave import noise_peaks

_ANY_JUMP = 10.0  # chosen: an earthquake seldom grows tenfold at once
_SHARP_JUMP = 3.0  # chosen: enough, if the motion is as sharp as a knock
_REPEAT_JUMP = 1.2  # chosen: enough, while something else is shaking the sensor
_REPEAT_S = 4.0  # chosen: spans the pause between blows
_UNPROVEN_S = 10.0  # chosen: an S wave that comes later than this builds up gradually
_SHARP_PER_S = 45.0  # chosen: acceleration over the range of velocity, for a sine of 14 Hz
_SHARP_LEAD_S = 0.2  # chosen: that range takes in the moment before the peak
_OVER_SLOW = 2.0  # chosen: the trusted size grows to this many times the motion below 10 Hz
_KNOCK_S = 0.2  # chosen: long enough to tell a knock from a wave
_FILTER_LAG_S = 0.04  # chosen: the counts show a leap this long before the filtered motion does
_TRUSTED_STEPS = 10  # chosen: 5 s of an earthquake's peaks
_RECENT_STEPS = 4  # chosen: the last 2 s of them
_CANDIDATES_KEPT = 8  # limit: memory


class Onset:
    """An onset that reports can name, with the noise before it and its pick."""

    def __init__(
        self, signals: Signals, onset: int, onset_ns: int, open_pick: OpenPick | None = None
    ):
        self.onset = onset
        self.onset_ns = onset_ns
        self.open_pick = open_pick
        self.noise = [capped(peak) for peak in noise_peaks(signals, signals.layout.vertical, onset)]

    @property
    def p_quake(self) -> float:
        return self.open_pick.p_quake if self.open_pick else 0.0


class _Intrusion(NamedTuple):
    known_at: int
    size_ms2: float
    sharp: bool


class MotionAttribution:
    """Later motion is put down to a believed earthquake, unless it leaps above its peaks.

    A leap is reported under an onset of its own until a pick of it is believed or it is
    sustained, so that a slam in a coda does not pass for shaking. Sizes are peaks with the
    horizontal halved, since an S wave lifts that alone.
    """

    def __init__(self, signals: Signals, onset: int, onset_ns: int) -> None:
        self.latest = Onset(signals, onset, onset_ns)
        self.quake: Onset | None = None
        self.suspect = False  # the last report
        self._signals = signals
        self._earlier_quake: Onset | None = None
        self._candidates: deque[Onset] = deque(maxlen=_CANDIDATES_KEPT)
        self._trusted_ms2: deque[float] = deque(maxlen=_TRUSTED_STEPS)
        self._sustained_ms2 = 0.0
        self._vouched = False  # the shaking itself has shown an earthquake
        self._leapt_at = onset
        self._step_suspect = False
        self._intrusion: _Intrusion | None = None  # the last that no earthquake explains

    @property
    def believed(self) -> bool:
        open_pick = self.quake and self.quake.open_pick
        return open_pick is not None and open_pick.p_quake >= BELIEVED

    def note_trigger(self, open_pick: OpenPick) -> None:
        if self.latest.onset == open_pick.onset:
            self.latest.open_pick = open_pick
        else:
            self.latest = Onset(self._signals, open_pick.onset, open_pick.onset_ns, open_pick)
        self._candidates.append(self.latest)

    def note_pick(self, open_pick: OpenPick, known_at: int) -> bool:
        """True if the pick shows that motion already reported was an earthquake's."""
        pick = open_pick.pick
        origin = next((each for each in self._candidates if each.open_pick is open_pick), None)
        if origin is None or pick is None or pick.window_s > CLASSIFIED_S:
            return False
        if not pick.believed:
            if origin is self.quake and self._earlier_quake:  # whose shaking it was, after all
                self.quake, self._earlier_quake = self._earlier_quake, None
            return False
        if self.is_disturbed(open_pick, known_at):
            return False
        self._trusted_ms2.append(max(pick.za_ms2, pick.pa_ms2, (pick.ha_ms2 or 0.0) / 2))
        self._intrusion, self._step_suspect = None, False
        was_suspect, self.suspect = self.suspect, False
        quake = self.quake if self.believed else None
        if quake is None or (pick.phase == "P" and origin.onset > quake.onset):
            self.quake, self._earlier_quake = origin, quake
            return True
        return was_suspect

    def note_sustained(self, level_ms2: float) -> None:
        self._sustained_ms2 = level_ms2
        self._vouched |= level_ms2 > 0
        if self._intrusion and self._intrusion.size_ms2 < _SHARP_JUMP * level_ms2:
            self._intrusion = None

    def is_disturbed(self, open_pick: OpenPick, known_at: int) -> bool:
        """Whether a knock, or a trigger that has yet to be believed, broke in on this P wave."""
        intrusion, signals = self._intrusion, self._signals
        if intrusion is None or intrusion.known_at <= open_pick.onset + signals.samples(STEP_S) + 1:
            return False
        too_soon_to_tell = known_at - intrusion.known_at < signals.samples(_KNOCK_S)
        return intrusion.sharp or too_soon_to_tell or self.latest.open_pick not in (None, open_pick)

    def owner(self, size_ms2: float, start: int, end: int, timeline: Timeline) -> Onset:
        """The origin of the samples from `start` to `end`, which peaked at this size."""
        quake, was_suspect, self.suspect = self.quake, self.suspect, False
        if quake is None or not self.believed:
            return self.latest
        if not was_suspect and size_ms2 <= self._trusted_ms2[-1]:  # no leap, by any measure
            return quake
        recent_ms2 = max(*list(self._trusted_ms2)[-_RECENT_STEPS:], self._sustained_ms2)
        # A pick that no shaking has borne out answers neither for a rejected one, nor for ever.
        unproven = not self._vouched and size_ms2 > LEAST_MS2
        lapsed = unproven and end - quake.onset > self._signals.samples(_UNPROVEN_S)
        again = self._after_intrusion(end) or (unproven and self._is_latest_rejected(end))
        if size_ms2 > (_REPEAT_JUMP if again else _SHARP_JUMP) * recent_ms2:
            self._leapt_at = end
        # A knock on its way through zero is still a knock.
        elif not was_suspect or end - self._leapt_at > self._signals.samples(_KNOCK_S):
            return quake
        if not was_suspect:
            sharp = self._is_sharp(size_ms2, start, end)
            far = size_ms2 > _ANY_JUMP * max(recent_ms2, *self._trusted_ms2)
            if not (sharp or again or lapsed or far):
                return quake
            if self._was_saturating(end - self._signals.samples(_FILTER_LAG_S)):
                self._trusted_ms2.append(size_ms2)
                return quake
            self._intrusion = _Intrusion(end, size_ms2, sharp)
            old = start - self.latest.onset > self._signals.samples(CLASSIFIED_S)
            if old or self.latest.p_quake >= BELIEVED:
                self.latest = Onset(self._signals, start, timeline.time_ns(start))
        elif self._intrusion and size_ms2 > self._intrusion.size_ms2:
            self._intrusion = self._intrusion._replace(size_ms2=size_ms2)
        self.suspect = self._step_suspect = True
        return self.latest

    def _is_latest_rejected(self, end: int) -> bool:
        pick = self.latest.open_pick and self.latest.open_pick.pick
        is_recent = end - self.latest.onset < self._signals.samples(_REPEAT_S)
        return bool(is_recent and pick and pick.window_s and not pick.believed)

    def _after_intrusion(self, end: int) -> bool:
        """Whether an intruder was lately at work: its next blow, or its tail, may be smaller."""
        lately = end - self._leapt_at < self._signals.samples(_REPEAT_S)
        return lately and self._intrusion is not None

    def _was_saturating(self, end: int) -> bool:
        """A wave that outgrows its sensor is full of corners, and may be of any size."""
        signals = self._signals
        start = max(end - signals.samples(STEP_S), 0)
        if self._intrusion and self._intrusion.known_at > start - signals.samples(STEP_S):
            return False  # it was a knock that came near the rails
        return signals.near_full_scale(start, end)

    def _is_sharp(self, size_ms2: float, start: int, end: int) -> bool:
        """By the range of velocity, because a cheap sensor's drift can hide a knock's peak."""
        start -= self._signals.samples(_SHARP_LEAD_S)
        velocity = self._signals.get(self._signals.layout.shaking, VELOCITY, start, end)
        vertical, *horizontal = map(sub, *extremes(velocity))
        return bool(size_ms2 > _SHARP_PER_S * max(vertical, math.hypot(*horizontal) / 2))

    def _slow_size_ms2(self, start: int, end: int) -> float:
        slow = self._signals.get(self._signals.layout.shaking, LOW_BAND_ACCELERATION, start, end)
        vertical, *horizontal = peaks(slow)
        return float(max(vertical, math.hypot(*horizontal) / 2))

    def end_step(self, size_ms2: float, start: int, end: int) -> float | None:
        """Closes a half second. If any of it was suspect, gives the size that is trusted."""
        suspect, self._step_suspect = self._step_suspect, False
        if self.believed:
            # Blows, or a machine, that grow by small steps must not climb into the trust.
            if size_ms2 > (most_ms2 := max(self._trusted_ms2)):
                slow_ms2 = 0.0 if self._after_intrusion(end) else self._slow_size_ms2(start, end)
                size_ms2 = min(size_ms2, max(most_ms2, _OVER_SLOW * slow_ms2))
            self._trusted_ms2.append(self._trusted_ms2[-1] if suspect else size_ms2)
        return max(self._trusted_ms2) if suspect else None
