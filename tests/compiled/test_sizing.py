from array import array

import numpy as np
import pytest
from pytest import approx

from forewave.models.growth import chances
from forewave.network.magnitude.estimators.joint import match_peaks
from forewave.network.magnitude.evidence import Bound
from forewave.network.magnitude.fusion import MagnitudeEstimate, fuse, pool
from forewave.network.magnitude.rupture import weigh_lines


def estimates(rng, count):
    centre = rng.uniform(1, 9)
    return [
        MagnitudeEstimate(
            rng.normal(centre, rng.choice([0.3, 2.0])),
            rng.uniform(0.1, 1.2),
            rng.uniform(4.5, 8.8),
            Bound(rng.choice([-1, 0, 0, 0, 1])),
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_pooling_and_fusing_give_what_numpy_gives(both_ways, count):
    rng = np.random.default_rng(count)
    correlations = tuple(map(tuple, (0.6 + 0.4 * np.eye(count)).tolist()))
    for b_value in (0.0, 1.0) * 15:
        found = estimates(rng, count)
        one, other = both_ways(pool, found, rng.uniform(0.1, 1, count).tolist())
        assert one == approx(other, abs=1e-6)
        one, other = both_ways(fuse, found, correlations, b_value)
        assert one == approx(other, abs=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_estimate_that_is_no_number_gives_none_either_way(both_ways, bad):
    assert np.isnan(both_ways(fuse, [MagnitudeEstimate(bad, 0.3, 7.0)])).all()
    assert all(np.isnan(each.magnitude) for each in both_ways(pool, [MagnitudeEstimate(bad, 1, 7)]))


def test_the_chances_of_growth_are_what_numpy_gives(both_ways):
    rng = np.random.default_rng(0)
    for _ in range(60):
        given = (10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-3, 2), *rng.uniform(0, 1, 2), 8.0)
        one, other = both_ways(chances, *given)
        assert one.magnitudes == other.magnitudes
        assert (one[0], *one[2]) == approx((other[0], *other[2]), abs=1e-9)


@pytest.mark.parametrize("shape", [(36, 10, 7), (2, 1, 1), (4, 3, 300), (2, 2, 0)])
def test_lines_are_weighed_as_numpy_weighs_them(both_ways, shape):
    rng = np.random.default_rng(0)
    given = rng.normal(0, 2, shape), rng.uniform(0, 40, shape), rng.uniform(0, 1, shape[-1])
    np.testing.assert_allclose(*both_ways(weigh_lines, *given), rtol=1e-4, atol=1e-4, strict=True)


@pytest.mark.parametrize(("points", "errors"), [(41, 9), (41, 1), (3, 2), (5, 0)])
def test_peaks_are_matched_as_numpy_matches_them(both_ways, points, errors):
    rng = np.random.default_rng(0)
    for level in (-9.0, 0.3, 4.0, 99.0, np.nan):
        expected = rng.uniform(0.1, 0.4, (points, 9)).cumsum(axis=0)
        row = array("d", rng.normal(level, 0.3, 12))
        one, other = both_ways(match_peaks, expected, rng.normal(size=(errors, 12)), row, 1)
        assert one[0] == approx(other[0])
        assert np.isnan(level) or one[1] == approx(other[1])


def test_sizes_that_do_not_fit_are_refused(kernels):
    some = np.ones(9)
    for call in (
        lambda: kernels.pool_magnitudes(some, some[:2], some, 100),
        lambda: kernels.pool_magnitudes(some[:0], some[:0], some, 100),
        lambda: kernels.fuse_magnitudes(some[:4], some[:1], some, 100, 0, 0, some),
        lambda: kernels.growth_chances(np.eye(4), some, 9 * some[1:], some, 0, 0, 3, 1.0, 0.5),
        lambda: kernels.match_peaks(np.eye(9), np.eye(9), some, 8),
        lambda: kernels.weigh_lines(np.eye(4), np.eye(4), some, some[:4], 2, 1.0, 1.0, 1.0),
    ):
        with pytest.raises(ValueError, match="a kernel needs"):
            call()
