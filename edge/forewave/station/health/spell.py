"""What each channel did in the last few seconds, in counts."""

import math
from dataclasses import dataclass

import numpy as np

from forewave import compiled
from forewave.station.ingest.history import MOST_COUNTS
from forewave.units import Floats


@dataclass(slots=True, eq=False)
class Spell:
    counts: Floats  # without those that are missing
    high: float = 0.0
    low: float = 0.0
    mean: float = 0.0
    spread: float = 0.0  # root mean square, about the mean


def spells(counts: Floats) -> list[Spell]:
    """One for each row of [channel, sample]. What is no count, such as NaN, is missing."""
    if not counts.shape[1]:
        return [Spell(row) for row in counts]
    if (summaries := _summaries(counts)) is None:
        return [spells(row[None, np.abs(row) < MOST_COUNTS])[0] for row in counts]
    return [Spell(counts[row], *summary) for row, summary in enumerate(summaries)]


def _summaries(counts: Floats) -> list[tuple[float, float, float, float]] | None:
    """None if any sample is missing."""
    if compiled.kernels:
        return compiled.kernels.summaries(counts, MOST_COUNTS)
    highs, lows = np.maximum.reduce(counts, 1).tolist(), np.minimum.reduce(counts, 1).tolist()
    if not all(abs(extreme) < MOST_COUNTS for extreme in highs + lows):
        return None
    means = np.add.reduce(counts, 1) / counts.shape[1]
    spreads = [math.sqrt(row.dot(row) / len(row)) for row in counts - means[:, None]]
    return list(zip(highs, lows, means.tolist(), spreads, strict=True))
