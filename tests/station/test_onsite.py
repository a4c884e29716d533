from dataclasses import replace

import numpy as np
import pytest

from forewave.messages import Motion, Onsite, Pick
from forewave.models.fitted import Model, Part
from forewave.station.motion.onsite import OnsiteEstimator
from forewave.units import to_ns
from tests.support import waveforms as w

PLAIN = {"ratio_ln": 1.1, "ratio_slope": -0.15, "sigma_ln": 1.5, "sigma_slope": -0.4}
PICK = Pick(
    station="XX.T",
    issued_ns=w.START_NS,
    onset_ns=w.START_NS,
    window_s=1.0,
    latitude=0,
    longitude=0,
    prior=0.02,
    p_quake=1.0,
    za_ms2=0.1,
    zv_ms=0.003,
    ha_ms2=0.05,
    pv_ms=0.003,
    pd_m=0.0003,
)


def expected_ms2(model=None, **changes):
    estimator = OnsiteEstimator(w.new_station().settings, model or Model())
    return estimator.update(replace(PICK, **changes)).pga_ms2


def test_a_high_pitched_p_wave_has_less_far_to_grow():
    def warned_ms2(hz):
        t = w.times_s(10)
        wave = 0.1 * np.array([[1], [0.3], [0.3]]) * np.sin(2 * np.pi * hz * t) * (t > 8)
        return w.only(Onsite, w.play(w.quiet(10) + wave))[-1].pga_ms2

    assert warned_ms2(12) < 0.7 * warned_ms2(1)


def test_horizontals_that_lead_have_less_far_to_grow():
    assert expected_ms2(ha_ms2=0.12) < 0.8 * expected_ms2()


def test_a_doubtful_pick_expects_less():
    assert expected_ms2(p_quake=0.6) < expected_ms2() / 3
    assert expected_ms2(p_quake=0.99) == pytest.approx(expected_ms2(), rel=0.03)


def test_a_displacement_that_only_drifts_is_no_large_earthquake():
    assert expected_ms2(pd_m=0.006, pv_ms=0.004) < 1 < expected_ms2(pd_m=0.006, pv_ms=0.02)


def test_a_model_without_wave_terms_gives_the_plain_multiple():
    model = Model("older", {"onsite": Part({"pga": PLAIN, "pgv": PLAIN})})
    assert expected_ms2(model) == pytest.approx(0.1 * np.exp(1.1))


def test_a_p_wave_that_is_already_fading_has_less_far_to_grow():
    def last_ms2(later_ms2):
        estimator = OnsiteEstimator(w.new_station().settings, Model())
        for seconds, za_ms2 in ((0.5, 0.1), (1.0, later_ms2)):
            time_ns = w.START_NS + to_ns(seconds)
            place = {key: getattr(PICK, key) for key in ("station", "latitude", "longitude")}
            times = {"issued_ns": time_ns, "time_ns": time_ns, "onset_ns": w.START_NS}
            estimator.update(Motion(**place, **times, p_quake=1.0, za_ms2=za_ms2, zv_ms=0.003))
        return estimator.update(PICK).pga_ms2

    assert last_ms2(0.03) < 0.8 * last_ms2(0.1)


def test_a_sensor_with_no_horizontals_cannot_rule_out_that_the_s_wave_has_come():
    assert expected_ms2(ha_ms2=None) < 0.9 * expected_ms2()
