"""`forewave station --config FILE [--json]`."""

import argparse
from importlib import import_module

from forewave.cli.service_arguments import add_arguments
from forewave.services import lean

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> int:
    with lean.postponing_imports():
        lean.load_numpy()
        from forewave.config.load import load_station
        from forewave.services.station import StationService

        config = load_station(args.config)
        if config.mqtt:
            import_module("paho.mqtt.client")
    return StationService(config, args.json).run()
