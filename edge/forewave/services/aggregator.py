"""`forewave aggregator`: picks in, events out, with the forecast and the console at its side."""

import time
from collections.abc import Sequence
from typing import Any

from forewave.config.schema import AggregatorConfig
from forewave.formats.fault_file import with_faults
from forewave.formats.region_file import read_region
from forewave.messages import (
    Alive,
    AliveBatch,
    Event,
    Heartbeat,
    Message,
    Motion,
    Pick,
    Prior,
    RateMap,
    Status,
)
from forewave.models.fitted import load_model
from forewave.network.engine import Network
from forewave.nodes.aggregator import AggregatorNode
from forewave.nodes.node import BEAT_S
from forewave.services import host
from forewave.services.console_keeper import Condition, ConsoleKeeper
from forewave.services.duplicate_id import DuplicateIdMonitor
from forewave.services.forecaster import Forecaster
from forewave.services.heap import Collector
from forewave.services.load import Load
from forewave.services.runner import NodeRunner
from forewave.services.service import Service

KEEPALIVE_S = 5
FLAGGED_EVERY_S = 5.0
MOST_PRIORS_QUEUED = 2000  # the forecast then waits, so that none is dropped and memory is spared
_MOST_OF_THE_INPUT = frozenset({Alive, AliveBatch, Motion, Pick, Status})


class AggregatorService(Service[AggregatorNode]):
    config: AggregatorConfig
    _flagged_s = 0.0

    def start(self) -> None:
        config = self.config
        region, model = read_region(config.region_file), load_model(config.model)
        region = with_faults(region, config.fault_map)
        self._runner = self.runners[config.name] = NodeRunner(
            self,
            "aggregator",
            config.name,
            lambda: AggregatorNode(Network(config.network, region, model)),
        )
        if config.broker:
            from forewave.links.broker import EmbeddedBroker

            EmbeddedBroker(config.broker.port).start()
        self._duplicate_id = DuplicateIdMonitor()
        self._runner.fault_sources.append(self._duplicate_id.fault)
        self.make_bus(KEEPALIVE_S)
        self._load = Load(lambda: self.bus.backed_up_s if self.bus else 0.0)
        self.fault_sources.append(self._load.faults)
        self.attach(Forecaster(config, region, self._take_forecast), self.observers)
        self._console = ConsoleKeeper(config, {"exclude": self._exclude, "cancel": self._cancel})
        self.attach(self._console, self.observers)
        self.start_outputs()
        self._collector = Collector()
        self.start_bus()

    def hear(self, message: Message) -> None:
        if type(message) in _MOST_OF_THE_INPUT:  # by the shortest way
            self._runner.feed(message)
            self.show(self.observers, message, host.now())
        elif type(message) is Heartbeat:
            if message.aggregator != self.config.name:
                self._runner.feed(message)
            elif message.every_s == BEAT_S:
                self._duplicate_id.hear(message)
        elif not (type(message) is Event and message.aggregator == self.config.name):  # an echo
            super().hear(message)

    def take_position(self, position: Message) -> None:
        self._runner.feed(position)

    def send(self, message: Message) -> None:
        if type(message) is Heartbeat:
            self._duplicate_id.say(message)
        super().send(message)

    def tick(self) -> None:
        self._runner.node.network.overloaded = self._load.is_too_much()
        super().tick()

    def tick_s(self) -> float:
        return super().tick_s() * (1 + self._load.ticks_skipped())

    def check_health(self, faults: list[str]) -> None:
        lost = None
        if self.bus and not self.bus.connected:
            lost = "; ".join(self.bus.faults()) or "no broker is connected"
        with self._runner.lock:
            node, flagged = self._runner.node, self._console.condition.flagged
            node.set_faults([*self._runner.faults(), *faults])
            if (now_s := time.monotonic()) >= self._flagged_s:
                self._flagged_s, flagged = now_s + FLAGGED_EVERY_S, node.network.flagged()
            self._console.condition = Condition(flagged, lost)
            busy = node.network.alerting or node.network.overloaded
            self._collector.collect(busy, node.network.station_count)

    def details(self) -> dict[str, object]:
        return {"console": self._console.url if self.config.console.enabled else None}

    def status(self) -> dict[str, Any]:
        with self._runner.lock:
            network = self._runner.node.network
            count = network.receivers.live_count(host.now())
        shed = network.shed + (self.bus.superseded if self.bus else 0)
        return super().status() | {"gnss_receivers": count, "messages_shed": shed}

    def _connected(self) -> None:
        with self._runner.lock:
            self._runner.node.network.forget_polls()
        super()._connected()

    def _exclude(self, station: str, excluded: bool) -> None:
        with self._runner.lock:
            network, console = self._runner.node.network, self._console
            network.exclude(station, excluded)
            console.condition = console.condition._replace(flagged=network.flagged())
        self._runner.save(always=True)

    def _cancel(self, event_id: str) -> bool:
        with self._runner.lock:
            cancelled = self._runner.node.cancel(event_id, host.now())
            self._runner.tick()
        self._runner.save()
        return cancelled

    def _take_forecast(self, messages: Sequence[Message]) -> None:
        links = self.bus.links if self.bus else []
        while links and min(len(link.outbox) for link in links) > MOST_PRIORS_QUEUED:
            if self._stopping:
                return
            time.sleep(0.05)
        for message in messages:
            if isinstance(message, Prior):
                self.send(message)
                continue
            if isinstance(message, RateMap):
                self._runner.feed(message)
            self.show(self.observers, message, host.now())
