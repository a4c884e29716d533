"""Among few stations, one with a wrong gain neither inflates an earthquake nor hides it."""

import pytest
from pytest import approx

from forewave.lab.simulate import START_NS
from forewave.units import to_ns
from tests.support.magnitude import (
    amplified,
    fed,
    reports,
    scenario_of,
    settled,
    time_ns,
)

MODERATE = scenario_of(5.0)
NEAREST = sorted(MODERATE.stations, key=MODERATE.quakes[0].p_arrival_s)


def size(stations, look_s, gain=1.0):
    """When the last has had that look. The first has the gain."""
    quake, names = MODERATE.quakes[0], [each.id for each in stations]
    until_ns = START_NS + to_ns(quake.p_arrival_s(stations[-1]) + look_s)
    heard = [m for m in reports(MODERATE) if m.station in names and time_ns(m) <= until_ns]
    return settled(fed(amplified(m, gain) if m.station == names[0] else m for m in heard), quake)


@pytest.mark.parametrize(("count", "look_s"), [(2, 1.2), (2, 2.2), (3, 1.2), (3, 15)])
def test_a_tenfold_gain_at_the_first_station_adds_little(count, look_s):
    sound, faulty = size(NEAREST[:count], look_s), size(NEAREST[:count], look_s, 10)
    assert faulty.magnitude < sound.magnitude + 0.25
    assert faulty.pga_bias_ln < sound.pga_bias_ln + 0.2


def test_a_gain_that_is_too_low_does_not_put_a_sound_station_in_doubt_for_long():
    assert size(NEAREST[:3], 15, 0.1).magnitude == approx(size(NEAREST[:3], 15).magnitude, abs=0.5)
    first, second = (size([each], 15, gain) for each, gain in zip(NEAREST, (0.1, 1), strict=False))
    assert size(NEAREST[:2], 15, 0.1).magnitude > first.magnitude + 0.1
    assert second.magnitude > first.magnitude + 0.8
