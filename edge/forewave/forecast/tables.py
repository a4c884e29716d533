"""A station's rate table: its message, and whether a new one is worth sending."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forewave.forecast.reach import AMPLITUDES_MS
from forewave.messages import Prior
from forewave.units import NS_PER_S, Floats

# chosen: even in the logarithm, as aftershocks decay
OFFSETS_S = (0.0, 120.0, 400.0, 1e3, 2.5e3, 6e3, 1.5e4, 4e4, 1e5, 3e5, 1e6, 3e6)

_SIMPLE_SPAN_DAYS = 7.0  # chosen: Yin (2018) leaves it open
_WORTH_SENDING_LN = np.log(1.25)  # chosen: a smaller change hardly moves a prior
_TIME_SCALE_S = 500.0  # chosen: log rate is nearly straight in the log of time plus this
_LOG_OFFSETS = np.log(np.add(OFFSETS_S, _TIME_SCALE_S))
_LEAST_PER_DAY = 1e-15  # limit: keeps the logarithm finite
_MOST_PER_DAY = 1e9  # limit: what a table may claim


@dataclass(frozen=True, slots=True, eq=False)
class RateTable:
    from_ns: int
    rates_per_day: Floats  # [offset, amplitude]
    background_per_day: Floats  # [amplitude]
    busiest_cell_per_day: Floats  # [offset]

    def message(
        self, station: str, issued_ns: int, onsets_ns: tuple[int, ...], stations: int
    ) -> Prior:
        *rows, background = _rounded(np.vstack([self.rates_per_day, self.background_per_day]))
        simple = -np.expm1(-self.busiest_cell_per_day * _SIMPLE_SPAN_DAYS)
        return Prior(
            station=station,
            issued_ns=issued_ns,
            valid_from_ns=self.from_ns,
            amplitudes_ms=AMPLITUDES_MS,
            offsets_s=OFFSETS_S,
            rates_per_day=tuple(map(tuple, rows)),
            background_per_day=tuple(background),
            simple=tuple(simple.round(5).tolist()),
            matched_onsets_ns=onsets_ns,
            stations=stations,
        )


def have_changed(sent: Sequence[RateTable], new: Sequence[RateTable]) -> list[bool]:
    """Whether each new table starts far from where the one that was sent has got to."""
    if not sent:
        return []
    age_s = np.maximum([new[0].from_ns - table.from_ns for table in sent], 0) / NS_PER_S
    row = np.interp(np.log(age_s + _TIME_SCALE_S), _LOG_OFFSETS, range(len(OFFSETS_S)))
    before, after = (
        _log([table.rates_per_day[at] for table, at in zip(sent, edge.astype(int), strict=True)])
        for edge in (np.floor(row), np.ceil(row))
    )
    expected = before + (row % 1)[:, None] * (after - before)
    change = _log([table.rates_per_day[0] for table in new]) - expected
    return list(np.abs(change).max(axis=1) > _WORTH_SENDING_LN)


def _log(rates: Sequence[Floats]) -> Floats:
    return np.asarray(np.log(np.maximum(rates, _LEAST_PER_DAY)))


def _rounded(rates: Floats) -> list[list[float]]:
    """To three figures: the rest is rounding error, which must not differ between runs."""
    rates = np.clip(rates, _LEAST_PER_DAY, _MOST_PER_DAY)
    scale = 10 ** (2 - np.floor(np.log10(rates)))
    return list((np.round(rates * scale) / scale).tolist())
