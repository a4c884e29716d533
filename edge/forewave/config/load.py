"""A service's TOML file in, its checked settings out. Raises InputError, naming file and key."""

import dataclasses
import json
import os
import zlib
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from forewave.config import schema
from forewave.config.actuators import ACTUATOR_KINDS, ActuatorSettings
from forewave.config.commissioning import (
    INPUT_KINDS,
    ReadBackSettings,
    ResetButtonSettings,
)
from forewave.config.cross_checks import (
    check_inputs,
    check_links,
    check_station_ids,
    refuse_repeats,
)
from forewave.config.document import read_document
from forewave.config.feeds import FeedSettings
from forewave.config.gnss import GnssSettings
from forewave.config.mqtt import BrokerSettings, MqttSettings
from forewave.config.notify import NotifySettings
from forewave.config.outputs import ConsoleSettings
from forewave.config.schema import AggregatorConfig, Rule, SiteConfig, StationConfig, StationEntry
from forewave.config.sensors import SENSOR_KINDS
from forewave.config.tables import (
    Where,
    build,
    build_kind,
    keys_of,
    refuse_unknown,
    table_of,
    tables_of,
)
from forewave.messages.wire import TOPIC_LEVEL
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.station.settings import StationSettings

Table = dict[str, Any]
WithInput = TypeVar("WithInput", ReadBackSettings, ResetButtonSettings)
_BUILT_IN_MODELS = ("default", "yin2018")
_BUILT_IN_REGIONS = ("crustal", "subduction", "japan", "mexico", "taiwan")


def load_any(path: str | Path) -> StationConfig | SiteConfig | AggregatorConfig:
    """For a command that serves all three: the file's tables say which it is."""
    role = _role_of(table_of(read_document(Path(path)), Where(Path(path))))
    if role == "station":
        return load_station(path)
    return load_site(path) if role == "site" else load_aggregator(path)


def load_brokers(path: str | Path) -> tuple[MqttSettings, ...]:
    """Of a service's file, or of an operator's, which holds only `[mqtt]`. At least one."""
    where = Where(Path(path))
    document = table_of(read_document(where.file), where)
    if document.keys() - {"version"} == {"mqtt"}:
        tables = _several(document["mqtt"], schema.MAX_BROKERS, where, "mqtt")
        brokers = tuple(build(MqttSettings, table, place) for table, place in tables)
    else:
        brokers = load_any(path).mqtt
    if not brokers:
        raise where.error("it has no [mqtt], so there is no broker to reach")
    return brokers


def load_station(path: str | Path) -> StationConfig:
    document, top, where = _open(path, "station")
    tables = _several(_needed(document, "station", where), schema.MAX_STATIONS, where, "station")
    if len(tables) > 1 and "rule" in document:
        raise where.error("with several stations, write each one's rules as [[station.rule]]")
    stations = tuple(_station(table, document, place) for table, place in tables)
    refuse_repeats((entry.settings.id for entry in stations), "stations have the id", where)
    for key in ("listen", "port", "device"):
        inputs = (getattr(entry.sensor, key, "") for entry in stations)
        refuse_repeats(filter(None, inputs), f"sensors have the {key}", where)
    config = StationConfig(
        role="station",
        name=stations[0].settings.id,
        stations=stations,
        model=_name_or_path(top.model, _BUILT_IN_MODELS, where.at("model")),
        **_shared(document, top, where),
    )
    check_links(config, where)
    check_inputs(config, where)
    return config


def load_site(path: str | Path) -> SiteConfig:
    document, top, where = _open(path, "site")
    if isinstance(table := _needed(document, "site", where), list) and len(table) > 1:
        raise where.error("write one [site], and give each other place's [[rule]] its own latitude")
    site = build(SiteSettings, table, where.at("[site]"))
    if not TOPIC_LEVEL.fullmatch(site.id):
        raise where.at("[site] id").error("takes 1 to 64 letters, digits, - and _")
    check_station_ids(site.stations, where.at("[site] stations"))
    if document.get("feed", []) == [] and document.get("mqtt", []) == []:
        raise where.error("[mqtt] is missing; give that or a [[feed]]: see docs/configuration.md")
    rules = _rules(_needed(document, "rule", where), where)
    config = SiteConfig(
        role="site",
        name=site.id,
        site=site,
        rules=rules,
        model=_name_or_path(top.model, _BUILT_IN_MODELS, where.at("model")),
        **_shared(document, top, where),
    )
    if not config.mqtt and (site.stations or any(rule.settings.stations for rule in rules)):
        raise where.error("stations are heard over a broker: add [mqtt], or remove stations")
    check_links(config, where)
    check_inputs(config, where)
    return config


def load_aggregator(path: str | Path) -> AggregatorConfig:
    from forewave.forecast.settings import ForecastSettings
    from forewave.network.settings import NetworkSettings

    document, top, where = _open(path, "aggregator")
    broker = None
    if "broker" in document:
        broker = build(BrokerSettings, document["broker"], where.at("[broker]"))
        own = {"url": f"mqtt://127.0.0.1:{broker.port}"}
        tables = tables_of(document.get("mqtt") or {}, where.at("[mqtt]"))
        document["mqtt"] = [own | table for table in tables]
    _needed(document, "mqtt", where)
    network = build(NetworkSettings, document.get("network", {}), where.at("[network]"))
    check_station_ids(network.exclude, where.at("[network] exclude"))
    forecast = build(ForecastSettings, document.get("forecast", {}), where.at("[forecast]"))
    if forecast.catalog:
        catalog = _name_or_path(str(forecast.catalog), (), where.at("[forecast] catalog"))
        forecast = dataclasses.replace(forecast, catalog=Path(catalog))
    return AggregatorConfig(
        role="aggregator",
        name=network.name,
        network=network,
        forecast=forecast,
        console=build(ConsoleSettings, document.get("console", {}), where.at("[console]")),
        broker=broker,
        model=_name_or_path(top.model, _BUILT_IN_MODELS, where.at("model")),
        region_file=_name_or_path(top.region_file, _BUILT_IN_REGIONS, where.at("region_file")),
        fault_map=top.fault_map and _name_or_path(top.fault_map, (), where.at("fault_map")),
        **_shared(document, top, where),
    )


def _open(path: str | Path, role: str) -> tuple[Table, Any, Where]:
    where = Where(Path(path))
    document = table_of(read_document(where.file), where)
    # Before any other check: a newer file is bound to hold keys that are unknown here.
    if isinstance(version := document.get("version"), int) and version > schema.VERSION:
        raise where.error(
            f"its format, {version}, is newer than this Forewave reads ({schema.VERSION}); "
            "upgrade Forewave"
        )
    tables, kind = schema.TABLES[role], schema.TOP_KEYS[role]
    if (found := _role_of(document)) not in (role, "aggregator") and role not in document:
        raise where.error(f"this is the file of a {found}; run it with `forewave {found}`")
    if "state_dir" not in document:
        for name, table in document.items():  # typed below a heading, it lands in that table
            for inner in table if isinstance(table, list) else [table]:
                if isinstance(inner, dict) and "state_dir" in inner:
                    refuse_unknown(["state_dir"], (), where.at(f"[{name}]"))
    return document, build(kind, document, where, also=tables), where


def _role_of(document: Table) -> str:
    return next((role for role in ("station", "site") if role in document), "aggregator")


def _needed(document: Table, name: str, where: Where) -> Any:
    if document.get(name, []) == []:
        heading = f"[[{name}]]" if name == "rule" else f"[{name}]"
        raise where.error(f"{heading} is missing; see docs/configuration.md")
    return document[name]


def _several(value: object, limit: int, where: Where, name: str) -> list[tuple[Table, Where]]:
    """Each table of `[name]` or `[[name]]`, with the words that point to it."""
    if isinstance(value, list) and len(value) > limit:
        raise where.error(f"{len(value)} of {name} is over the limit of {limit}")
    tables = tables_of(value, where.at(f"[{name}]"))
    if len(tables) == 1:
        return [(tables[0], where.at(f"[{name}]"))]
    return [(table, where.at(f"[[{name}]] no. {n}")) for n, table in enumerate(tables, 1)]


def _shared(document: Table, top: schema.TopKeys, where: Where) -> dict[str, Any]:
    tables = _several(document.get("mqtt", []), schema.MAX_BROKERS, where, "mqtt")
    in_service = partial(dataclasses.replace, state_dir=top.state_dir)
    brokers = tuple(in_service(build(MqttSettings, table, place)) for table, place in tables)
    addresses = (f"{each.host}:{each.port}, region {each.region}" for each in brokers)
    refuse_repeats(addresses, "brokers are", where)
    health = table_of(document.get("health", {}), where.at("[health]"))
    refuse_unknown(health, ["actuator"], where.at("[health]"))
    outputs: Table = {
        name: build(kind, document[name], where.at(f"[{name}]"))
        for name, kind in schema.OUTPUTS.items()
        if name in document
    }
    if "reset_button" in document:
        place = where.at("[reset_button]")
        outputs["reset_button"] = _with_input(ResetButtonSettings, document["reset_button"], place)
    if home := outputs.get("home_assistant"):
        outputs["home_assistant"] = dataclasses.replace(home, mqtt=in_service(home.mqtt))
    return {
        "path": where.file,
        "state_dir": top.state_dir,
        "time_zone": top.time_zone,
        "intensity_scale": top.intensity_scale,
        "mqtt": brokers,
        "feeds": _feeds(document, where),
        "gnss": _gnss(document, where),
        "health": _actuators(health, where.at("[health]")),
        "notify": _notify(document, where),
        **outputs,
    }


def _feeds(document: Table, where: Where) -> tuple[FeedSettings, ...]:
    tables = _several(document.get("feed", []), schema.MAX_FEEDS, where, "feed")
    feeds = tuple(build(FeedSettings, table, place) for table, place in tables)
    refuse_repeats((feed.name for feed in feeds), "feeds have the name", where)
    return feeds


def _gnss(document: Table, where: Where) -> tuple[GnssSettings, ...]:
    tables = _several(document.get("gnss", []), schema.MAX_GNSS, where, "gnss")
    streams = tuple(build(GnssSettings, table, place) for table, place in tables)
    check_station_ids((each.id for each in streams), where.at("[gnss] id"))
    refuse_repeats((each.id for each in streams), "GNSS receivers have the id", where)
    sources = (each.port or each.server for each in streams)
    refuse_repeats(sources, "GNSS receivers are read from", where)
    return streams


def _notify(document: Table, where: Where) -> tuple[NotifySettings, ...]:
    found = []
    for table, place in _several(document.get("notify", []), schema.MAX_NOTIFY, where, "notify"):
        found.append(build(NotifySettings, table, place))
        misplaced = sorted({"min_magnitude", "latitude"} & table.keys())
        if misplaced and (role := _role_of(document)) != "aggregator":
            raise place.error(
                f"{misplaced[0]} is for an aggregator; a {role} tells of each rule that goes on"
            )
    return tuple(found)


def _station(table: Table, document: Table, where: Where) -> StationEntry:
    refuse_unknown(table, [*keys_of(StationSettings), "sensor", "rule"], where)
    file = Where(where.file)
    if "sensor" not in table:
        _needed(document, "sensor", file)
    shared = table_of(document.get("sensor", {}), file.at("[sensor]"))
    sensor_place = (where if "sensor" in table else file).at("[sensor]")
    sensor = build_kind(
        SENSOR_KINDS, shared | table_of(table.get("sensor", {}), sensor_place), sensor_place
    )
    unplaced = sensor.stationxml is not None and not {"latitude", "longitude"} & set(table)
    stand_in = {"latitude": 0.0, "longitude": 0.0} if unplaced else {}
    settings = build(StationSettings, stand_in | table, where, also=["sensor", "rule"])
    check_station_ids([settings.id], where.at("id"))
    if "rule" in table and "rule" in document:
        raise where.error("write the rules as [[rule]] or as [[station.rule]], not both")
    holder, place = (table, where) if "rule" in table else (document, file)
    rules = _rules(holder.get("rule", []), place)
    return StationEntry(settings=settings, sensor=sensor, rules=rules, place_from_sensor=unplaced)


def _rules(value: object, where: Where) -> tuple[Rule, ...]:
    rules = []
    for table, place in _several(value, schema.MAX_RULES, where, "rule"):
        settings = build(RuleSettings, table, place, also=["actuator", "read_back"])
        check_station_ids(settings.stations, place.at("stations"))
        read_back = None
        if "read_back" in table:
            read_back = _with_input(ReadBackSettings, table["read_back"], place.at("read_back"))
            if not settings.self_test:
                raise place.error("read_back is read in a self-test: add self_test = true")
        digest = zlib.crc32(json.dumps(table, sort_keys=True, default=str).encode())
        rules.append(Rule(settings, _actuators(table, place), read_back, digest))
    refuse_repeats((rule.settings.name for rule in rules), "rules have the name", where)
    return tuple(rules)


def _actuators(table: Table, where: Where) -> tuple[ActuatorSettings, ...]:
    tables = _several(table.get("actuator", []), schema.MAX_ACTUATORS, where, "actuator")
    return tuple(build_kind(ACTUATOR_KINDS, actuator, place) for actuator, place in tables)


def _with_input(kind: type[WithInput], value: object, where: Where) -> WithInput:
    """One table holds an input's keys, by default a GPIO line's, and those of its use."""
    table = {"kind": "gpio"} | table_of(value, where)
    own = {name: table.pop(name) for name in keys_of(cast(type, kind)) if name in table}
    return dataclasses.replace(
        build(kind, own, where), source=build_kind(INPUT_KINDS, table, where)
    )


def _name_or_path(text: str, names: tuple[str, ...], where: Where) -> str:
    if text.lower() in names:
        return text.lower()
    path = where.path(text)
    if not os.path.isfile(path):
        raise where.error(
            f"{path} is no file" + (f"; give one, or {' or '.join(names)}" if names else "")
        )
    return str(path)
