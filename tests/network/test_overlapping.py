"""An earthquake in another's waves, and coincidences in a large network."""

import math
from dataclasses import replace

import pytest

from forewave.lab.simulate import START_NS, station_grid
from forewave.lab.simulate.traffic import alerted
from forewave.messages import Now
from forewave.network.engine import Network
from forewave.network.events import witnesses
from forewave.network.events.tracked_event import TrackedEvent
from forewave.physics.geodesy import distance_km
from forewave.physics.travel_times import HADLEY_KANAMORI
from tests.support.network import TIDY, error_km, messages_of, picks_of, quake_at, run, seconds

STATIONS = station_grid(16)
FIRST = quake_at(2, 4, -3, 3.8)


def onsets(quake, rise, time_s=HADLEY_KANAMORI.p_time_s, stations=STATIONS, phase="P"):
    """Each looks like that wave, and rises so far above the motion before it."""
    messages = []
    for station in stations:
        away_km = distance_km(quake.latitude, quake.longitude, station.latitude, station.longitude)
        peak_ms2 = 20 / (math.hypot(away_km, quake.depth_km) + 2) ** 2
        onset_s = quake.at_s + float(time_s(away_km, quake.depth_km))
        sizes = {"peak_ms2": peak_ms2, "pa_noise_ms2": peak_ms2 / rise}
        messages += picks_of(station, onset_s, phase=phase, **sizes)
    return messages


def test_a_p_wave_of_which_no_onset_stands_out_is_found_as_a_front():
    second = quake_at(8, -2, 2, 4.0)
    events = alerted(run(messages_of(STATIONS, FIRST, errors=TIDY) + onsets(second, 2.3), 18))
    assert [round(seconds(event[-1].origin_ns)) for event in events] == [2, 8]
    assert error_km(events[1][-1], second) < 4


def test_s_waves_complete_a_front_that_has_too_few_p_waves():
    second = quake_at(9, -2, 2, 4.0)
    messages = messages_of(STATIONS, FIRST, errors=TIDY) + onsets(
        second, 2.3, stations=STATIONS[:3]
    )
    assert len(alerted(run(messages, 22))) == 1
    messages += onsets(second, 1.7, HADLEY_KANAMORI.s_time_s, phase="S")
    events = alerted(run(messages, 22))
    assert [round(seconds(event[-1].origin_ns)) for event in events] == [2, 9]
    assert error_km(events[1][-1], second) < 4


@pytest.mark.parametrize("phase", ["P", "S"])
@pytest.mark.parametrize("depth_km", [8, 20])
def test_an_earthquake_s_own_s_waves_are_no_front(depth_km, phase):
    quake = replace(FIRST, depth_km=depth_km)
    s_waves = onsets(quake, 2.3, HADLEY_KANAMORI.s_time_s, phase=phase)
    assert len(alerted(run(messages_of(STATIONS, quake, errors=TIDY) + s_waves, 18))) == 1


def test_an_earthquake_3_s_after_a_small_one_is_not_merged_into_it():
    quakes = (replace(FIRST, magnitude=2.8), quake_at(4.8, 6, -1, 4.2))
    events = alerted(run(messages_of(STATIONS, *quakes, errors=TIDY), 14))
    assert [event[-1].state for event in events] == ["active", "active"]
    for event, quake in zip(events, quakes, strict=True):
        assert event[-1].magnitude == pytest.approx(quake.magnitude, abs=0.7)


def test_a_second_look_never_takes_the_id_of_an_event_that_it_may_replace():
    network = Network()
    run(messages_of(STATIONS[:1]) + picks_of(STATIONS[0], 1), 2, network)
    (candidate,) = events = list(network._tracker.associator.events)
    for _ in range(2):
        now = Now.at(START_NS)
        events.append(TrackedEvent.trial(network._context, candidate.first_p, events, now))
    assert [event.id for event in events] == [candidate.id + end for end in ("", "-2", "-3")]


@pytest.mark.parametrize("follows", [False, True])
def test_two_barely_believed_p_waves_alert_at_once_only_after_an_earthquake(follows):
    two = STATIONS[:2]
    messages = messages_of(two, *[FIRST][:follows], errors=TIDY)
    for rank, station in enumerate(two):
        messages += picks_of(station, 50 + rank, log_ratio=4.0, p_quake=0.6, pa_noise_ms2=0.003)
    times_s = [seconds(event[0].issued_ns) for event in alerted(run(messages, 54))]
    assert [each for each in times_s if each > 50] == ([51.5] if follows else [])


@pytest.fixture
def large(monkeypatch):
    """As if the 16 stations were 50,000."""
    monkeypatch.setattr(witnesses, "_SMALL_NETWORK", 100 * 16 / 50_000)


def barely_believed(stations):
    pair = [picks_of(station, 6 + rank, log_ratio=5.0) for rank, station in enumerate(stations[:2])]
    return alerted(run(messages_of(stations) + pair[0] + pair[1], 9))


def test_two_barely_believed_picks_alert_a_small_network():
    assert barely_believed(STATIONS)


def test_they_alert_a_large_one_only_where_it_has_no_third_station_to_ask(large):
    assert not barely_believed(STATIONS)
    assert barely_believed(STATIONS[:2])


def test_an_earthquake_still_alerts_a_large_network_within_a_second(request):
    messages = messages_of(STATIONS, replace(FIRST, at_s=5), errors=TIDY)
    (small,) = alerted(run(messages, 10))
    request.getfixturevalue("large")
    (event,) = alerted(run(messages, 10))
    assert 0 <= seconds(event[0].issued_ns) - seconds(small[0].issued_ns) < 1
