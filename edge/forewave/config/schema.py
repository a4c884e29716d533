"""What each service's file holds. The loader and the reference are both made from this."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from forewave.config.actuators import ActuatorSettings
from forewave.config.commissioning import ReadBackSettings, ResetButtonSettings, SelfTestSettings
from forewave.config.feeds import FeedSettings
from forewave.config.gnss import GnssSettings
from forewave.config.mqtt import BrokerSettings, MqttSettings
from forewave.config.notify import NotifySettings
from forewave.config.outputs import (
    CapSettings,
    ConsoleSettings,
    HomeAssistantSettings,
    MetricsSettings,
    QuakemlSettings,
)
from forewave.config.records import RecordSettings
from forewave.config.sensors import SensorSettings
from forewave.config.time_zone import read_time_zone
from forewave.config.web import PageSettings
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.setting import setting
from forewave.station.settings import StationSettings

if TYPE_CHECKING:  # a station must not pay for the aggregator's imports
    from forewave.forecast.settings import ForecastSettings
    from forewave.network.settings import NetworkSettings

VERSION = 1
MAX_STATIONS = 2000  # in one process
MAX_RULES = 1000
MAX_BROKERS = 8
MAX_FEEDS = 8
MAX_GNSS = 200  # streams in one process, each with a thread
MAX_NOTIFY = 32
MAX_ACTUATORS = 32  # of one rule

_PROTECTING_TABLES = (
    *("rule", "health", "reset_button", "self_test", "page", "records", "notify"),
    *("mqtt", "feed", "metrics", "home_assistant"),
)
TABLES = {
    "station": ("station", "sensor", "gnss", *_PROTECTING_TABLES),
    "site": ("site", *_PROTECTING_TABLES, "cap", "quakeml"),
    "aggregator": (
        "mqtt",
        "broker",
        "network",
        "forecast",
        "gnss",
        "console",
        "notify",
        "metrics",
        "cap",
        "quakeml",
    ),
}
OUTPUTS = {
    "self_test": SelfTestSettings,
    "page": PageSettings,
    "records": RecordSettings,
    "metrics": MetricsSettings,
    "home_assistant": HomeAssistantSettings,
    "cap": CapSettings,
    "quakeml": QuakemlSettings,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class TopKeys:
    state_dir: Path = setting("Where the service keeps what survives a restart. It is created.")
    version: int = setting("The format of this file. A newer one is refused.", VERSION, low=1)
    time_zone: str = setting(
        "Of reports and messages, such as `Asia/Taipei`. By default, the host's.", ""
    )
    intensity_scale: str = setting(
        "The scale that reports and messages give measured shaking in. `cwa` is Taiwan's.",
        "mmi",
        choices=("mmi", "jma", "cwa"),
    )

    def __post_init__(self) -> None:
        read_time_zone(self.time_zone)


@dataclass(frozen=True, slots=True, kw_only=True)
class StationKeys(TopKeys):
    model: str = setting("`default`, `yin2018`, or a file from `forewave train`.", "default")


@dataclass(frozen=True, slots=True, kw_only=True)
class AggregatorKeys(StationKeys):
    region_file: str = setting(
        "`crustal`, `subduction`, `japan`, `mexico`, `taiwan`, or a region file.", "crustal"
    )
    fault_map: str = setting(
        "A GeoJSON file of faults, for the chance that a rupture grows; unset, none is mature.", ""
    )


TOP_KEYS: dict[str, type[TopKeys]] = {
    "station": StationKeys,
    "site": StationKeys,
    "aggregator": AggregatorKeys,
}


@dataclass(frozen=True, slots=True)
class Rule:
    settings: RuleSettings
    actuators: tuple[ActuatorSettings, ...]  # with none, the rule only logs
    read_back: ReadBackSettings | None = None
    digest: int = field(default=0, compare=False)  # of its table, so that an edit shows


@dataclass(frozen=True, slots=True, kw_only=True)
class StationEntry:
    settings: StationSettings
    sensor: SensorSettings
    rules: tuple[Rule, ...]
    place_from_sensor: bool = False  # `settings` then holds no real place yet


@dataclass(frozen=True, slots=True, kw_only=True)
class Config:
    path: Path
    state_dir: Path
    role: str
    name: str  # of the site, the aggregator or the first station
    mqtt: tuple[MqttSettings, ...]
    stations: tuple[StationEntry, ...] = ()  # that run in this process
    feeds: tuple[FeedSettings, ...] = ()
    gnss: tuple[GnssSettings, ...] = ()
    health: tuple[ActuatorSettings, ...] = ()  # the health relay's actuators
    time_zone: str = ""
    intensity_scale: str = "mmi"
    reset_button: ResetButtonSettings | None = None
    self_test: SelfTestSettings | None = None
    page: PageSettings | None = None
    records: RecordSettings = field(default_factory=RecordSettings)
    notify: tuple[NotifySettings, ...] = ()
    metrics: MetricsSettings | None = None
    home_assistant: HomeAssistantSettings | None = None
    cap: CapSettings | None = None
    quakeml: QuakemlSettings | None = None

    @property
    def brokers(self) -> tuple[MqttSettings, ...]:
        """The network's, and Home Assistant's."""
        return (*self.mqtt, self.home_assistant.mqtt) if self.home_assistant else self.mqtt

    def rules_by_node(self) -> dict[str, tuple[Rule, ...]]:
        return {entry.settings.id: entry.rules for entry in self.stations}


@dataclass(frozen=True, slots=True, kw_only=True)
class StationConfig(Config):
    model: str


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteConfig(Config):
    site: SiteSettings
    rules: tuple[Rule, ...]
    model: str = "default"

    def rules_by_node(self) -> dict[str, tuple[Rule, ...]]:
        return {self.name: self.rules}


@dataclass(frozen=True, slots=True, kw_only=True)
class AggregatorConfig(Config):
    network: "NetworkSettings"
    forecast: "ForecastSettings"
    console: ConsoleSettings
    broker: BrokerSettings | None
    model: str
    region_file: str
    fault_map: str = ""
