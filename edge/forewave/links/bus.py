"""Forewave's messages over one or more brokers: encoding and priorities."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from forewave.config.mqtt import MqttSettings
from forewave.links.backlog import Backlog
from forewave.links.inlet import Copies, Inlet
from forewave.links.mqtt import MqttLink
from forewave.links.outbox import Lane
from forewave.messages import (
    Alive,
    Displacement,
    Event,
    Heartbeat,
    Message,
    Poll,
    Prior,
    SiteStatus,
    Status,
)
from forewave.messages.lines import to_line
from forewave.messages.wire import encode, topic_of, topic_root
from forewave.timing.freshness import MAX_AGE_NS

if TYPE_CHECKING:  # it needs the `sign` extra
    from forewave.links.signatures import Signer, Verifier

_RECEIPT_S = 1.5

# For these kinds only the newest on a topic is worth sending. Any other is urgent, and is kept.
_LANE_OF_NEWEST: dict[type, Lane] = {
    Heartbeat: Lane.URGENT,
    Alive: Lane.ROUTINE,
    Status: Lane.ROUTINE,
    SiteStatus: Lane.ROUTINE,
    Prior: Lane.BULK,
}


class Bus:
    """Says each message on every broker, and calls `deliver` with what any of them brings."""

    def __init__(
        self,
        brokers: Sequence[MqttSettings],
        client_id: str,
        subscriptions: Sequence[str],
        deliver: Callable[[Message], None],
        on_connect: Callable[[], None] | None = None,
        will: Callable[[], Message] | None = None,
        keepalive_s: int = 10,
        max_age_ns: int = MAX_AGE_NS,  # of a signature
        gathers: bool = False,  # for an aggregator: see `Inlet` and `Backlog`
    ) -> None:
        self._roots = [topic_root(broker.region) for broker in brokers]
        copies = Copies() if len(brokers) > 1 else None
        self._signers = [_signer(broker) for broker in brokers]
        self._inlets = [
            Inlet(root, deliver, copies, _verifier(broker, max_age_ns), gathers)
            for broker, root in zip(brokers, self._roots, strict=True)
        ]
        self._backlogs = [Backlog(inlet) for inlet in self._inlets]
        self.links = [
            MqttLink(
                broker,
                f"{client_id}-{index}" if index else client_id,  # two may lead to one cluster
                [root + topic for topic in _topics(broker, subscriptions)],
                (self._backlogs if gathers else self._inlets)[index],
                on_connect,
                partial(_will, root, self._signers[index], will) if will else None,
                keepalive_s,
                self._backlogs[index].end_read if gathers else None,
            )
            for index, (broker, root) in enumerate(zip(brokers, self._roots, strict=True))
        ]

    @property
    def connected(self) -> bool:
        return any(link.connected for link in self.links)

    @property
    def backed_up_s(self) -> float:
        pairs = zip(self.links, self._backlogs, strict=True)
        return max((each.backed_up_s for link, each in pairs if link.connected), default=0.0)

    @property
    def superseded(self) -> int:
        return sum(each.superseded for each in self._backlogs)

    @property
    def connections(self) -> int:
        return sum(link.connections for link in self.links)

    def start(self) -> None:
        for link in self.links:
            link.start()

    def close(self) -> None:
        for link in self.links:
            link.close()

    def send(self, message: Message) -> None:
        """Queues it, if it is of a kind that goes on the wire. It is encoded on the way out."""
        if (topic := topic_of(message)) is None:
            return
        replace = type(message) in _LANE_OF_NEWEST
        lane = _LANE_OF_NEWEST.get(type(message), Lane.URGENT)
        if isinstance(message, Poll | Displacement):
            lane = Lane.ROUTINE
        for root, link, signer in zip(self._roots, self.links, self._signers, strict=True):
            payload = partial(_payload, root + topic, signer, message)
            link.publish(root + topic, payload, lane=lane, replace=replace)
            if isinstance(message, Event) and _is_news(message):
                link.publish(f"{root}json/{topic}", partial(_json, message))

    def take_turns_among(self, stations: int) -> None:
        for link in self.links:
            link.turn.stations = stations

    def switch(self, topic: str, payload: bytes) -> None:
        """Publishes for an actuator, and waits: a dying link loses what it has only queued."""
        if not self.connected:
            raise ConnectionError("no broker is connected")
        receipt = threading.Event()
        for link in self.links:
            link.publish(topic, payload, replace=True, receipt=receipt)
        if not receipt.wait(_RECEIPT_S):
            raise TimeoutError("the broker does not answer")

    def faults(self) -> list[str]:
        return [fault for link in self.links if (fault := link.fault)]

    def signature_faults(self) -> list[str]:
        refusals = [
            f"signatures: refused a message from {link.settings.url}: {reason}"
            for link, inlet in zip(self.links, self._inlets, strict=True)
            if (reason := inlet.distrust)
        ]
        return refusals + [signer.fault for signer in self._signers if signer and signer.fault]

    def status(self) -> list[dict[str, Any]]:
        return [
            {
                "url": link.settings.url,
                "connected": link.connected,
                "connections": link.connections,
                "sent": link.sent,
                "queued": len(link.outbox),
                "expired": link.outbox.dropped,
                "received": inlet.received,
                "refused": dict(inlet.refused),
                "errors": link.callback_errors,
                "signs": bool(link.settings.signing_key_file),
                "verifies": bool(link.settings.verify_key_file),
            }
            for link, inlet in zip(self.links, self._inlets, strict=True)
        ]


def _is_news(event: Event) -> bool:
    # A cancellation is repeated in JSON too, for the client that was reconnecting.
    return not event.repeat or event.state == "cancelled"


def _json(message: Message) -> bytes:
    return to_line(message).encode()


def _payload(topic: str, signer: "Signer | None", message: Message) -> bytes:
    return signer.sign(topic, encode(message), message) if signer else encode(message)


def _will(root: str, signer: "Signer | None", will: Callable[[], Message]) -> tuple[str, bytes]:
    topic = f"{root}{topic_of(message := will())}"
    return topic, _payload(topic, signer, message)


def _topics(broker: MqttSettings, wanted: Sequence[str]) -> Sequence[str]:
    """Of an aggregator's two heartbeats, only the quick one is signed."""
    if broker.verify_key_file and "aggregator/+/status" in wanted:
        return list(dict.fromkeys([*wanted, "aggregator/+/beat"]))
    return wanted


def _signer(broker: MqttSettings) -> "Signer | None":
    if not broker.signing_key_file:
        return None
    from forewave.links.signatures import Signer

    return Signer(broker.signing_key_file)


def _verifier(broker: MqttSettings, max_age_ns: int) -> "Verifier | None":
    if not broker.verify_key_file:
        return None
    from forewave.links.signatures import Verifier

    return Verifier(broker.verify_key_file, max_age_ns)
