"""Which picks make which earthquake."""

import random
from dataclasses import replace

import pytest

from forewave.lab.simulate import MEMS, START_NS, station_grid
from forewave.lab.simulate.traffic import StationErrors, alerted
from forewave.messages import Association, Motion, Pick
from forewave.units import to_ns
from tests.support.network import (
    TIDY,
    error_km,
    messages_of,
    picks_of,
    place,
    quake_at,
    run,
    seconds,
    versions,
)

STATIONS = station_grid(16)
QUAKE = quake_at(5, 4, -3, 5.0)


def test_an_earthquake_alerts_at_its_second_station_and_sharpens():
    messages = messages_of(STATIONS, QUAKE, errors=TIDY)
    said = run(messages, 20)
    (event,) = alerted(said)
    second_ns = sorted({m.onset_ns for _, m in messages if isinstance(m, Pick)})[1]
    assert event[0].issued_ns == second_ns + to_ns(0.5)
    first = versions(said)[0]
    assert not first.alert and first.id == event[0].id
    assert first.location_sigma_km > event[-1].location_sigma_km
    assert error_km(event[-1], QUAKE) < 2.5 and event[-1].stations == 16
    assert event[-1].magnitude == pytest.approx(5.0, abs=0.6)
    assert seconds(event[-1].origin_ns) == pytest.approx(5, abs=0.6)
    assert [v.version for v in versions(said)] == list(range(1, len(versions(said)) + 1))
    association = [m for _, m in said if isinstance(m, Association)][-1]
    assert {a.station for a in association.arrivals} == {s.id for s in STATIONS}
    assert max(abs(a.residual_s) for a in association.arrivals) < 1


@pytest.mark.parametrize("magnitude", [4.0, 5.5, 7.0])
def test_s_and_coda_picks_start_no_event(magnitude):
    errors = StationErrors(s_triggers=1, s_called_p=0.5, coda_triggers=1)
    said = run(messages_of(STATIONS, replace(QUAKE, magnitude=magnitude), errors=errors), 40)
    assert len(alerted(said)) == 1
    assert len({event.id for event in versions(said)}) == 1


def test_s_picks_alone_start_no_event():
    messages = messages_of(STATIONS)
    for rank, station in enumerate(STATIONS[:6]):
        messages += picks_of(station, 5 + 0.4 * rank, phase="S")
    assert not versions(run(messages, 12))


@pytest.mark.parametrize("second_magnitude", [4.5, 6.5])
def test_a_second_earthquake_at_the_same_place_28_s_later(second_magnitude):
    second = replace(QUAKE, at_s=33, magnitude=second_magnitude)
    events = alerted(run(messages_of(STATIONS, QUAKE, second, duration_s=55), 55))
    assert len(events) == 2
    for event, quake in zip(events, (QUAKE, second), strict=True):
        assert seconds(event[-1].origin_ns) == pytest.approx(quake.at_s, abs=1)
        assert event[-1].magnitude == pytest.approx(quake.magnitude, abs=0.7)


def test_a_foreshock_does_not_hide_the_main_shock():
    main = replace(QUAKE, at_s=11, magnitude=6.5)
    events = alerted(run(messages_of(STATIONS, replace(QUAKE, magnitude=3.5), main), 30))
    assert seconds(events[-1][-1].origin_ns) == pytest.approx(11, abs=1)
    assert seconds(events[-1][0].issued_ns) < 15 and events[-1][-1].magnitude > 5.8


@pytest.mark.parametrize("count", [2, 9])
def test_two_small_earthquakes_350_km_and_3_s_apart_are_each_sized_by_their_own_stations(count):
    far = [replace(s, id=f"X{s.id}") for s in station_grid(count, 12, *place(350, 0), seed=1)]
    quakes = (quake_at(5, 2, 2, 3.8), quake_at(8, 352, -2, 4.6))
    events = alerted(run(messages_of([*STATIONS[:count], *far], *quakes), 30))
    assert len(events) == 2
    for event, quake in zip(events, quakes, strict=True):
        assert error_km(event[-1], quake) < 25 and event[-1].stations == count
        assert event[-1].magnitude == pytest.approx(quake.magnitude, abs=0.8)


def test_repeated_picks_change_nothing():
    messages = messages_of(STATIONS, QUAKE)
    repeats = [(t + to_ns(0.7), m) for t, m in messages if isinstance(m, Pick)]
    assert versions(run(messages + repeats, 20)) == versions(run(messages, 20)) != []


@pytest.mark.parametrize("seed", range(4))
def test_picks_that_are_lost_late_and_out_of_order_make_the_same_earthquake(seed):
    rng = random.Random(seed)
    messages = [
        (t + to_ns(rng.uniform(0, 3)) if isinstance(m, Pick) else t, m)
        for t, m in messages_of(STATIONS, QUAKE)
        if not isinstance(m, Pick) or rng.random() > 0.3
    ]
    said = run(messages, 25, delays_s={s.id: rng.uniform(0, 4) for s in STATIONS})
    (event,) = alerted(said)
    assert error_km(event[-1], QUAKE) < 4 and event[-1].state == "active"


def test_a_growing_earthquake_with_half_its_stations_5_s_late():
    great = replace(QUAKE, magnitude=7.2)
    late = {station.id: 5.0 for station in STATIONS[::2]}
    (event,) = alerted(run(messages_of(STATIONS, great), 35, delays_s=late))
    assert error_km(event[0], great) <= 3 * event[0].location_sigma_km
    assert min(version.p_real for version in event) > 0.99  # late stations are not quiet ones
    assert error_km(event[-1], great) < 3 and event[-1].stations == 16
    assert event[-1].magnitude > max(event[0].magnitude + 0.7, 6.5)


@pytest.mark.parametrize("error_s", [-4.0, 3.0])
def test_two_clocks_that_are_wrong_unawares_neither_move_nor_split_the_event(error_s):
    stations = [replace(s, clock_error_s=error_s * (i in (2, 5))) for i, s in enumerate(STATIONS)]
    (event,) = alerted(run(messages_of(stations, QUAKE), 25))
    assert error_km(event[-1], QUAKE) < 3


def test_stations_that_have_lost_the_time_are_dated_by_arrival():
    stations = [replace(station, clock_error_s=3600) for station in STATIONS[:6]]
    messages = [
        (t, replace(m, timing_ok=False)) for t, m in messages_of(stations, QUAKE, errors=TIDY)
    ]
    assert any(isinstance(m, Motion) for _, m in messages)
    (event,) = alerted(run(messages, 25))
    assert seconds(event[-1].origin_ns) == pytest.approx(5, abs=3)
    assert error_km(event[-1], QUAKE) <= 2.15 * event[-1].location_sigma_km
    assert event[-1].magnitude == pytest.approx(5.0, abs=0.8)


def test_a_false_pick_just_before_does_not_keep_its_hold_on_the_event():
    messages = messages_of(STATIONS, QUAKE) + picks_of(STATIONS[12], 3.0, peak_ms2=0.004)
    (event,) = alerted(run(messages, 20))
    assert error_km(event[-1], QUAKE) < 3


def test_a_sparse_network_of_cheap_sensors():
    quake = quake_at(5, 20, 10, 6.0)
    (event,) = alerted(run(messages_of(station_grid(6, 60, instrument=MEMS), quake), 40))
    assert error_km(event[-1], quake) < 10


def test_the_same_messages_give_the_same_output():
    quakes = (QUAKE, quake_at(14, -10, 8, 5.5))
    messages = messages_of(STATIONS, *quakes, errors=StationErrors(false_triggers=2))
    assert run(messages, 25) == run(messages, 25) != []


def test_one_clock_15_s_early_neither_delays_nor_misplaces_a_sparse_alert():
    stations, quake = station_grid(6, 40), quake_at(20, 10, 5, 5.8)
    early = [replace(stations[0], clock_error_s=-15), *stations[1:]]
    heard = [  # as in a recording, where nothing but the stamps tells the time
        (max(m.issued_ns, START_NS), m) for _, m in messages_of(early, quake, errors=TIDY)
    ]
    (event,) = alerted(run(heard, 40))
    (without,) = alerted(run(messages_of(stations[1:], quake, errors=TIDY), 40))
    assert event[0].issued_ns <= without[0].issued_ns + to_ns(1)
    assert error_km(event[-1], quake) < 10


@pytest.mark.parametrize("clipped", [False, True])
def test_seismometers_that_come_free_of_their_stops_start_no_event(clipped):
    """They lie still there, so what follows looks like a sharp P wave."""
    stations = STATIONS[:4]
    messages = messages_of(stations, QUAKE, errors=TIDY, duration_s=30)
    for rank, station in enumerate(stations):
        last = [m for _, m in messages if isinstance(m, Motion) and m.station == station.id][-1]
        time_ns = START_NS + to_ns(31)
        messages.append(
            (time_ns, replace(last, issued_ns=time_ns, time_ns=time_ns, clipped=clipped))
        )
        messages += picks_of(station, 33 + 0.2 * rank)
    assert len(alerted(run(messages, 40))) == (1 if clipped else 2)


@pytest.mark.parametrize("seed", range(3))
def test_two_small_earthquakes_at_once_do_not_end_as_one_that_is_deep_and_large(seed):
    quakes = (quake_at(5, -15, 0, 3.4), quake_at(5.5, 18, 4, 3.4))
    events = alerted(run(messages_of(station_grid(49, 12), *quakes, seed=seed), 20))
    assert len(events) == 2
    assert all(event[-1].depth_km < 25 and event[-1].magnitude < 4.2 for event in events)
