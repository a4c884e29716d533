"""From a sensor's counts to ground acceleration, with the vertical first."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from forewave import compiled
from forewave.dsp.filters import Filter
from forewave.dsp.geophone import design
from forewave.dsp.peaks import all_below
from forewave.station.ingest.history import MOST_COUNTS
from forewave.station.ingest.layout import Layout
from forewave.units import G_MS2, Floats

_ABSURD = {"m/s2": 20 * G_MS2, "m/s": 10.0}  # limit: five times the strongest shaking on record
_PLAUSIBLE = 4.0  # chosen: in either unit; a smaller sample is not absurd, nor a loss of gravity
_LEVEL_COSINE = math.cos(math.radians(10))  # chosen: a smaller tilt changes little
_GRAVITY_G = (0.85, 1.15)  # chosen: a reading at rest in this range is gravity
_NEW_OFFSET_SIGMAS = 4.0  # chosen: noise seldom jumps so far across a gap
_TRIAL_S = 2.0  # chosen: shaking swings back through its rest sooner; a new offset does not
_REST_S = 4.0  # chosen: a few cycles of slow shaking, to find the level about which it swings
_OUTLIER_QUARTILES = 5  # chosen: samples further from the median stay out of the offset
_STEADY_S = 0.5  # chosen: absurd samples that hold this long are a new offset
_STEADY_PARTS = 10  # chosen: they hold if they move by under a tenth of the absurd


class CountsConverter:
    """Removes offset and gain, mends missing and absurd samples, and turns gravity upright."""

    def __init__(self, layout: Layout, first_counts: Floats, rate_hz: float) -> None:
        channels = layout.channels
        self.absurd_samples = 0
        self._rate_hz = rate_hz
        self._gains = np.array([[1 / channel.counts_per_unit] for channel in channels])
        self._limits = np.array([[_ABSURD[channel.unit]] for channel in channels])
        self._velocity = [channel.unit == "m/s" for channel in channels]
        self._offsets = np.array([[_level(row)] for row in first_counts])
        # For each row that is in a gap: its last absurd count, and how many have agreed.
        unheard = np.flatnonzero(np.isnan(self._offsets)).tolist()
        self._missing = dict.fromkeys(unheard, (math.nan, 0))
        self._offsets = np.nan_to_num(self._offsets)
        self._fills = [0.0] * len(channels)
        self._spreads = [0.0] * len(channels)
        # For each row whose new offset is on trial: the sum of its counts since, and how many.
        self._trials: dict[int, tuple[float, int]] = {}
        self.resumed: list[tuple[int, int]] = []  # row and sample, of gaps ended in the last block
        # At least `_REST_S`, in each channel's own unit: the end of each block, and the block.
        self._recent: deque[tuple[int, Floats]] = deque()
        self._converted = 0  # samples
        self._last: Floats | None = None
        self._differentiate = np.array(self._velocity)[:, None] if any(self._velocity) else None
        self._all_velocity = all(self._velocity)
        self._extensions = [
            (row, Filter(extension, 1))
            for row, channel in enumerate(channels)
            if (extension := design(channel.low_poles, rate_hz))
        ]
        self.at_rest = (self._offsets * self._gains)[:, 0]
        self._gravity_row = int(np.abs(self.at_rest).argmax())
        self.rotation = _upright(layout, self.at_rest)
        self.rotated = self.rotation is not None
        self._rests = [  # of the accelerometer: row, gain, and reading
            (row, self._gains.item(row), self.at_rest.item(row))
            for row, velocity in enumerate(self._velocity)
            if not velocity
        ]

    @property
    def in_gap(self) -> bool:
        return bool(self._missing)

    @property
    def mending(self) -> bool:
        return bool(self._missing or self._trials)

    def departure_ms2(self, counts: Sequence[float]) -> float:
        """How far one sample of every channel lies from where the accelerometer first rested."""
        return math.hypot(*[counts[row] * gain - rest_ms2 for row, gain, rest_ms2 in self._rests])

    def note_gap(self) -> None:
        """The next sample does not follow from the last, and may have another offset."""
        for row in range(len(self._fills)):
            self._lose(row, np.empty(0))

    def acceleration_ms2(self, counts: Floats) -> Floats:
        """Converts [channel, sample]. Samples that are of no use become NaN in `counts`."""
        self.resumed.clear()
        values, plausible = self._scaled(counts)
        if self._missing or self._trials or not plausible:
            self._mend(counts, values)
        self._remember(values)
        if self._differentiate is not None:
            last = values[:, :1] if self._last is None else self._last
            self._last = values[:, -1:]
            slopes = values - np.concatenate((last, values[:, :-1]), 1)
            slopes *= self._rate_hz
            values = slopes if self._all_velocity else np.where(self._differentiate, slopes, values)
        for row, extender in self._extensions:
            values[row] = extender.run(values[row : row + 1])[0, 0]
        return values if self.rotation is None else self.rotation @ values

    def _scaled(self, counts: Floats) -> tuple[Floats, bool]:
        """In each channel's own unit, and whether all are plausible."""
        offsets, gains = self._offsets, self._gains
        if compiled.kernels:
            values = np.empty(counts.shape)
            return values, compiled.kernels.scale_counts(counts, offsets, gains, _PLAUSIBLE, values)
        values = counts - offsets
        values *= gains
        return values, all_below(values, _PLAUSIBLE)

    def _remember(self, values: Floats) -> None:
        recent = self._recent
        recent.append((self._converted + values.shape[1], values))
        self._converted = recent[-1][0]
        while self._converted - recent[0][0] >= _REST_S * self._rate_hz:
            recent.popleft()

    def _mend(self, counts: Floats, values: Floats) -> None:
        bad = ~(np.abs(values) <= self._limits)
        row = self._gravity_row
        if not self._velocity[row] and abs(self.at_rest[row]) > G_MS2 / 2:
            zeros = (counts == 0) & (counts[row] == 0)  # a gap that a logger has filled
            counts[zeros] = values[zeros] = np.nan
            bad |= zeros
        if not (self._missing or self._trials or bad.any()):
            return
        for row, lost in enumerate(bad):
            if row in self._missing or row in self._trials or lost.any():
                self._mend_row(row, counts[row], values[row])

    def _mend_row(self, row: int, counts: Floats, values: Floats) -> None:
        at = 0
        while at < len(counts):
            usable = np.abs(values[at:]) <= self._limits[row]
            if row not in self._missing:
                end = at + _leading(usable)
                if row in self._trials and end > at:
                    self._try_offset(row, counts[at:], values[at:], end - at)
                if (at := end) < len(counts):
                    self._lose(row, values[:at])
                continue
            end = at + self._count_lost(row, counts[at : at + _leading(~usable)])
            counts[at:end], values[at:end] = np.nan, self._fills[row]
            if end < len(counts):
                self._resume(row, counts[end:], values[end:])
                self.resumed.append((row, end))
            at = end

    def _count_lost(self, row: int, counts: Floats) -> int:
        """How many absurd samples to drop. If they hold steady, it is the offset that was wrong."""
        reach = abs(self._limits.item(row) / self._gains.item(row)) / _STEADY_PARTS
        for index in np.flatnonzero(np.isfinite(counts)).tolist():
            count, (last, run) = counts.item(index), self._missing[row]
            run = run + 1 if abs(count - last) < reach and abs(count) < MOST_COUNTS else 0
            if run >= _STEADY_S * self._rate_hz:
                return int(index)
            self._missing[row] = (count, run)
            self.absurd_samples += 1
        return len(counts)

    def _lose(self, row: int, since_recent: Floats) -> None:
        if row in self._missing:
            return
        self._missing[row] = (math.nan, 0)
        before = np.concatenate([*(block[row] for _, block in self._recent), since_recent])
        before = before[-int(_REST_S * self._rate_hz) :]
        if self._trials.pop(row, None) is None and len(before):
            # Tapered, so that the wave at either end does not pass for a level.
            taper = np.hanning(len(before) + 2)[1:-1]
            rest = before[-1] if self._velocity[row] else before.dot(taper) / taper.sum()
            self._fills[row] = float(rest)
            self._spreads[row] = float(before[-int(self._rate_hz) :].std())

    def _resume(self, row: int, counts: Floats, values: Floats) -> None:
        """A jump across a gap may be a new offset, whose edge must not trigger."""
        del self._missing[row]
        fill = self._fills[row]
        if self._velocity[row] or not abs(values[0]) <= self._limits[row]:
            self._set_offset(row, counts.item(0), counts, values)
        elif abs(values[0] - fill) > _NEW_OFFSET_SIGMAS * self._spreads[row]:
            self._trials[row] = (0.0, 0)

    def _try_offset(self, row: int, counts: Floats, values: Floats, usable: int) -> None:
        """Follows the mean since the gap. If the samples swing back, the old offset stands."""
        total, known = self._trials.pop(row)
        fill, gain, length = self._fills[row], self._gains.item(row), _TRIAL_S * self._rate_hz
        tried = counts[: min(usable, math.ceil(length) - known)]
        means = (total + tried.cumsum()) / np.arange(known + 1, known + len(tried) + 1)
        rest = self._offsets.item(row) + fill / gain
        kept = _leading((tried - rest) * (means - rest) > 0)
        values[:kept] = (tried - means)[:kept] * gain + fill
        if known + kept >= length:
            self._set_offset(row, means.item(-1), counts[kept:], values[kept:])
        elif kept == len(tried):
            self._trials[row] = (total + float(tried.sum()), known + kept)

    def _set_offset(self, row: int, rest_counts: float, counts: Floats, values: Floats) -> None:
        fill, gain = self._fills[row], self._gains.item(row)
        self._offsets[row] = rest_counts - fill / gain
        values[:] = (counts - rest_counts) * gain + fill


def _leading(flags: NDArray[np.bool_]) -> int:
    """How many of the first flags are true."""
    return len(flags) if flags.all() else int(flags.argmin())


def _level(counts: Floats) -> float:
    """The mean, without the samples that are missing or far from the rest."""
    usable = np.sort(counts[np.abs(counts) < MOST_COUNTS])
    if not len(usable):
        return math.nan
    distances = np.abs(usable - usable[len(usable) // 2])
    quartile = np.sort(distances)[len(usable) * 3 // 4]
    return float(usable[distances <= _OUTLIER_QUARTILES * quartile].mean())


def _upright(layout: Layout, at_rest: Floats) -> Floats | None:
    """The rotation that puts gravity on the vertical, if it is in the data and elsewhere."""
    gravity = at_rest[layout.shaking]
    size = float(np.linalg.norm(gravity))
    units = {channel.unit for channel in layout.channels[layout.shaking]}
    if len(gravity) != 3 or units != {"m/s2"}:
        return None
    if not _GRAVITY_G[0] < size / G_MS2 < _GRAVITY_G[1]:
        return None
    up = gravity / size
    if abs(up[0]) >= _LEVEL_COSINE:
        return None
    across = np.cross(up, np.eye(3)[np.abs(up).argmin()])
    across /= np.linalg.norm(across)
    rotation = np.eye(len(at_rest))
    rotation[layout.shaking, layout.shaking] = [up, across, np.cross(up, across)]
    return rotation
