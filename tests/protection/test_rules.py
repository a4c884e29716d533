from dataclasses import replace

import pytest

from forewave.errors import InputError
from forewave.messages import Alive, Observation, Shaking
from forewave.models.shaking import expected_shaking
from forewave.protection.settings import RuleSettings
from tests.support.rules import PLACE, Site, at, event, motion, onsite


def test_acts_once_for_an_earthquake_and_lets_go_after_the_s_wave_and_the_hold():
    site = Site(hold_s=20)
    (action,) = site.hear(event(2))
    assert (action.state, action.evidence, action.event_id) == ("on", "network", "q1")
    assert action.lead_s == pytest.approx(4.8, abs=0.8)
    assert site.states(event(2), 2.5) == site.states(event(3)) == site.states(onsite(5, 0.4)) == []
    assert site.wait(25) == []
    assert site.wait(28) == ["off"]
    assert site.states(event(29)) == []


def test_acts_when_a_later_version_crosses_its_level():
    site = Site()
    acted = [site.states(event(2 + step, size)) for step, size in enumerate((4.0, 4.6, 6.8, 7.2))]
    assert acted == [[], [], ["on"], []]


def test_an_event_that_does_not_alert_moves_nothing():
    assert Site().states(event(2, alert=False)) == []


def test_a_foreshock_does_not_hide_the_main_shock():
    site = Site(mode="pulse")
    assert site.states(event(2)) + site.wait(5) == ["on", "off"]
    assert site.states(event(30, origin_s=28, id="q2")) == ["on"]


def test_two_aggregators_are_one_earthquake_and_a_cancellation_withdraws_only_its_own():
    site = Site()
    other = {"aggregator": "spare", "id": "z9", "origin_s": 0.7}
    assert site.states(event(2)) + site.states(event(2.1, **other)) == ["on"]
    assert site.states(event(3, state="cancelled")) + site.wait(4.5) == []
    assert site.states(event(4.6, state="cancelled", **other)) + site.wait(5.6) == ["off"]


@pytest.mark.parametrize(
    ("rule", "after"), [({}, ["off"]), ({"on_cancel": "hold"}, []), ({"mode": "latch"}, [])]
)
def test_a_cancellation_is_followed_as_configured(rule, after):
    site = Site(**rule)
    assert site.states(event(2)) == ["on"]
    assert site.states(event(3, state="cancelled")) + site.wait(4) == after


def test_a_relay_does_not_chatter_when_another_event_takes_a_cancelled_ones_place():
    site = Site()
    assert site.states(event(2)) == ["on"]
    assert site.states(event(3, state="cancelled")) + site.states(event(3.1, id="q2")) == []
    assert site.wait(20) == []


def test_a_late_copy_does_not_undo_a_cancellation():
    site = Site()
    site.hear(event(3, state="cancelled"))
    assert site.states(event(2), 3.5) == []


def test_a_cancellation_leaves_on_a_rule_whose_own_ground_shakes():
    site = Site()
    assert site.states(event(2)) + site.states(motion(6, 0.2)) == ["on"]
    assert site.states(event(7, state="cancelled")) + site.wait(20) == []


@pytest.mark.parametrize("age_s", [11, 86_400, 3.2e9 / 2, -8 * 3.15e7])
def test_old_and_future_news_is_refused_and_logged(age_s, caplog):
    site = Site()
    dated = replace(event(2), issued_ns=at(2 - age_s), origin_ns=at(-age_s))
    assert site.states(dated, 2) == site.states(onsite(2 - age_s, 1.0), 2) == []
    assert "not acted on" in caplog.text
    assert site.states(event(3)) == ["on"]


def test_a_drill_moves_only_rules_that_ask_and_is_answered():
    site = Site(
        RuleSettings(name="live", warn_at="0.05 g"),
        RuleSettings(name="bell", warn_at="0.05 g", drills=True),
    )
    action, reply = site.hear(event(2, drill=True))
    assert (action.rule, action.drill, reply.id) == ("bell", True, "q1")
    real = site.hear(event(4, id="real", origin_s=1))
    assert [(each.rule, each.drill) for each in real] == [("live", False), ("bell", False)]


def test_probability_sets_how_sure_a_rule_must_be():
    acted = [Site(probability=chance).states(onsite(1, 0.04)) for chance in (0.2, 0.5)]
    assert acted == [["on"], []]


def test_a_short_lead_holds_back_the_network_and_never_measured_shaking():
    site = Site(min_lead_s=10)
    assert site.states(event(2)) == []
    assert site.states(motion(7, 0.06)) == ["on"]


def test_evidence_limits_what_acts():
    site = Site(evidence=("measured",))
    assert site.states(event(2)) == site.states(onsite(4, 0.5)) == []
    assert site.hear(motion(6, 0.06))[0].evidence == "measured"


def test_unbelieved_motion_acts_only_if_it_is_lasting_oscillation():
    site = Site()
    assert site.states(motion(1, 1.5, p_quake=0.0)) == []
    assert site.states(motion(3, 0.1, p_quake=0.0, sustained_ms2=0.6)) == ["on"]


def test_k_of_n_sensors_must_agree():
    site = Site(stations=("XX.A", "XX.B", "XX.C"), stations_needed=2)
    assert site.states(motion(1, 0.3)) == site.states(motion(1.2, 0.3, "XX.ELSE")) == []
    assert site.states(motion(20, 0.3, "XX.B")) == []
    assert site.states(motion(21, 0.3, "XX.C")) == ["on"]


def test_k_above_n_is_refused():
    with pytest.raises(InputError, match="needs 2 station"):
        Site(stations_needed=2)


def test_each_rule_may_have_its_own_place():
    site = Site(
        RuleSettings(name="near", warn_at="0.05 g", latitude=35.25, longitude=-118.0),
        RuleSettings(name="far", warn_at="0.05 g", latitude=38.0, longitude=-118.0),
    )
    assert site.hear(motion(1, 0.5)) == []
    assert [action.rule for action in site.hear(event(2, 6.0))] == ["near"]


def test_a_quiet_p_wave_here_outweighs_what_the_network_expects():
    assert Site().states(event(6, 6.0)) == ["on"]
    site = Site()
    site.hear(onsite(5.9, 0.002, onset_s=3.9))
    assert site.states(event(6, 6.0)) == []


@pytest.mark.parametrize(("latitude", "acted"), [(35.08, ["on"]), (35.5, [])])
def test_strong_shaking_nearby_warns_without_a_source(latitude, acted):
    seen = Observation(
        station="XX.N", time_ns=at(1), latitude=latitude, longitude=-118, pga_ms2=4.0, pgv_ms=0.3
    )
    assert Site().states(Shaking(aggregator="main", issued_ns=at(1), observations=(seen,))) == acted


def test_shaking_that_goes_on_keeps_a_rule_on():
    site = Site(hold_s=5)
    for second in range(1, 20):
        site.hear(motion(second, 0.06 if second == 1 else 0.03))
        assert site.wait(second + 0.5) == []
    assert site.wait(24.1) == ["off"]


def test_a_close_call_waits_for_a_working_station_but_never_for_long():
    far = {"latitude": 35.5, "magnitude": 6.6}  # P is due at 9.4 s, and S at 16 s

    def site_with_sensor(**rule):
        site = Site(**rule)
        site.hear(Alive(station="XX.A", issued_ns=at(4)))
        return site

    assert 0.05 < expected_shaking(event(5, **far), **PLACE).pga_ms2 / 9.81 < 0.1
    assert Site().states(event(5, **far)) == ["on"]
    assert site_with_sensor(confirm_below=1).states(event(5, **far)) == ["on"]
    assert site_with_sensor(min_lead_s=8).states(event(5, **far)) == ["on"]
    assert site_with_sensor().states(event(5, 7.5)) == ["on"]
    confirmed, unseen = site_with_sensor(), site_with_sensor()
    assert confirmed.states(event(5, **far)) == unseen.states(event(5, **far)) == []
    assert confirmed.states(onsite(10, 0.045, onset_s=9.4)) == ["on"]
    assert unseen.states(event(12, **far)) == ["on"]


def test_a_close_call_near_the_source_has_no_time_to_wait():
    site = Site()
    site.hear(Alive(station="XX.A", issued_ns=at(2)))
    (action,) = site.hear(event(3, 5.5, latitude=35.25))
    assert 0.05 < action.pga_ms2 / 9.81 < 0.1


@pytest.mark.parametrize(
    ("issued_s", "magnitude", "acted"), [(15, 6.6, ["on"]), (19, 6.6, []), (19, 8.0, ["on"])]
)
def test_after_the_s_wave_its_own_ground_settles_only_a_close_call(issued_s, magnitude, acted):
    site = Site()
    assert site.states(onsite(14, 0.04, onset_s=9.4)) == []
    assert site.states(event(issued_s, magnitude, latitude=35.5)) == acted  # S is due at 16 s
