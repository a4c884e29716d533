import numpy as np
import pytest

from forewave.dsp import features, shaking_features
from tests.support.waveforms import earthquake, knock, times_s

RATES_HZ = [20.0, 31.25, 50.0, 100.0, 125.0, 200.0, 500.0]


def motions(rate_hz, duration_s, onset_s):
    """Each kind in three channels, in one, and with its horizontals dead."""
    t = times_s(duration_s, rate_hz)
    noise = np.random.default_rng(len(t)).normal(size=(3, len(t))) * 1e-3 + [[9.81], [0.1], [0]]
    tone = np.sin(2 * np.pi * 7 * t) * (t > onset_s)
    coarse = np.round((noise + 0.01 * earthquake(t, onset_s)) / 2e-3) * 2e-3
    for ms2 in (
        noise,
        noise + earthquake(t, onset_s),
        noise + knock(t, onset_s),
        noise + tone,
        coarse,
    ):
        yield from (ms2, ms2[:1], ms2 * [[1], [0], [0]])


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("onset_s", "window_s"), [(3, 0.5), (3, 3.0), (1.1, 1.5)])
def test_a_triggers_features_are_numpys(both_ways, rate_hz, onset_s, window_s):
    onset = round(onset_s * rate_hz)
    for ms2 in motions(rate_hz, 6.2, onset_s):
        raw = ms2[:, : onset + features.window_samples(window_s, rate_hz)]
        ours, numpys = (
            dict(zip(features.NAMES, each, strict=True))
            for each in both_ways(features.measure, raw, onset, rate_hz)
        )
        assert ours == pytest.approx(numpys, abs=1e-5)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("duration_s", [1.0, 2.93, 7.0])
def test_the_measures_of_shaking_are_numpys(both_ways, rate_hz, duration_s):
    for ms2 in motions(rate_hz, duration_s, 0.6 * duration_s):
        for raw in (ms2, ms2[:2]):
            ours, numpys = both_ways(shaking_features.measure, raw, rate_hz, False)
            assert ours[0] == pytest.approx(numpys[0], rel=1e-9)
            np.testing.assert_allclose(ours[1], numpys[1], atol=1e-6)


def test_still_ground_has_numpys_features(both_ways):
    still = np.zeros((3, 351))
    np.testing.assert_allclose(*both_ways(features.measure, still, 300, 100.0), atol=1e-9)
    ours, numpys = both_ways(shaking_features.measure, still, 100.0, False)
    np.testing.assert_allclose(ours[1], numpys[1], atol=1e-9)
