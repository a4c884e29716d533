"""Examines a service from inside it. It opens nothing: the service already holds each device."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from forewave.actuators.health import HEALTH
from forewave.actuators.registry import describe
from forewave.config.schema import Config
from forewave.messages import Heartbeat
from forewave.nodes.protected import ProtectedNode
from forewave.nodes.station import StationNode
from forewave.protection.liveness import beat_problem
from forewave.services import host
from forewave.services.doctor.files import file_findings
from forewave.services.doctor.findings import (
    BROKER_CURE,
    NOTIFY_CURE,
    Finding,
    arithmetic,
    host_clock,
    of_expiry,
    of_health,
    of_signatures,
)
from forewave.services.doctor.sensor import named, sensor_findings
from forewave.services.runner import Runner

if TYPE_CHECKING:
    from forewave.links.bus import Bus
    from forewave.services.certificates import CertificateMonitor


class Running(NamedTuple):
    """What there is to examine of a service."""

    config: Config
    runners: Mapping[str, Runner]
    bus: "Bus | None"
    certificates: "CertificateMonitor | None"
    faults: Callable[[], list[str]]


def examine_running(service: Running) -> list[Finding]:
    config = service.config
    found = [*_process(service), *file_findings(config), arithmetic(), host_clock()]
    found += _brokers(service)
    sensors = {entry.settings.id: entry.sensor for entry in config.stations}
    for name, runner in service.runners.items():
        own: list[Finding] = []
        with runner.lock:
            if isinstance(node := runner.node, StationNode):
                own += sensor_findings(node.station, sensors[name], runner.faults(), host.now())
            else:
                own += map(_of_the_service, runner.faults())
            if isinstance(node, ProtectedNode):
                own += _protection(service, runner, node)
            elif isinstance(status := runner.status(), Heartbeat):
                own.append(_stations(status))
        found += named(own, name, len(service.runners) > 1)
    return found


def _process(service: Running) -> Iterator[Finding]:
    config = service.config
    yield Finding("ok", "service", f"running, with the process id {os.getpid()}")
    started_s = time.time() - service.runners[config.name].status().uptime_s
    if os.path.exists(config.path) and started_s < config.path.stat().st_mtime < time.time():
        text = "its file has changed since it started; these findings are of the old settings"
        yield Finding("warning", "service", text, f"sudo systemctl restart forewave-{config.role}")
    of_brokers = service.bus.faults() if service.bus else []
    if service.certificates:
        service.certificates.check()
        of_brokers += service.certificates.faults()
        yield from map(of_expiry, service.certificates.of_brokers())
    yield from (_of_the_service(fault) for fault in service.faults() if fault not in of_brokers)


def _of_the_service(fault: str) -> Finding:
    if fault.startswith(("cannot save", "cannot create", "cannot read")):
        cure = "free some space, and check that the service's user may write there"
        return Finding("fault", "disk", fault, cure)
    if fault.startswith(("signatures: ", "signing: ")):
        return of_signatures(fault)
    if fault.startswith("feed "):
        cure = "check its topics and this host's clock; it shows for ten minutes"
        return Finding("warning", "feed", fault.removeprefix("feed "), cure)
    if fault.startswith("notify "):
        return Finding("fault", "notify", fault.removeprefix("notify "), NOTIFY_CURE)
    cure = "its log says more: journalctl -u 'forewave-*'. Put that right, and restart it"
    return Finding("fault", "service", fault, cure)


def _brokers(service: Running) -> Iterator[Finding]:
    for link in service.bus.links if service.bus else ():
        if fault := link.fault:
            yield Finding("fault", "broker", fault.removeprefix("broker "), BROKER_CURE)
        else:
            yield Finding("ok", "broker", f"connected to {link.settings.url}")


def _stations(status: Heartbeat) -> Finding:
    if problem := beat_problem(status, None):
        return Finding("fault", *problem)
    return Finding("ok", "network", f"{status.stations} stations are alive")


def _protection(service: Running, runner: Runner, node: ProtectedNode) -> Iterator[Finding]:
    config, protection = service.config, node.protection
    failing, connected = runner.device_faults(), bool(service.bus and service.bus.connected)
    health = protection.health(host.now(), failing, networked=service.bus is not None)
    yield from of_health(health)
    if connected and protection.hears_network and not health.shown:
        yield Finding("ok", "network", "an aggregator is heard")
    lost = {problem.subject for problem in health.shown}
    for feed in config.feeds if protection.hears_network else ():
        if f"feed {feed.name}" not in lost:
            yield Finding("ok", "feed", f"{feed.name}: {feed.server} is heard")
    rules = config.rules_by_node()[runner.name]
    for rule in (rule.settings for rule in rules if rule.settings.name in protection.rules_on()):
        if rule.mode == "latch":
            cure = "`forewave report` says why; once it is safe, `forewave command reset`"
            yield Finding("warning", "rules", f'"{rule.name}" is latched on', cure)
    wiring = {rule.settings.name: rule.actuators for rule in rules}
    wiring |= {HEALTH: config.health} if runner.name == config.name else {}
    for name, actuators in wiring.items():
        if actuators and name not in failing:
            yield Finding("ok", "actuator", f"{name}: {', '.join(map(describe, actuators))}")
