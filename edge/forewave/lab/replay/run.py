"""Drives the real nodes over a recording: every station, the aggregator, and a site at each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

from forewave.forecast.settings import ForecastSettings
from forewave.formats.recordings.recording import Recording, StationRecord
from forewave.lab.peng.estimators import estimators
from forewave.lab.peng.models import NAMES as PENG_NAMES
from forewave.lab.replay.packets import packets
from forewave.lab.replay.player import PlayedStation
from forewave.lab.replay.rupture_methods import LabNetwork
from forewave.messages import Catalog, Displacement, Message, Now, Pick, Prior
from forewave.models.fitted import Model
from forewave.models.region import CRUSTAL, Region
from forewave.network.engine import Network
from forewave.network.settings import NetworkSettings
from forewave.nodes.aggregator import AggregatorNode
from forewave.nodes.forecast import ForecastNode, ShownForecastNode
from forewave.nodes.harness import TICK_NS, WHEN_DUE, Harness, Host, Input, Said
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.settings import StationSettings
from forewave.units import NS_PER_S

DEFAULT_RULE = RuleSettings(name="warn", warn_at="0.05 g")
_GNSS_BEFORE_NS, _GNSS_AFTER_NS = 90 * NS_PER_S, 300 * NS_PER_S  # a baseline; an event's life
AGGREGATOR, FORECAST = "aggregator", "forecast"  # hosts; a station's has its id for a name


@dataclass(frozen=True, slots=True, kw_only=True)
class ReplayOptions:
    packet_s: float = 0.1
    rules: Sequence[RuleSettings] = (DEFAULT_RULE,)
    model: Model = field(default_factory=Model)
    catalog: Catalog | None = None
    gnss: Sequence[Displacement] = ()  # in order of time
    region: Region = CRUSTAL
    network: NetworkSettings = field(default_factory=NetworkSettings)
    forecast: ForecastSettings = field(default_factory=ForecastSettings)
    station: Mapping[str, Any] = field(default_factory=dict)  # settings for every station
    stations: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # and for some, by id
    rupture_methods: Sequence[str] = ()  # those that only the lab has
    shown: bool = False  # in the console, which wants the forecast's map

    def settings_of(self, station: str) -> dict[str, Any]:
        return {**self.station, **self.stations.get(station, {})}


def station_settings(record: StationRecord, options: ReplayOptions) -> StationSettings:
    place = {key: getattr(record, key) for key in ("id", "latitude", "longitude", "elevation_m")}
    return StationSettings(**place | options.settings_of(record.id))


def run_station(
    record: StationRecord,
    model: Model | None = None,
    packet_s: float = 2.0,
    priors: Iterable[Prior] = (),
    **settings: Any,
) -> list[Message]:
    """All that one station says of its record, alone. Each prior reaches it when issued."""
    options = ReplayOptions(station=settings, model=model or Model())
    waiting = sorted(priors, key=lambda prior: -prior.issued_ns)

    def inputs() -> Iterator[Input]:
        for packet in packets(record, packet_s):
            time_ns = packet.end_ns
            while waiting and waiting[-1].issued_ns <= time_ns:
                yield time_ns, waiting.pop(), record.id
            yield time_ns, packet, record.id

    harness = Harness({record.id: Host(partial(_station, record, options), WHEN_DUE)})
    return [message for _, message in harness.run(inputs())]


def replay(
    recording: Recording,
    options: ReplayOptions | None = None,
    discriminators: Mapping[str, Discriminator] | None = None,
) -> Iterator[Said]:
    """All that every node says, in order, with no link delay. The same input gives the same.

    `discriminators`, by station, take the place of their own.
    """
    options = options or ReplayOptions()
    harness = Harness(replay_hosts(recording, options, PlayedStation))
    for rank, record in enumerate(each for each in recording.stations if each.traces):
        start_ns = min(trace.start_ns for trace in record.traces)
        for name in (record.id, FORECAST):  # so that its prior is there before its samples
            harness.at(start_ns, partial(harness.wake, name), rank)
        node = cast(PlayedStation, harness.hosts[record.id].node)
        if discriminators:
            node.station.judge_with(discriminators[record.id])
        node.play(record, options.packet_s, harness, rank)
    _schedule_gnss(harness, recording, options.gnss)
    picks: set[Pick] = set()  # a station that is polled says its believed ones again
    for said in harness.play():
        if type(pick := said[1]) is Pick and pick.believed:
            if pick in picks:
                continue
            picks.add(pick)
        yield said


def gnss_during(recording: Recording, positions: Sequence[Displacement]) -> list[Displacement]:
    """Those that can bear on it. They may outlast the seismometers' records."""
    if not positions:
        return []
    start_ns, end_ns = span_ns(recording)
    start_ns, end_ns = start_ns - _GNSS_BEFORE_NS, end_ns + _GNSS_AFTER_NS
    return [each for each in positions if start_ns <= each.issued_ns <= end_ns]


def dated(message: Any, time_ns: int) -> Any:
    """A station dates by its vertical, but its other channels may be stamped a little later."""
    return message if message.issued_ns >= time_ns else replace(message, issued_ns=time_ns)


def replay_hosts(
    recording: Recording, options: ReplayOptions, kind: type[StationNode] = StationNode
) -> dict[str, Host]:
    """Each station, off until its first sample; the aggregator, its forecast and the sites."""
    stations = {
        record.id: Host(partial(_station, record, options, kind), NS_PER_S, on=False)
        for record in recording.stations
    }
    return {
        **stations,
        AGGREGATOR: Host(partial(aggregator_node, options, recording), partner=FORECAST),
        FORECAST: Host(partial(_forecast, options), partner=AGGREGATOR),
        **site_hosts(recording, options),
    }


def site_hosts(
    recording: Recording, options: ReplayOptions, tick_ns: int = TICK_NS
) -> dict[str, Host]:
    """`site CI.CLC` stands at that station's place, and hears it and the network."""
    return {
        f"site {record.id}": Host(partial(_site, record, options), tick_ns)
        for record in recording.stations
        if options.rules
    }


def aggregator_node(options: ReplayOptions, recording: Recording | None = None) -> AggregatorNode:
    """With the recording, its settings may name the estimators that read whole waveforms."""
    lent = None
    if recording and set(options.network.magnitude_estimators) & set(PENG_NAMES):
        lent = estimators(recording, options.model)
    basis = (options.network, options.region, options.model)
    if options.rupture_methods:
        return AggregatorNode(LabNetwork(*basis, options.rupture_methods, lent))
    return AggregatorNode(Network(*basis, lent=lent))


def span_ns(recording: Recording) -> tuple[int, int]:
    """The times of its first and last samples."""
    traces = [trace for record in recording.stations for trace in record.traces]
    return min(trace.start_ns for trace in traces), max(trace.end_ns for trace in traces)


def _schedule_gnss(harness: Harness, recording: Recording, gnss: Sequence[Displacement]) -> None:
    """Those from before the records wait for their start, so that all else begins as ever."""
    if positions := gnss_during(recording, gnss):
        start_ns, aggregator = span_ns(recording)[0], harness.hosts[AGGREGATOR].node
        for position in positions:
            time_ns = max(position.issued_ns, start_ns)
            harness.at(time_ns, partial(aggregator.feed, position, Now.at(time_ns)))


def _station(
    record: StationRecord, options: ReplayOptions, kind: type[StationNode] = StationNode
) -> StationNode:
    return kind(station_settings(record, options), record.channels, model=options.model)


def _site(record: StationRecord, options: ReplayOptions) -> SiteNode:
    station = station_settings(record, options)
    place = {key: getattr(station, key) for key in ("id", "latitude", "longitude", "vs30_ms")}
    settings = SiteSettings(**place, stations=(station.id,))
    return SiteNode(settings, options.rules, model=options.model)


def _forecast(options: ReplayOptions) -> ForecastNode:
    node = (ShownForecastNode if options.shown else ForecastNode)(options.forecast, options.region)
    if options.catalog is not None:  # the forecast itself keeps each entry back until it is known
        node.feed(options.catalog, Now.at(0))
    return node
