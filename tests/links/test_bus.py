"""The MQTT link against real brokers."""

import contextlib
import dataclasses
import json
import math
import os
import signal
import socket
import subprocess
import threading
import time
import tracemalloc

import msgpack
import pytest

from forewave.config.mqtt import MqttSettings
from forewave.errors import InputError
from forewave.links import inlet as inlet_module
from forewave.links import mqtt
from forewave.links.broker import EmbeddedBroker
from forewave.links.bus import Bus
from forewave.links.inlet import Copies
from forewave.links.mqtt import MqttLink
from forewave.links.outbox import Lane
from forewave.messages import Heartbeat
from forewave.messages.wire import encode, topic_of
from tests.support.broker import Mosquitto, free_port, make_certificate, wait_for
from tests.support.messages import EVENT, EXAMPLES, NOW_NS, PICK

ROOT = "eew/default/v1/"
EVENT_TOPIC = ROOT + topic_of(EVENT)
EVENTS = ["event/+/+"]


@pytest.fixture
def join():
    """Connects a Bus, whose `heard` lists what it is given."""
    buses = []

    def connect(*brokers, topics=(), wait=True, deliver=None, **options):
        heard = []
        settings = [MqttSettings(url=each) if isinstance(each, str) else each for each in brokers]
        bus = Bus(settings, f"test{len(buses)}", topics, deliver or heard.append, **options)
        bus.heard = heard
        buses.append(bus)
        bus.start()
        if wait:
            wait_for(lambda: not bus.faults(), "a connection")
        return bus

    yield connect
    for bus in buses:
        bus.close()


def version(number):
    return dataclasses.replace(EVENT, version=number)


@pytest.mark.parametrize("embedded", [False, True], ids=["Mosquitto", "embedded"])
def test_every_message_crosses_a_broker(request, join, embedded):
    if embedded:
        EmbeddedBroker(port := free_port()).start()
    url = f"mqtt://127.0.0.1:{port}" if embedded else request.getfixturevalue("broker").url
    listener, speaker = join(url, topics=list(map(topic_of, EXAMPLES))), join(url)
    for message in EXAMPLES:
        speaker.send(message)
    wait_for(lambda: len(listener.heard) == len(EXAMPLES), "every message")
    assert all(message in listener.heard for message in EXAMPLES)


def test_the_embedded_broker_names_a_busy_port(broker):
    with pytest.raises(InputError, match=f"port {broker.port} is not free"):
        EmbeddedBroker(broker.port).start()


def test_each_version_is_on_the_json_topic_and_a_repeat_is_not(broker, join):
    lines = []
    plain = MqttLink(
        MqttSettings(url=broker.url), "plain", [ROOT + "json/#"], lambda *got: lines.append(got[1])
    )
    with contextlib.closing(plain):
        plain.start()
        wait_for(lambda: plain.connected, "a connection")
        speaker = join(broker.url)
        for event in (version(1), dataclasses.replace(version(2), repeat=True), version(3)):
            speaker.send(event)
        wait_for(lambda: len(lines) >= 2, "two lines")
    assert sorted(json.loads(line)["version"] for line in lines) == [1, 3]


def test_subscriptions_are_renewed_after_a_restart(broker, join):
    listener, speaker = join(broker.url, topics=EVENTS), join(broker.url)
    broker.stop()
    wait_for(lambda: listener.faults() and speaker.faults(), "the loss to show")
    broker.start()
    wait_for(lambda: listener.connected, "a new connection")
    speaker.send(EVENT)
    assert wait_for(lambda: listener.heard, "the alert") == [EVENT]


def test_retries_stay_a_second_apart_however_long_the_broker_is_down(monkeypatch):
    link, pauses_s = MqttLink(MqttSettings(url=f"mqtt://127.0.0.1:{free_port()}"), "test"), []
    monkeypatch.setattr(link._closing, "wait", pauses_s.append)
    with contextlib.closing(link):
        link.start()
        wait_for(lambda: len(pauses_s) > 20, "retries")
    assert 0.5 <= min(pauses_s) <= max(pauses_s) <= 1.0
    assert "refused" in link.fault


def test_what_queued_while_the_broker_was_down_goes_out_newest_first(broker, join):
    broker.stop()
    bus = join(broker.url, topics=["station/#"], wait=False)
    picks = [dataclasses.replace(PICK, window_s=float(n)) for n in range(3)]
    for pick in picks:
        bus.send(pick)
    queued_s = time.monotonic()
    wait_for(lambda: time.monotonic() > queued_s + 0.5, "a backlog")
    broker.start()
    wait_for(lambda: len(bus.heard) == 3, "the picks")
    assert bus.heard == picks[::-1]


def test_a_hung_broker_blocks_no_sender_and_fresh_messages_overtake(broker, join):
    bus = join(broker.url, topics=EVENTS)
    (link,) = bus.links
    broker.process.send_signal(signal.SIGSTOP)
    for _ in range(2000):
        link.publish("filler", bytes(10_000))
    queued_s = time.monotonic()
    wait_for(lambda: time.monotonic() > queued_s + 0.5, "a backlog")
    assert len(link.outbox) > 1000  # and not in a buffer, where nothing can overtake
    bus.send(EVENT)
    assert b"version" in link.outbox.take(time.monotonic()).payload()
    broker.process.send_signal(signal.SIGCONT)
    assert wait_for(lambda: bus.heard, "the event") == [EVENT]


def test_a_broker_that_stops_answering_shows_as_a_fault(broker, join):
    bus = join(broker.url, keepalive_s=1)
    broker.process.send_signal(signal.SIGSTOP)
    wait_for(bus.faults, "the fault")
    broker.process.send_signal(signal.SIGCONT)
    wait_for(lambda: bus.connected, "a new connection")


def test_a_callback_that_raises_costs_one_message(broker, join, caplog):
    heard = []
    bus = join(broker.url, topics=EVENTS, deliver=lambda e: heard.append(1 / e.version))
    bus.send(version(0))
    wait_for(lambda: bus.status()[0]["errors"], "the error")
    bus.send(version(1))
    assert wait_for(lambda: heard, "the next message") == [1]
    assert "ZeroDivisionError" in caplog.text


def test_absurd_alerts_are_counted_and_logged_and_the_next_is_served(broker, join, caplog):
    bus, fields = join(broker.url, topics=EVENTS), msgpack.unpackb(encode(EVENT))
    bad = [fields | {"magnitude": 13.0}, fields | {"latitude": math.nan}, {"version": 1}, [1]]
    for payload in [*map(msgpack.packb, bad), b"", b"\xc1"]:
        bus.links[0].publish(EVENT_TOPIC, payload)
    wait_for(lambda: bus.status()[0]["refused"] == {"malformed": 6}, "the refusals")
    bus.send(EVENT)
    assert wait_for(lambda: bus.heard, "the good alert") == [EVENT]
    assert "magnitude: 13.0 is outside" in caplog.text


def test_a_huge_payload_is_not_held_in_memory(program, broker, join, tmp_path):
    bus = join(broker.url, topics=EVENTS)
    (tmp_path / "huge").write_bytes(bytes(30_000_000))
    tracemalloc.start()
    try:
        options = f"-h 127.0.0.1 -p {broker.port} -t {EVENT_TOPIC} -f huge".split()
        subprocess.run([program("mosquitto_pub"), *options], cwd=tmp_path, check=True)
        wait_for(lambda: bus.status()[0]["refused"], "the refusal")
        assert tracemalloc.get_traced_memory()[1] < 15_000_000
    finally:
        tracemalloc.stop()
    bus.send(EVENT)
    assert wait_for(lambda: bus.heard, "the good alert") == [EVENT]


def test_a_burst_arrives_whole_however_its_messages_lie_across_the_reads(broker):
    sizes = [*range(200), *range(16_370, 16_390), 40_000] * 3
    sent = [(f"a/{'é' * (n % 7 == 0)}{n}", os.urandom(size), False) for n, size in enumerate(sizes)]
    heard, waiting = [], threading.Event()

    def hear(*message):
        waiting.wait(30)  # so that the rest pile up
        heard.append(message)

    settings = MqttSettings(url=broker.url)
    listener, speaker = MqttLink(settings, "listener", ["a/#"], hear), MqttLink(settings, "speaker")
    with contextlib.closing(listener), contextlib.closing(speaker):
        for link in (listener, speaker):
            link.start()
        wait_for(lambda: listener.connected and speaker.connected, "both connections")
        for topic, payload, _ in sent:
            speaker.publish(topic, payload, lane=Lane.BULK)
        wait_for(lambda: speaker.sent >= 100, "a backlog")
        waiting.set()
        wait_for(lambda: len(heard) == len(sent), "every message")
    assert heard == sent


def test_a_retained_alert_is_refused(broker, join):
    speaker = join(broker.url, topics=EVENTS)
    speaker.links[0].publish(EVENT_TOPIC, encode(EVENT), retain=True)
    wait_for(lambda: speaker.heard, "the broker to have it")
    late = join(broker.url, topics=EVENTS)
    wait_for(lambda: late.status()[0]["refused"] == {"retained": 1}, "the refusal")
    assert late.heard == []


def test_one_stations_flood_is_dropped_and_spares_the_others(monkeypatch, caplog):
    heard, clock_s = [], [0.0]
    monkeypatch.setattr(inlet_module, "time", type("Clock", (), {"monotonic": lambda: clock_s[0]}))
    inlet = inlet_module.Inlet(ROOT, heard.append)
    for _ in range(5000):
        inlet(ROOT + "station/XX/LOUD/pick", encode(PICK), False)
    inlet(ROOT + topic_of(PICK), encode(PICK), False)
    assert (len(heard), heard[-1]) == (inlet_module.STATION_RATE_LIMIT + 1, PICK)
    assert inlet.refused == {"flood": 5000 - inlet_module.STATION_RATE_LIMIT}
    assert len(caplog.records) <= 20
    clock_s[0] = 1.0
    inlet(ROOT + "station/XX/LOUD/pick", encode(PICK), False)
    assert heard[-1].station == "XX.LOUD"


def test_either_of_two_brokers_is_enough(program, broker, join, tmp_path):
    with Mosquitto(program("mosquitto"), tmp_path) as second:
        listener = join(broker.url, second.url, topics=EVENTS)
        speaker = join(broker.url, second.url)
        speaker.send(version(1))
        wait_for(lambda: all(each["received"] for each in listener.status()), "a copy from each")
        broker.process.send_signal(signal.SIGSTOP)
        speaker.send(version(2))
        wait_for(lambda: version(2) in listener.heard, "the second broker's copy")
        broker.stop()


def test_a_copy_is_known_for_a_second_or_two_but_a_repeated_command_gets_through():
    copies = Copies()
    heard = [("a/pick", b"1", 0.0), ("b/pick", b"1", 0.1), ("a/pick", b"2", 0.9)]
    assert not any(copies.is_copy(*each) for each in heard)
    assert copies.is_copy("a/pick", b"2", 1.5)
    assert not copies.is_copy("a/pick", b"2", 4.0)
    assert [copies.is_copy("site/a/command", b"1", 4.1) for _ in range(2)] == [False, False]


def test_the_will_follows_a_lost_connection_and_nagle_is_off(broker, join, monkeypatch):
    clients, make_client = [], mqtt.make_client
    listener = join(broker.url, topics=["aggregator/#"])
    monkeypatch.setattr(
        mqtt, "make_client", lambda *given: clients.append(make_client(*given)) or clients[-1]
    )
    will = Heartbeat(aggregator="main", issued_ns=NOW_NS, online=False)
    join(broker.url, will=lambda: will)
    connection = clients[0].socket()
    assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    connection.shutdown(socket.SHUT_RDWR)
    assert wait_for(lambda: listener.heard, "the will") == [will]


@pytest.fixture(scope="module")
def secured(program, tmp_path_factory):
    """Settings for a Mosquitto that wants TLS, a client certificate and a password."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    for name in ("own", "foreign"):
        make_certificate(program("openssl"), folder, name)
    for name in ("right", "wrong", "users"):
        (folder / name).touch(0o600)
        (folder / name).write_text("" if name == "users" else name)
    subprocess.run([program("mosquitto_passwd"), "-b", folder / "users", "me", "right"], check=True)
    configuration = (
        f"listener {port} 127.0.0.1\nrequire_certificate true\npassword_file {folder}/users\n"
        f"cafile {folder}/own.crt\ncertfile {folder}/own.crt\nkeyfile {folder}/own.key\n"
    )
    with Mosquitto(program("mosquitto"), folder, port, configuration):
        yield MqttSettings(
            url=f"mqtts://127.0.0.1:{port}",
            ca_file=folder / "own.crt",
            certificate_file=folder / "own.crt",
            key_file=folder / "own.key",
            username="me",
            password_file=folder / "right",
        )


def test_tls_with_a_certificate_and_a_password(secured, join):
    bus = join(secured, topics=["station/#"])
    picks = [dataclasses.replace(PICK, station=f"XX.S{n}") for n in range(500)]  # many records
    for pick in picks:
        bus.send(pick)
    wait_for(lambda: len(bus.heard) == len(picks), "every pick")
    assert set(bus.heard) == set(picks)


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"password_file": "wrong"}, "check the username, password"),
        ({"ca_file": "foreign.crt"}, "certificate verify failed"),
        ({"certificate_file": "foreign.crt", "key_file": "foreign.key"}, "our certificate"),
    ],
)
def test_a_refused_login_says_why(secured, join, files, fault):
    changes = {key: secured.ca_file.with_name(name) for key, name in files.items()}
    bus = join(dataclasses.replace(secured, **changes), wait=False)
    wait_for(lambda: fault in bus.faults()[0], f"a fault with {fault!r}")
    assert not bus.connected


def test_a_key_that_is_not_the_certificates_is_refused_at_the_start(secured, join):
    with pytest.raises(InputError, match=r"foreign\.key"):
        join(dataclasses.replace(secured, key_file=secured.key_file.with_name("foreign.key")))


def test_no_subscribe_has_more_filters_than_aws_iot_takes(broker, join, monkeypatch):
    sizes, subscribe = [], mqtt.BufferedClient.subscribe

    def counted(client, filters):
        sizes.append(len(filters))
        return subscribe(client, filters)

    monkeypatch.setattr(mqtt.BufferedClient, "subscribe", counted)
    listener = join(broker.url, topics=[*(f"site/s{n}/status" for n in range(19)), *EVENTS])
    join(broker.url).send(EVENT)
    wait_for(lambda: listener.heard == [EVENT], "an event on the last filter")
    assert sizes == [8, 8, 4]
