"""Finds gaps that pass for samples: zeros filled in, a value that is held, a sudden leap."""

import math
from itertools import pairwise

import numpy as np

from forewave import compiled
from forewave.station.ingest.layout import Layout
from forewave.units import G_MS2, Floats

_BEFORE_S = 1.0  # chosen: what a channel did for this long is what to expect of it
_HELD_S = 0.1  # chosen: longer than any crest of a finely digitised wave stays on one count
_LEAST_HELD = 5  # chosen: samples, at a low rate
_LEAST_VALUES = 12  # chosen: with fewer in a second, a digitiser is coarse, and repeats itself
_BRISK_COUNTS = 10.0  # chosen: a channel that has just moved by fewer a sample may well pause
_JUMP_RATIO = 4.0  # chosen: over the largest step of that second
_LEAST_JUMP_MS2 = 0.005  # chosen: a smaller step does no harm
_HARMFUL_JUMP_MS2 = 0.05  # chosen: 0.005 g; a smaller jump can wait to show that it is held
_LEAP_MS2 = 0.5 * G_MS2  # chosen: in one sample, from ground that is far quieter
_LEAP_RATIO = 20.0  # chosen: over the largest step of that second; shaking builds up
_RAIL_SHARE = 0.98  # chosen: of full scale, as for clipping
_LONG_BLOCK = 40  # chosen: samples; fewer are quicker to search one by one


class Dropouts:
    """The ground would have gone on moving. Taken for motion, a level that stays is a step,
    whose velocity and displacement are those of a great earthquake."""

    def __init__(self, layout: Layout, rate_hz: float) -> None:
        self._layout = layout
        self._before = round(_BEFORE_S * rate_hz)
        self._held = max(round(_HELD_S * rate_hz), _LEAST_HELD)
        # The step from one sample to the next that is 1 m/s².
        self._unit_steps = [
            abs(each.counts_per_unit) / (rate_hz if each.unit == "m/s" else 1)
            for each in layout.channels
        ]
        # By row: the least jump to zero, the least harmful jump, a leap, and the rail.
        self._limits = np.array(
            [
                (
                    *(ms2 * unit for ms2 in (_LEAST_JUMP_MS2, _HARMFUL_JUMP_MS2, _LEAP_MS2)),
                    _RAIL_SHARE * layout.rail_counts(row),
                )
                for row, unit in enumerate(self._unit_steps)
            ]
        )
        self._least, self._harmless, self._leap, self._rail = self._limits.min(0).tolist()
        self._fillers: dict[int, float] = {}  # by row: the value that it now repeats

    def mark(self, counts: Floats, start: int, end: int) -> None:
        """Puts NaN for such samples of [channel, sample], from `start` to `end`."""
        dropped_to = {}
        if self._fillers:
            for row in list(self._fillers):
                dropped_to[row] = self._drop(row, counts[row, :end], start)
        for row, index in self._suspects(counts, start, end):
            if index >= dropped_to.get(row, 0) and self._is_filler(row, counts[row, : index + 1]):
                self._fillers[row] = counts.item(row, index)
                dropped_to[row] = self._drop(row, counts[row, :end], index)

    def _suspects(self, counts: Floats, start: int, end: int) -> list[tuple[int, int]]:
        """Where a row leaps, jumps to zero or the rail, repeats after a jump, or is long held."""
        if compiled.kernels:
            return compiled.kernels.suspects(counts, self._limits, start, end, self._held)
        first = max(start - self._held, 0)
        latest = counts[:, first:end].ravel()
        if self._is_usual(latest, end - first):
            return []
        rows = latest.reshape(len(counts), -1)
        if end - start > _LONG_BLOCK and not self._may_have_suspects(rows):
            return []
        return [
            (row, index)
            for row, values in enumerate(rows.tolist())
            for index in self._search(row, values, first)
            if index >= start
        ]

    def _is_usual(self, latest: Floats, length: int) -> bool:
        """Spares most packets the search. `latest` has each channel's `length` in turn."""
        if not np.vdot(latest, latest) < math.inf or np.count_nonzero(latest) < len(latest):
            return False
        steps = latest[1:] - latest[:-1]
        repeats = len(steps) - np.count_nonzero(steps)
        if repeats >= self._held - 1:
            return False
        steps[length - 1 :: length] = 0  # from one channel to the next
        if steps.dot(steps) < self._harmless**2:
            return True
        largest = np.abs(steps).max()
        if largest < self._harmless:
            return True
        return bool(not repeats and largest < self._leap and np.abs(latest).max() < self._rail)

    def _may_have_suspects(self, latest: Floats) -> bool:
        """The tests of `_search`, on all of [channel, sample] at once."""
        if not np.vdot(latest, latest) < math.inf:
            return True
        values = latest[:, 1:]
        steps = np.abs(values - latest[:, :-1])
        same = steps == 0
        if (
            b"\1" * (self._held - 1) in same.tobytes()
            or not np.maximum.reduce(steps, None) <= self._leap
        ):
            return True
        if np.count_nonzero(steps[values == 0] > self._least):
            return True
        harmful = steps > self._harmless
        if not np.count_nonzero(harmful):
            return False
        repeated = harmful[:, :-1] & same[:, 1:]
        return bool(np.count_nonzero(repeated) or np.abs(values).max() >= self._rail)

    def _drop(self, row: int, samples: Floats, at: int) -> int:
        rest = samples[at:]
        others = np.flatnonzero((rest != self._fillers[row]) & (rest == rest))
        end = at + int(others[0]) if len(others) else len(samples)
        samples[at:end] = np.nan
        if len(others):
            del self._fillers[row]
        return end

    def _search(self, row: int, values: list[float], first: int) -> list[int]:
        least, harmful, leap, rail = self._limits[row].tolist()
        found, run, step = [], 1, 0.0
        for index, (last, value) in enumerate(pairwise(values), first + 1):
            if value == last:
                run += 1
                if run == self._held or (run == 2 and step > harmful):
                    found.append(index)
                continue
            run, step = 1, abs(value - last)
            if step > (least if value == 0 else harmful if abs(value) >= rail else leap):
                found.append(index)
        return found

    def _is_filler(self, row: int, samples: Floats) -> bool:
        """Whether the last sample is."""
        samples = samples[-self._before :]
        value, run = samples.item(-1), 1
        while run < min(self._held, len(samples)) and samples[-1 - run] == value:
            run += 1
        earlier = samples[:-run]
        earlier = earlier[earlier == earlier]
        if len(earlier) < _LEAST_HELD or (run == 1 and np.isnan(samples[-2])):
            return False
        steps = np.abs(earlier[1:] - earlier[:-1])
        alone = run == 1 and 0 < abs(value) < _RAIL_SHARE * self._layout.rail_counts(row)
        usual = (_LEAP_RATIO if alone else _JUMP_RATIO) * steps.max()
        if abs(value - earlier[-1]) > max(usual, _LEAST_JUMP_MS2 * self._unit_steps[row]):
            return True
        if run < self._held or len(set(earlier.tolist())) < _LEAST_VALUES:
            return False
        if steps[-2 * self._held :].mean() < _BRISK_COUNTS * steps[steps > 0].min():
            return False
        high, low = max(earlier.max(), value), min(earlier.min(), value)
        return not (value in (high, low) and self._layout.is_clipped(row, samples, high, low))
