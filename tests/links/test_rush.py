"""How a large network spares a broker that everybody comes back to at once."""

import contextlib
import signal
from collections import Counter
from types import SimpleNamespace

from forewave.config.mqtt import MqttSettings
from forewave.forecast import recipients
from forewave.forecast.engine import Forecast
from forewave.forecast.settings import ForecastSettings
from forewave.links import mqtt_sender, retries
from forewave.links.mqtt import MqttLink
from forewave.links.outbox import Lane
from forewave.messages import Now, Prior, Status
from tests.support.broker import free_port, wait_for
from tests.support.messages import NOW_NS, PLACE


def test_stations_come_evenly_and_keep_their_turn(monkeypatch):
    monkeypatch.setattr(retries, "time", clock := SimpleNamespace(monotonic=lambda: 1000.0))
    monkeypatch.setattr(retries, "_share", (place / 440 + 0.001 for place in range(440)).__next__)
    turns = [retries.Turn() for _ in range(440)]
    for turn in turns:
        turn.stations = 10_000
    waits_s = [turn.wait_s() for turn in turns]
    assert Counter(map(int, waits_s)) == dict.fromkeys(range(22), 20)
    clock.monotonic = lambda: 1000.0 + waits_s[7] + 0.5
    assert round(turns[7].wait_s(), 3) == 21.5


def test_a_small_networks_stations_try_as_often_as_ever():
    turn = retries.Turn()
    turn.stations = 400
    assert all(0.5 <= turn.wait_s() <= 1 for _ in range(100))


def test_a_station_with_a_pick_does_not_wait_for_its_turn(monkeypatch):
    monkeypatch.setattr(retries, "RETRY_S", 0.01)
    link, tries = MqttLink(MqttSettings(url=f"mqtts://127.0.0.1:{free_port()}"), "test"), []
    link.turn.wait_s = lambda: tries.append(1) or 3600
    link.publish("alive", b"", lane=Lane.ROUTINE)
    link.start()
    with contextlib.closing(link):
        wait_for(lambda: tries, "the first try")
        link.thread.join(0.1)
        assert len(tries) == 1
        link.publish("pick", b"")
        wait_for(lambda: len(tries) > 1, "another try")


def test_a_prior_tells_how_many_stations_there_have_been(monkeypatch):
    monkeypatch.setattr(recipients, "MANY_STATIONS", 3)
    forecast, now = Forecast(ForecastSettings()), Now.at(NOW_NS)

    def told(name, online=True):
        forecast.feed(Status(station=f"AM.{name}", issued_ns=NOW_NS, online=online, **PLACE), now)
        return [each.stations for each in forecast.tick(now) if type(each) is Prior]

    assert [told(name) for name in "ABCD"] == [[0], [0], [3], [4]]
    assert [told(name, online=False) for name in "ABCD"] + [told("A")] == [[], [], [], [], [4]]


def test_few_priors_lie_before_an_event_while_the_broker_does_not_read(broker):
    settings, heard = MqttSettings(url=broker.url), []
    listener = MqttLink(settings, "listener", ["#"], lambda topic, *_: heard.append(topic))
    speaker = MqttLink(settings, "speaker", on_read=lambda *_: None)
    with contextlib.closing(listener), contextlib.closing(speaker):
        listener.start()
        speaker.start()
        wait_for(lambda: listener.connected and speaker.connected, "the connections")
        broker.process.send_signal(signal.SIGSTOP)
        for number in range(500):
            speaker.publish(f"prior/{number}", bytes(600), lane=Lane.BULK)
        wait_for(lambda: speaker.sent, "the first priors")
        speaker.publish("event", b"")
        wait_for(lambda: not speaker.outbox.has_urgent(), "the event to leave")
        broker.process.send_signal(signal.SIGCONT)
        wait_for(lambda: len(heard) == 501, "every message")
    most_bytes = mqtt_sender._MOST_UNREAD[Lane.BULK] * mqtt_sender._GATHERED_BYTES
    assert heard.index("event") <= most_bytes / 600
    assert [topic for topic in heard if topic != "event"] == [f"prior/{n}" for n in range(500)]
