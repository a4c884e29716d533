"""While it says that it is protecting, each armed rule would act."""

from dataclasses import replace

import pytest

from forewave.messages import Alive, Status
from forewave.messages.coverage import Circle, pack
from forewave.models.shaking import expected_shaking
from forewave.protection.health import DeviceFault
from forewave.protection.settings import RuleSettings
from tests.support.rules import PLACE, Site, at, beat, event, motion, onsite

FAR = {"latitude": 37.7, "longitude": -118.0}  # 300 km north


def alive(seconds, station="XX.A", **fields):
    return Alive(station=station, issued_ns=at(seconds), **fields)


def status(seconds, **fields):
    return Status(station="XX.A", issued_ns=at(seconds), **PLACE | fields)


def serving(seconds, north_km, **fields):
    return beat(seconds, coverage=pack([Circle(35 + north_km / 111.2, -118, 0)]), **fields)


def health(site, *heard, seconds=1, devices=None):
    for message in heard:
        site.hear(message)
    return site.engine.health(site.now(seconds), devices or {}, True)


def causes(*arguments, **keywords):
    return " | ".join(each for each in health(*arguments, **keywords).faults if "not prot" in each)


@pytest.mark.parametrize(
    ("rule", "sign", "cause"),
    [
        ({}, {}, ""),
        ({}, {"range_ms2": 0.0, "range_ms": 0.0}, "does not measure the shaking truly"),
        ({}, {"range_ms2": 0.2}, "measures only up to 0.0204 g; lower warn_at"),
        ({"warn_at": "0.02 g"}, {"range_ms2": 0.2}, ""),
        ({"warn_at": "5 cm/s"}, {"range_ms": 0.02}, "measures only up to 2 cm/s"),
        ({"warn_at": "mmi 7"}, {"range_ms2": 0.2, "range_ms": 0.02}, "measures only up to MMI"),
        ({}, {"blind": True}, ""),
        ({"evidence": ("onsite",)}, {"blind": True}, "it cannot trigger"),
    ],
)
def test_a_station_serves_the_rules_whose_level_it_could_report(rule, sign, cause):
    found = causes(Site(**rule), alive(0, **sign))
    assert cause in found
    assert bool(cause) == bool(found)


def test_a_status_ends_a_stations_life_and_never_lengthens_it():
    assert not health(Site(), status(0)).protecting
    assert not health(Site(), alive(0), status(0.5, blind=True)).protecting
    assert health(Site(), alive(0, blind=True), status(0.5, blind=True)).protecting
    silent = status(0.5, blind=True, range_ms2=0.0)
    assert not health(Site(), alive(0, blind=True), silent).protecting


@pytest.mark.parametrize(
    ("heard", "cause"),
    [
        (beat(0), ""),  # a released aggregator does not say where it serves
        (serving(0, 300), ""),
        (serving(0, 5000), "no live station within 500 km of here; check the signs"),
        (serving(0, 10, cannot_alert="its stations are in one building"), "in one building"),
        (beat(0, stations=1), "fewer than two"),
    ],
)
def test_a_site_with_no_sensor_needs_a_network_that_could_warn_it(heard, cause):
    found = causes(Site(stations=()), heard)
    assert cause in found
    assert bool(cause) == bool(found)


def test_one_aggregator_that_could_warn_is_enough():
    spare = replace(serving(0, 10), aggregator="spare")
    assert health(Site(stations=()), serving(0, 5000), spare).protecting


def test_the_network_does_not_stand_in_for_a_lost_sensor_and_is_still_obeyed():
    site = Site()
    assert "station XX.A: silent or blind" in causes(site, serving(0, 5))
    assert site.states(event(2)) == ["on"]


def test_plum_alone_needs_a_station_nearby():
    assert health(Site(stations=(), evidence=("plum",)), serving(0, 20)).protecting
    assert "within 30 km" in causes(Site(stations=(), evidence=("plum",)), serving(0, 60))


def test_a_lost_network_beside_a_sound_sensor_is_shown_and_drops_nothing():
    found = health(Site(), alive(0))
    assert found.protecting
    assert found.faults == ("network: no aggregator is heard",)


def test_a_rule_for_the_network_alone_needs_a_broker():
    site = Site(evidence=("network",))
    (fault,) = site.engine.health(site.now(0), {}, False).faults
    assert fault.startswith("not protecting (valve): network: there is no [mqtt]")


def test_a_trial_protects_nothing_and_stops_no_armed_rule():
    trial = RuleSettings(name="trial", warn_at="2 g", watch_only=True)
    assert "every rule is watch_only" in causes(Site(trial), alive(0))
    both = Site(trial, RuleSettings(name="valve", warn_at="0.05 g"))
    assert health(both, alive(0, range_ms2=9.81), devices={"trial": DeviceFault("x")}).protecting


@pytest.mark.parametrize("essential", [True, False])
def test_an_actuator_that_is_not_essential_shows_its_fault_and_drops_nothing(essential):
    found = health(Site(), alive(0), devices={"valve": DeviceFault("http: down", essential)})
    assert "actuator of valve: http: down" in found.faults
    assert found.protecting != essential


@pytest.mark.parametrize("there", [FAR, {"latitude": 35.3, "longitude": -118.0}])
def test_of_two_stations_with_one_id_only_the_nearer_is_obeyed(there):
    site = Site()
    assert health(site, alive(0, **PLACE)).protecting
    theirs = [motion(1, 0.5, **there), onsite(1.1, 0.5), replace(onsite(1.2, 0.5), **there)]
    assert [state for message in theirs for state in site.states(message)] == []
    assert "a station of this id is" in causes(site, alive(2), seconds=2)
    assert site.states(replace(onsite(3, 0.5), **PLACE)) == ["on"]
    assert health(site, status(4, online=False, **there), alive(5), seconds=5).protecting


def test_a_station_far_from_the_site_is_never_obeyed():
    site = Site()
    assert "is 300 km from here" in causes(site, alive(0, **FAR))
    assert site.states(motion(2, 0.5, **FAR)) == []


def test_a_station_that_restarts_at_a_corrected_place_is_still_ours():
    moved = {"latitude": 35.02, "longitude": -118.0}
    heard = (alive(0, **PLACE), status(0.2, online=False), alive(0.5, **moved))
    assert health(Site(), *heard).protecting


@pytest.mark.parametrize("faint_g", [1e-5, 1e-3])
@pytest.mark.parametrize("issued_s", [9, 14, 19])
def test_a_faint_onset_here_does_not_hold_back_a_great_earthquake(faint_g, issued_s):
    site = Site()
    site.hear(onsite(8.5, faint_g, onset_s=7.5))
    assert site.states(event(issued_s, 8.0, latitude=35.5)) == ["on"]  # P is due at 9.4 s


def test_a_faint_onset_lowers_any_expectation_by_four_at_most():
    site, alone = Site(), expected_shaking(event(5, 6.9), **PLACE)
    site.hear(onsite(4.5, 1e-5, onset_s=3.5))
    assert site.hear(event(5, 6.9))[0].pga_ms2 == pytest.approx(alone.pga_ms2 / 4)


def test_a_station_that_cannot_measure_the_level_holds_no_warning_back():
    site = Site()
    site.hear(alive(5, range_ms2=0.0, range_ms=0.0))
    site.hear(onsite(5.9, 0.002, onset_s=3.9))
    assert site.states(event(6, 6.0)) == ["on"]
