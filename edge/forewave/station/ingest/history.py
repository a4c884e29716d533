"""The last seconds of every channel, as they came."""

import numpy as np

from forewave import compiled
from forewave.units import Floats

MOST_COUNTS = 1e15  # limit: beyond any digitiser


class History:
    """Samples are addressed by their index in the run. `first` to `end` are at hand."""

    def __init__(self, rows: int, start: int, kept: int) -> None:
        self.first = self.end = start
        self._kept = kept
        self._counts = np.empty((rows, 2 * kept))

    def append(self, counts: Floats) -> None:
        """Adds up to `kept` samples of [channel, sample], as float64."""
        at, length, kept = self.end - self.first, counts.shape[1], self._kept
        if at + length > 2 * kept:
            self._counts[:, :kept] = self._counts[:, at - kept : at]
            self.first, at = self.end - kept, kept
        if compiled.kernels:  # NumPy's own assignment wakes far more cold code
            compiled.kernels.put_columns(counts, self._counts, at)
        else:
            self._counts[:, at : at + length] = counts
        self.end += length

    def latest(self, length: int) -> Floats:
        """A view, good until the next append. It may begin late."""
        end = self.end - self.first
        return self._counts[:, end - length if end > length else 0 : end]

    def since(self, start: int) -> Floats:
        """A copy, with NaN for what is no count. It may begin late."""
        counts = self._counts[:, max(start - self.first, 0) : self.end - self.first].copy()
        if not np.vdot(counts, counts) < MOST_COUNTS**2:
            counts[~(np.abs(counts) < MOST_COUNTS)] = np.nan
        return counts

    def has_seen(self, row: int, start: int, counts: Floats) -> bool:
        if start < self.first:
            return False
        known = self._counts[row, start - self.first : self.end - self.first][: len(counts)]
        # Samples that were lost, and come after all, are no sign of a clock step.
        return bool(((known == counts[: len(known)]) | np.isnan(known)).all())
