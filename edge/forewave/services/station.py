"""`forewave station`: one or many sensors in, relays and picks out."""

import dataclasses
import gc
import logging
import threading
import time
from collections.abc import Iterable
from typing import Any

from forewave.config.actuators import HttpSettings
from forewave.config.schema import StationConfig, StationEntry
from forewave.errors import InputError
from forewave.links.worker import go_first
from forewave.messages import Message, Packet, Poll, Prior
from forewave.models.fitted import Model, load_model
from forewave.nodes.station import StationNode
from forewave.protection.switch import NEVER_NS
from forewave.sensors.registry import open_sensor
from forewave.sensors.sensor import Sensor
from forewave.services import host
from forewave.services.protected import ProtectedService
from forewave.services.rehearsal import rehearse
from forewave.services.runner import NodeRunner, Runner
from forewave.services.service import HEALTH_S
from forewave.services.upkeep import Upkeep

# Quicker pings would be most of a quiet station's data, and its `alive` messages test the link.
KEEPALIVE_S = 60
OPEN_WAIT_S = 2.0
_IDLE_TICK_S = 2.0  # as often as the sensor is checked, and sooner than its silence counts
TRIM_EVERY_S = (30.0, 300.0)  # while the ground is quiet, and while it is not
_ONLY_TO_START = ("libcrypto.so", "libssl.so", "__mypyc.", "unicodedata.")  # the third is tomli's

log = logging.getLogger(__name__)


class _Sink:
    """What a sensor's thread calls."""

    runner: NodeRunner[StationNode]
    _bad_count = 0
    _urgent = False  # the next packet may decide

    def packet(self, packet: Packet) -> None:
        if self._urgent and gc.isenabled():
            gc.disable()  # a collection that falls due waits until the actuators have their action
            try:
                self.runner.feed(packet)
            finally:
                gc.enable()
        else:
            self.runner.feed(packet)
        # Again at each packet, since another station's may come on the same thread.
        if (urgent := not self.runner.node.station.quiet) or self._urgent:
            self._urgent = urgent
            go_first(urgent)

    def bad(self, reason: str) -> None:
        with self.runner.lock:
            self.runner.node.note_bad_packet()
        self._bad_count += 1
        if self._bad_count.bit_count() == 1:  # the 1st, 2nd, 4th, 8th...
            log.warning(
                "%s dropped bad input no. %d: %s", self.runner.name, self._bad_count, reason
            )


class StationService(ProtectedService[StationNode]):
    config: StationConfig
    _logins: int | None = None

    def start(self) -> None:
        config, model = self.config, load_model(self.config.model)
        self._sensors = [self._add_station(entry, model) for entry in config.stations]
        protections = (runner.node.protection for runner in self.runners.values())
        rehearse(max(protections, key=lambda each: len(each.rules)), host.now())
        Upkeep(self, model)
        self.make_bus(KEEPALIVE_S)
        self.open_actuators({entry.settings.id: entry.rules for entry in config.stations})
        self.start_commissioning()
        self._start_sensors()
        self.say_ready()
        self.start_bus()
        self.start_feeds()
        self.start_outputs()
        self._trimmed_s = time.monotonic() - TRIM_EVERY_S[0]  # so, once it has first been quiet

    def say_ready(self) -> None:
        if any(sensor.is_open for sensor in self._sensors):
            super().say_ready()

    def check_health(self, faults: list[str]) -> None:
        super().check_health(faults)
        self.say_ready()

    def tick_s(self) -> float:
        """While all is quiet, and only the status tells of faults, it looks for them less often."""
        tick_s = super().tick_s()
        if tick_s < HEALTH_S or self.config.health or self.config.feeds:
            return tick_s
        flowing = all(sensor.silent_s < HEALTH_S for sensor in self._sensors)
        idle = flowing and all(
            runner.node.station.quiet and runner.node.protection.due_ns == NEVER_NS
            for runner in self.runners.values()
        )
        return _IDLE_TICK_S if idle else tick_s

    def status(self) -> dict[str, Any]:
        if not self.config.health:  # its last round may be two seconds old
            super().check_health(self.faults())
        return super().status()

    def upkeep(self) -> None:
        super().upkeep()
        # Not while a decision may be due: it would fault the same pages in again.
        quiet = all(runner.node.station.quiet for runner in self.runners.values())
        if time.monotonic() - self._trimmed_s > TRIM_EVERY_S[0 if quiet else 1]:
            self._trimmed_s = time.monotonic()
            host.return_free_memory()
            if quiet:
                self._unmap_after_login()

    def publishes(self, runner: Runner, message: Message) -> bool:
        return not self.runners[runner.name].node.holds_back(message)

    def listeners(self, message: Message) -> Iterable[NodeRunner[StationNode]]:
        if isinstance(message, Prior | Poll):
            return [self.runners[message.station]] if message.station in self.runners else []
        # Its own messages come back when a neighbour in this process subscribes to them.
        speaker = getattr(message, "station", None)
        return [
            runner for runner in self.runners.values() if runner.bank and runner.name != speaker
        ]

    def _unmap_after_login(self) -> None:
        """A handshake uses most of OpenSSL. The next `alive` brings back what a message needs."""
        logins = self.bus.connections if self.bus else 0
        devices = [it for entry in self.config.stations for r in entry.rules for it in r.actuators]
        # Such an actuator's alarm may begin with a handshake.
        if logins != self._logins and not any(isinstance(it, HttpSettings) for it in devices):
            self._logins = logins
            host.unmap_code(_ONLY_TO_START)

    def _start_sensors(self) -> None:
        """All at once: each may wait for a server that does not answer."""
        starters = [threading.Thread(target=each.start, daemon=True) for each in self._sensors]
        for sensor, starter in zip(self._sensors, starters, strict=True):
            self.closing.callback(sensor.close)
            starter.start()
        until_s = time.monotonic() + OPEN_WAIT_S
        for starter in starters:
            starter.join(until_s - time.monotonic())

    def _add_station(self, entry: StationEntry, model: Model) -> Sensor:
        sink, settings = _Sink(), entry.settings
        sensor = open_sensor(entry.sensor, settings.id, sink)
        if entry.place_from_sensor:
            if sensor.place is None:
                raise InputError(f"{self.config.path}: give {settings.id} latitude and longitude")
            latitude, longitude, elevation_m = sensor.place
            settings = dataclasses.replace(
                settings,
                latitude=latitude,
                longitude=longitude,
                elevation_m=settings.elevation_m or elevation_m,
            )
        rules = [rule.settings for rule in entry.rules]
        networked, health_relay = bool(self.config.mqtt), bool(self.config.health)
        sink.runner = self.runners[settings.id] = NodeRunner(
            self,
            "station",
            settings.id,
            lambda: StationNode(settings, sensor.channels, rules, model, networked, health_relay),
        )
        if rules:
            sink.runner.node.act_early = sink.runner.act_early
        sink.runner.fault_sources.append(lambda: sensor.fault)
        return sensor
