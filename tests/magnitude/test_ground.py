from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forewave.messages import Motion
from forewave.models.fitted import Model
from forewave.models.magnitude import (
    Calibration,
    MagnitudeModel,
    Terms,
    magnitude_model,
    unseen_term,
)
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS, estimate
from forewave.network.magnitude.evidence import Bound, Context, Hypothesis
from forewave.network.magnitude.observations import observe
from forewave.network.magnitude.selection import Reporters
from forewave.physics import cua_heaton
from forewave.physics.geodesy import from_local_km
from forewave.units import to_ns
from tests.support.magnitude import PLACE, fed, reports, scenario_of, settled

UNFITTED = Context(CRUSTAL.magnitude, MagnitudeModel({}))
TOWN = [(10 + 0.3 * east, 0.3 * north, 3.0) for east in range(8) for north in range(8)]
HILLS = [(40 * np.sin(turn), 40 * np.cos(turn), 1.0) for turn in range(6)]


def observed(places, magnitude=5.0):
    """Stations at (east, north, gain) that record the published S peaks times their gain."""
    source, reporters = Hypothesis(0, *PLACE, 8.0, magnitude), Reporters()
    for number, (east_km, north_km, gain) in enumerate(places):
        latitude, longitude = map(float, from_local_km(*PLACE, east_km, north_km))
        range_km = np.hypot(east_km, north_km)
        peaks = {
            f"{each.lower()}_{unit}": gain
            * 10 ** float(cua_heaton.log10_peak("S", each, magnitude, range_km, "soil"))
            for axis in "ZH"
            for each, unit in ((f"{axis}A", "ms2"), (f"{axis}V", "ms"), (f"{axis}D", "m"))
        }
        log = reporters.log(f"XX.{number}", latitude, longitude)
        said = {"station": log.station, "latitude": latitude, "longitude": longitude, **peaks}
        for time_ns in (to_ns(range_km / 3.3 + 3), to_ns(200)):
            log.add_motion(Motion(issued_ns=time_ns, time_ns=time_ns, onset_ns=0, **said))
    return observe(reporters.around(*PLACE).for_size(magnitude), source, CRUSTAL.velocity)


def test_a_town_on_one_soft_ground_does_not_outvote_the_hills():
    town, hills, both = (
        estimate("virtual_seismologist", observed(places), UNFITTED).magnitude
        for places in (TOWN, HILLS, TOWN + HILLS)
    )
    assert town > hills + 0.4
    assert both < (town + hills) / 2


def test_stations_side_by_side_leave_it_less_sure_than_as_many_apart():
    close, apart = (
        estimate("virtual_seismologist", observed(places), UNFITTED).sigma
        for places in ([(40, 0.2 * north, 1.0) for north in range(6)], HILLS)
    )
    assert close > apart + 0.05


def test_the_fitted_model_takes_back_most_of_what_soft_ground_adds_to_the_horizontal():
    def on_soft_ground(message):
        names = [name for name in ("ha_ms2", "hv_ms", "hd_m", "long_d_m") if hasattr(message, name)]
        return replace(message, **{name: 2 * getattr(message, name) for name in names})

    scenario = scenario_of(5.0)
    firm, soft = (
        settled(fed(messages), scenario.quakes[0]).magnitude
        for messages in (reports(scenario), map(on_soft_ground, reports(scenario)))
    )
    assert 0 < soft - firm < 0.15


def read_jointly(station, **peaks):
    (wave,) = station.waves
    changed = wave.peaks._replace(
        **{name: gain * getattr(wave.peaks, name) for name, gain in peaks.items()}
    )
    context = Context(CRUSTAL.magnitude, magnitude_model(Model()))
    station = station._replace(waves=(wave._replace(peaks=changed),))
    return ESTIMATORS["virtual_seismologist"].read(station, context)[0]


def test_acceleration_alone_moves_a_reading_little():
    (station,) = observed([(30, 0, 1.0)])
    usual = read_jointly(station).magnitude
    assert usual == approx(5.0, abs=0.2)
    assert abs(read_jointly(station, za=0.5, ha=0.5).magnitude - usual) < 0.1
    (larger,) = observed([(30, 0, 1.0)], 6.0)
    assert read_jointly(larger).magnitude == approx(usual + 1, abs=0.25)


def test_a_lone_vertical_is_read_and_is_less_sure():
    (station,) = observed([(30, 0, 1.0)])
    whole, vertical = read_jointly(station), read_jointly(station, ha=0, hv=0, hd=0)
    assert vertical.magnitude == approx(whole.magnitude, abs=0.15)
    assert vertical.spread > whole.spread


def test_shaking_that_rises_slowly_speaks_for_a_longer_rupture():
    (station,) = observed([(30, 0, 1.0)], 6.5)
    slow = station._replace(s_ns=station.s_ns - to_ns(6))
    assert 0.1 < read_jointly(slow).magnitude - read_jointly(station).magnitude < 0.8


def test_noise_tells_of_the_ground_unless_it_is_a_sensors_own_or_the_ground_is_stated():
    (station,) = observed([(30, 0, 1.0)])

    def with_noise(za_ms2):
        station.log.noise = station.log.noise._replace(za=za_ms2)
        return read_jointly(station).magnitude

    assert 0 < with_noise(1e-6) - with_noise(9e-4) < 0.35
    assert with_noise(0.01) == with_noise(0.0)
    station.log.vs30_ms = 300.0
    assert with_noise(1e-6) == with_noise(9e-4)


def test_a_weak_p_wave_lowers_the_s_wave_that_follows_it():
    def with_p_wave(zd_m):
        (station,) = observed([(30, 0, 1.0)])
        log = station.log
        said = {"station": log.station, "latitude": log.latitude, "longitude": log.longitude}
        log.onset_ns = station.s_ns - to_ns(4)
        at_ns = log.onset_ns + to_ns(2)
        peaks = {"za_ms2": 0.01, "zv_ms": 1e-4, "zd_m": zd_m}
        log.add_motion(Motion(issued_ns=at_ns, time_ns=at_ns, onset_ns=0, **said, **peaks))
        return read_jointly(station).magnitude

    assert 0.03 < with_p_wave(4e-5) - with_p_wave(1e-5) < 0.3


def test_a_coda_that_clips_a_sensor_gives_an_aftershock_no_lower_bound():
    (station,) = observed([(30, 0, 1.0)])
    (wave,) = station.waves

    def by_jma(coda_m):
        peaks, noise = wave.peaks._replace(long_d=0.003, clipped=True), wave.noise
        changed = wave._replace(peaks=peaks, noise=noise._replace(long_d=coda_m))
        return estimate("jma", [station._replace(waves=(changed,))], UNFITTED)

    assert by_jma(1e-5).bound is Bound.LOWER
    assert by_jma(0.002) is None


def test_saturated_peaks_beside_a_large_earthquake_count_for_less():
    read = ESTIMATORS["virtual_seismologist"].read
    small, far, near = (
        read(observed([(km, 0, 1.0)], magnitude)[0], UNFITTED)[-1].spread
        for magnitude, km in ((3.0, 5), (6.5, 100), (6.5, 5))
    )
    assert small == approx(1)
    assert 1 < far < 1.3 < 1.7 < near


@pytest.mark.parametrize(("span_s", "km", "unseen"), [(0.5, 50, 1), (2, 20, 0), (9, 20, 0)])
def test_how_much_of_a_p_wave_is_still_to_come(span_s, km, unseen):
    assert unseen_term(span_s, km) == approx(unseen)


def test_a_calibration_of_the_first_release_means_what_it_did():
    stored = [0.2, 0.1, 1.25, 5.5, 1.4, 0.3, 0.3, 0.3, 0.2]
    fit = MagnitudeModel({"calibrations": {"jma.S": stored}}).calibration("jma", "S")
    assert fit.corrected(7.75 - np.dot(fit.slopes, Terms(0.5, 0.3, 0.3, 1.0))) == approx(7.0)


def test_a_stations_correction_of_the_first_release_holds_for_both_waves():
    fitted = MagnitudeModel({"stations": {"XX.A": [1, 2, 0.3], "XX.B": [1, 2, 0.3, -0.1]}})
    found = [fitted.station_correction(s, 1, 2, wave) for s in ("XX.A", "XX.B") for wave in "SP"]
    assert found == [0.3, 0.3, 0.3, -0.1]


def test_a_bend_raises_only_large_readings_and_no_further_than_it_was_fitted():
    bent = Calibration(bend=0.5)
    raised = [bent.corrected(m) - m for m in (4.0, 6.97, 7.5, 9.0)]
    assert raised == approx([0.0, 0.28, 0.53, 0.53], abs=0.02)
