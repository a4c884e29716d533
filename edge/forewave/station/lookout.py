"""Shows, with one small product a packet, that the ground is quiet. The rest can then wait.

It runs the trigger's bands and the low band straight on the counts, and holds them against the
least that could trigger, or count as shaking. Whatever comes near that goes to the pipeline.
"""

from array import array
from collections import deque
from functools import lru_cache

import numpy as np

from forewave import compiled
from forewave.dsp.filters import MAX_BLOCK, Design, Filter
from forewave.dsp.geophone import extension
from forewave.dsp.sections import Section, Sections
from forewave.messages.samples import Channel
from forewave.station.ingest.history import MOST_COUNTS
from forewave.station.ingest.signals import COUNTS, Signals, low_band, trigger_bands
from forewave.station.picking.frames import FRAME_S, Leeway
from forewave.units import Floats

LONGEST_PACKET_S = 0.5  # chosen: a longer one costs no more in the pipeline
_MARGIN = 0.9  # chosen: its filters began later than the pipeline's, and mend no samples
_LEAD_IN_S = 2.0  # chosen: the slowest band forgets its start
_LOW_BAND = 3  # limit: the output that follows the trigger's three
_MOST_SQUARES = MOST_COUNTS**2


def _to_acceleration(channel: Channel, rate_hz: float) -> Sections:
    slope = (Section(rate_hz, -rate_hz, 0, 0, 0),) if channel.unit == "m/s" else ()
    return slope + extension(channel.low_poles, rate_hz)


@lru_cache(maxsize=8)
def _design(triggering: Sections, shaking: Sections, rate_hz: float) -> Design:
    bands = [triggering + band for band in trigger_bands(rate_hz)]
    return Design([*bands, shaking + low_band(rate_hz)])


@lru_cache(maxsize=32)
def _summing(length: int, width: int, kept: float) -> Floats:
    """From a filtered block's squares to each output's sum, and what each band adds to its STA."""
    matrix = np.zeros((width, 2 * _LOW_BAND + 1))
    for output in range(_LOW_BAND + 1):
        samples = slice(output * length, (output + 1) * length)
        matrix[samples, output] = 1
        if output < _LOW_BAND:
            matrix[samples, _LOW_BAND + 1 + output] = [kept**age for age in range(length)][::-1]
    return matrix


class Lookout:
    """For one unbroken run of quiet. Once it has said no, it is of no more use."""

    def __init__(self, signals: Signals, design: Design, shaking_ms2: float, first: Floats) -> None:
        channels, rotation = signals.layout.channels, signals.converter.rotation
        gains = np.array([abs(each.counts_per_unit) for each in channels])
        self.until = 0  # the sample up to which its limits hold
        self.longest = LONGEST_PACKET_S * signals.rate_hz  # samples
        self._shaking = signals.layout.shaking
        self._most_shaking: float = (
            _MARGIN * shaking_ms2 * min(gains[self._shaking].tolist())
        ) ** 2
        self._scale = _MARGIN * gains.item(0) ** 2
        self._upright: Floats | None = None  # from counts to counts
        if rotation is not None:
            self._upright = rotation * gains[:, None] / [each.counts_per_unit for each in channels]
        first = first if self._upright is None else self._upright.dot(first)
        self._filter = Filter(design, len(channels), first[:, :1])
        self._filter.run(first)
        self._stas = [0.0] * _LOW_BAND
        self._limits: list[tuple[float, float]] = []
        self._kept, self._slow_samples = 0.0, 0
        # The count of samples and each band's sum of squares, up to the end of each recent packet.
        self._sums: deque[list[float]] = deque([[0.0] * (1 + _LOW_BAND)])

    @classmethod
    def begin(
        cls, signals: Signals, leeway: Leeway, until: int, shaking_ms2: float
    ) -> "Lookout | None":
        """Takes up from the last samples of `signals`, if it would have found those quiet."""
        layout, rate_hz, end = signals.layout, signals.rate_hz, signals.end
        chains = [_to_acceleration(each, rate_hz) for each in layout.channels]
        lead_in, frame = signals.samples(_LEAD_IN_S), signals.samples(FRAME_S)
        start = end - lead_in - leeway.slow_samples
        counts = signals.get(slice(None), COUNTS, start, end)
        if start < signals.first or len(set(chains[layout.shaking])) > 1:
            return None
        if not np.vdot(counts, counts) < _MOST_SQUARES:
            return None
        kind, design = (
            _Compiled if compiled.kernels else cls,
            _design(chains[0], chains[-1], rate_hz),
        )
        lookout = kind(signals, design, shaking_ms2, counts[:, :lead_in])
        lookout.allow(leeway, until)
        starts = range(lead_in, counts.shape[1], frame)
        return lookout if all(lookout.is_quiet(counts[:, i : i + frame]) for i in starts) else None

    def allow(self, leeway: Leeway, until: int) -> None:
        scale, weight = self._scale, leeway.sta_weight
        self.until, self._kept, self._slow_samples = until, 1 - weight, leeway.slow_samples
        self._limits = [(scale * sta / weight, scale * total) for sta, total in leeway.limits]

    def is_quiet(self, counts: Floats) -> bool:
        """Takes the next of [channel, sample]."""
        length, kept = counts.shape[1], self._kept
        if length > MAX_BLOCK:
            return self.is_quiet(counts[:, :MAX_BLOCK]) and self.is_quiet(counts[:, MAX_BLOCK:])
        if not np.vdot(counts, counts) < _MOST_SQUARES:
            return False
        passed = self._filter.step(counts if self._upright is None else self._upright.dot(counts))
        rows = (passed * passed).dot(_summing(length, passed.shape[1], kept)).tolist()
        shaking = 0.0
        for row in rows[self._shaking]:
            shaking += row[_LOW_BAND]
        history, stas, vertical = self._sums, self._stas, rows[0]
        sums = history[-1].copy()
        while len(history) > 1 and sums[-1] - history[1][-1] >= self._slow_samples:
            history.popleft()
        oldest = history[0]
        for band, (most_sta, most_sum) in enumerate(self._limits):
            sta, added = stas[band], vertical[band]
            sums[band] += added
            if sums[band] - oldest[band] > most_sum:
                return False
            if sta + added > most_sta:  # only then can the STA have passed it
                for sample in passed[0, band * length : (band + 1) * length].tolist():
                    if (sta := kept * sta + sample * sample) > most_sta:
                        return False
            stas[band] = stas[band] * kept**length + vertical[_LOW_BAND + 1 + band]
        sums[-1] += length
        history.append(sums)
        return shaking < self._most_shaking


class _Compiled(Lookout):
    """The same through the compiled helper, which can afford to test at every sample."""

    def __init__(self, signals: Signals, design: Design, shaking_ms2: float, first: Floats) -> None:
        super().__init__(signals, design, shaking_ms2, first)
        assert compiled.kernels
        self._stays_quiet = compiled.kernels.stays_quiet
        self._state = array("d")  # `lookout.c` names its numbers
        self._length = -1  # of the last packet

    def allow(self, leeway: Leeway, until: int) -> None:
        super().allow(leeway, until)
        self._bounds = array("d", sum(self._limits, (self._kept, self._most_shaking)))
        if not self._state:
            self._state = array("d", [0.0]) * (1 + _LOW_BAND * (2 + leeway.slow_samples))

    def is_quiet(self, counts: Floats) -> bool:
        rows, length = counts.shape
        if length != self._length:
            self._length, self._passed = length, np.empty((rows * (_LOW_BAND + 1), length))
        upright = counts if self._upright is None else self._upright.dot(counts)
        self._filter.run_into(upright, self._passed, _LOW_BAND + 1)
        return self._stays_quiet(
            self._passed, self._bounds, self._state, length, self._shaking.start
        )
