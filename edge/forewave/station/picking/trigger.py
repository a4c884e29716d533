"""Triggers: where the averages of `frames` fire, and the onset that lies behind each."""

from typing import NamedTuple

from forewave import compiled
from forewave.dsp.onset import onset_index
from forewave.station.ingest.signals import TRIGGER_BANDS, Signals
from forewave.station.picking.frames import FRAME_S, CompiledFrames, Frames

_SPACING_S = 0.5  # chosen: onsets closer than one pick's step are the same
_QUICK_LOOKBACK_S = 1.0  # limit: how far before the trigger its onset may lie
_SLOW_LOOKBACK_S = 1.5  # limit: the same, for an emergent onset
_NOISE_S = 2.0  # chosen: the quiet that Akaike's criterion compares with


class Detection(NamedTuple):
    known_at: int  # the count of samples that it took to tell
    onset: int


class Detector:
    """Triggers on the first channel of `signals`."""

    def __init__(self, signals: Signals, sensitivity: float) -> None:
        self.frames = (CompiledFrames if compiled.kernels else Frames)(signals, sensitivity)
        self._signals = signals
        self._earliest = signals.end + 1  # for the next onset

    def note_break(self) -> None:
        """No onset may be put before this point, where the stamps break."""
        self._earliest = max(self._earliest, self._signals.end)

    def frame_start_at(self, end: int) -> int:
        """Where the frame will have begun, once the samples up to `end` have been scanned."""
        return end - (end - self.frames.start) % self.frames.length

    def scan(self) -> list[Detection]:
        """The triggers among the samples added since the last scan."""
        hits = self.frames.scan()
        return [self._detection(*hit) for hit in hits] if hits else []

    def _detection(self, known_at: int, band: int, slow: bool) -> Detection:
        signals, lookback_s = self._signals, _SLOW_LOOKBACK_S if slow else _QUICK_LOOKBACK_S
        earliest = min(max(self._earliest, known_at - signals.samples(lookback_s)), known_at - 1)
        start = max(earliest - signals.samples(_NOISE_S), signals.first)
        start = max(start, min(self._earliest, earliest) - signals.samples(FRAME_S))
        passed = signals.get(0, TRIGGER_BANDS, start, known_at)[: band + 1]
        onset = start + onset_index(passed, earliest - start, self.frames.length)
        self._earliest = onset + signals.samples(_SPACING_S)
        return Detection(known_at, onset)
