import numpy as np
import pytest

from forewave.dsp.not_ground import Limits, measure_shape
from tests.support.waveforms import earthquake, knock, times_s

T = times_s(7)
HUM = 0.5 * np.sin(2 * np.pi * 24.5 * T) * np.ones((3, 1))
RUMBLE = 0.1 * np.random.default_rng(0).normal(size=(3, len(T)))


@pytest.mark.parametrize(
    ("ms2", "refused"),
    [
        (knock(T, 4.5, 2.0, hz=8), True),
        (knock(T, 4.5, 2.0)[:1], True),
        (HUM + RUMBLE, True),
        (HUM + earthquake(T, 1, s_ms2=0.05, p_ms2=0.005), True),  # rising, but faint
        (earthquake(T, 1), False),
        (earthquake(T, 1, p_ms2=0), False),  # its P wave was lost
        (earthquake(T, 1, s_ms2=0.3, p_ms2=0.03) + HUM, False),
    ],
)
def test_a_lone_blow_and_a_steady_hum_are_refused_and_an_earthquake_is_not(ms2, refused):
    assert Limits().refuse(measure_shape(ms2, 100.0)) == refused


def test_clatter_is_refused_only_on_a_violent_machine_that_never_lets_up():
    limits = Limits(share_on_machine=0.3, rising_on_machine=10)
    clatter = RUMBLE * np.where(T > 5, 15, 5)
    blows = sum(knock(T, at_s, 12.0, 30, 0.06) for at_s in np.arange(0, 7, 0.2))
    weak, strong = (earthquake(T, 1, s_ms2=ms2, p_ms2=ms2 / 10) for ms2 in (0.3, 4.0))
    rattles = [
        bool(limits.is_rattle(measure_shape(ms2, 100.0)))
        for ms2 in (6 * HUM + clatter, 6 * HUM + strong, HUM + weak, blows + weak)
    ]
    assert rattles == [True, False, False, False]
