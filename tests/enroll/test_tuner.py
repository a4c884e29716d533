"""A change of a running engine: its trial, its hand-over, and its way back."""

import contextlib
import json
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from forewave.errors import InputError
from forewave.messages import Channel, Packet, Pick
from forewave.models.fitted import Model, Part, dump_model
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings
from forewave.services import host
from forewave.services.runner import NodeRunner
from forewave.services.upkeep.paths import tuning_path
from forewave.services.upkeep.protocol import digest
from forewave.services.upkeep.tuner import Tuner
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.settings import StationSettings
from tests.support.broker import wait_for

CHANNELS = [Channel(name) for name in ("HNZ", "HNN", "HNE")]
NAME = "AM.R1"


class Bench:
    """A station's unit, on ground whose time runs some twenty times too fast."""

    def __init__(self, folder, rules=(), **settings):
        self.said, self.size_ms2, self.blind_packets = [], 1e-4, 0
        self.store = SimpleNamespace(load=lambda name: None)
        own = StationSettings(id=NAME, latitude=0, longitude=0, **settings)
        self.unit = NodeRunner(self, "station", NAME, lambda: StationNode(own, CHANNELS, rules))
        self.tuner = Tuner(SimpleNamespace(state_dir=folder, model="default"), self.unit, Model())

    def speak(self, unit, message, now):
        self.said.append(message)
        self.show(unit.observers, message, now)

    def show(self, observers, message, now):
        for observer in observers:
            observer.offer(message, now)

    def in_force(self, name="trigger_sensitivity"):
        return self.tuner.describe()["in_force"][name]

    def is_blind(self):
        return self.unit.status().blind

    @contextlib.contextmanager
    def running(self, clock):
        stop = threading.Event()

        def sense():
            random, time_s = np.random.default_rng(0), np.arange(50) / 100
            while not stop.wait(0.02):
                with self.unit.lock:
                    counts = random.normal(0, 1e-4, (3, 50))
                    counts += (self.size_ms2 - 1e-4) * np.sin(2 * np.pi * 4 * time_s)
                    start_ns, clock.ns = clock.ns, clock.ns + 500_000_000
                    self.unit.feed(Packet(("HNZ", "HNN", "HNE"), start_ns, 100.0, counts))
                    self.blind_packets += self.is_blind()

        (sensor := threading.Thread(target=sense)).start()
        try:
            wait_for(lambda: not self.is_blind(), "the station to settle")
            self.blind_packets = 0
            yield self
        finally:
            stop.set()
            sensor.join()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(ns=time.time_ns())
    monkeypatch.setattr(host, "now", lambda: host.Now.at(clock.ns))
    return clock


@pytest.fixture
def bench(tmp_path, clock):
    with Bench(tmp_path).running(clock) as running:
        yield running


def test_a_change_leaves_no_dead_time(bench):
    before = bench.unit.node.station
    bench.tuner.change({"trigger_sensitivity": 0.5})
    bench.size_ms2 = 1.0
    assert bench.unit.node.station is not before
    wait_for(lambda: any(isinstance(message, Pick) for message in bench.said), "a pick")
    assert (bench.in_force(), bench.blind_packets) == (0.5, 0)


def test_nothing_changes_while_the_ground_shakes(bench, tmp_path):
    bench.size_ms2 = 1.0
    wait_for(lambda: any(isinstance(message, Pick) for message in bench.said), "a pick")
    with pytest.raises(InputError, match="nothing was changed: the ground did not keep still"):
        bench.tuner.change({"trigger_sensitivity": 0.5})
    assert bench.in_force() == Bench(tmp_path).in_force() == 1.0


def test_nothing_changes_if_it_cannot_be_saved(bench, tmp_path):
    (tmp_path / "tuning").touch()
    with pytest.raises(InputError, match="nothing was changed: cannot save"):
        bench.tuner.change({"trigger_sensitivity": 0.5})
    assert bench.in_force() == 1.0


def test_a_change_that_fails_at_a_later_trigger_is_rolled_back(bench, tmp_path, monkeypatch):
    bench.tuner.change({"trigger_sensitivity": 0.5})
    bench.tuner.change({"trigger_sensitivity": 0.5, "prior": "none"})
    classify = Discriminator.classify

    def failing(self, window):
        if self._prior_kind == "none":
            bench.size_ms2 = 1e-4
            raise ZeroDivisionError
        return classify(self, window)

    monkeypatch.setattr(Discriminator, "classify", failing)
    bench.size_ms2 = 0.1
    wait_for(lambda: (bench.in_force("prior"), bench.in_force()) == ("modified", 0.5), "a rollback")
    for each in (bench, Bench(tmp_path)):
        assert (each.in_force("prior"), each.in_force()) == ("modified", 0.5)
        assert any("rolled back: it raised ZeroDivisionError" in f for f in each.unit.faults())
    bench.tuner.change({"trigger_sensitivity": 0.5})
    assert not any("rolled back" in fault for fault in bench.unit.faults())


def test_a_model_damaged_on_disk_is_rolled_back_at_the_start(bench, tmp_path):
    bench.tuner.change({"trigger_sensitivity": 0.5})
    bench.tuner.receive(content := dump_model(Model("valley")).encode())
    bench.tuner.change({"trigger_sensitivity": 0.5, "model": digest(content)})
    assert Bench(tmp_path).in_force("model") == "valley"
    (path,) = tmp_path.rglob("model-*.json")
    path.write_bytes(content[:-9])
    restarted = Bench(tmp_path)
    assert (restarted.in_force("model"), restarted.in_force()) == ("default", 0.5)
    assert "rolled back: the model is missing or damaged" in restarted.unit.faults()[0]


def test_a_model_that_the_rules_cannot_use_changes_nothing(tmp_path, clock):
    part = Part({**Model().part("onsite").parameters, "site": {"joint_ln": 99}})
    content = dump_model(Model("valley", {"onsite": part})).encode()
    with Bench(tmp_path, [RuleSettings(name="siren", warn_at="0.05 g")]).running(clock) as bench:
        bench.tuner.receive(content)
        with pytest.raises(InputError, match=r"nothing was changed: .*onsite part is damaged"):
            bench.tuner.change({"model": digest(content)})
        assert bench.in_force("model") == bench.unit.node.protection.model.name == "default"


def test_a_later_edit_of_the_stations_own_file_wins(bench, tmp_path):
    bench.tuner.change({"trigger_sensitivity": 0.5, "prior": "none"})
    edited = Bench(tmp_path, trigger_sensitivity=1.5)
    assert (edited.in_force(), edited.in_force("prior")) == (1.5, "none")


def test_a_newer_file_is_left_untouched_and_a_damaged_one_is_replaced(tmp_path, clock):
    (path := tuning_path(tmp_path, NAME)).parent.mkdir(parents=True)
    path.write_text(newer := json.dumps({"format": "forewave-tuning", "version": 2}))
    with pytest.raises(InputError, match="upgrade Forewave"):
        Bench(tmp_path).tuner.change({"prior": "none"})
    assert path.read_text() == newer
    path.write_text("{")
    with Bench(tmp_path).running(clock) as bench:
        assert "cannot be read" in bench.unit.faults()[0]
        bench.tuner.change({"prior": "none"})
        assert (bench.in_force("prior"), bench.unit.faults()) == ("none", [])
