import socket

import pytest

from forewave.config.sensors import ShakeUdpSettings
from forewave.formats.recordings.waveform_file import read_traces
from forewave.formats.waveforms.traces import join_traces
from tests.support.broker import free_port, wait_for
from tests.support.instruments import T0_NS, T0_S, datagram, running, wait_for_fault


class Shake:
    def __init__(self, sender):
        self.socket, self.address = sender, ("127.0.0.1", free_port(socket.SOCK_DGRAM))

    def settings(self, profile="rs4d", **keys):
        return ShakeUdpSettings(listen=f"127.0.0.1:{self.address[1]}", profile=profile, **keys)

    def send(self, data):
        self.socket.sendto(data, self.address)


@pytest.fixture
def shake():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        yield Shake(sender)


def test_a_real_datacast_gives_the_samples_of_the_shakes_own_miniseed(shake, corpus):
    lines = (corpus / "formats/shake_udp/raspberry_shake_4d.txt").read_bytes().split(b"\n")[:80]
    traces = join_traces(read_traces(corpus / "formats/mseed2/raspberry_shake_4d.mseed", []))
    with running(shake.settings()) as (sensor, heard):
        for line in lines:
            shake.send(line)
        for trace in traces:
            assert heard.wait(trace.source.channel, 500) == trace.counts[:500].tolist()
    assert abs(heard.packets[0].start_ns - traces[0].start_ns) < 1e6
    assert [(c.name, c.unit) for c in sensor.channels[:2]] == [("EHZ", "m/s"), ("ENZ", "m/s2")]


def test_bad_datagrams_are_counted_and_the_next_is_served(shake):
    good = datagram("ENZ", T0_S, [1, -2, 3])
    bad = [good[:-3], b"", b"\xff" * 60_000, good.replace(b"-2", b"nan"), b"{'ENZ', 1e99, 1}"]
    with running(shake.settings()) as (sensor, heard):
        for data in [*bad, good]:
            shake.send(data)
        assert heard.wait("ENZ", 3) == [1, -2, 3]
        assert sensor.fault is None
    assert len(heard.reasons) == len(bad)
    assert heard.packets[0].start_ns == T0_NS


def test_silence_names_the_channels_that_do_arrive_and_ends_with_data(shake):
    with running(shake.settings("rs1d", silence_s=0.3)) as (sensor, _):
        wait_for_fault(sensor, "point the Shake's datacast")
        shake.send(datagram("SHZ", T0_S, [1]))
        wait_for_fault(sensor, "it sends SHZ")
        wait_for(lambda: shake.send(datagram("EHZ", T0_S, [1])) or not sensor.fault, "recovery")


def test_datagrams_that_wait_together_make_one_packet_in_the_channels_order(shake, monkeypatch):
    monkeypatch.setattr("forewave.sensors.shake_udp._COMPANIONS_S", 600)  # a busy host may pause

    def send_the_rest(packet):
        if not heard.packets:
            for value, name in enumerate(["EHE", "EHZ", "EHN"]):
                shake.send(datagram(name, T0_S, [value, value]))
        heard.packets.append(packet)

    with running(shake.settings("rs3d")) as (sensor, heard):
        heard.packet = send_the_rest
        shake.send(datagram("EHZ", T0_S - 1, [9]))
        heard.wait("EHN", 2)
    assert heard.packets[1].channels == sensor.names
    assert heard.packets[1].samples.tolist() == [[1, 1], [2, 2], [0, 0]]


def test_a_wrong_sample_rate_is_named(shake):
    with running(shake.settings("rs1d")) as (sensor, _):
        for index in range(40):
            shake.send(datagram("EHZ", T0_S + index / 2, [0] * 25))
        wait_for_fault(sensor, "about 50 samples a second")


def test_another_sender_is_not_heard(shake):
    with running(shake.settings(sender="127.0.0.2")) as (_, heard):
        shake.send(datagram("EHZ", T0_S, [1]))
        wait_for(lambda: heard.reasons, "the refusal")
    assert not heard.packets


def test_a_busy_port_is_named_and_taken_when_it_is_free(shake):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(shake.address)
        with running(shake.settings()) as (sensor, _):
            wait_for_fault(sensor, "stop the program that has this port")
            other.close()
            wait_for(lambda: sensor.is_open, "the port")


def test_of_two_shakes_one_is_kept_to_and_the_other_is_named(shake):
    with (
        running(shake.settings("rs1d")) as (sensor, heard),
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other,
    ):
        for index in range(4):
            shake.send(datagram("EHZ", T0_S + index / 4, [1] * 25))
            other.sendto(datagram("EHZ", T0_S + index / 4 + 0.1, [2] * 25), shake.address)
        wait_for_fault(sensor, "give each its own port")
        wait_for(lambda: len(heard.packets) >= 4, "the first Shake's samples")
    assert {packet.samples[0, 0] for packet in heard.packets} == {1}


def test_a_channel_that_stops_holds_back_no_other(shake):
    with running(shake.settings("rs3d")) as (_, heard):
        for name in ("EHZ", "EHN", "EHE"):
            shake.send(datagram(name, T0_S, [1, 1]))
        shake.send(datagram("EHZ", T0_S + 0.02, [2, 2]))
        assert heard.wait("EHZ", 4) == [1, 1, 2, 2]
