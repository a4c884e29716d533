"""`forewave replay` of a record that a station or a site has saved."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

from forewave import __version__
from forewave.config.load import load_any
from forewave.config.schema import SiteConfig, StationConfig
from forewave.errors import InputError
from forewave.lab.common.text import clock, printable
from forewave.lab.saved.rerun import agrees, decisions, rerun
from forewave.lab.saved.setup import Setup, read_setup
from forewave.lab.saved.timeline import timeline
from forewave.messages import Event
from forewave.messages.lines import is_printed, to_line
from forewave.station.settings import StationSettings
from forewave.store.records import read_record

_FOR_A_NETWORK = ("catalog", "gnss", "region", "plot", "map", "console", "stationxml")

log = logging.getLogger(__name__)


def run(args: argparse.Namespace) -> int:
    for option in (name for name in _FOR_A_NETWORK if getattr(args, name)):
        raise InputError(
            f"--{option} is not for a saved record, which is replayed as it was heard; "
            "make an ordinary folder of it with `forewave report FOLDER --export NEW`"
        )
    record = read_record(args.paths[0])
    recorded = read_setup(record)
    setup = _changed(recorded, args)
    if not record.whole:
        log.warning("the record ends early: it is still being written, or the service stopped")
    again = list(rerun(record, setup))
    if args.json:
        for _, said, message in again:
            if is_printed(message) and (said or isinstance(message, Event)):
                print(to_line(message), flush=True)
    else:
        print(printable(f"{record.folder.resolve().name}: {record.header.get('reason')}") + "\n")
        print(*(line for _, line in timeline(again)), "", sep="\n")
    if agrees(record, recorded, again):
        verdict = "The replay gives the recorded decision"
    elif setup != recorded:
        verdict = "With these settings the decision differs from the recorded one"
    else:
        verdict = "The replay DIFFERS from the recorded decision"
        if recorded.version != __version__:
            verdict += f", which was Forewave {recorded.version}'s"
    acts = [f"{a.rule} on at {clock(at.wall_ns)}" for at, a in decisions(record.entries, recorded)]
    (log.info if args.json else print)(printable(f"{verdict}: {', '.join(acts) or 'no action'}."))
    return 0


def _changed(setup: Setup, args: argparse.Namespace) -> Setup:
    """To ask what other settings would have done."""
    for path in args.config:
        setup = _configured(setup, path)
    if args.warn_at is not None:
        setup = replace(setup, rules=tuple(replace(r, warn_at=args.warn_at) for r in setup.rules))
    if args.prior and isinstance(setup.place, StationSettings):
        setup = replace(setup, place=replace(setup.place, prior=args.prior))
    return replace(setup, model=args.model or setup.model)


def _configured(setup: Setup, path: Path) -> Setup:
    config, place = load_any(path), setup.place
    if isinstance(config, SiteConfig) and config.name == place.id:
        rules = tuple(rule.settings for rule in config.rules)
        return replace(setup, place=config.site, rules=rules, model=config.model)
    if isinstance(config, StationConfig):
        for entry in (each for each in config.stations if each.settings.id == place.id):
            settings = replace(entry.settings, latitude=place.latitude, longitude=place.longitude)
            rules = tuple(rule.settings for rule in entry.rules)
            return replace(setup, place=settings, rules=rules, model=config.model)
    raise InputError(f"{path} does not configure {printable(place.id)}, whose record this is")
