from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forewave.messages import Pick
from forewave.models.fitted import Model, Part
from forewave.models.magnitude import MagnitudeModel, magnitude_model
from forewave.models.region import CRUSTAL, SHIPPED
from forewave.network.magnitude.estimators import gba
from forewave.network.magnitude.estimators.neighbours import (
    TREE_FROM,
    Exhaustive,
    KdTree,
    search_for,
)
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Bound, Context, Hypothesis, StationObservation, Wave
from forewave.network.magnitude.rupture import expected_length_km
from forewave.network.magnitude.selection import Reporters
from forewave.network.magnitude.station_log import Peaks, StationLog
from forewave.physics import cua_heaton
from forewave.physics.geodesy import KM_PER_DEG
from forewave.physics.scaling import rupture_length_km
from tests.support.magnitude import reports, scenario_of

PICK = Pick(
    station="XX.A",
    issued_ns=0,
    onset_ns=0,
    window_s=3.0,
    latitude=0,
    longitude=0,
    prior=0.5,
    pa_ms2=0.02,
    pv_ms=1e-3,
    pd_m=1e-4,
    tau_c_s=0.5,
    tau_p_s=0.8,
)
HL_CHANNELS = replace(CRUSTAL.magnitude, pv=(1.37, 1.57, 4.25))


def read(name, pick=PICK, wave=None, km=30.0, depth_km=0.0, region=CRUSTAL, magnitude=6.0):
    quake, log = Hypothesis(0, 0, 0, depth_km, magnitude), StationLog("XX.A", 0, 0)
    observation = StationObservation(log, km, km, km, quake, pick, (wave,) if wave else ())
    return ESTIMATORS[name].read(observation, Context(region.magnitude, MagnitudeModel({})))


@pytest.mark.parametrize(
    ("name", "region", "magnitude"),
    [
        ("elarms_pd", CRUSTAL, 4.968),
        ("elarms_pd", SHIPPED["subduction"], 4.833),
        ("elarms_pv", CRUSTAL, 5.207),
        ("elarms_pv", replace(CRUSTAL, magnitude=HL_CHANNELS), 5.199),
        ("elarms_tau_p", CRUSTAL, 4.575),
        ("elarms_tau_p", SHIPPED["subduction"], 5.349),
        ("tau_c", CRUSTAL, 4.896),
        ("tau_c", SHIPPED["subduction"], 4.772),
    ],
)
def test_published_relations(name, region, magnitude):
    assert read(name, region=region)[0].magnitude == approx(magnitude, abs=1e-3)


@pytest.mark.parametrize(("name", "log_amplitude"), [("P", 1.846), ("S", 2.496)])
def test_jma_relations(name, log_amplitude):
    wave = Wave(name, 5.0, Peaks(long_d=1e-5 * 10**log_amplitude), Peaks())
    km = np.sqrt(50**2 - rupture_length_km(6.0) ** 2 / 6)  # the rupture is 50 km away
    (reading,) = read("jma", wave=wave, km=km, depth_km=10.0)
    assert reading.magnitude == approx(6.0, abs=2e-3)


def test_long_periods_beside_a_long_rupture_are_read_at_the_distance_of_all_of_it():
    def reading(km, magnitude, span_s=60.0):
        wave = Wave("S", span_s, Peaks(long_d=0.5), Peaks())
        return read("jma", wave=wave, km=km, magnitude=magnitude)[0]

    near, far = (reading(km, 7.8).magnitude - reading(km, 6.5).magnitude for km in (10, 200))
    assert near > 0.6 and far < 0.05
    assert reading(10, 7.8, span_s=2.0).magnitude < reading(10, 6.5).magnitude  # it is still short
    assert reading(10, 7.8).spread > 1.4 * reading(200, 7.8).spread


@pytest.mark.parametrize("name", ["P", "S"])
@pytest.mark.parametrize("magnitude", [3.0, 5.0, 6.5])
def test_the_virtual_seismologist_inverts_its_own_relations(name, magnitude):
    measures = ("ZA", "ZV", "ZD", "HA", "HV", "HD")
    peaks = Peaks(*(10 ** cua_heaton.log10_peak(name, m, magnitude, 30, "soil") for m in measures))
    (reading,) = read("virtual_seismologist", wave=Wave(name, 5.0, peaks, Peaks()))
    assert reading.magnitude == approx(magnitude, abs=0.15)


@pytest.mark.parametrize(
    ("change", "bound"),
    [
        ({"pd_noise_m": 5e-5}, Bound.UPPER),
        ({"tau_c_s": 8.0}, Bound.UPPER),
        ({"clipped": True}, Bound.LOWER),
        ({"clipped": True, "pd_noise_m": 5e-5}, Bound.VOID),
    ],
    ids=["noise", "drift", "clipping", "clipping in a coda"],
)
def test_a_spoiled_pd_is_a_bound_and_has_no_period(change, bound):
    pick = replace(PICK, **change)
    assert read("elarms_pd", pick)[0].bound is bound
    assert read("tau_c", pick) == []


def test_velocity_that_is_lost_in_a_coda_still_caps_a_sharp_aftershock():
    def reading(velocity_ms):
        peaks = Peaks(za=0.26, zv=velocity_ms, ha=0.19, hv=velocity_ms)
        noise = peaks._replace(za=0.015, ha=0.02)
        return read("virtual_seismologist", wave=Wave("P", 2.0, peaks, noise), km=20.0)[0]

    assert reading(0.002).magnitude < reading(0.1).magnitude - 0.5
    assert reading(0.1) == reading(1.0)  # a cap never raises it


def test_slip_beside_the_fault_only_adds_to_the_length():
    def length_km(displacement_m):
        wave = Wave("S", 9.0, Peaks(za=6.0, hv=1.0, long_d=displacement_m), Peaks())
        return expected_length_km(6.5, [wave, wave])

    usual_km = expected_length_km(6.5, [])
    assert length_km(1.0) == approx(np.sqrt(usual_km * 62.3), rel=0.01)  # 2 m of slip
    assert length_km(0.02) == length_km(10.0) == usual_km  # too little; a tilted sensor


def test_the_tree_finds_the_same_neighbours_as_exhaustive_search():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(TREE_FROM, 9)).cumsum(axis=1)
    tree, exhaustive = search_for(points), Exhaustive(points)
    assert isinstance(tree, KdTree)
    for query in rng.normal(size=(20, 9)).cumsum(axis=1):
        nearest = set(np.linalg.norm(points - query, axis=1).argsort()[:30])
        assert set(tree.nearest(query, 30)) == set(exhaustive.nearest(query, 30)) == nearest


def test_one_stations_neighbours_tell_size_distance_and_shaking():
    def look(magnitude):
        picks = [m for m in reports(scenario_of(magnitude)) if isinstance(m, Pick)]
        return next(p for p in picks if p.station == "SM.S004" and p.window_s == 2)

    small, large = (gba.single_station(Model(), look(m)) for m in (4.2, 6.0))
    assert large[0] > small[0] + 0.7
    assert 8 < 10 ** large[2] < 50
    weak, strong = (gba.peak_shaking(magnitude_model(Model()), look(m)) for m in (4.2, 6.0))
    assert strong.pga_ms2 > 3 * weak.pga_ms2
    assert gba.single_station(Model(), PICK) is None  # it has no bands
    assert gba.single_station(Model(parts={"magnitude": Part({})}), look(6.0)) is None


def test_a_thousand_stations_are_read_through_twenty_from_near_to_far():
    reporters = Reporters()
    for number in np.random.default_rng(0).permutation(1000):
        reporters.log(str(number), number / 4 / KM_PER_DEG, 0.0)
    around = reporters.around(0, 0)
    great, small = ([int(log.station) / 4 for log in around.for_size(m)] for m in (7.0, 3.0))
    assert len(set(great)) == len(set(small)) == 20
    assert (great[0], great[-1], small[-1]) == approx((0, 200, 30), abs=1)
    assert 10 < len(around.for_rupture(7.0)) <= 48
