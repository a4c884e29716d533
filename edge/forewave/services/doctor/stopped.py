"""Examines a service that is not running, by listening. It publishes and switches nothing."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

from forewave.actuators.health import HEALTH, check_health_relay
from forewave.actuators.registry import check_actuator, describe, refuse_shared_contacts
from forewave.config.actuators import ActuatorSettings
from forewave.config.address import split_address
from forewave.config.mqtt import MqttSettings
from forewave.config.schema import (
    AggregatorConfig,
    Config,
    SiteConfig,
    StationConfig,
    StationEntry,
)
from forewave.errors import InputError
from forewave.messages import Heartbeat, Message, Packet
from forewave.models.fitted import Model, load_model
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.engine import TIME_CURE
from forewave.protection.health import ACTUATOR_CURE
from forewave.protection.liveness import NETWORK_CURE, Place, beat_problem
from forewave.sensors.registry import open_sensor
from forewave.services import host
from forewave.services.doctor.files import file_findings
from forewave.services.doctor.findings import (
    BROKER_CURE,
    Finding,
    arithmetic,
    host_clock,
    of_expiry,
    of_health,
    of_signatures,
)
from forewave.services.doctor.sensor import named, sensor_findings
from forewave.units import NS_PER_S

LISTEN_S = 8.0  # a stuck channel takes six to show
_CLOCKS_AGREE_S = 1.0
_LOOK_S = 0.05

Check = Callable[[], list[Finding]]


def examine_stopped(config: Config, listen_s: float = LISTEN_S) -> list[Finding]:
    cure = f"once this is clear: sudo systemctl enable --now forewave-{config.role}"
    found = [Finding("warning", "service", "it is not running", cure), *file_findings(config)]
    checks: list[Check] = [partial(_startable, config), lambda: [arithmetic(), host_clock()]]
    if isinstance(config, StationConfig):
        checks.append(partial(_sensors, config, listen_s))
    if isinstance(config, AggregatorConfig) and config.broker:
        checks.append(partial(_port, "broker", f"127.0.0.1:{config.broker.port}"))
    else:
        checks += [partial(_broker, each, config, listen_s) for each in config.mqtt]
    if config.feeds:
        from forewave.services.doctor.feeds import feed_findings

        checks += [partial(feed_findings, each, config, listen_s) for each in config.feeds]
    if isinstance(config, AggregatorConfig) and config.console.enabled:
        checks.append(partial(_port, "console", config.console.listen))
    if config.page:
        checks.append(partial(_port, "page", config.page.listen))
    checks.append(partial(_actuators, config))
    with ThreadPoolExecutor(len(checks)) as pool:
        return found + [each for results in pool.map(_findings_of, checks) for each in results]


def _findings_of(check: Check) -> list[Finding]:
    try:
        return check()
    except InputError as error:
        return [Finding("fault", "configuration", str(error), "see docs/configuration.md")]
    except ModuleNotFoundError as error:
        cure = "install the extra that has it; see docs/station.md"
        return [Finding("fault", "software", f"the package {error.name} is missing", cure)]


def _wiring(config: Config) -> list[tuple[str, tuple[ActuatorSettings, ...]]]:
    rules = config.rules_by_node()
    wiring = [
        (rule.settings.name + f" of {name}" * (len(rules) > 1), rule.actuators)
        for name in rules
        for rule in rules[name]
    ]
    return [*wiring, (HEALTH, config.health)]


def _startable(config: Config) -> list[Finding]:
    """Raises what the service would at its start, beyond what its file's reader does."""
    refuse_shared_contacts(_wiring(config))
    check_health_relay(config.health)
    if isinstance(config, SiteConfig):
        rules = [rule.settings for rule in config.rules]
        SiteNode(config.site, rules, model=load_model(config.model))
    if isinstance(config, AggregatorConfig):
        from forewave.formats.catalogs.catalog import read_catalog
        from forewave.formats.fault_file import with_faults
        from forewave.formats.region_file import read_region

        import_module("scipy")  # the forecast's, which its own process would miss only later
        with_faults(read_region(config.region_file), config.fault_map)
        load_model(config.model)
        if config.forecast.catalog:
            read_catalog(config.forecast.catalog)
    return []


def _actuators(config: Config) -> list[Finding]:
    """One at a time: several may share a serial line."""
    return [
        Finding("fault", "actuator", f"{name}: {fault}", ACTUATOR_CURE)
        if (fault := check_actuator(actuator))
        else Finding("ok", "actuator", f"{name}: {describe(actuator)}")
        for name, actuators in _wiring(config)
        for actuator in actuators
    ]


def _port(subject: str, listen: str) -> list[Finding]:
    address = split_address("listen", listen)
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    try:
        socket.create_server(address, family=family).close()
    except OSError as error:
        text = f"cannot listen on {listen}: {os.strerror(error.errno or 0)}"
        return [Finding("fault", subject, text, f"choose another port under [{subject}]")]
    return [Finding("ok", subject, f"{listen} is free")]


def _broker(settings: MqttSettings, config: Config, listen_s: float) -> list[Finding]:
    from forewave.links.bus import Bus
    from forewave.links.certificates import broker_expiry

    role = config.role
    beats: list[tuple[Heartbeat, int]] = []

    def hear(message: Message) -> None:
        if isinstance(message, Heartbeat) and message.online:
            beats.append((message, time.time_ns()))

    topics = ["aggregator/+/beat", "aggregator/+/status"]
    bus = Bus([settings], f"forewave-doctor-{os.urandom(4).hex()}", topics, hear)
    with contextlib.closing(bus):
        bus.start()
        _wait(lambda: bool(beats) or (bus.connected and role == "aggregator"), listen_s)
        if faults := bus.faults():
            return [Finding("fault", "broker", faults[0].removeprefix("broker "), BROKER_CURE)]
    found = [Finding("ok", "broker", f"connected to {settings.url}")]
    found += map(of_signatures, bus.signature_faults())
    if expiry := broker_expiry(bus.links[0], time.time()):
        found.append(of_expiry(expiry))
    place = (
        (config.site.latitude, config.site.longitude) if isinstance(config, SiteConfig) else None
    )
    return found if role == "aggregator" else [*found, *_network(settings.region, beats, place)]


def _network(
    region: str, beats: list[tuple[Heartbeat, int]], place: Place | None
) -> Iterator[Finding]:
    if not beats:
        yield Finding("fault", "network", f"no aggregator is heard in {region!r}", NETWORK_CURE)
        return
    beat, heard_ns = beats[0]
    alive = beat.stations_alive or beat.stations
    text = f"the aggregator {beat.aggregator} is heard, with {alive} stations alive"
    if problem := beat_problem(beat, place):  # a station that is yet to start may be the cure
        yield Finding(
            "fault" if place else "warning", "network", f"{text}: {problem.text}", problem.cure
        )
    else:
        yield Finding("ok", "network", text)
    if abs(ahead_s := (heard_ns - beat.issued_ns) / NS_PER_S) > _CLOCKS_AGREE_S:
        text = f"{abs(ahead_s):.1f} s {'ahead of' if ahead_s > 0 else 'behind'} the aggregator's"
        yield Finding("fault", "clock", f"this host's clock is {text}", f"on both, {TIME_CURE}")


class _Listener:
    """A station with no actuators, on the real sensor."""

    def __init__(self, entry: StationEntry, model: Model) -> None:
        self._entry, self._lock = entry, threading.Lock()
        self.sensor = open_sensor(entry.sensor, entry.settings.id, self)
        rules = [rule.settings for rule in entry.rules]
        self._node = StationNode(entry.settings, self.sensor.channels, rules, model)
        self._station = self._node.station
        self._packets = 0

    def packet(self, packet: Packet) -> None:
        with self._lock:
            self._node.feed(packet, host.now())
            self._packets += self.sensor.names[0] in packet.channels

    def bad(self, reason: str) -> None:
        with self._lock:
            self._station.note_bad_packet()

    def has_answered(self) -> bool:
        return self._packets >= 2 or self.sensor.fault is not None

    def findings(self) -> list[Finding]:
        faults = [fault] if (fault := self.sensor.fault) else []
        with self._lock:
            found = sensor_findings(self._station, self._entry.sensor, faults, now := host.now())
            if self._station.status(now).blind:  # that is said, and it may only be settling
                return found
            ruled = of_health(self._node.health(now))
            return found + [each for each in ruled if each.subject == "station"]


def _sensors(config: StationConfig, listen_s: float) -> list[Finding]:
    model = load_model(config.model)
    listeners = {entry.settings.id: _Listener(entry, model) for entry in config.stations}
    with contextlib.ExitStack() as closing:
        for listener in listeners.values():
            closing.callback(listener.sensor.close)
            threading.Thread(target=listener.sensor.start, daemon=True).start()
        time.sleep(listen_s)
        patience_s = min(max(each.sensor.silence_s for each in listeners.values()), 30.0)
        _wait(lambda: all(each.has_answered() for each in listeners.values()), patience_s + 1)
        return [
            finding
            for name, listener in listeners.items()
            for finding in named(listener.findings(), name, len(listeners) > 1)
        ]


def _wait(condition: Callable[[], bool], limit_s: float) -> None:
    until_s = time.monotonic() + limit_s
    while not condition() and time.monotonic() < until_s:
        time.sleep(_LOOK_S)
