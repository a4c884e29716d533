"""Whether one channel works, and how far it reaches."""

import math

import numpy as np

from forewave.dsp.clipping import has_flat_top
from forewave.dsp.peaks import count_equal
from forewave.station.health.spell import Spell
from forewave.station.ingest.layout import Layout
from forewave.units import Floats

_STUCK_S = 3.0  # chosen: beyond the span of a check; a coarse digitiser may hold one value a while
_PROVEN_S = 5.0  # chosen: a channel that has come back is relied on after this long
_CLIP_MEMORY_S = 60.0  # chosen: long enough to be seen in the status
_LEAST_RAIL = {
    "m/s2": 0.05,
    "m/s": 0.0005,
}  # chosen: a flat top nearer to rest is a coarse digitiser's
_LEAST_VALUES = 20  # chosen: likewise, one on fewer different values
_LEAST_VISITS = 3  # chosen: to the same extreme, for it to be a rail and no stuck value
_BEYOND_RAIL = 1.25  # chosen: a sample this far past a supposed rail disproves it
_NEWS_RATIO = 1.2  # chosen: a smaller change of the range is not worth a status


class ChannelHealth:
    def __init__(self, layout: Layout, row: int) -> None:
        self.channel = channel = layout.channels[row]
        self.fault: str | None = None  # why it does not work
        self.works = True
        self.saturates = False  # it has been seen to, short of any full scale that is configured
        self.clipped = False  # lately
        self.moves = True  # in the last check
        self.proven = True
        self.reach = (channel.clip_counts or math.inf) / abs(channel.counts_per_unit)  # in its unit
        self._layout, self._row = layout, row
        self._full_counts = channel.clip_counts or math.inf
        self._least_rail_counts = _LEAST_RAIL[channel.unit] * layout.gains[row]
        self._moved_s: float | None = None
        self._failed_s = self._clipped_s = -math.inf
        self._rest_counts: float | None = None
        self._rail_counts = math.inf  # from rest, where it has been seen to saturate

    def check(self, spell: Spell, time_s: float, shaking: bool, unplugged: bool) -> None:
        """`time_s` is the length of all the samples so far."""
        counts, high, low = spell.counts, spell.high, spell.low
        if high > low or self._moved_s is None:
            self._moved_s = time_s
        self.moves = high > low and not unplugged
        self.fault = None if self.moves else self._fault(spell, time_s - self._moved_s, unplugged)
        self.works = self.fault is None
        may_clip = (shaking or not self.works) and len(counts)
        if may_clip and self._layout.is_clipped(self._row, counts, high, low):
            self._clipped_s = time_s
        if self.moves:
            self._measure_reach(spell, time_s, shaking)
        else:
            self._failed_s = time_s
        self.proven = time_s - self._failed_s >= _PROVEN_S
        self.clipped = time_s - self._clipped_s < _CLIP_MEMORY_S

    def _fault(self, spell: Spell, still_s: float, unplugged: bool) -> str | None:
        name, cure = self.channel.name, "check the sensor and its cable"
        if not len(spell.counts):
            return f"channel {name} is dead: it gives no usable samples; {cure}, and channels"
        if still_s >= _STUCK_S:
            return f"channel {name} is stuck at one value: {cure}"
        return f"channel {name} gives only its digitiser's noise: {cure}" if unplugged else None

    def _measure_reach(self, spell: Spell, time_s: float, shaking: bool) -> None:
        if self._rest_counts is None or not shaking:
            self._rest_counts = spell.mean
        rest = self._rest_counts
        above, below = spell.high - rest, rest - spell.low
        swing = above if above > below else below
        if swing > _BEYOND_RAIL * self._rail_counts:
            self._rail_counts = math.inf
        if swing > self._least_rail_counts:
            for extreme in (spell.high, spell.low):
                away = abs(extreme - rest)
                if away > self._least_rail_counts and _is_rail(spell.counts, extreme):
                    self._rail_counts, self._clipped_s = away, time_s
        if self._rail_counts == self._full_counts == self.reach == math.inf:
            return  # nothing is known to limit it, as before
        self.saturates = self._rail_counts * _NEWS_RATIO < self._full_counts / 2
        headroom = max(self._full_counts - abs(rest), 0.0)
        reach = min(headroom, self._rail_counts) / self._layout.gains[self._row]
        if not self.reach / _NEWS_RATIO <= reach <= self.reach * _NEWS_RATIO:
            self.reach = reach


def _is_rail(counts: Floats, extreme: float) -> bool:
    if count_equal(counts, extreme) < _LEAST_VISITS:
        return False
    at_rail = counts == extreme
    if np.count_nonzero(at_rail[1:] & ~at_rail[:-1]) < _LEAST_VISITS:
        return False
    varied = len(set(counts.tolist())) >= _LEAST_VALUES
    flat = bool((at_rail[1:] & at_rail[:-1]).any())
    return varied and flat and has_flat_top(counts, extreme, math.nextafter(extreme, -math.inf))
