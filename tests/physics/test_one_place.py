"""The quick paths for one place give what the arrays' do."""

import numpy as np
import pytest

from forewave.physics import geodesy
from forewave.physics.travel_times import HADLEY_KANAMORI


def test_the_distance_to_a_line():
    lows, highs = (-80, -180, 0, 0, -2, -2), (80, 180, 360, 300, 2, 2)
    for north, east, *line, up, across in np.random.default_rng(0).uniform(lows, highs, (99, 6)):
        given = (north, east, *line, north + up, east + across)
        assert geodesy.one_line_distance_km(*given) == pytest.approx(
            geodesy.line_distance_km(*given)
        )


@pytest.mark.parametrize("depth_km", [0, 8, 90])
def test_the_travel_times(depth_km):
    for km in (0.0, 0.3, 59.7, 60.0, 333.0, 20_015.0):
        slowly = (HADLEY_KANAMORI.p_time_s(km, depth_km), HADLEY_KANAMORI.s_time_s(km, depth_km))
        assert list(HADLEY_KANAMORI.times_s(km, depth_km)) == pytest.approx(np.array(slowly))
