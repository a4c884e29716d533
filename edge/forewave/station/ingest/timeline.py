"""A run of samples, addressed by index: their stamps, and the blocks in which they come."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from forewave.units import Floats

_WIRE_LIMIT = 1000.0  # limit: the largest amplitude, in SI units, that other nodes accept


class Timeline(NamedTuple):
    """The stamp of one sample of the run, and so of all."""

    anchor: int
    anchor_ns: int
    period_ns: float

    def time_ns(self, index: int) -> int:
        return self.anchor_ns + round((index - self.anchor) * self.period_ns)

    def index_at(self, time_ns: int) -> int:
        return self.anchor + round((time_ns - self.anchor_ns) / self.period_ns)


class Break(Enum):
    """What lies between a block and the one before."""

    NONE = auto()
    STEP = auto()  # of the clock: the samples run on, though a few may be lost
    GAP = auto()
    RESTART = auto()  # a long gap, or a new sample rate


class Block(NamedTuple):
    start: int
    counts: Floats  # [channel, sample]
    timeline: Timeline
    follows: Break
    heard: int  # the end of the samples that have arrived, on any channel


def joined(blocks: Sequence[Block]) -> list[Block]:
    """The same samples in as few blocks as their breaks and stamps allow."""
    runs: list[list[Block]] = []
    for block in blocks:
        if runs and block.follows is Break.NONE and block.timeline == runs[-1][0].timeline:
            runs[-1].append(block)
        else:
            runs.append([block])
    return [
        run[0]._replace(counts=np.hstack([each.counts for each in run]), heard=run[-1].heard)
        for run in runs
    ]


class Stamp(NamedTuple):
    """What a pick or a motion report takes from the moment at which it is issued."""

    issued_ns: int | None  # None: each is dated by the last sample that it uses
    timing_ok: bool
    stale: bool

    def at(self, end: int, timeline: Timeline) -> int:
        """The time of issue, for a message that needs `end` samples."""
        return timeline.time_ns(end - 1) if self.issued_ns is None else self.issued_ns


def capped(amplitude: float) -> float:
    """Keeps the report of a faulty sensor within what other nodes accept."""
    return amplitude if amplitude < _WIRE_LIMIT else _WIRE_LIMIT
