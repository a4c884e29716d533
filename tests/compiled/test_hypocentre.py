import math

import numpy as np
import pytest

from forewave.models.region import CRUSTAL
from forewave.network.location import prediction, sampling
from forewave.network.location.likelihood import Likelihood, Onset, Silence
from forewave.network.location.locator import Frame, Locator
from forewave.network.location.rays import rays_of

RAYS = rays_of(CRUSTAL.velocity)
VOLUME = sampling.Volume(400.0, 6.0, 0.0, 6.5, 2.0, 0.45, 448)


def evidence(seed, onset_count, silence_count):
    """Of a source near the middle, with some of each kind of onset and of each optional field."""
    rng = np.random.default_rng(seed)
    onsets = []
    for east_km, north_km in rng.normal(0, 20, (onset_count, 2)).tolist():
        shares = (0.9, 0.05) if rng.random() < 0.7 else (0.2, 0.5)
        time_s = RAYS.one(math.hypot(east_km, north_km), 8.0)[shares[0] < shares[1]]
        more = np.array([rng.normal(-1.5), rng.normal(1.4, 0.3), 0.4, rng.uniform(0, 6)])
        more[rng.random(4) < [0.3, 0.5, 0, 0.5]] = math.nan
        onsets.append(Onset(east_km, north_km, time_s, 0.25, *shares, 0.004, *more.tolist()))
    quiet = rng.normal([0, 0, 4, -2], [30, 30, 2, 1], (silence_count, 4))
    return onsets, [Silence(*row) for row in quiet.tolist()]


def filled(onsets, silences, one_is_deaf=False, count=448):
    table = np.zeros((9, 448))
    table = table[:, : min(VOLUME.enter(VOLUME.broad(), table), count)]
    Likelihood(RAYS, onsets, silences, one_is_deaf).fill(table)
    return table


def draws_of(count):
    rng = np.random.default_rng(count)
    return rng.uniform([-9, -9, 1, -1, 0], [9, 9, 30, 1, 2], (count, 5)).T


@pytest.mark.parametrize("one_is_deaf", [False, True])
@pytest.mark.parametrize(
    ("onset_count", "silence_count", "count"),
    [(1, 0, 448), (1, 16, 1), (2, 1, 64), (3, 5, 65), (9, 0, 0), (34, 32, 448)],
)
def test_the_likelihood_is_numpys(both_ways, onset_count, silence_count, count, one_is_deaf):
    for seed in range(4):
        given = evidence(seed, onset_count, silence_count)
        ours, numpys = both_ways(filled, *given, one_is_deaf, count)
        # In single precision, a rare trial falls in the next cell of the table of rays.
        close = np.isclose(ours, numpys, rtol=1e-4, atol=2e-3).all(axis=0)
        assert ours.shape == numpys.shape and (~close).sum() <= count // 200


@pytest.mark.parametrize(("onset_count", "silence_count"), [(1, 0), (2, 9), (12, 16)])
def test_a_whole_search_ends_where_numpys_does(both_ways, onset_count, silence_count):
    def twice():
        locator, given = Locator(CRUSTAL), evidence(1, onset_count, silence_count)
        frame = Frame(35.7, -117.5, 0)
        at = locator.locate(frame, *given, locator.locate(frame, *given, None))
        return *at.centre_km, at.depth_km, at.sigma_km, at.silence_ln, at.origin_ns / 1e9

    np.testing.assert_allclose(*both_ways(twice), atol=0.05)


def test_each_step_of_the_sampling_is_numpys(both_ways):
    table = filled(*evidence(0, 3, 4))
    weights = sampling.tempered(table[7])
    ours, numpys = both_ways(sampling.propose, table[:3], weights, 1.3)
    proposal = ours[0]
    pairs = [*zip(ours, numpys, strict=True)]
    pairs += zip(*both_ways(sampling.weigh, table, [proposal, proposal]), strict=True)
    pairs += zip(*both_ways(sampling.summarise, table, weights), strict=True)
    for one, other in pairs:
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-12)


def test_trials_outside_the_volume_or_not_numbers_are_left_out(both_ways):
    points = np.array([[0, 0, 2], [401, 0, 2], [0, 0, -1], [math.nan, 0, 2], [0, 0, math.inf]]).T
    assert both_ways(VOLUME.enter, points, np.zeros((9, 5))) == (1, 1)


@pytest.mark.parametrize("peak_ms2", [0.0, 0.03])
@pytest.mark.parametrize("count", [1, 48, 192])
def test_predictions_are_numpys(both_ways, count, peak_ms2):
    draws = draws_of(count)
    found = both_ways(prediction.densities, RAYS, draws, (20.0, 3.0), 4.5, 0.25, peak_ms2)
    np.testing.assert_allclose(*found, rtol=1e-3)
    onsets = np.array([[20, 3, 4.5, 0.25, 0], [-9, 30, 9, 0.25, 1], [0, 0, 40, 2, 0]])
    ours, numpys = both_ways(prediction.fitting_shares, RAYS, draws, onsets, 2.0)
    assert ours == numpys


@pytest.mark.parametrize("odd", [math.nan, math.inf, -math.inf, -1e30])
def test_values_that_are_no_place_read_nothing_outside_the_rays(kernels, odd):
    for row in range(3):
        draws = draws_of(5).copy()
        draws[row] = odd
        assert not prediction.densities(RAYS, draws, (0.0, 0.0), 4.5, 0.25, 0.03)[0] > 1
    onsets, silences = evidence(0, 3, 2)
    table = filled([onsets[0]._replace(east_km=odd), *onsets[1:]], silences)
    assert not np.isfinite(table[7]).any()
    assert sampling.summarise(table, sampling.weigh(table, [])[1])[0].shape == (5, 192)


def test_arrays_that_do_not_fit_are_refused(kernels):
    likelihood = Likelihood(RAYS, *evidence(0, 2, 1), False)
    for call in (
        lambda: likelihood.fill(np.zeros((7, 4))),
        lambda: VOLUME.enter(np.zeros((3, 5)), np.zeros((9, 4))),
        lambda: sampling.propose(np.zeros((3, 5)), np.ones(4), 1.0),
        lambda: sampling.weigh(np.zeros((9, 0)), []),
        lambda: sampling.weigh(np.zeros((9, 3)), [np.zeros(12)]),
        lambda: sampling.summarise(np.zeros((9, 3)), np.ones(4)),
        lambda: prediction.densities(RAYS, np.zeros((4, 3)), (0.0, 0.0), 0.0, 1.0, 0.0),
        lambda: prediction.fitting_shares(RAYS, draws_of(3), np.zeros((2, 4)), 1.0),
        lambda: kernels.arrival_densities(draws_of(3), b"", *RAYS.table[1:], *[1.0] * 11),
    ):
        with pytest.raises(ValueError, match="a kernel needs"):
            call()
