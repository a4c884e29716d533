"""Feeds a new node what the recorded one heard, at the moments when it heard it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from forewave.lab.saved.setup import Setup, damaged
from forewave.messages import Action, Now, Packet
from forewave.models.fitted import load_model
from forewave.nodes.harness import TICK_NS, Harness, Host, Input
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.settings import SiteSettings
from forewave.station.picking.frames import FRAME_S
from forewave.store.journal import Entry
from forewave.store.records import Record
from forewave.units import NS_PER_S, to_ns


def rerun(record: Record, setup: Setup) -> Iterator[Entry]:
    """What was heard, and what the new node says to it. Nothing is moved or sent."""
    host = Host(lambda: _node(record, setup))
    harness = Harness({"node": host})

    def run(inputs: list[Input], until_ns: int | None = None) -> Iterator[Entry]:
        return (Entry(host.now(ns), True, each) for ns, each in harness.run(inputs, until_ns))

    host.clock_error_ns = setup.start.wall_ns - setup.start.steady_ns
    yield from run([], setup.start.steady_ns)
    for entry in _in_phase([each for each in record.entries if not each.said], setup):
        wall_ns, steady_ns = entry.now
        yield from run([], steady_ns - 1)
        host.clock_error_ns = wall_ns - steady_ns
        yield entry
        yield from run([(steady_ns, entry.message, "node")])
    yield from run([], record.entries[-1].now.steady_ns + 2 * TICK_NS)


def decisions(entries: Iterable[Entry], setup: Setup) -> list[tuple[Now, Action]]:
    """Each rule that went on, from the record's first news."""
    return [
        (now, message)
        for now, said, message in entries
        if said and isinstance(message, Action) and message.state == "on"
        if now.steady_ns >= setup.opened.steady_ns
    ]


def agrees(record: Record, setup: Setup, again: Iterable[Entry]) -> bool:
    """Whether the same rules went on, for the same kind of evidence, at the same input."""
    first, second = (
        [(now, action.rule, action.evidence) for now, action in decisions(entries, setup)]
        for entries in (record.entries, again)
    )
    return len(first) == len(second) and all(
        one[1:] == other[1:] and abs(one[0].steady_ns - other[0].steady_ns) < TICK_NS / 2
        for one, other in zip(first, second, strict=True)
    )


def _node(record: Record, setup: Setup) -> StationNode | SiteNode:
    model = load_model(setup.model)
    try:
        node: StationNode | SiteNode
        if isinstance(setup.place, SiteSettings):
            node = SiteNode(setup.place, setup.rules, model=model)
        else:
            node = StationNode(setup.place, setup.channels, setup.rules, model, setup.networked)
        node.host_clock_synced = setup.host_clock_synced
        node.restore(setup.state, setup.start)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(record, error) from None
    return node


def _in_phase(entries: list[Entry], setup: Setup) -> Iterator[Entry]:
    """Drops the first few samples, so that the trigger's frames fall where the live ones did."""
    cut_ns = _first_frame_ns(entries, setup)
    for entry in entries:
        if cut_ns is not None and isinstance(packet := entry.message, Packet):
            rate_hz = packet.sample_rate_hz
            early = round((cut_ns - packet.start_ns) * rate_hz / NS_PER_S)
            if early >= packet.samples.shape[1]:
                continue
            if early > 0:
                start_ns = packet.start_ns + to_ns(early / rate_hz)
                rest = replace(packet, start_ns=start_ns, samples=packet.samples[:, early:])
                entry = entry._replace(message=rest)
            elif packet.start_ns - cut_ns > NS_PER_S:
                cut_ns = None  # a later step back of the clock must lose nothing
        yield entry


def _first_frame_ns(entries: list[Entry], setup: Setup) -> int | None:
    if setup.frame_start_ns is not None:
        for _, _, packet in entries:
            if isinstance(packet, Packet) and setup.channels[0].name in packet.channels:
                rate_hz = packet.sample_rate_hz
                ahead = round((setup.frame_start_ns - packet.start_ns) * rate_hz / NS_PER_S)
                return packet.start_ns + to_ns(ahead % round(FRAME_S * rate_hz) / rate_hz)
    return None
