import random
from dataclasses import replace

import pytest
from pytest import approx

from forewave.errors import InputError
from forewave.lab.simulate import GEOPHONE, MEMS, RESEARCH, SimulatedEvent
from forewave.messages import Motion, Pick
from forewave.models.region import CRUSTAL, SHIPPED
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.settings import CHOICES, DEFAULT_ESTIMATORS
from forewave.physics.geodesy import from_local_km
from forewave.units import to_ns
from tests.support.magnitude import (
    ORIGIN_S,
    PLACE,
    UNITS,
    amplified,
    fed,
    reports,
    scenario_of,
    settled,
    size_of,
)

MODERATE = scenario_of(5.0)
GREAT = scenario_of(7.2, count=16, spacing_km=25, seconds=50)
CHEAP = replace(MEMS, sample_rate_hz=31.25)


def sized(messages, scenario=MODERATE, **options):
    return settled(fed(messages), scenario.quakes[0], **options)


@pytest.mark.parametrize(
    "scenario",
    [
        scenario_of(3.5),
        MODERATE,
        GREAT,
        scenario_of(4.0, instrument=CHEAP),
        scenario_of(6.0, instrument=CHEAP),
        scenario_of(5.0, instrument=replace(MEMS, channels=("ENZ",))),
    ],
    ids=["small", "moderate", "great", "small, MEMS", "strong, MEMS", "vertical only"],
)
def test_the_last_magnitude_is_right_and_says_how_right(scenario):
    size = size_of(scenario)
    assert size.magnitude == approx(scenario.quakes[0].magnitude, abs=0.45)
    assert 0.25 < size.sigma < 0.6


def test_it_grows_with_the_rupture_and_is_unsure_until_then():
    sizes = [size_of(GREAT, after_s) for after_s in (4.5, 7, 12)]
    assert sizes[0].magnitude < sizes[1].magnitude < sizes[2].magnitude < 7.2 + 0.7
    assert sizes[1].magnitude > 6
    assert min(size.sigma for size in sizes) > size_of(GREAT).sigma + 0.1


@pytest.mark.parametrize("after_s", [3.5, 4, 5, 7])
def test_a_cheap_sensors_drift_makes_no_early_estimate_large(after_s):
    assert size_of(scenario_of(4.0, instrument=CHEAP), after_s).magnitude < 4.7


def test_the_rupture_line_has_the_strike_and_length():
    line = size_of(GREAT).rupture
    assert line.strike_deg == approx(140, abs=20)
    assert line.length_km == approx(64, rel=0.5)
    assert size_of(MODERATE).rupture is None


def test_a_rupture_of_hundreds_of_kilometres_does_not_saturate():
    slow = replace(RESEARCH, sample_rate_hz=50.0)
    size = size_of(scenario_of(8.4, count=12, spacing_km=90, instrument=slow, seconds=140))
    assert size.magnitude == approx(8.4, abs=0.4)
    assert size.rupture.length_km > 200
    assert size.rupture.strike_deg == approx(140, abs=25)


@pytest.mark.parametrize("gain", [1e-2, 1e2])
def test_one_station_with_a_wrong_gain_moves_nothing_far(gain):
    wild = [amplified(m, gain) if m.station == "SM.S001" else m for m in reports(MODERATE)]
    clean, size = size_of(MODERATE), sized(wild)
    assert size.magnitude == approx(clean.magnitude, abs=0.15)
    assert size.pga_bias_ln == approx(clean.pga_bias_ln, abs=0.3)


def test_of_two_stations_that_flatly_disagree_the_smaller_is_believed():
    two = [m for m in reports(MODERATE) if m.station in ("SM.S001", "SM.S002")]
    assert sized([amplified(m, 300) if m.station == "SM.S001" else m for m in two]).magnitude < 5.6


def test_clipped_geophones_do_not_hold_the_magnitude_down():
    scenario = scenario_of(6.8, instrument=GEOPHONE)
    assert len({m.station for m in reports(scenario) if m.clipped}) == 6
    assert size_of(scenario).magnitude > 6.2


def test_a_slam_in_the_coda_is_not_the_earthquake():
    two = [m for m in reports(MODERATE) if m.station in ("SM.S001", "SM.S002")]
    last = {m.station: m for m in two if isinstance(m, Motion) and m.ha_ms2 > 0.2}
    slam = {"p_quake": 0.0, "za_ms2": 9.0, "ha_ms2": 9.0, "zv_ms": 0.05, "hv_ms": 0.05}
    assert len(last) == 2
    assert sized(two + [replace(m, **slam) for m in last.values()]) == sized(two)


def test_order_and_repeats_change_nothing():
    shuffled = reports(MODERATE) * 2
    random.Random(0).shuffle(shuffled)
    assert sized(shuffled).magnitude == approx(size_of(MODERATE).magnitude, abs=0.02)


def test_a_wrong_clock_changes_nothing():
    def late(message):
        names = ("onset_ns", "time_ns") if isinstance(message, Motion) else ("onset_ns",)
        return replace(message, **{name: getattr(message, name) + to_ns(6) for name in names})

    shifted = [late(m) if m.station == "SM.S002" else m for m in reports(MODERATE)]
    assert sized(shifted) == size_of(MODERATE)


def test_a_dropped_station_leaves_no_trace():
    solver = fed(reports(MODERATE))
    settled(solver, MODERATE.quakes[0])
    solver.drop("SM.S001")
    without = sized([m for m in reports(MODERATE) if m.station != "SM.S001"])
    assert settled(solver, MODERATE.quakes[0]).magnitude == approx(without.magnitude, abs=1e-3)


def test_a_main_shock_does_not_size_its_foreshock_nor_the_other_way():
    main = SimulatedEvent(ORIGIN_S + 4, *PLACE, 6.0)
    scenario = scenario_of(4.0, others=(main,))
    foreshock = scenario.quakes[0]
    assert sized(reports(scenario), scenario).magnitude > 5  # when it is not told of the other
    assert sized(reports(scenario), scenario, others=[main]).magnitude == approx(4, abs=0.5)
    later = settled(fed(reports(scenario, main)), main, [foreshock])
    assert later.magnitude == approx(6, abs=0.5)


def test_a_small_earthquake_within_a_great_one_stays_small_and_does_not_stop_it():
    ghost = SimulatedEvent(ORIGIN_S + 5, *map(float, from_local_km(*PLACE, 10, 5)), 3.0)
    motion = [m for m in reports(GREAT, ghost) if isinstance(m, Motion)]
    assert settled(fed(motion), ghost, GREAT.quakes).magnitude < 4
    assert sized(reports(GREAT), GREAT, others=[ghost]).magnitude == approx(
        size_of(GREAT).magnitude, abs=0.02
    )


def test_an_uncertain_place_widens_the_sigma():
    one = [m for m in reports(MODERATE) if m.station == "SM.S001"]
    assert sized(one, location_sigma_km=15).sigma > sized(one).sigma + 0.03


@pytest.mark.parametrize(
    ("after_s", "estimators"),
    [(5.0, DEFAULT_ESTIMATORS), (5.0, [*DEFAULT_ESTIMATORS, "gba"]), (99.0, DEFAULT_ESTIMATORS)],
    ids=["from P", "from neighbours", "from S"],
)
def test_shaking_beyond_what_the_magnitude_says_raises_the_expectation(after_s, estimators):
    lowered = replace(CRUSTAL, magnitude=replace(CRUSTAL.magnitude, offset=-0.6))
    plain, low = (
        size_of(MODERATE, after_s, estimators=estimators, region=r) for r in (CRUSTAL, lowered)
    )
    assert low.magnitude == approx(plain.magnitude - 0.6, abs=0.2)
    assert low.pga_bias_ln > plain.pga_bias_ln + 0.2
    assert low.pgv_bias_ln > plain.pgv_bias_ln + 0.2


def test_only_a_decay_steeper_than_the_relations_is_passed_on():
    wide = scenario_of(5.5, count=9, spacing_km=50, seconds=35)
    ratios = {s.id: wide.quakes[0].epicentral_km(s) / 30 for s in wide.stations}
    steep, plain, gentle = (
        sized([amplified(m, ratios[m.station] ** power) for m in reports(wide)], wide).pga_decay
        for power in (-1, 0, 1.5)
    )
    assert steep > plain + 0.2
    assert gentle == 0


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimator_sizes_alone(name):
    small, large = (size_of(scenario_of(m), estimators=[name]) for m in (4.2, 6.0))
    assert large.parts == ((name, large.magnitude, approx(large.sigma, abs=0.02)),)
    assert large.magnitude > small.magnitude + 0.7


def test_the_gutenberg_richter_prior_lowers_it_by_b_ln_10_sigma_squared():
    small = scenario_of(3.5)
    plain = size_of(small)
    prior = size_of(small, estimators=[*DEFAULT_ESTIMATORS, "gutenberg_richter"])
    assert plain.magnitude - prior.magnitude == approx(2.3 * plain.sigma**2, abs=0.08)


def test_the_subduction_region_sizes_too():
    assert size_of(MODERATE, region=SHIPPED["subduction"]).magnitude == approx(5, abs=0.4)


def test_triggers_alone_give_a_small_and_very_unsure_size():
    triggers = [m for m in reports(MODERATE) if isinstance(m, Pick) and m.window_s == 0]
    for size in (sized([]), sized(triggers)):
        assert (size.magnitude, size.parts) == (3.0, ())
        assert size.sigma >= 1


@pytest.mark.parametrize("gain", [0.0, 1e-30, 1e30])
def test_absurd_amplitudes_give_a_magnitude_that_the_wire_allows(gain):
    def absurd(message):
        loud = amplified(message, gain)
        names = [name for name in loud.__dataclass_fields__ if name.endswith(UNITS)]
        return replace(loud, **{n: min(getattr(loud, n) or 0.0, 1000.0) for n in names})

    everything = [*ESTIMATORS, "rupture"]
    size = settled(fed(map(absurd, reports(MODERATE)), everything), MODERATE.quakes[0])
    assert 0 <= size.magnitude <= 10
    assert 0 < size.sigma < 10


@pytest.mark.parametrize("estimators", [[], ["rupture"], ["jma", "richter"]])
def test_wrong_estimators_are_refused_with_the_choices(estimators):
    with pytest.raises(InputError, match="at least one of elarms_pd"):
        fed([], estimators)


def test_the_settings_offer_every_estimator():
    assert (*ESTIMATORS, "rupture", "gutenberg_richter") == CHOICES
