"""A causal filter bank over one short window, and the spans of time that features average over."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from forewave.dsp.sections import TOP_CORNER, Section, high_pass, low_pass
from forewave.units import Floats

EDGES_HZ = (0.4, 1.2, 2.5, 5.0, 10.0, 20.0, 40.0)  # chosen: about an octave each
BEFORE_S = 2.4  # chosen: 2 s of noise, after the taper
PARTS = 5  # chosen: enough to show growth or decay
# The columns of `Bank.spans`. The equal parts of the window follow them, and then the tenths of a
# second before the onset and after it.
WHOLE, FIRST, LAST, EARLIER, JUST_BEFORE, FIRST_PART = range(6)
FIRST_TENTH = FIRST_PART + PARTS
TENTHS_BEFORE = 18  # chosen: from 2 s to 0.2 s before the onset

_TAPER_S = 0.3  # chosen: keeps the window's edge from ringing
_WRAP_ATTENUATION_LN = 18.0  # limit: what wraps round the transform is as small as its rounding
_ORDER = 3  # chosen: on each side of a band
_PASS = Section(1, 0, 0, 0, 0)  # limit: for a band's top that lies above what the rate holds
_STOP = Section(0, 0, 0, 0, 0)  # limit: for a whole band that does
# chosen: lengths with small prime factors transform quickly
_FAST_LENGTHS = sorted(base << shift for base in (4, 5, 6) for shift in range(2, 12))


@dataclass(frozen=True, slots=True, eq=False)
class Bank:
    """Butterworth band-passes for one rate and window length: all bands together, then each."""

    responses: NDArray[np.complex128]
    damping: Floats
    undamping: Floats
    length: int
    piece_starts: NDArray[np.intp]  # of the runs of samples that no span divides
    spans: Floats  # [piece, span]: weights that average over each span

    def averages(self, values: Floats) -> Floats:
        """[..., sample] in, [..., span] out."""
        return np.add.reduceat(values, self.piece_starts, -1) @ self.spans

    def filter(self, samples: Floats) -> Floats:
        """[channel, sample] in, [band, channel, sample] out."""
        spectra = np.fft.rfft(samples * self.damping, self.length) * self.responses
        return np.fft.irfft(spectra, self.length)[..., : len(self.damping)] * self.undamping


def samples_before(rate_hz: float) -> int:
    return round(BEFORE_S * rate_hz)


@lru_cache(maxsize=128)
def bank(rate_hz: float, after: int) -> Bank:
    """The bank for `samples_before` samples ahead of the onset, and `after` from it on.

    One transform runs every filter. Damping the signal exponentially, and taking the responses
    off the unit circle to match, keeps their ringing from wrapping round to before the onset.
    """
    count = samples_before(rate_hz) + after
    length = next(n for n in _FAST_LENGTHS if n >= count)
    decay = _WRAP_ATTENUATION_LN / length
    z = np.exp(decay + 2j * np.pi * np.fft.rfftfreq(length))
    b0, b1, b2, a1, a2 = sections(rate_hz)[..., : len(EDGES_HZ), None].swapaxes(0, 1)
    responses = np.prod(((b0 * z + b1) * z + b2) / ((z + a1) * z + a2), 0)
    undamping = np.exp(decay * np.arange(count))
    damping = 1 / undamping
    damping[: len(taper(rate_hz))] *= taper(rate_hz)
    return Bank(responses[:, None], damping, undamping, length, *_spans(rate_hz, after))


@lru_cache(maxsize=16)
def taper(rate_hz: float) -> Floats:
    """Of the first samples."""
    rising = _TAPER_S * rate_hz
    return np.asarray(np.sin(np.arange(rising) / rising * np.pi / 2) ** 2)


@lru_cache(maxsize=16)
def sections(rate_hz: float) -> Floats:
    """[section, coefficient, band]. An empty band at the end makes eight to filter side by side."""
    top_hz, chains = TOP_CORNER * rate_hz, []
    for low_hz, high_hz in ((EDGES_HZ[0], EDGES_HZ[-1]), *pairwise(EDGES_HZ), (top_hz, top_hz)):
        chains.append(
            (high_pass(_ORDER, low_hz, rate_hz) if low_hz < top_hz else (_STOP, _STOP))
            + (low_pass(_ORDER, high_hz, rate_hz) if high_hz < top_hz else (_PASS, _PASS))
        )
    return np.array(chains).transpose(1, 2, 0).copy()


def span_edges(rate_hz: float, after: int) -> Floats:
    """[span, start or end], in samples."""
    window_s = after / rate_hz
    tenths = round(10 * window_s)
    spans_s = [(0, window_s), (0, 0.5), (window_s - 0.5, window_s), (-2.0, -0.6), (-0.6, -0.1)]
    spans_s += pairwise(window_s * part / PARTS for part in range(PARTS + 1))
    spans_s += pairwise(0.1 * tenth for tenth in range(-TENTHS_BEFORE - 2, -1))
    spans_s += pairwise(window_s * tenth / tenths for tenth in range(tenths + 1))
    before = samples_before(rate_hz)
    return np.array([[round(at_s * rate_hz + before, 11) for at_s in span] for span in spans_s])


def _spans(rate_hz: float, after: int) -> tuple[NDArray[np.intp], Floats]:
    before = samples_before(rate_hz)
    start, end = edges = span_edges(rate_hz, after).T
    # A row for every sample would take a megabyte of a station's memory.
    cuts = {0, *np.floor(edges).flat, *np.ceil(edges).flat}
    index = np.array(sorted(cut for cut in cuts if 0 <= cut < before + after), np.intp)[:, None]
    overlap = np.maximum(np.minimum(index + 1, end) - np.maximum(index, start), 0)
    return index[:, 0], overlap / (np.diff(index[:, 0], append=before + after) @ overlap)


def line_logs(length: int, rate_hz: float) -> Floats:
    """log10 of the frequency of each line of a transform, and no less than the lowest band's."""
    hz = np.arange(length // 2 + 1) * (rate_hz / length)
    return np.asarray(np.log10(np.maximum(hz, EDGES_HZ[0])))
