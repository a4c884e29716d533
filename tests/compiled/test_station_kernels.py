"""The station's kernels give what NumPy gives: one by one, and through a whole station."""

import sys

import numpy as np
import pytest

from forewave.dsp.not_ground import measure_shape
from forewave.dsp.onset import onset_index
from forewave.dsp.p_wave import longest_tau_p_s
from forewave.dsp.peaks import all_below, count_equal, extremes, first_reaching, peaks, products
from forewave.messages import Channel, Motion, Pick
from forewave.station.health.spell import spells
from forewave.station.ingest.counts import CountsConverter
from forewave.station.ingest.dropouts import Dropouts
from forewave.station.ingest.history import History
from forewave.station.ingest.layout import Layout
from forewave.station.ingest.signals import Signals
from forewave.station.lookout import Lookout
from forewave.station.picking.trigger import Detector
from tests.support import waveforms as w

pytestmark = pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")


def layout_of(rows, gain=1.0, clip_counts=None):
    return Layout([Channel(name, gain, clip_counts=clip_counts) for name in "ZNE"[:rows]])


def blocks():
    """Rows of a wider array, plain and with each kind of bad sample."""
    rng = np.random.default_rng(0)
    for shape in [(3, 201), (1, 1), (2, 3), (4, 6), (3, 0)]:
        for bad in (0.5, np.nan, np.inf, -np.inf, 1e16):
            block = rng.normal(size=(shape[0], shape[1] + 2)).round(1)[:, 1:-1]
            block[-1, shape[1] // 2 :][:1] = bad
            yield block


def summed_up(counts):
    return [(it.counts.tolist(), it.high, it.low, it.mean, it.spread) for it in spells(counts)]


def test_peaks_and_levels(both_ways):
    for block in blocks():
        np.testing.assert_equal(*both_ways(peaks, block))
        np.testing.assert_equal(*both_ways(extremes, block))
        np.testing.assert_equal(*both_ways(count_equal, block[-1], 0.5))
        np.testing.assert_allclose(*both_ways(products, block), 1e-12, 1e-12)
        for size in (0.5, 2.5, 9.0):
            np.testing.assert_equal(*both_ways(all_below, block, size))
            np.testing.assert_equal(*both_ways(first_reaching, block, size, 1.3 * size + 0.001))
        for one, other in zip(*both_ways(summed_up, block), strict=True):
            assert one[:3] == other[:3]
            assert one[3:] == pytest.approx(other[3:], abs=1e-12)
        if block.shape[1] > 1:
            np.testing.assert_allclose(*both_ways(longest_tau_p_s, block[-1], 31.25, 150), 1e-9)


@pytest.mark.parametrize("shape", [(3, 700), (2, 219), (1, 101), (3, 4)])
def test_onsets(both_ways, shape):
    rng, count = np.random.default_rng(0), shape[1]
    for _ in range(10):
        samples = rng.normal(size=shape) * np.where(np.arange(count) < rng.integers(count), 1, 4)
        np.testing.assert_equal(*both_ways(onset_index, samples, count // 3, 25))
    for bad in (np.nan, np.inf):
        samples[-1, -2] = bad
        np.testing.assert_equal(*both_ways(onset_index, samples, 1, count))


@pytest.mark.parametrize("shape", [(3, 700), (2, 601), (1, 700), (3, 219), (3, 1)])
def test_the_shape_of_shaking(both_ways, shape):
    rng = np.random.default_rng(0)
    for size in (0.01, 0.3, 3.0):
        raw_ms2 = size * rng.standard_t(3, shape) + [[9.8], [0.3], [-1]][: shape[0]]
        np.testing.assert_allclose(*both_ways(measure_shape, raw_ms2, 100.0), rtol=1e-9)
    for bad in (np.nan, np.inf):
        raw_ms2[-1, -1] = bad
        assert not np.isfinite(
            [it.slow_share for it in both_ways(measure_shape, raw_ms2, 100.0)]
        ).any()


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_windows_and_the_peaks_of_vectors(both_ways, rows):
    counts = np.random.default_rng(rows).normal(size=(rows, 300))
    signals = Signals(layout_of(rows), 50, counts, 100.0)
    signals.append(counts)
    for start, end in [(0, 290), (100, 101), (123, 260), (200, 200)]:
        for used in (slice(0, rows), slice(rows - 1, rows)):
            found = both_ways(signals.vector_peaks, used, slice(2, 6), start, end)
            np.testing.assert_allclose(*found, rtol=1e-14, strict=True)
            found = both_ways(signals.window, used, start - 30, start + 55, end + 60)
            np.testing.assert_allclose(*found, atol=1e-14, strict=True)


def test_the_history_keeps_the_same(both_ways):
    def kept(block):
        history = History(len(block), 0, 250)
        for _ in range(3):
            history.append(block)
        return history.latest(250)

    for block in blocks():
        np.testing.assert_equal(*both_ways(kept, block))


def test_counts_are_converted_and_mended_alike(both_ways):
    def converted(block):
        converter = CountsConverter(layout_of(len(block), -2.0), np.ones((len(block), 9)), 100.0)
        return converter.acceleration_ms2(block.copy())

    for block in blocks():
        if len(block) < 4:
            np.testing.assert_equal(*both_ways(converted, block))


@pytest.mark.parametrize("size", [1, 25, 400])
def test_the_same_samples_are_taken_for_gaps(both_ways, size):
    counts = np.random.default_rng(0).normal(5000, 200, (3, 1200)).round()
    counts[0, 150:170], counts[0, 700:790], counts[1, 400:430] = 0, counts[0, 700], 60_000
    counts[1, 900], counts[2, 300:305], counts[2, 600], counts[2, 1000:] = 9e5, np.nan, np.inf, 4e5

    def marked():
        dropouts, copy = Dropouts(layout_of(3, 1e5, 4e5), 100), counts.copy()
        for start in range(0, 1200, size):
            dropouts.mark(copy, start, start + size)
        return copy

    one, other = both_ways(marked)
    np.testing.assert_equal(one, other)
    assert np.isnan(one[[0, 0, 1, 1, 2], [160, 780, 420, 900, 1100]]).all()


@pytest.mark.parametrize(("rate_hz", "size"), [(100.0, 200), (31.25, 3), (200.0, 133)])
def test_the_trigger_fires_at_the_same_samples(both_ways, rate_hz, size):
    """Noise whose level leaps and glides, with blows, a gap and a stuck spell."""
    rng, second = np.random.default_rng(size), round(rate_hz)
    count = second * (60 if size < second else 400)
    levels = 10 ** rng.normal(-2.5, 0.6, count // (3 * second) + 1)
    glides = np.interp(np.arange(count), 3 * second * np.arange(len(levels)), rng.permuted(levels))
    counts = rng.normal(size=(1, count)) * (levels.repeat(3 * second)[:count] + glides)
    counts[0, 20 * second : count // 2 : second] *= 30
    counts[0, 8 * second : 10 * second], counts[0, 14 * second : 17 * second] = np.nan, 0.001

    def scanned():
        # A run outlasts a C integer: on a 32-bit system, after 248 days at 100 Hz.
        signals = Signals(layout_of(1), sys.maxsize - 7, counts[:, :second], rate_hz)
        detector, triggers, limits = Detector(signals, 1.2), [], []
        for start in range(0, count, size):
            signals.append(counts[:, start : start + size])
            triggers += detector.scan()
            if leeway := detector.frames.leeway(signals.end + 2 * second):
                limits.append(leeway.limits)
        return triggers, limits

    (triggers, limits), (expected, expected_limits) = both_ways(scanned)
    assert triggers == expected and len(triggers) > 2 and limits
    np.testing.assert_allclose(limits, expected_limits, rtol=1e-7)


@pytest.mark.parametrize(
    ("row", "hz", "per_s"), [(0, 9, 1e-3), (0, 1.5, 4e-4), (2, 2, 0.1), (0, 30, 1)]
)
def test_the_lookout_gives_up_at_the_same_sample(both_ways, row, hz, per_s):
    time_s, counts = w.times_s(14), w.quiet(14)
    counts[row] += per_s * np.maximum(time_s - 11, 0) * np.sin(2 * np.pi * hz * time_s)

    def first_doubt():
        signals = Signals(layout_of(3), 0, counts[:, :100], 100.0)
        detector = Detector(signals, 1.0)
        for start in range(0, 1000, 200):
            signals.append(counts[:, start : start + 200])
            detector.scan()
        lookout = Lookout.begin(signals, detector.frames.leeway(1200), 1200, 0.08)
        return next(i for i in range(1000, 1400) if not lookout.is_quiet(counts[:, i : i + 1]))

    at, expected = both_ways(first_doubt)
    assert 1100 < expected <= at <= expected + 1  # NumPy's slow window holds one sample more


def test_a_station_says_the_same(both_ways):
    time_s = w.times_s(30)
    counts = w.quiet(30) + w.knock(time_s, 8.0, 0.3) + w.earthquake(time_s, 19.1)

    def heard():
        station = w.new_station()
        return [message for packet in w.cut(counts, size=25) for message in station.feed(packet)]

    said, expected = both_ways(heard)
    assert w.only(Pick, said) and w.only(Motion, said)
    w.assert_same_results(said, expected)


def test_samples_may_lie_anywhere_in_a_drivers_buffer():
    counts = w.shaken(12)
    unaligned = np.frombuffer(b"!" + counts.tobytes(), float, offset=1).reshape(counts.shape)
    said = w.play(unaligned)
    assert w.only(Pick, said) and not unaligned.flags.aligned
    w.assert_same_results(said, w.play(counts))


def test_arrays_that_do_not_fit_are_refused(kernels):
    rows, row = np.zeros((3, 10)), np.zeros(3)
    for kernel, *arguments in [
        (kernels.suspects, rows, np.zeros((3, 4)), 0, 11, 5),
        (kernels.suspects, rows, np.zeros((2, 4)), 0, 10, 5),
        (kernels.scale_counts, rows, row, row, 1.0, np.zeros((3, 9))),
        (kernels.stays_quiet, rows, np.ones(8), np.zeros(40), 4, 0),
        (kernels.filter, np.zeros((0, 6)), row, rows, rows, np.zeros((10, 10)), 4),
        (kernels.best_split, rows, 10, 1.0, 1.0),
        (kernels.copy_window, rows, 12, 3, 5, np.zeros(29)),
        (kernels.put_columns, rows, np.zeros((3, 12)), 3),
        (kernels.around_peak, rows, 10, 1, 1),
        (kernels.slow_power, rows[:, :0], 1),
        (kernels.vector_peaks, rows, 12, 2),
        (kernels.first_reaching, rows[:0], 1.0, 1.0),
        (kernels.scan_frames, rows, row, np.ones(12), np.zeros(80)),
    ]:
        with pytest.raises(ValueError, match="a kernel needs"):
            kernel(*arguments)
