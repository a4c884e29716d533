"""While many candidates are open, those that one station believes in are solved less often."""

from operator import attrgetter

from forewave.lab.simulate import station_grid
from forewave.network.engine import Network
from forewave.network.events import tracker
from tests.support.network import TIDY, messages_of, picks_of, quake_at, run, versions

AXES = ("latitude", "longitude")


def test_lone_candidates_that_wait_their_turn_delay_no_alert_and_still_end(monkeypatch):
    stations = station_grid(400, 20.0)
    messages = messages_of(stations[:30], quake_at(3, 4, 3, 5.0), errors=TIDY, duration_s=9)
    messages += messages_of(stations[30:], errors=TIDY, duration_s=9)
    ring = stations[200:240]  # the four that lie farthest apart
    noisy = [most(ring, key=attrgetter(axis)) for most in (min, max) for axis in AXES]
    for station in noisy:
        messages += picks_of(station, 4.0)

    def outcome():
        events = versions(run(messages, 35))
        false = {e.id: e.state for e in events if e.id.endswith(tuple(s.id[3:] for s in noisy))}
        return next(e for e in events if e.alert), set(false.values()), events

    alert, states, events = outcome()
    monkeypatch.setattr(tracker, "_CROWDED", 2)
    monkeypatch.setattr(tracker, "_LONE_SOLVES_A_TICK", 1)
    crowded_alert, crowded_states, crowded_events = outcome()
    assert crowded_events != events
    assert crowded_alert.issued_ns == alert.issued_ns
    assert crowded_states == states == {"cancelled"}


def test_an_overloaded_network_sheds_noise_and_alerts_as_soon():
    stations = station_grid(60, 15.0)
    messages = messages_of(stations, quake_at(3, 4, 3, 5.0), errors=TIDY, duration_s=9)
    for station in stations[50:]:
        messages += picks_of(station, 1.0, believed=False)
    at_ease, overloaded = Network(), Network()
    overloaded.overloaded = True
    alerts = [
        next(event for event in versions(run(messages, 9, network)) if event.alert)
        for network in (at_ease, overloaded)
    ]
    assert alerts[0].issued_ns == alerts[1].issued_ns
    assert at_ease.shed == 0
    assert overloaded.shed >= 40
