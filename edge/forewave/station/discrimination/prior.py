"""How often earthquakes shake this station now: the aggregator's table and its own aftershocks."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from forewave.messages.forecast import Prior
from forewave.physics.etas import HARDEBECK
from forewave.units import NS_PER_DAY, NS_PER_S, S_PER_DAY

REFERENCE_MS = 1e-4  # chosen: the P wave of an M3.3 at 20 km
_REFERENCE_PER_DAY = 0.2  # chosen: generous for an active region at a quiet time
_SMALLEST_MS = 1e-6  # limit: amplitudes, and so rates, stay finite
_LARGEST_MS = 1.0  # limit: what a faulty sensor can claim
_TINY_PER_DAY = 1e-12  # limit: keeps the logarithm finite

_TABLES_KEPT = 4  # limit: memory
_MOST_AHEAD_NS = 3600 * NS_PER_S  # limit: a table dated later is from a wrong clock
_OLDEST_NS = 30 * NS_PER_DAY  # limit: a table dated earlier says nothing of today
_HORIZON_S = (60.0, 30 * S_PER_DAY)  # limit: how fast and how slowly a table may fade

_SHAKINGS_KEPT = 16  # limit: memory
_NOTED_GROWTH = 1.5  # chosen: a smaller rise is not worth saving
_P_OVER_PEAK = 0.2  # chosen: vertical P over peak horizontal velocity, after Cua and Heaton 2007
_LEAD_NS = 15 * NS_PER_S  # chosen: a P wave may lead the felt shaking by this
_CODA_NS = 120 * NS_PER_S  # chosen: a felt earthquake keeps triggering this long
_OWN_WAVES_NS = 3 * NS_PER_S  # chosen: an earthquake is no evidence for its own first triggers


def ordinary_rate(zv_ms: float) -> float:
    """Earthquakes a day whose P wave passes `zv_ms` where no forecast says more."""
    return _REFERENCE_PER_DAY * REFERENCE_MS / _in_range(zv_ms)


class QuakeRates:
    """Never below `ordinary_rate`, so that a forecast can only hasten a decision."""

    def __init__(self) -> None:
        self._tables: list[Prior] = []
        self._shakings: dict[int, float] = {}  # peak velocity by onset

    def set_table(self, table: Prior, now_ns: int | None) -> bool:
        """False if the table is known already, or dated absurdly."""
        if now_ns is not None and not -_OLDEST_NS < table.valid_from_ns - now_ns < _MOST_AHEAD_NS:
            return False
        if table in self._tables:
            return False
        if now_ns is not None:  # after a clock step back, these would crowd out every new table
            self._tables = [t for t in self._tables if t.valid_from_ns - now_ns < _MOST_AHEAD_NS]
        others = [kept for kept in self._tables if kept.valid_from_ns != table.valid_from_ns]
        self._tables = sorted([*others, table], key=lambda kept: kept.valid_from_ns)[-_TABLES_KEPT:]
        return True

    def note_shaking(self, onset_ns: int, pgv_ms: float) -> bool:
        """False if it adds little to what is known of that earthquake."""
        if not pgv_ms > _NOTED_GROWTH * self._shakings.get(onset_ns, 0.0):
            return False
        self._shakings[onset_ns] = min(pgv_ms, _LARGEST_MS)
        if len(self._shakings) > _SHAKINGS_KEPT:
            del self._shakings[min(self._shakings, key=lambda t: self._offspring(t, onset_ns + 1))]
        return True

    def shook_near(self, onset_ns: int) -> bool:
        """Whether a trigger then may be the P wave, the S wave or the coda of a felt earthquake."""
        return any(-_LEAD_NS < onset_ns - felt_ns < _CODA_NS for felt_ns in self._shakings)

    def rate_above(self, time_ns: int, zv_ms: float) -> float:
        """Earthquakes a day whose P wave would pass `zv_ms`."""
        zv_ms = _in_range(zv_ms)
        table = self._table_at(time_ns)
        forecast = _table_rate(table, time_ns, zv_ms) if table else 0.0
        felt = sum(
            self._offspring(t, time_ns) for t in self._shakings if time_ns - t > _OWN_WAVES_NS
        )
        # The table holds the felt earthquakes too, once the network knows them: no sum.
        return max(forecast, ordinary_rate(zv_ms) + felt / zv_ms)

    def simple_prior(self, time_ns: int) -> float:
        """Yin (2018), equation 3.14. Zero without a table."""
        table = self._table_at(time_ns)
        if table is None or not table.simple:
            return 0.0
        age_s = (time_ns - table.valid_from_ns) / NS_PER_S
        return float(np.interp(age_s, table.offsets_s, table.simple)) * _fading(table, age_s)

    def snapshot(self) -> dict[str, Any]:
        return {
            "tables": [
                {name: _nested(value, list) for name, value in asdict(table).items()}
                for table in self._tables[-2:]
            ],
            "shakings": [list(entry) for entry in self._shakings.items()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for fields in state["tables"]:
            # A host without a clock battery starts in the past, so the date is not checked here.
            self.set_table(Prior(**{k: _nested(v, tuple) for k, v in fields.items()}), None)
        for onset_ns, pgv_ms in state["shakings"]:
            self.note_shaking(int(onset_ns), float(pgv_ms))

    def _table_at(self, time_ns: int) -> Prior | None:
        return next((t for t in reversed(self._tables) if t.valid_from_ns <= time_ns), None)

    def _offspring(self, onset_ns: int, time_ns: int) -> float:
        """Aftershocks a day above a P velocity of 1 m/s; the rate is inverse to that velocity.

        With α = b, ETAS counts aftershocks by their size relative to the parent. They share its
        distance, so the ratio of amplitudes stands in for the unknown magnitudes.
        """
        age_days = abs(time_ns - onset_ns) / NS_PER_DAY
        decay = math.pow(age_days + HARDEBECK.c_days, -HARDEBECK.p)
        return HARDEBECK.k * _P_OVER_PEAK * self._shakings[onset_ns] * decay


def _table_rate(table: Prior, time_ns: int, zv_ms: float) -> float:
    """Interpolates the logarithm of the rate in time and in the logarithm of amplitude."""
    age_s = (time_ns - table.valid_from_ns) / NS_PER_S
    earlier, later, passed = _between(table.offsets_s, age_s, float)
    lower, upper, share = _between(table.amplitudes_ms, zv_ms, math.log)

    def log_rate(rates: Sequence[float]) -> float:
        low = math.log(max(rates[lower], _TINY_PER_DAY))
        return low + share * (math.log(max(rates[upper], _TINY_PER_DAY)) - low)

    before, after = log_rate(table.rates_per_day[earlier]), log_rate(table.rates_per_day[later])
    rate = math.exp(before + passed * (after - before))
    settled = math.exp(log_rate(table.background_per_day))
    beyond_table = min(1.0, table.amplitudes_ms[-1] / zv_ms)
    return (settled + (rate - settled) * _fading(table, age_s)) * beyond_table


def _between(
    axis: Sequence[float], value: float, scale: Callable[[float], float]
) -> tuple[int, int, float]:
    """The places either side of a value, and its share of the way. Past an end, it is that end."""
    upper = bisect_right(axis, value)
    if not 0 < upper < len(axis):
        return (end := max(upper - 1, 0)), end, 0.0
    low, high = scale(axis[upper - 1]), scale(axis[upper])
    return upper - 1, upper, (scale(value) - low) / (high - low) if high > low else 0.0


def _fading(table: Prior, age_s: float) -> float:
    """Past its last row, a table's excess over the background decays as 1 / t (Omori's law)."""
    horizon_s = min(max(table.offsets_s[-1], _HORIZON_S[0]), _HORIZON_S[1])
    return horizon_s / max(age_s, horizon_s)


def _in_range(zv_ms: float) -> float:
    return min(max(zv_ms, _SMALLEST_MS), _LARGEST_MS)


def _nested(value: Any, kind: type) -> Any:
    """Sequences within sequences as `kind`: JSON has lists, and a message has tuples."""
    return kind(_nested(item, kind) for item in value) if isinstance(value, list | tuple) else value
