"""A recursive STA/LTA in three bands, with no dead time.

The long-term average moves once a frame. It rises slowly however loud the input, and falls as
soon as the ground is quiet, so that a slam leaves no shadow. Each band has a quick test, at every
sample, and a slow one for emergent onsets, at every frame. While the ground is still disturbed
by the last trigger, a new one must also stand out from the moments just before it.
"""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from operator import add
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.station.ingest.signals import COUNTS, TRIGGER_BANDS, Signals
from forewave.units import Floats

FRAME_S = 0.25  # chosen: the averages move four times a second, which costs little
_STA_S = 0.08  # chosen: short, to fire within a few samples of a sharp onset
_LTA_FRAMES = 40  # chosen: 10 s, long beside a P wave's rise
_SLOW_FRAMES = 4  # chosen: 1 s, to gather an emergent onset
_WARM_FRAMES = 7  # chosen: the least that gives a noise level
_MEMORY_FRAMES = 16  # chosen: 4 s, which spans several blows
_DEAF_FRAMES = 2  # chosen: the quick test skips the rise of the last onset
_SLOW_DEAF_FRAMES = _SLOW_FRAMES + 3  # chosen: until that onset has left the slow window
_QUICK_RATIOS = (12.0, 16.0, 22.0)  # chosen: of energy, by band; a narrow one varies more
_SLOW_RATIOS = (3.5, 5.0, 8.0)  # chosen: lower, as a longer average varies less
_QUICK_JUMP = 8.0  # chosen: over the recent STA, so that a coda does not fire
_SLOW_JUMP = 6.0  # chosen: likewise, over the loudest recent half second
_LULL_JUMP = 12.0  # chosen: likewise, over the lulls between blows
_CALM_RATIO = 2.0  # chosen: under this STA/LTA, a disturbance is over
_LTA_CAP_RATIO = 4.0  # limit: how much one loud frame lifts the LTA
_FLOOR_M2S4 = 2e-5**2  # limit: the LTA, at a thousandth of the weakest shaking that matters
_PEAK_FRAMES = 4  # chosen: the last frame's peak STA, and the three that a jump must pass
_NO_COUNTS = np.array([])

Hit = tuple[int, int, bool]  # the count of samples that it took, the band, and whether it was slow


class Leeway(NamedTuple):
    """No trigger comes while each band stays within its limits."""

    limits: list[tuple[float, float]]  # of the STA, and of the sum of `slow_samples` squares
    sta_weight: float
    slow_samples: int


@lru_cache(maxsize=8)
def _frame_averages(frame: int, weight: float) -> Floats:
    """From (the STA before a frame, its squares) to (the STA at each sample, the mean square).

    This is the recursion of Allen (1978), unrolled.
    """
    lags = np.arange(frame) - np.arange(-1, frame)[:, None]
    matrix = np.where(lags >= 0, weight * (1 - weight) ** np.maximum(lags, 0), 0.0)
    matrix[0] /= weight
    return np.column_stack((matrix, np.r_[0.0, np.full(frame, 1 / frame)]))


class _Band:
    __slots__ = ("_peaks", "_quick", "_slow", "calm", "energies", "limit", "lta", "sta")

    def __init__(self, quick: float, slow: float) -> None:
        self._quick, self._slow = quick, slow
        self.sta = 0.0  # at the start of this frame
        self.lta = _FLOOR_M2S4
        self.limit = math.inf  # of the STA, in this frame
        self.calm = True
        self.energies: deque[float] = deque(maxlen=_MEMORY_FRAMES)
        self._peaks: deque[float] = deque(maxlen=_PEAK_FRAMES)

    def end_frame(self, energy: float, peak: float, frames: int, disturbed: bool) -> bool:
        """Takes the frame's mean square and highest STA, and says whether the slow test fires."""
        energies, lta = self.energies, self.lta
        energies.append(energy)
        self._peaks.append(peak)
        if frames <= _WARM_FRAMES:
            self.lta = max(sum(energies) / frames, _FLOOR_M2S4)
            return False
        oldest = energies[-4]
        slow = (oldest + energies[-3] + energies[-2] + energy) / _SLOW_FRAMES
        fires = slow > self._slow * lta
        if fires and disturbed:
            fires = self._stands_out(slow)
        self.calm = slow < _CALM_RATIO * lta
        cap = _LTA_CAP_RATIO * lta  # `min` would take a third of this method's time
        lta += ((cap if cap < oldest else oldest) - lta) / (
            frames if frames < _LTA_FRAMES else _LTA_FRAMES
        )
        if lta > 2 * slow and lta > 2 * energies[0]:  # in a coda, the oldest is seldom lower
            lta = min(lta, 2 * max(energies))
        self.lta = lta if lta > _FLOOR_M2S4 else _FLOOR_M2S4
        return fires

    def _stands_out(self, slow: float) -> bool:
        """The last second is louder than those before it, or its quietest frame than theirs.

        Blows and spikes leave quiet frames between them, and an earthquake fills those in.
        """
        e = list(self.energies)
        before = e[: -_SLOW_FRAMES - 2]
        if slow > _SLOW_JUMP * max(map(add, before, before[1:])) / 2:
            return True
        lull = min(e[-_SLOW_FRAMES:])
        if lull < self._slow * self.lta or lull < _LULL_JUMP * min(e[-8:-4]):
            return False
        return lull > _LULL_JUMP * max(map(min, e, e[1:], e[2:], e[3:-_SLOW_FRAMES]))

    def set_limit(self, disturbed: bool) -> None:
        self.limit = self._quick * self.lta
        if disturbed:
            peaks = self._peaks
            self.limit = max(self.limit, _QUICK_JUMP * max(peaks[0], peaks[1], peaks[2]))


class _Frames:
    """Of the first channel of `signals`."""

    def __init__(self, signals: Signals, sensitivity: float) -> None:
        self.start = signals.end  # of the frame that is not yet whole
        self.length = round(FRAME_S * signals.rate_hz)
        self.armed = False
        self._signals = signals
        self._weight = min(1.0, 1 / (_STA_S * signals.rate_hz))
        self._ratios = [
            (quick / sensitivity, 1 + (slow - 1) / sensitivity)
            for quick, slow in zip(_QUICK_RATIOS, _SLOW_RATIOS, strict=True)
        ]

    def _leeway(
        self, until: int, frames: float, levels: Sequence[tuple[float, Sequence[float]]]
    ) -> Leeway | None:
        """From each band's LTA and energies, however far the LTA falls before `until`."""
        ahead, slow_samples = (until - self.start) // self.length, _SLOW_FRAMES * self.length
        if not self.armed or ahead >= _MEMORY_FRAMES:
            return None
        limits, fall = [], (1 - 1 / min(frames, _LTA_FRAMES)) ** ahead
        for (quick, slow), (lta, energies) in zip(self._ratios, levels, strict=True):
            lta = max(min(lta, 2 * max(energies[ahead - _MEMORY_FRAMES :])) * fall, _FLOOR_M2S4)
            limits.append((quick * lta, slow * lta * slow_samples))
        return Leeway(limits, self._weight, slow_samples)


class Frames(_Frames):
    def __init__(self, signals: Signals, sensitivity: float) -> None:
        super().__init__(signals, sensitivity)
        self._bands = [_Band(*ratios) for ratios in self._ratios]
        self._averages = _frame_averages(self.length, self._weight)
        self._inputs = np.zeros((len(self._bands), 1 + self.length))
        self._stas, self._squares = self._inputs[:, 0], self._inputs[:, 1:]
        self._frames = 0
        self._since_trigger = _MEMORY_FRAMES  # frames
        self._disturbed = False

    def leeway(self, until: int) -> Leeway | None:
        """For the samples before `until`. None while the ground is disturbed."""
        if self._disturbed:
            return None
        levels = [(band.lta, list(band.energies)) for band in self._bands]
        return self._leeway(until, self._frames, levels)

    def scan(self) -> list[Hit]:
        """The triggers among the samples added since the last scan."""
        signals, triggers = self._signals, []
        if (frames := (signals.end - self.start) // self.length) == 1:
            triggers = self._scan_frame()
        elif frames:
            triggers = self._scan_frames(frames)
        start, end = self.start, signals.end
        if start < end:
            passed = signals.get(0, TRIGGER_BANDS, start, end)
            sums = passed.dot(passed.T).tolist()
            for number, band in enumerate(self._bands):
                # The STA cannot have passed this, so a quiet packet need not work it out.
                if band.sta + self._weight * sums[number][number] > band.limit:
                    self._squares[:, : end - start] = passed * passed
                    sta = self._inputs.dot(self._averages)[:, : end - start]
                    return triggers + self._fire_quick(sta, start)
        return triggers

    def _fire_quick(self, sta: Floats, start: int) -> list[Hit]:
        over = sta > np.array([[band.limit] for band in self._bands])
        if not over.any():
            return []
        first = int(over.any(axis=0).argmax())
        return self._fire(start + first + 1, int(over[:, first].argmax()), slow=False)

    def _scan_frame(self) -> list[Hit]:
        start = self.start
        np.square(self._signals.get(0, TRIGGER_BANDS, start, start + self.length), self._squares)
        averages = self._inputs.dot(self._averages)
        self._stas[...] = averages[:, -2]
        levels = []
        for band, sta in zip(self._bands, averages.tolist(), strict=True):
            energy, band.sta = sta.pop(), sta[-1]
            levels.append((band, energy, max(sta)))
        return self._end_frame(levels, averages[None], 0)

    def _scan_frames(self, frames: int) -> list[Hit]:
        """The same for many: the STA at the start of each is all that passes between them."""
        start, bands, carried = self.start, self._bands, self._averages[0]
        passed = self._signals.get(0, TRIGGER_BANDS, start, start + frames * self.length)
        averages = np.square(passed).reshape(-1, self.length).dot(self._averages[1:])
        gained, kept, stas = iter(averages[:, -2].tolist()), carried.item(-2), []
        for band in bands:
            for gain in islice(gained, frames):
                stas.append(band.sta)
                band.sta = kept * band.sta + gain
        self._stas[...] = [band.sta for band in bands]
        averages += np.multiply.outer(stas, carried)
        energies, peaks = averages[:, -1].tolist(), np.maximum.reduce(averages[:, :-1], 1).tolist()
        by_frame, triggers = averages.reshape(len(bands), frames, -1).swapaxes(0, 1), []
        owners = [band for band in bands for _ in range(frames)]
        levels = list(zip(owners, energies, peaks, strict=True))
        for frame in range(frames):
            triggers += self._end_frame(levels[frame::frames], by_frame, frame)
        return triggers

    def _end_frame(
        self, levels: list[tuple[_Band, float, float]], averages: Floats, frame: int
    ) -> list[Hit]:
        """Takes each band's mean square and highest STA, and [frame, band, sample] of the STA."""
        start, bands, triggers = self.start, self._bands, []
        end = self.start = start + self.length
        for band, _, peak in levels:
            if peak > band.limit:
                triggers = self._fire_quick(averages[frame, :, :-1], start)
        if self._is_dead(start, end):
            return triggers
        frames = self._frames = self._frames + 1
        self._since_trigger += 1
        self.armed = frames >= _WARM_FRAMES
        disturbed = self._disturbed
        fired = [band.end_frame(energy, peak, frames, disturbed) for band, energy, peak in levels]
        if True in fired and self._since_trigger > _SLOW_DEAF_FRAMES:
            return self._fire(end, fired.index(True), slow=True)
        if disturbed and self._since_trigger > _SLOW_FRAMES:
            self._disturbed = not all(band.calm for band in bands)
        if self._since_trigger > _DEAF_FRAMES and self.armed:
            for band in bands:
                band.set_limit(self._disturbed)
        return triggers

    def _is_dead(self, start: int, end: int) -> bool:
        """Missing or stuck samples say nothing of the noise, and must not lower its average."""
        if self._signals.converter.rotated or self._since_trigger <= _DEAF_FRAMES:
            return False
        counts = self._signals.get(0, COUNTS, start, end)
        first, last = counts.item(0), counts.item(-1)
        if first != first and last != last:
            return True
        return first == last and self.armed and not self._disturbed and counts.min() == counts.max()

    def _fire(self, known_at: int, band: int, slow: bool) -> list[Hit]:
        self._since_trigger, self._disturbed = 0, True
        for each in self._bands:
            each.limit = math.inf
        return [(known_at, band, slow)]


class CompiledFrames(_Frames):
    """The same through the compiled helper. `trigger.c` names the numbers in its two arrays."""

    def __init__(self, signals: Signals, sensitivity: float) -> None:
        super().__init__(signals, sensitivity)
        assert compiled.kernels
        self._scan = compiled.kernels.scan_frames
        spans = (_LTA_FRAMES, _WARM_FRAMES, _DEAF_FRAMES, _SLOW_DEAF_FRAMES)
        ratios = (_QUICK_JUMP, _SLOW_JUMP, _LULL_JUMP, _CALM_RATIO, _LTA_CAP_RATIO)
        self._rules = array("d", (self.length, self._weight, *spans, *ratios, _FLOOR_M2S4))
        state = self._state = array("d", (0, _MEMORY_FRAMES, False))
        self._places: list[tuple[int, slice]] = []  # of each band's LTA and energies
        for quick, slow in self._ratios:
            lta_at = len(state) + 2
            state.extend((quick, slow, _FLOOR_M2S4, math.inf, 0.0, True))
            state.extend([0.0] * (_PEAK_FRAMES + _MEMORY_FRAMES))
            self._places.append((lta_at, slice(len(state) - _MEMORY_FRAMES, len(state))))

    def leeway(self, until: int) -> Leeway | None:
        state = self._state
        frames, _, disturbed = state[:3]
        if disturbed:
            return None
        return self._leeway(until, frames, [(state[at], state[span]) for at, span in self._places])

    def scan(self) -> list[Hit]:
        signals, start, end = self._signals, self.start, self._signals.end
        counts = _NO_COUNTS if signals.converter.rotated else signals.get(0, COUNTS, start, end)
        passed = signals.get(0, TRIGGER_BANDS, start, end)
        hits = self._scan(passed, counts, self._rules, self._state)
        self.start = end - (end - start) % self.length
        self.armed = self._state[0] >= _WARM_FRAMES
        return hits and [(start + count, band, slow) for count, band, slow in hits]
