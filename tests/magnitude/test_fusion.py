import math

from pytest import approx

from forewave.network.magnitude.evidence import Bound
from forewave.network.magnitude.fusion import MagnitudeEstimate, fuse, pool

UNSATURATED = 1e3


def says(magnitude, sigma=0.3, ceiling=UNSATURATED, bound=Bound.NONE):
    return MagnitudeEstimate(magnitude, sigma, ceiling, bound)


def test_independent_estimators_are_weighed_by_their_variance():
    assert fuse([says(6.0, 0.5), says(5.5, 0.3)], ((1, 0), (0, 1))) == approx(
        (5.632, 0.257), abs=0.005
    )


def test_copies_of_one_estimator_count_once():
    assert fuse([says(5.0)] * 3, ((1, 1, 1),) * 3) == approx((5.0, 0.3), abs=0.015)


def test_a_worse_copy_gets_no_negative_weight():
    assert fuse([says(5.0, 0.2), says(7.0, 1.0)], ((1, 1),) * 2) == approx((5.0, 0.2), abs=0.01)


def test_a_sharp_estimator_that_has_saturated_does_not_hold_back_a_longer_look():
    both = [says(5.4, 0.25, ceiling=5.6), says(6.8, 0.3, ceiling=8.5)]
    assert fuse(both, ((1, 0.7), (0.7, 1)))[0] > 6.75


def test_stations_average():
    pooled = pool([says(5.8, 0.3 / 0.72), says(6.2, 0.3 / 0.87)])  # as in Wu et al. (2015)
    assert pooled[:2] == approx((6.037, 0.266), abs=0.04)


def test_a_wild_station_is_outvoted():
    assert pool([says(4.0), says(4.2), says(4.1), says(8.0)]).magnitude == approx(4.1, abs=0.03)


def test_bounds_pull_only_from_their_own_side():
    def with_bounds(magnitude, bound):
        return pool([says(5.0), *[says(magnitude, bound=bound)] * 3]).magnitude

    assert with_bounds(3.0, Bound.LOWER) == approx(5.0, abs=0.05)
    assert with_bounds(7.0, Bound.UPPER) == approx(5.0, abs=0.05)
    assert with_bounds(5.4, Bound.LOWER) > 5.3
    assert with_bounds(4.6, Bound.UPPER) < 4.8


def test_triggers_in_noise_cannot_outvote_clear_records():
    assert pool([says(6.0)] * 4 + [says(3.0, bound=Bound.UPPER)] * 8).magnitude > 5.8


def test_upper_bounds_alone_say_small_and_unsure():
    magnitude, sigma = fuse([says(6.5, bound=Bound.UPPER)])
    assert magnitude < 3.5
    assert sigma >= 0.7


def test_short_looks_do_not_hold_back_a_long_one():
    assert pool([says(7.0, ceiling=8.0), *[says(5.3, ceiling=5.0)] * 8]).magnitude > 6.6


def test_a_reading_at_its_ceiling_says_at_least_this():
    magnitude, sigma = fuse([says(5.5, ceiling=5.5)])
    assert 5.6 < magnitude < 6.1
    assert sigma > 0.5


def test_the_gutenberg_richter_prior():
    magnitude, _ = fuse([says(5.0)], b_value=1.0)
    assert magnitude == approx(5.0 - math.log(10) * 0.3**2, abs=0.005)


def test_the_interval_of_a_first_look_reaches_a_large_earthquake_and_a_small_one_stays_sure():
    magnitude, sigma = fuse([says(4.8, 0.5, ceiling=4.8)])
    assert magnitude < 5.2 < 6.5 < magnitude + 1.645 * sigma
    assert fuse([says(3.0, 0.4, ceiling=4.8)])[1] < 0.5


def test_the_interval_allows_for_a_great_earthquake_that_starts_slowly():
    magnitude, sigma = fuse([says(6.1, 0.4, ceiling=6.6)])
    assert magnitude < 6.5 and magnitude + 1.645 * sigma > 8.2
    assert fuse([says(6.1, 0.4, ceiling=8.0)])[1] < 0.45
