"""A broker that has thousands to greet after its restart, and one that has gone."""

import contextlib
import ctypes
import signal
import socket
import ssl
import struct
import time

import pytest

from forewave.config.mqtt import MqttSettings
from forewave.enroll import mosquitto
from forewave.links import mqtt_client
from forewave.links.mqtt import MqttLink
from tests.support.broker import make_certificate, wait_for
from tests.support.enrolled import ROOT, EnrolledBroker


def probe_sooner(monkeypatch):
    """A host that does not answer is then given up after 2 s."""
    monkeypatch.setitem(mqtt_client._TCP_OPTIONS, "TCP_KEEPIDLE", 1)
    for options in (mqtt_client._TCP_OPTIONS, mqtt_client._LISTENER_OPTIONS):
        monkeypatch.setitem(options, "TCP_USER_TIMEOUT", 1500)


def vanish(connection):
    """The kernel drops all that comes for it, and answers nothing."""
    so_attach_filter, keep_no_bytes = (
        26,
        ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0)),
    )
    program = struct.pack("HP", 1, ctypes.addressof(keep_no_bytes))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
    connection.setsockopt(socket.SOL_SOCKET, so_attach_filter, program)


@pytest.mark.parametrize("stage", ["handshake", "login"])
def test_a_broker_that_vanishes_before_the_login_is_soon_tried_again(
    program, tmp_path, monkeypatch, stage
):
    probe_sooner(monkeypatch)
    certificate, key = make_certificate(program("openssl"), tmp_path, "broker")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with socket.create_server(("127.0.0.1", 0)) as server, contextlib.ExitStack() as stack:
        url = f"mqtts://127.0.0.1:{server.getsockname()[1]}"
        link = MqttLink(MqttSettings(url=url, ca_file=certificate), "station", keepalive_s=60)
        stack.enter_context(contextlib.closing(link)).start()
        first = stack.enter_context(server.accept()[0])
        if stage == "login":
            first = stack.enter_context(context.wrap_socket(first, server_side=True))
        assert first.recv(4096)
        vanish(first)
        server.settimeout(mqtt_client.HANDSHAKE_S / 2)
        stack.enter_context(server.accept()[0])
        assert link.fault.endswith(("timed out", "does not answer"))


def test_a_client_keeps_its_turn_while_the_broker_is_slow_to_greet_it(
    program, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(mqtt_client, "CONNECT_TIMEOUT_S", 0.5)
    probe_sooner(monkeypatch)
    with EnrolledBroker(program("mosquitto"), tmp_path) as broker:
        settings = MqttSettings(**broker.issue("site", "plant"))
        broker.process.send_signal(signal.SIGSTOP)
        with contextlib.closing(MqttLink(settings, "patient", keepalive_s=1)) as link:
            link.start()
            time.sleep(2.5)
            broker.process.send_signal(signal.SIGCONT)
            wait_for(lambda: link.connected, "its turn")
            assert "timed out" not in caplog.text


def test_the_acl_of_a_large_network_gives_each_its_rights_and_no_more(
    program, tmp_path, monkeypatch
):
    monkeypatch.setattr(mosquitto, "_MANY_USERS", 0)
    with EnrolledBroker(program("mosquitto"), tmp_path) as broker, contextlib.ExitStack() as stack:
        tables = broker.issue_many("station", ["AM.A", "AM.B"])
        hears, heard = MqttSettings(**broker.issue("aggregator", "main")), []
        listener = MqttLink(
            hears, "main", [f"{ROOT}station/+/+/+"], lambda *it: heard.append(it[0])
        )
        station = MqttLink(MqttSettings(**tables["AM.A"]), "station")
        for link in (listener, station):
            stack.enter_context(contextlib.closing(link)).start()
        wait_for(lambda: listener.connected and station.connected, "the connections")
        topics = [f"{ROOT}station/AM/{end}" for end in ("B/pick", "A/pick", "B/alive", "A/alive")]
        for topic in topics:
            station.publish(topic, b"")
        wait_for(lambda: topics[-1] in heard, "the last")
        assert heard == topics[1::2]
