"""Ground that really shakes bears an earthquake out, though its onset there was lost."""

import json

import pytest

from forewave.lab.simulate import START_NS, SimulatedStation
from forewave.lab.simulate.traffic import alerted
from forewave.messages import Alive, Motion, Now
from forewave.network.engine import Network
from forewave.network.settings import NetworkSettings
from forewave.units import to_ns
from tests.support.network import messages_of, picks_of, place, run, seconds, versions

NEAR, FAR = SimulatedStation("XX.A", *place(0, 0)), SimulatedStation("XX.B", *place(70, 0))


def shaking(station, from_s, p_quake=0.9, level_ms2=0.5):
    motions = (
        Motion(
            station=station.id,
            latitude=station.latitude,
            longitude=station.longitude,
            issued_ns=(time_ns := START_NS + to_ns(from_s + step / 2)),
            time_ns=time_ns,
            onset_ns=START_NS + to_ns(from_s),
            p_quake=p_quake,
            za_ms2=level_ms2 / 2,
            ha_ms2=level_ms2,
            sustained_ms2=level_ms2,
        )
        for step in range(30)
    )
    return [(each.issued_ns, each) for each in motions]


def heard(near_ms2=1.0, **far):
    """The far station is blind as the P wave passes."""
    blind = Alive(station=FAR.id, issued_ns=START_NS + to_ns(3), blind=True)
    life = [
        (time_ns, m)
        for time_ns, m in messages_of([NEAR, FAR])
        if m.station == NEAR.id or not 3 <= seconds(time_ns) < 20
    ]
    waves = picks_of(NEAR, 5, peak_ms2=0.2) + shaking(NEAR, 10, level_ms2=near_ms2)
    return [*life, (blind.issued_ns, blind), *waves, *shaking(FAR, 22, **far)]


def test_a_second_station_that_shakes_makes_an_alert_which_stands():
    ((first, *later),) = alerted(run(heard(), 36))
    assert 22 <= seconds(first.issued_ns) < 25
    assert first.stations == 2
    assert all(each.alert for each in later)


@pytest.mark.parametrize("change", [{"p_quake": 0.0}, {"level_ms2": 0.05}, {"near_ms2": 0.05}])
def test_a_sensor_that_is_swung_or_faint_shaking_at_either_makes_none(change):
    assert not alerted(run(heard(**change), 36))


@pytest.mark.parametrize("settings", [{"min_stations": 3}, {"exclude": (FAR.id,)}])
def test_the_operators_settings_hold(settings):
    assert not alerted(run(heard(), 36, Network(NetworkSettings(**settings))))


@pytest.mark.parametrize(("excluded", "stands"), [(False, True), (True, False)])
def test_it_outlives_a_restart_but_not_the_exclusion_of_that_station(excluded, stands):
    network, again = Network(), Network()
    assert alerted(run(heard(), 26, network))
    times_ns = [START_NS + to_ns(26 + step / 5) for step in range(15)]
    again.restore(json.loads(json.dumps(network.snapshot())), Now.at(times_ns[0]))
    again.exclude(FAR.id, excluded)
    said = [(time_ns, m) for time_ns in times_ns for m in again.tick(Now.at(time_ns))]
    assert said and all(each.alert for each in versions(said)) == stands
