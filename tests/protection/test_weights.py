import math
import random

import pytest

from forewave.errors import InputError
from forewave.messages import Alive
from forewave.models.fitted import Model, Part
from forewave.models.shaking import expected_shaking
from forewave.physics.scaling import rupture_duration_s
from forewave.protection.evaluator import RuleEvaluator
from tests.support.rules import PLACE, Site, at, event, onsite

BOLD = {"young_ln": 0.3, "strength_slope": 5.0}


def raised(news, weights=BOLD):
    (action, *_) = Site(weights=weights, warn_at="0.001 g", drills=True).hear(news)
    return action.pga_ms2 / expected_shaking(news, **PLACE).pga_ms2


def test_a_young_earthquake_is_corrected_within_a_limit_and_an_old_one_not_at_all():
    assert raised(event(5, 7.0)) == pytest.approx(math.exp(0.5))
    assert raised(event(5, 4.0)) == pytest.approx(math.exp(-0.5))
    for magnitude in (5.0, 7.0):  # a longer rupture is young for longer
        ended_s = rupture_duration_s(magnitude)
        fading = raised(event(ended_s + 15, magnitude), {"young_ln": 0.3})
        assert fading == pytest.approx(math.exp(0.15))
        assert raised(event(ended_s + 20, magnitude)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("heard", "rule", "acts"),
    [(True, {}, False), (False, {}, True), (True, {"confirm_below": 1}, True),
     (True, {"min_lead_s": 3}, True)],
)  # fmt: skip
def test_a_working_station_is_heard_before_growth_is_assumed(heard, rule, acts):
    news = event(3, 6.2, latitude=35.25)  # waiting for the P wave leaves under 2 s
    site = Site(warn_at=f"{1.1 * expected_shaking(news, **PLACE).pga_ms2} m/s2", **rule)
    if heard:
        site.hear(Alive(station="XX.A", issued_ns=at(2)))
    assert site.states(news) == ["on"] * acts
    assert acts or site.states(event(7.5, 6.2, latitude=35.25)) == ["on"]  # its P wave is overdue


@pytest.mark.parametrize("fields", [{"drill": True}, {"aggregator": "feed:jma"}])
def test_a_drill_and_an_agency_are_taken_at_their_word(fields):
    assert raised(event(5, 7.0, **fields)) == pytest.approx(1)


def test_a_rule_waits_for_more_of_its_margin_the_more_lead_that_leaves():
    def acts(latitude, over):
        news = event(3, 6.0, latitude=latitude)
        level = f"{expected_shaking(news, **PLACE).pga_ms2 / over} m/s2"
        site = Site(weights={"wait_share": 0.0, "wait_share_per_s": 0.2}, warn_at=level)
        site.hear(Alive(station="XX.A", issued_ns=at(2)))
        return site.states(news) == ["on"]

    assert [acts(35.25, over) for over in (1.1, 1.5)] == [False, True]
    assert [acts(35.7, over) for over in (1.5, 2.1)] == [False, True]


@pytest.mark.parametrize("weights", [None, {"wait_share": 1.0, "wait_share_per_s": 0.0}])
def test_no_model_makes_a_rule_wait_until_the_s_wave_has_come(weights):
    news = event(1, 5.5, latitude=35.05)
    expected_ms2 = Site(weights=weights).hear(news)[0].pga_ms2
    site = Site(weights=weights, warn_at=f"{expected_ms2 / 1.01} m/s2")
    site.hear(Alive(station="XX.A", issued_ns=at(0)))
    assert site.states(news) == ["on"]


def test_a_new_model_is_used_at_once():
    site = Site(weights={}, warn_at="0.18 g")
    assert site.states(event(3, 6.0)) == []
    site.engine.weigh_by(Model("bold", {"onsite": Part({"site": BOLD})}))
    assert site.states(event(4, 6.0)) == ["on"]


@pytest.mark.parametrize("weights", [{"joint_ln": "much"}, {"joint_ln": 99}, {"other": 1}, [1]])
def test_damaged_weights_are_refused(weights):
    with pytest.raises(InputError, match="onsite part is damaged"):
        Site(weights=weights)


def test_the_quick_bound_loses_no_action(monkeypatch):
    def actions():
        rng, found = random.Random(1), []
        for _ in range(300):
            rule = {"warn_at": rng.choice(["0.05 g", "3 cm/s", "mmi 5"])}
            rule["probability"] = rng.choice([0.2, 0.5, 0.5, 0.7])
            site = Site(weights=BOLD | {"joint_ln": 0.3}, **rule)
            site.hear(onsite(5, rng.uniform(0.002, 0.05), onset_s=4))
            found.append(site.states(event(rng.uniform(5, 9), rng.uniform(4.5, 5.8))))
        return found

    quick = actions()
    monkeypatch.setattr(RuleEvaluator, "_is_far_short", lambda *_: False)
    assert quick == actions()
    assert 50 < quick.count(["on"]) < 250


def test_an_action_at_even_odds_still_states_its_chance():
    chances = [Site(probability=each).hear(event(2, 6.0))[0].probability for each in (0.5, 0.51)]
    assert 0.6 < chances[0] == chances[1] < 1
