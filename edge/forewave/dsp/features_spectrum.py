"""What the discriminator measures of the fine shape of the vertical's spectrum.

A structure rings at the same few pitches before a blow, during it and afterwards. Scattering gives
an earthquake a ragged spectrum too, but a shallow one that differs from one moment to the next.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.dsp.features_bank import line_logs, samples_before
from forewave.units import Floats

_BANDS = 36  # chosen: a seventh of an octave each, which parts a bridge's modes
_GROUPS = 9  # chosen: of four bands each
_RANGE_HZ = (1.2, 45.0)  # chosen: from what a short window resolves, to what 100 Hz records
_HIGHEST_CYCLES = 0.49  # limit: of a band's edge, in cycles a sample
_TREND_BANDS = 3.5  # chosen: a standard deviation of half an octave; finer shape is ripple
_PADDED_S = 4.0  # chosen: room for the longest window, and for its repeats
_SLOW_CORNER_HZ = 1.5  # chosen: above it the slow spectrum is that of velocity
_SHORTEST_REPEAT_S = 0.15  # chosen: broad-band motion has forgotten itself by then
_EARLY_ONSET_S = 0.1  # chosen: an onset may be this late, so the time before ends sooner
_TAPERS = ((0.3, 0.3), (0.05, 0.3), (0.1, 0.4), (0.4, 0.4))  # chosen: shares of each stretch
_TINY_M2S4 = 1e-20  # limit: below any sensor's noise; keeps logarithms finite
_RANGE_OF_POWER = 1e-7  # limit: under the loudest band; a silent one is no outlier
_LOWEST_LOGS = np.array([[-1.0], [-3.0]])  # limit: of a band's rise at the onset, and after it
_HIGHEST_LOGS = np.array([[3.5], [3.0]])  # limit: likewise
_sum, _max = np.add.reduce, np.maximum.reduce  # the methods of an array go through Python

NAMES = (
    *("ripple_before", "ripple", "ripple_early", "ripple_late"),
    *("highest_ripple_before", "highest_ripple", "highest_ripple_late"),
    *("ripple_as_before", "ripple_lasts", "ripple_late_as_before"),
    *("spectrum_as_before", "spectrum_lasts"),
    *("rise_mean", "rise_spread", "rise_least", "rise_most", "change_spread", "change_most"),
    "loudest_band",
    *("pitch_slow", "spread_slow", "tonal_slow", "ringing_slow"),
    *("tonal_before", "pitch_before", "tonal_late", "pitch_late"),
    *(f"narrow_band{group}" for group in range(_GROUPS)),
)


class _Axes(NamedTuple):
    length: int
    edges: Floats  # of the bands, in lines
    detrend: Floats  # [band, band]
    slowing: Floats
    logs: Floats


def measure(vertical_ms2: Floats, rate_hz: float, out: Floats) -> None:
    """Fills in the features in the order of `NAMES`. The onset is `samples_before` samples in."""
    axes, count = _axes(rate_hz), len(vertical_ms2) - samples_before(rate_hz)
    if compiled.kernels:
        tables = (*axes[1:], *(each for pair in _stretches(rate_hz, count) for each in pair))
        compiled.kernels.spectrum_features(vertical_ms2, rate_hz, out, *tables)
        return
    # Rows: before the onset, the window, its early half and its late half.
    stretches = np.zeros((len(_TAPERS), axes.length))
    for row, (start, taper) in zip(stretches, _stretches(rate_hz, count), strict=True):
        samples = vertical_ms2[start : start + len(taper)]
        row[: len(taper)] = (samples - _sum(samples) / len(taper)) * taper
    spectra = np.fft.rfft(stretches)
    power = spectra.real**2 + spectra.imag**2 + _TINY_M2S4
    lines = axes.edges.astype(np.intp)
    below = power.cumsum(1).take(lines, 1) - power.take(lines, 1) * (lines + 1 - axes.edges)
    bands = below[:, 1:] - below[:, :-1]
    bands += _RANGE_OF_POWER * _max(bands, 1, keepdims=True) + _TINY_M2S4
    shares = bands / _sum(bands, 1, keepdims=True)
    grouped = np.zeros(_BANDS)
    grouped[: bands.shape[1]] = shares[1]
    levels, roots = 0.5 * np.log10(bands), np.sqrt(shares)
    out[:] = [
        *_ripples(levels @ axes.detrend),
        *_sum(roots[::2] * roots[1::2], 1).tolist(),
        *_changes(levels),
        _max(grouped),
        *_pitches(power, axes, count, rate_hz),
        *(0.5 * np.log10(_sum(grouped.reshape(_GROUPS, -1), 1) + 1e-6)).tolist(),
    ]


def _ripples(ripples: Floats) -> list[float]:
    """How deep each is, how high it reaches, and how two of them correlate."""
    products = (ripples @ ripples.T / ripples.shape[1] + 1e-9).tolist()
    depths = [math.sqrt(row[index]) for index, row in enumerate(products)]
    before, whole, _, late = _max(ripples, 1).tolist()
    alike = (products[i][j] / (depths[i] * depths[j]) for i, j in ((0, 1), (2, 3), (0, 3)))
    return [*depths, before, whole, late, *alike]


def _changes(levels: Floats) -> list[float]:
    """Over the bands: the rise at the onset, and the change from the early half to the late."""
    changes = np.minimum(np.maximum(levels[1::2] - levels[::2], _LOWEST_LOGS), _HIGHEST_LOGS)
    means = _sum(changes, 1, keepdims=True) / changes.shape[1]
    spreads = np.sqrt(_sum((changes - means) ** 2, 1) / changes.shape[1]).tolist()
    most = _max(changes, 1).tolist()
    return [means.item(0), spreads[0], min(changes[0].tolist()), most[0], spreads[1], most[1]]


def _pitches(power: Floats, axes: _Axes, count: int, rate_hz: float) -> list[float]:
    """Of the window's velocity, where a slow ring shows under a clatter; then before, and late."""
    power[1] *= axes.slowing
    totals = _sum(power, 1)
    pitches, squares = ((power @ each / totals).tolist() for each in (axes.logs, axes.logs**2))
    widths = np.log10(totals**2 / _sum(power * power, 1) * (rate_hz / axes.length)).tolist()
    likeness = np.fft.irfft(power[1], axes.length)
    lags = slice(round(_SHORTEST_REPEAT_S * rate_hz), min(count, axes.length // 2))
    spread = math.sqrt(max(squares[1] - pitches[1] ** 2, 0))
    repeat = _max(np.abs(likeness[lags])) / likeness[0]
    return [pitches[1], spread, widths[1], repeat, widths[0], pitches[0], widths[3], pitches[3]]


@lru_cache(maxsize=16)
def _axes(rate_hz: float) -> _Axes:
    length = 1 << math.ceil(math.log2(_PADDED_S * rate_hz))
    hz = np.arange(length // 2 + 1) * (rate_hz / length)
    low_hz, high_hz = _RANGE_HZ
    cycles = low_hz * (high_hz / low_hz) ** (np.arange(_BANDS + 1) / _BANDS) / rate_hz
    edges = cycles[cycles <= _HIGHEST_CYCLES] * length + 0.5
    bands = np.arange(len(edges) - 1)
    trend = np.exp(-0.5 * ((bands[:, None] - bands) / _TREND_BANDS) ** 2)
    detrend = np.eye(len(bands)) - trend / _sum(trend)
    slowing = (hz / (hz**2 + _SLOW_CORNER_HZ**2)) ** 2
    return _Axes(length, edges, detrend, slowing, line_logs(length, rate_hz))


@lru_cache(maxsize=128)
def _stretches(rate_hz: float, count: int) -> list[tuple[int, Floats]]:
    """Where each begins, and its taper."""
    before, half = samples_before(rate_hz), count // 2
    starts = (0, before, before, before + half)
    lengths = (before - round(_EARLY_ONSET_S * rate_hz), count, count - half, count - half)
    stretches = []
    for start, length, (rise, fall) in zip(starts, lengths, _TAPERS, strict=True):
        along = (np.arange(length) + 0.5) / length
        height = np.minimum(np.minimum(along / rise, (1 - along) / fall), 1)
        stretches.append((start, np.sin(np.pi / 2 * height) ** 2 / math.sqrt(length)))
    return stretches
