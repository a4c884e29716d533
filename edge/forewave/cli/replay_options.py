"""What `replay` and `evaluate` share: the model, the catalogue and a user's configurations."""

import argparse
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from forewave.cli.lab_options import number_in
from forewave.config.load import load_any
from forewave.config.schema import AggregatorConfig, Rule, SiteConfig, StationConfig
from forewave.errors import InputError
from forewave.formats.catalogs.catalog import read_catalog
from forewave.formats.fault_file import with_faults
from forewave.formats.region_file import read_region
from forewave.lab.peng import models as peng
from forewave.lab.replay import rupture_methods
from forewave.lab.replay.run import ReplayOptions
from forewave.models.fitted import load_model
from forewave.network.settings import CHOICES, GUTENBERG_RICHTER, RUPTURE
from forewave.protection.settings import RuleSettings
from forewave.station.settings import StationSettings

_WITHOUT_WAVEFORMS = ("withhold", "faults", "fault", "cell")
_OF_ONE_PLACE = ("elevation_m", "vs30_ms", "building", "site_correction_ln")


def add_replay_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--catalog", type=Path, metavar="FILE", help="past earthquakes, for the ETAS prior"
    )
    parser.add_argument(
        "--packet",
        type=number_in(0.001, 3600),
        default=0.1,
        metavar="SECONDS",
        help="the length of a packet (default: 0.1)",
    )
    parser.add_argument("--model", metavar="FILE", help="default, yin2018 or a file from `train`")
    parser.add_argument(
        "--prior", choices=("none", "simple", "modified"), help="the stations' (default: modified)"
    )
    parser.add_argument(
        "--region", metavar="NAME|FILE", help="crustal, subduction, japan, mexico, taiwan or a file"
    )
    parser.add_argument(
        "--fault-map", type=Path, metavar="FILE", help="faults in GeoJSON, for a rupture's growth"
    )
    parser.add_argument(
        "--estimator",
        action="append",
        choices=(*CHOICES, *peng.NAMES),
        metavar="NAME",
        help="size earthquakes with this estimator, such as peng_lasso; repeatable",
    )
    parser.add_argument(
        "--rupture-method",
        choices=rupture_methods.METHODS,
        action="append",
        default=[],
        help="try the line from envelopes, or shaking that allows for growth; repeatable",
    )
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="take settings and rules from a station's, site's or aggregator's file; repeatable",
    )


def replay_options(args: argparse.Namespace) -> ReplayOptions:
    """A flag overrides a configuration. No sensor, broker or actuator of one is opened."""
    options = ReplayOptions(rupture_methods=tuple(args.rupture_method), packet_s=args.packet)
    for path in args.config:
        options = _configured(options, load_any(path))
    if args.model:
        options = replace(options, model=load_model(args.model))
    if args.region:
        region = replace(read_region(args.region), fault_map=options.region.fault_map)
        options = replace(options, region=region)
    options = replace(options, region=with_faults(options.region, args.fault_map))
    if args.estimator:
        options = _sized_by(tuple(args.estimator), options, args)
    if args.prior:
        options = replace(options, station={**options.station, "prior": args.prior})
    if catalog := args.catalog or options.forecast.catalog:
        options = replace(options, catalog=read_catalog(catalog))
    return options


def _sized_by(
    names: tuple[str, ...], options: ReplayOptions, args: argparse.Namespace
) -> ReplayOptions:
    if set(names) <= {RUPTURE, GUTENBERG_RICHTER}:
        raise InputError(f"--estimator {names[0]} cannot stand alone; add another, such as jma")
    for name in (each for each in names if each in peng.NAMES):
        if any(getattr(args, flag, None) for flag in _WITHOUT_WAVEFORMS):
            raise InputError(
                f"--estimator {name} reads whole waveforms, which the reruns of --withhold and "
                "of the fault matrix lack; leave one of them out"
            )
        if name not in peng.regressions(options.model):
            raise InputError(
                f"--estimator {name}: model {options.model.name} had too few records to fit it; "
                "give another --model"
            )
    return replace(options, network=replace(options.network, magnitude_estimators=names))


def _configured(
    options: ReplayOptions, config: StationConfig | SiteConfig | AggregatorConfig
) -> ReplayOptions:
    if config.model != "default":
        options = replace(options, model=load_model(config.model))
    if isinstance(config, SiteConfig):
        return replace(options, rules=_anywhere(config.rules))
    if isinstance(config, AggregatorConfig):
        region = with_faults(read_region(config.region_file), config.fault_map)
        return replace(options, network=config.network, forecast=config.forecast, region=region)
    first = config.stations[0]
    own = {entry.settings.id: _changed(entry.settings, True) for entry in config.stations}
    return replace(
        options,
        rules=_anywhere(first.rules) or options.rules,
        station=_changed(first.settings, False),
        stations={**options.stations, **own},
    )


def _changed(settings: StationSettings, of_one_place: bool) -> dict[str, Any]:
    return {
        each.name: value
        for each in fields(settings)
        if each.default not in (MISSING, value := getattr(settings, each.name))
        and (each.name in _OF_ONE_PLACE) == of_one_place
    }


def _anywhere(rules: tuple[Rule, ...]) -> tuple[RuleSettings, ...]:
    """Each rule as it would stand at a site with one station."""
    unplaced: dict[str, Any] = dict.fromkeys(("latitude", "longitude", "vs30_ms"))
    return tuple(replace(r.settings, stations=(), stations_needed=1, **unplaced) for r in rules)
