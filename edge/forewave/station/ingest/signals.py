"""The last seconds of ground motion, in every form that the station measures."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from forewave import compiled
from forewave.dsp.filters import Design, Filter
from forewave.dsp.peaks import extremes, peaks
from forewave.dsp.sections import TOP_CORNER, Sections, high_pass, low_pass
from forewave.station.ingest.counts import CountsConverter
from forewave.station.ingest.dropouts import Dropouts
from forewave.station.ingest.history import MOST_COUNTS
from forewave.station.ingest.layout import Layout
from forewave.units import Floats

COUNTS = 0  # as they came, with NaN where there were none
RAW = 1  # acceleration, unfiltered
ACCELERATION = 2
VELOCITY = 3
DISPLACEMENT = 4
SHORT_DISPLACEMENT = 5  # high-passed at 1/3 Hz
SMOOTH_VELOCITY = 6  # low-passed at 3 Hz, for τp
LOW_BAND_ACCELERATION = 7  # below 10 Hz, through high-passes that do not ring after a step
LOW_BAND_VELOCITY = 8
TRIGGER_BANDS = slice(9, 12)

_ALL = slice(None)
_WINDOW = slice(RAW, VELOCITY + 1)
_SIGNALS = TRIGGER_BANDS.stop
_KEPT_S = 12.0  # limit: memory; it covers the longest pick
MAX_APPEND_S = 4.0  # limit: a block fits in the spare room
_SPARE_S = 6.0  # chosen: room to append
_SLIDE_S = 60.0  # chosen: how far the lines slide along their memory before they must be moved
_RINGS_S = 20.0  # chosen: by then the drift filters have forgotten what a gap did to them
_SHAKEN_MS2 = 0.02  # chosen: a run that begins in stronger motion begins after a gap
_DRIFT_HZ = 0.075  # published: Yin 2018
_SHORT_HZ = 1 / 3  # published: Cua and Heaton 2007
_SMOOTH_HZ = 3.0  # published: Allen and Kanamori 2003, for large earthquakes
LOW_BAND_HZ = (0.15, 10.0)  # chosen: what damages buildings, without tilt or machines
_TRIGGER_BANDS_HZ = ((2.0, 20.0), (2.0, 7.0), (0.7, 3.0))  # chosen: near to far earthquakes


def _below(order: int, corner_hz: float, rate_hz: float) -> Sections:
    return low_pass(order, corner_hz, rate_hz) if corner_hz < TOP_CORNER * rate_hz else ()


def low_band(rate_hz: float) -> Sections:
    return _below(8, LOW_BAND_HZ[1], rate_hz) + high_pass(1, LOW_BAND_HZ[0], rate_hz)


def trigger_bands(rate_hz: float) -> list[Sections]:
    return [
        high_pass(2, low, rate_hz) + _below(4, high, rate_hz) for low, high in _TRIGGER_BANDS_HZ
    ]


@lru_cache(maxsize=16)  # a fit takes turns with a dozen rates
def design(rate_hz: float) -> Design:
    """The filters from raw acceleration to each signal after it."""

    def drift_free(corner_hz: float, integrals: int) -> Sections:
        return high_pass(4, corner_hz, rate_hz, integrals)[::-1]

    return Design(
        [
            (),
            high_pass(2, _DRIFT_HZ, rate_hz),
            drift_free(_DRIFT_HZ, 1),
            drift_free(_DRIFT_HZ, 2),
            drift_free(_SHORT_HZ, 2),
            drift_free(_DRIFT_HZ, 1) + _below(2, _SMOOTH_HZ, rate_hz),
            low_band(rate_hz),
            low_band(rate_hz) + high_pass(1, LOW_BAND_HZ[0], rate_hz, integrals=1),
            *trigger_bands(rate_hz),
        ]
    )


@lru_cache(maxsize=16)
def _sample_counter(rate_hz: float) -> Callable[[float], int]:
    """From seconds to samples. The same few spans are asked for again and again."""
    return lru_cache(maxsize=256)(lambda seconds: math.ceil(seconds * rate_hz - 1e-6))


class Condition:
    """Which channels worked over a stretch of time. The extremes of a dead one are NaN."""

    __slots__ = ("_counts", "_layout", "highs", "live_horizontals", "lows")

    def __init__(self, layout: Layout, counts: Floats) -> None:
        self._layout, self._counts = layout, counts
        self.highs, self.lows = highs, lows = extremes(counts)
        self.live_horizontals = 0
        for row in layout.horizontals:
            self.live_horizontals += highs[row] > lows[row]

    def clipped(self, rows: slice) -> bool:
        for row in range(rows.start, rows.stop):
            if self._layout.is_clipped(row, self._counts[row], self.highs[row], self.lows[row]):
                return True
        return False


class Signals:
    """Samples are addressed by their index in the run. `first` to `end` are at hand."""

    def __init__(self, layout: Layout, start: int, first_counts: Floats, rate_hz: float) -> None:
        self.layout = layout
        self.rate_hz = rate_hz
        self.converter = CountsConverter(layout, first_counts, rate_hz)
        self.first = self.end = start
        self.samples = _sample_counter(rate_hz)
        rows = len(layout.channels)
        self._filter = Filter(design(rate_hz), rows)
        self._room = self.samples(_KEPT_S + _SPARE_S)
        self._memory = np.zeros(rows * _SIGNALS * self._room + self.samples(_SLIDE_S))
        self._lay_lines(0)
        rails = {row: layout.rail_counts(row) for row in range(layout.vertical, rows)}
        self._rails = [(row, rail) for row, rail in rails.items() if rail < math.inf]
        self._dropouts = Dropouts(layout, rate_hz)
        self._rings_to: dict[int, int] = {}  # by row, after a gap
        if self._is_shaken(first_counts):
            self._rings_to = dict.fromkeys(range(rows), start + self.samples(_RINGS_S))

    def append(self, counts: Floats) -> None:
        """Adds up to `MAX_APPEND_S` of [channel, sample]."""
        length = counts.shape[1]
        at = self.end - self.first
        if at + length > self._room:
            kept = self.samples(_KEPT_S)
            self._lay_lines(self._slid + at - kept)
            self.first, at = self.end - kept, kept
            self._filter.settle()
        stored = self._counts[:, at : at + length]
        stored[...] = counts
        self._dropouts.mark(self._counts, at, at + length)
        raw_ms2 = self.converter.acceleration_ms2(stored)
        self._filter.run_into(raw_ms2, self._lines[RAW:, at : at + length], _SIGNALS)
        self.end += length
        if self._rings_to or self.converter.resumed or self.converter.in_gap:
            self._distrust_long_periods(self.end - length)

    def _lay_lines(self, start: int) -> None:
        """The lines lie end to end in memory, so a later start drops the oldest samples of each."""
        memory, rows = self._memory, len(self.layout.channels)
        size = rows * _SIGNALS * self._room
        if start + size > len(memory):
            memory[: len(memory) - start] = memory[start:]
            start = 0
        self._slid = start
        self._lines = memory[start : start + size].reshape(-1, self._room)
        self._data = self._lines.reshape(rows, _SIGNALS, -1)
        self._counts = self._lines[COUNTS::_SIGNALS]

    def _is_shaken(self, counts: Floats) -> bool:
        for row, channel in zip(counts, self.layout.channels, strict=True):
            row = row[np.abs(row) < MOST_COUNTS] / channel.counts_per_unit
            motion = np.diff(row) * self.rate_hz if channel.unit == "m/s" else row
            if len(motion) and motion.std() > _SHAKEN_MS2:
                return True
        return False

    def _distrust_long_periods(self, start: int) -> None:
        """What the ground did in a gap is missing from the integrals, which drift from then on.

        Until they settle, the displacement is the one without long periods.
        """
        rows = range(len(self._data))
        converter = self.converter
        for row in rows:
            lost: list[int] = []
            if converter.resumed or converter.in_gap:
                mixed = rows if converter.rotated else (row,)
                counts = self.get(slice(mixed[0], mixed[-1] + 1), COUNTS, start, self.end)
                lost += np.flatnonzero(np.isnan(counts).any(axis=0)).tolist()
                lost += [at for each, at in converter.resumed if each in mixed]
            spans = [(start, self._rings_to.pop(row, start))]
            if lost:
                spans.append((start + min(lost), start + max(lost) + self.samples(_RINGS_S)))
            for low, high in spans:
                signals = self.get(row, _ALL, low, min(high, self.end))
                signals[DISPLACEMENT] = signals[SHORT_DISPLACEMENT]
                if high > self.end:
                    self._rings_to[row] = high

    def get(self, rows: int | slice, signals: int | slice, start: int, end: int) -> Floats:
        """A view of [row, signal, sample], good until the next append. It may begin late."""
        first = self.first
        return self._data[rows, signals, start - first if start > first else 0 : end - first]

    def latest_counts(self) -> list[float]:
        """The last sample of each row."""
        counts: list[float] = self._counts[:, self.end - self.first - 1].tolist()
        return counts

    def peaks(self, row: int, signals: slice, start: int, end: int) -> list[float]:
        return peaks(self.get(row, signals, start, end if end > self.first else self.first))

    def vector_peaks(
        self, rows: slice, signals: slice, start: int, end: int
    ) -> tuple[list[float], list[float], list[float]]:
        """For each signal: the peak of the first row, of the others' vector, and of all rows'."""
        if compiled.kernels:
            lines = self._lines_of(rows, signals, start, end)
            return compiled.kernels.vector_peaks(lines, _SIGNALS, signals.stop - signals.start)
        squares = np.square(self.get(rows, signals, start, end))
        across = squares[1] + squares[2] if len(squares) == 3 else np.add.reduce(squares[1:])
        highest = np.maximum.reduce((squares[0], across, squares[0] + across), 2, initial=0.0)
        vertical, horizontal, whole = np.sqrt(highest).tolist()
        return vertical, horizontal, whole

    def window(self, rows: slice, start: int, onset: int, end: int) -> Floats:
        """A copy of [raw, acceleration or velocity; row; sample], from `first` at the earliest.

        The raw signal is less its mean before the onset.
        """
        start, count = max(start, self.first), _WINDOW.stop - _WINDOW.start
        if compiled.kernels:
            lines = self._lines_of(rows, _WINDOW, start, end)
            copy = np.empty((count, rows.stop - rows.start, lines.shape[1]))
            compiled.kernels.copy_window(lines, _SIGNALS, count, onset - start, copy)
        else:
            copy = self.get(rows, _WINDOW, start, end).transpose(1, 0, 2).copy()
            copy[0] -= np.add.reduce(copy[0, :, : onset - start], 1, keepdims=True) / (
                onset - start
            )
        return copy

    def _lines_of(self, rows: slice, signals: slice, start: int, end: int) -> Floats:
        """For a kernel: every line from the first of these to the last."""
        low, high, first = rows.start * _SIGNALS, (rows.stop - 1) * _SIGNALS, self.first
        span = slice(start - first if start > first else 0, end - first)
        return self._lines[low + signals.start : high + signals.stop, span]

    def near_full_scale(self, start: int, end: int) -> bool:
        """Whether a channel that measures shaking swung through a quarter of its known range."""
        if not self._rails:
            return False
        highs, lows = extremes(self.get(_ALL, COUNTS, start, end))
        return any(highs[row] - lows[row] > rail / 2 for row, rail in self._rails)

    def condition(self, start: int, end: int) -> Condition:
        return Condition(self.layout, self.get(_ALL, COUNTS, start, end))
