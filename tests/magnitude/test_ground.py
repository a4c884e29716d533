from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forewave.messages import Motion
from forewave.models.magnitude import Calibration, MagnitudeModel, Terms, unseen_term
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS, estimate
from forewave.network.magnitude.evidence import Context, Hypothesis
from forewave.network.magnitude.ground import softness
from forewave.network.magnitude.observations import observe
from forewave.network.magnitude.pitch import pitch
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


def test_stated_rock_and_a_lone_vertical_are_not_judged_by_their_ratio():
    (station,) = observed([(30, 0, 1.0)])
    (wave,) = station.waves

    def with_horizontal(hv_ms):
        return station._replace(waves=(wave._replace(peaks=wave.peaks._replace(hv=hv_ms)),))

    assert softness(with_horizontal(5 * wave.peaks.zv)) == approx(0.301, abs=0.001)
    assert softness(with_horizontal(1e4 * wave.peaks.zv)) == 0.4
    assert softness(with_horizontal(0.0)) == 0
    station.log.vs30_ms = 900.0
    assert softness(with_horizontal(5 * wave.peaks.zv)) == 0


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
    assert fit.corrected(7.75 - np.dot(fit.slopes, Terms(0.5, 0.3, pitch=1.0))) == approx(7.0)


def test_a_bend_raises_only_large_readings_and_no_further_than_it_was_fitted():
    bent = Calibration(bend=0.5)
    raised = [bent.corrected(m) - m for m in (4.0, 6.97, 7.5, 9.0)]
    assert raised == approx([0.0, 0.28, 0.53, 0.53], abs=0.02)


def test_pitch_is_nothing_for_the_published_peaks_and_low_in_a_basin():
    (station,) = observed([(30, 0, 1.0)])
    (wave,) = station.waves

    def with_acceleration(gain, **changes):
        changed = wave._replace(peaks=wave.peaks._replace(za=gain * wave.peaks.za), **changes)
        return pitch(station._replace(waves=(changed,)), 5.0)

    assert [with_acceleration(g) for g in (1, 0.5, 0.01)] == approx([0, -0.3, -0.5], abs=0.01)
    assert with_acceleration(0.5, noise=wave.peaks) == with_acceleration(0.5, span_s=1.5) == 0
