"""Measures of the strongest recent motion: what led up to it, its pitch, and how it died away.

An earthquake's peak comes out of a P wave, is broad in pitch, swings both ways in every direction
and leaves a coda. Sizes are log10 ratios to that peak.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from forewave import compiled
from forewave.units import Floats

WINDOW_S = 7.0  # chosen: the peak, and most of a near earthquake's P wave before it
PEAK_WITHIN_S = 3.5  # chosen: leaves time to see a coda
LEAST_S = 1.0  # limit: the shortest window that can be measured
_FRAME_S = 0.5  # chosen: parts a machine's pitch from its neighbours, and still follows a knock
_HOPS = 4  # chosen: in a frame, so that its taper hides nothing
_FRAME_BANDS_HZ = (0, 3, 7, 13, 25, math.inf)  # chosen: octaves
# chosen: seconds from the peak, finer near it
_SPANS_S = (-6, -3, -1.5, -0.75, -0.25, 0.25, 0.75, 1.25, 2, 3.5)
_SPAN_EDGES_S = np.array(_SPANS_S)
_IN_SPAN = np.eye(len(_SPANS_S) + 1)[1:-1]  # chosen: [span, edges passed]; none outside the ends
_LONGEST_BY_MATRIX = 128  # chosen: samples; a longer frame is quicker by the fast transform
_TENTHS = (-4, 5)  # chosen: the outer edges of the tenths of a second round the peak
_AROUND_S = 3.0  # chosen: long enough to show 0.5 Hz
_BANDS_HZ = (0.2, 0.9, 1.9, 3.2, 5.2, 8, 12, 18, 28, math.inf)  # chosen: three lines or more each
_QUANTILES = np.array([0.1, 0.5, 0.8, 0.95])  # chosen: from the lulls to the crests
_FLOOR = 1e-7  # limit: of power, so that a quiet sensor and a noisy one look alike
_TIED = 1 - 1e-9  # limit: of a coarse sensor's equal peaks, the first counts, whatever the rounding
_SLOW_BANDS_HZ = (0.1, 0.35, 0.8, 2.0)  # chosen: from tilt to the slowest waves
_LAGS_S = (0.25, 0.6, 1.5)  # chosen: after which a machine repeats itself, and the ground does not
# chosen: by the count of channels; a lone vertical stands in for a horizontal
_AS_THREE = {1: np.eye(3, 1, -1), 2: np.eye(3, 2), 3: np.eye(3)}
COUNT = 145  # limit: a model for another number of measures is refused
_SETTING = 7  # limit: the measures that come first, and are not powers
_sum = np.add.reduce  # the methods of an array go through Python


def size_ms2(ms2: Floats) -> Floats:
    """Of [channel, sample]: the horizontal vector, or the vertical if it is alone."""
    squares = np.square(ms2[1:] if len(ms2) > 1 else ms2)
    sizes: Floats = np.sqrt(squares[0] + squares[1] if len(squares) == 2 else _sum(squares))
    return sizes


def measure(raw_ms2: Floats, rate_hz: float, saturating: bool) -> tuple[float, Floats]:
    """The peak of the last `PEAK_WITHIN_S` of [channel, sample], and the measures of it."""
    length, out = raw_ms2.shape[1], np.empty(COUNT)
    first, logs = max(length - round(PEAK_WITHIN_S * rate_hz), 0), out[_SETTING:]
    if compiled.kernels:
        tables = _tables(min(round(_AROUND_S * rate_hz), length), rate_hz)
        peak_ms2, at = compiled.kernels.shaking_features(raw_ms2, rate_hz, first, logs, *tables)
    else:
        peak_ms2, at = _measure(raw_ms2, rate_hz, first, logs)
    out[:_SETTING] = (
        math.log10(peak_ms2),
        math.log10(min(rate_hz, 100)),
        min(at / rate_hz, 4),
        (length - at) / rate_hz,
        min((length - at) / rate_hz, 1),
        len(raw_ms2) == 1,
        saturating,
    )
    return peak_ms2, out


@lru_cache(maxsize=16)
def _tables(around: int, rate_hz: float) -> tuple[int | Floats, ...]:
    """This file's constants, as the compiled helper takes them."""
    return (
        *(_taper(round(_FRAME_S * rate_hz)), np.array(_FRAME_BANDS_HZ), _SPAN_EDGES_S),
        *(_taper(around), np.array(_BANDS_HZ), _QUANTILES),
        *(_padded(rate_hz), np.array(_SLOW_BANDS_HZ), np.rint(np.array(_LAGS_S) * rate_hz)),
    )


def _measure(raw_ms2: Floats, rate_hz: float, first: int, out: Floats) -> tuple[float, int]:
    """Fills in the measures that are powers, and gives the peak from `first` on and its place."""
    length = raw_ms2.shape[1]
    motion = raw_ms2 - np.add.reduce(raw_ms2, 1, keepdims=True) / length
    sizes = size_ms2(motion)
    at = first + int((sizes[first:] >= _TIED * sizes[first:].max()).argmax())
    peak_ms2 = max(sizes.item(at), _FLOOR)
    motion = (_AS_THREE[len(motion)] / peak_ms2).dot(motion)
    count = min(round(_AROUND_S * rate_hz), length)
    start = min(max(at - count // 3, 0), length - count)
    around = motion[:, start : start + count]
    around = around - np.add.reduce(around, 1, keepdims=True) / count
    powers = (
        _envelopes(motion, at, rate_hz),
        _attack(motion, at, rate_hz),
        _spectrum(around, rate_hz),
        _shape(motion, around, rate_hz),
        _whole(motion, rate_hz),
    )
    np.log10(np.abs(np.concatenate(powers)) + _FLOOR, out)
    return peak_ms2, at


def _taper(count: int) -> Floats:
    """A Hann window that gives powers."""
    return np.asarray(np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2 * 2 / count)


def _padded(rate_hz: float) -> int:
    """The length of a transform with room for the window and its longest lag."""
    return 1 << math.ceil(math.log2((WINDOW_S + _LAGS_S[-1]) * rate_hz))


@lru_cache(maxsize=32)
def _taper_and_bands(count: int, rate_hz: float, edges_hz: tuple[float, ...]) -> tuple[Floats, ...]:
    """The bands are [line, band] of ones."""
    hz = np.arange(count // 2 + 1) * rate_hz / count
    bands = np.array([(low <= hz) & (hz < high) for low, high in pairwise(edges_hz)], float)
    return _taper(count), bands.T.copy()


def _frame_lines(frames: Floats, rate_hz: float) -> Floats:
    """The spectrum of each row about its level, as [real or imaginary part, row, line]."""
    taper = _taper_and_bands(frames.shape[1], rate_hz, _FRAME_BANDS_HZ)[0]
    levels = frames.dot(taper / taper.sum())
    lines = np.fft.rfft((frames - levels[:, None]) * taper)
    return np.array((lines.real, lines.imag))


@lru_cache(maxsize=16)
def _frame_matrix(count: int, rate_hz: float) -> Floats:
    return _frame_lines(np.eye(count), rate_hz)


def _envelopes(motion: Floats, at: int, rate_hz: float) -> Floats:
    """Power by band and span of time, less what each pitch never fell below: a machine's."""
    count = round(_FRAME_S * rate_hz)
    bands = _taper_and_bands(count, rate_hz, _FRAME_BANDS_HZ)[1]
    hop, (row_step, step) = max(count // _HOPS, 1), motion.strides
    starts = range((motion.shape[1] - count) % hop, motion.shape[1] - count + 1, hop)
    shape, strides = (len(starts), 3, count), (hop * step, row_step, step)
    frames = np.ndarray(shape, float, motion, starts[0] * step, strides).reshape(-1, count)
    if count <= _LONGEST_BY_MATRIX:
        parts = frames @ _frame_matrix(count, rate_hz)
    else:
        parts = _frame_lines(frames, rate_hz)
    parts *= parts
    lines = np.sqrt(parts[0] + parts[1]).reshape(len(starts), 3, -1)
    steady = np.minimum.reduce(lines)
    lines -= steady
    lines *= lines
    power = lines.reshape(len(frames), -1).dot(bands).reshape(len(starts), 3, -1)
    middles_s = (np.arange(starts.start, starts.stop, hop) + (count / 2 - at)) / rate_hz
    spans = _SPAN_EDGES_S.searchsorted(middles_s)
    member = _IN_SPAN.take(spans, 1) / np.bincount(spans)[spans]
    across = power[:, 1] + power[:, 2]
    lulls = np.sort(across, axis=0)[len(across) // 4]
    return np.concatenate(
        (
            member.dot(across).ravel(),
            member.dot(np.add.reduceat(power[:, 0], (0, 2), axis=1)).ravel(),
            _sum(np.square(steady[1:])).dot(bands),
            lulls,
        )
    )


def _attack(motion: Floats, at: int, rate_hz: float) -> Floats:
    """The horizontals' variance in each tenth of a second round the peak."""
    count = max(round(0.1 * rate_hz), 2)
    low, high = (at - count // 2 + count * edge for edge in _TENTHS)
    tenths = motion[1:].take(np.arange(low, high), axis=1, mode="clip").reshape(2, -1, count)
    tenths -= np.add.reduce(tenths, 2, keepdims=True) / count
    return np.asarray(np.add.reduce(tenths * tenths, (0, 2)) / count)


def _spectrum(around: Floats, rate_hz: float) -> Floats:
    """Power by band, and its geometric mean there, which a machine's few pitches leave low."""
    taper, bands = _taper_and_bands(around.shape[1], rate_hz, _BANDS_HZ)
    lines = np.fft.rfft(around * taper)
    power = lines.real**2 + lines.imag**2
    across, widths = power[1] + power[2], _sum(bands)
    even = widths * np.exp(np.log(across + _FLOOR**2).dot(bands) / np.maximum(widths, 1))
    # A point source moves all channels in step, whatever the lag between them.
    products = lines.dot(lines.conj().T).tolist()
    totals = [products[row][row].real for row in range(3)]
    in_step = (
        abs(products[one][other]) ** 2 / (totals[one] * totals[other] + _FLOOR**2)
        for one, other in ((0, 1), (0, 2), (1, 2))
    )
    whole = totals[1] + totals[2] + _FLOOR
    loudest = sum(np.sort(across)[-3:].tolist()) / whole
    others = (
        *(1.01 - it for it in in_step),
        loudest,
        1.01 - loudest,
        min(totals[1:]) / whole + 1e-3,
    )
    return np.concatenate((across.dot(bands), even, power[0].dot(bands), others))


def _whole(motion: Floats, rate_hz: float) -> Floats:
    """The slowest motion of the whole window, and how well the horizontals repeat themselves."""
    length, count = motion.shape[1], _padded(rate_hz)
    lines = np.fft.rfft(motion, count)
    power = lines.real**2 + lines.imag**2
    power[1] += power[2]
    vertical, across = power[:2].dot(_taper_and_bands(count, rate_hz, _SLOW_BANDS_HZ)[1]) / (
        count * length
    )
    alike = np.fft.irfft(power[1])[: round(_LAGS_S[-1] * rate_hz)]
    alike /= alike.item(0) + _FLOOR**2 * count * length
    lags = [round(lag_s * rate_hz) for lag_s in _LAGS_S[:-1]]
    best, worst = np.maximum.reduceat(alike, lags), np.minimum.reduceat(alike, lags)
    return np.concatenate((across, vertical, 1.05 - best, 1.05 + worst))


def _shape(motion: Floats, around: Floats, rate_hz: float) -> Floats:
    """Spikes are brief, steps are flat between their edges, and pulses keep to one side."""
    ranks = (_QUANTILES * (around.shape[1] - 1)).astype(int)
    across = around[1:]
    squares, slopes = np.square(across), np.square(across[:, 1:] - across[:, :-1])
    sizes, slopes = squares[0] + squares[1], slopes[0] + slopes[1]
    strongest = across[_sum(squares, 1).argmax()].copy()
    for values in (slopes, sizes, strongest):
        values.sort()
    middle, rank = strongest.item(len(strongest) // 2), ranks.item(-1)
    up, down = strongest.item(rank) - middle, middle - strongest.item(-1 - rank)
    second = min(round(rate_hz), motion.shape[1] // 2)
    z, *shifts = _sum(motion[:, -second:] - motion[:, :second], 1).tolist()
    others = (
        min(up, down) / (max(up, down) + _FLOOR) + 0.01,
        (z / second) ** 2 + 1e-4,
        (math.hypot(*shifts) / second) ** 2 + 1e-4,
        np.maximum.reduce(np.square(around[0])),
        np.maximum.reduce(np.square(motion[1:]), None),
    )
    return np.concatenate((sizes[ranks], slopes[ranks] / (slopes.item(-1) + _FLOOR) + 1e-5, others))
