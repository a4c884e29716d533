"""An aggregator that gets more than it can use, on a made-up clock."""

from collections import deque
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from forewave.config.mqtt import MqttSettings
from forewave.links import backlog, inlet
from forewave.links.bus import Bus
from forewave.links.mqtt_client import BufferedClient
from forewave.messages import Alive, AliveBatch, Pick, Status
from forewave.messages.wire import encode, topic_of, topic_root
from forewave.units import NS_PER_S, to_ns
from tests.support.broker import wait_for
from tests.support.messages import NOW_NS, PICK, PLACE

ROOT = topic_root("test")


@pytest.fixture
def clock(monkeypatch):
    made = SimpleNamespace(now_s=0.0)
    made.monotonic = lambda: made.now_s
    for module in (backlog, inlet):
        monkeypatch.setattr(module, "time", made)
    return made


def read(reader, messages, more_waits):
    for message in messages:
        reader(ROOT + topic_of(message), encode(message), False)
    reader.end_read(more_waits, lambda: None)


def test_only_the_newest_of_each_trigger_is_used_and_no_status_is_lost(clock):
    reader = backlog.Backlog(door := inlet.Inlet(ROOT, (heard := []).append, gathers=True))
    second = replace(PICK, onset_ns=PICK.onset_ns + NS_PER_S)
    alives = [Alive(station=PICK.station, issued_ns=NOW_NS + n) for n in range(2)]
    will = Status(station=PICK.station, issued_ns=NOW_NS, online=False, **PLACE)
    grown = replace(PICK, window_s=1.0)
    messages = [alives[0], PICK, will, will, second, alives[1], grown]
    read(reader, messages, more_waits=True)
    assert len(heard) == len(messages)
    clock.now_s = 1.5
    read(reader, [], more_waits=True)
    heard.clear()
    read(reader, messages, more_waits=False)
    assert heard == [grown, will, will, second, AliveBatch({PICK.station: NOW_NS + 1})]
    assert (reader.superseded, door.received, reader.backed_up_s) == (2, 2 * len(messages), 0)


def test_with_three_times_what_it_can_use_it_stays_seconds_behind_and_leaves_nobody_out(clock):
    names, late_s, alive = [f"AM.S{number}" for number in range(50)], [], set()

    def use(message):
        if type(message) is Pick:
            clock.now_s += 0.03
            late_s.append(clock.now_s - (message.issued_ns - NOW_NS) / NS_PER_S)
        elif clock.now_s > 20:
            alive.update(message.issued_ns)

    waiting = deque()
    for time_s in (step / 2 for step in range(60)):
        for name in names:
            said = {"station": name, "issued_ns": NOW_NS + to_ns(time_s)}
            waiting += [(time_s, replace(PICK, **said)), (time_s, Alive(**said))]
    reader = backlog.Backlog(inlet.Inlet(ROOT, use, gathers=True))
    while waiting:
        clock.now_s = max(clock.now_s, waiting[0][0])
        block = [waiting.popleft()[1] for _ in range(20)]
        read(reader, block, more_waits=bool(waiting) and waiting[0][0] <= clock.now_s)
    assert max(late_s) < 4
    assert alive == set(names)


def test_what_was_read_ahead_is_used_when_the_link_breaks(broker, clock, monkeypatch):
    """Kept for the next connection, a pick that is dated by its arrival would pass for fresh."""
    monkeypatch.setattr(BufferedClient, "is_behind", True)
    monkeypatch.setattr(backlog, "_CATCH_UP_AFTER_S", -1)
    brokers, heard = [MqttSettings(url=broker.url)], []
    with closing(Bus(brokers, "main", [topic_of(PICK)], heard.append, gathers=True)) as bus:
        bus.start()
        wait_for(lambda: bus.connected, "the connection")
        bus.send(PICK)
        wait_for(lambda: bus._backlogs[0]._held, "the pick to be read ahead")
        assert not heard
        broker.stop()
        wait_for(lambda: heard == [PICK], "the pick", 5)
