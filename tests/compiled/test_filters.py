import numpy as np
import pytest

from forewave.dsp.filters import Design, Filter
from forewave.dsp.sections import high_pass, low_pass
from forewave.station.ingest import signals

NOISE = np.random.default_rng(0).normal(size=(6, 1200))


def filtered(design, samples, size, levels=None):
    running = Filter(design, len(samples), levels)
    starts = range(0, samples.shape[1], size)
    return np.concatenate([running.run(samples[:, i : i + size]) for i in starts], axis=2)


@pytest.mark.parametrize("rate_hz", [31.25, 100.0, 500.0])
@pytest.mark.parametrize(
    ("samples", "size"),
    [(NOISE[:3], 25), (NOISE, 207), (NOISE[:1, ::-3], 1), ((100 * NOISE[:2]).astype(int), 60)],
)
def test_a_stations_filters_give_what_numpy_gives(both_ways, rate_hz, samples, size):
    ours, numpys = both_ways(filtered, signals.design(rate_hz), samples, size)
    assert (abs(ours - numpys).max((0, 2)) <= 1e-7 * abs(numpys).max((0, 2))).all()


def test_a_filter_that_starts_at_a_level_stays_there(both_ways):
    design = Design([(), low_pass(3, 5, 100), high_pass(4, 0.075, 100, integrals=2)])
    for result in both_ways(filtered, design, np.full((1, 50), 9.8), 20, np.array([[9.8]])):
        np.testing.assert_allclose(result[0].T, [[9.8, 9.8, 0]] * 50, atol=1e-9)


def test_a_broken_row_spoils_no_other(kernels):
    samples = NOISE.copy()
    samples[1, 5] = np.nan
    result = filtered(signals.design(100.0), samples, 50)
    assert np.isnan(result).any((1, 2)).tolist() == [False, True, False, False, False, False]
