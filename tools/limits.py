"""Measures how cost grows with the size of an input, and how quickly one past a limit is refused.

python -m tools.limits [--scale 1] [--features]

Times are CPU times, the least of three. Memory is the peak that Python and NumPy allocate.
"""

import argparse
import json
import logging
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack

from forewave.config import document, schema
from forewave.config.load import load_any
from forewave.errors import ForewaveError
from forewave.formats import fault_file
from forewave.formats.catalogs import quakeml
from forewave.formats.catalogs.catalog import read_catalog
from forewave.formats.recordings import gnss_file
from forewave.formats.stations import station_list
from forewave.formats.stations.station_list import read_places
from forewave.formats.tables import layout as table_layout
from forewave.formats.tables import text as table_text
from forewave.formats.waveforms.positions import parse_position
from forewave.formats.waveforms.text_lines import MAX_LINE_BYTES
from forewave.links.inlet import Inlet
from forewave.messages import Alive, Now, Observation, Shaking, Status
from forewave.messages.codec import MAX_NESTING
from forewave.messages.wire import MAX_PAYLOAD_BYTES, decode, encode, topic_of
from forewave.network.engine import Network
from forewave.nodes.aggregator import AggregatorNode
from forewave.units import NS_PER_S, iso_time
from tests.support.messages import EVENT, PICK
from tools import limits_features

_START_NS = 1_700_000_000 * NS_PER_S
_SENSOR = """state_dir = "state"
[sensor]
kind = "shake-udp"
channels = ["ENZ"]
sample_rate_hz = 100
counts_per_unit = 1
unit = "m/s2"
"""


def _place(index):
    return 30 + index // 500 / 50, -120 + index % 500 / 50


def _reading(read, path, text):
    path.write_text(text)
    return partial(read, path)


def catalogue(folder, count):
    rows = (f"{iso_time(_START_NS + n * NS_PER_S)},35.7,-117.6,8,3.1,e{n}\n" for n in range(count))
    header = "time,latitude,longitude,depth,mag,id\n"
    return _reading(read_catalog, folder / "quakes.csv", header + "".join(rows))


def places(folder, count):
    rows = ("S{},{},{}\n".format(n, *_place(n)) for n in range(count))
    return _reading(read_places, folder / "places.csv", "name,latitude,longitude\n" + "".join(rows))


def faults(folder, count, step_deg=0.1):
    def feature(index):
        latitude, longitude = _place(index)
        trace = [[longitude + n * step_deg, latitude] for n in range(5)]
        geometry = {"type": "LineString", "coordinates": trace}
        return {"properties": {"net_slip_rate": "(9,7,11)"}, "geometry": geometry}

    text = json.dumps({"features": list(map(feature, range(count)))})
    return _reading(fault_file.read_fault_map, folder / "faults.geojson", text)


def gnss_rows(folder, count):
    """From twenty receivers."""
    rows = (f"{1_700_000_000 + n // 20},G{n % 20},35.7,-117.6,0.01,0,0\n" for n in range(count))
    header = "time,station,latitude,longitude,east_m,north_m,up_m\n"
    return _reading(gnss_file.read_gnss, folder / "gnss.csv", header + "".join(rows))


def gnss_streams(folder, count):
    tables = (
        f'[[gnss]]\nid = "XX.G{n}"\nserver = "127.0.0.1:{10_000 + n}"\n' for n in range(count)
    )
    head = 'state_dir = "state"\n[mqtt]\nurl = "mqtt://127.0.0.1:1883"\n'
    return _reading(load_any, folder / "aggregator.toml", head + "".join(tables))


def configuration(folder, count):
    table = '[[station]]\nid = "XX.S{0}"\nlatitude = {2}\nlongitude = {3}\nsensor.listen = "{1}"\n'
    tables = (table.format(n, f"127.0.0.1:{10_000 + n}", *_place(n)) for n in range(count))
    return _reading(load_any, folder / "station.toml", _SENSOR + "".join(tables))


def shaking(_folder, count):
    seen = Observation(station="XX.A", time_ns=0, latitude=1, longitude=1, pga_ms2=1, pgv_ms=1)
    message = Shaking(aggregator="main", issued_ns=_START_NS, observations=(seen,) * count)
    return partial(decode, topic_of(message), encode(message))


def picks(_folder, count):
    """From ten stations at once, so that most of a larger count is a flood."""
    topics = [topic_of(replace(PICK, station=f"XX.S{n}")) for n in range(10)]
    payload = encode(PICK)

    def hear():
        inlet = Inlet("", lambda message: None)
        for n in range(count):
            inlet(topics[n % 10], payload, False)

    return hear


def stations(_folder, count):
    """They announce themselves to an aggregator, and are alive for half a minute."""
    statuses = [
        Status(station=f"XX.S{n}", issued_ns=_START_NS, latitude=latitude, longitude=longitude)
        for n, (latitude, longitude) in enumerate(map(_place, range(count)))
    ]

    def serve():
        node = AggregatorNode(Network())
        for status in statuses:
            node.feed(status, Now.at(_START_NS))
        for second in range(30):
            now = Now.at(_START_NS + second * NS_PER_S)
            for status in statuses[second % 5 :: 5]:
                node.feed(Alive(station=status.station, issued_ns=now.wall_ns), now)
            node.tick(now)
        assert node.status(now).stations == count

    return serve


USUAL = {
    catalogue: 10_000,
    places: 1000,
    gnss_rows: 4000,
    faults: 200,
    configuration: 30,
    shaking: 50,
    picks: 200,
    stations: 1000,
}


def _huge_file(folder):
    with (path := folder / "huge.csv").open("wb") as file:
        file.truncate(table_text.MAX_BYTES + 1)
    return partial(read_catalog, path)


def _event(payload):
    return lambda _folder: partial(decode, topic_of(EVENT), payload)


def deep_command(levels):
    """Its arguments hold that many maps, one within another."""
    fields = {"id": "1", "issued_ns": time.time_ns(), "name": "mute", "arguments": 0}
    return msgpack.packb(fields)[:-1] + b"\x81\xa1a" * levels + b"\x80"


def _file(read, name, text):
    return lambda folder: _reading(read, folder / name, text)


PAST_THE_LIMIT = {
    "payload bytes": _event(bytes(MAX_PAYLOAD_BYTES + 1)),
    "payload nesting": _event(b"\x91" * 100_000 + b"\0"),
    "command nesting": lambda _: partial(decode, "site/plant/command", deep_command(MAX_NESTING)),
    "payload list": _event(msgpack.packb({"replaces": ["a"] * 4097})),
    "observations": partial(shaking, count=2001),
    "configuration bytes": _file(load_any, "a.toml", "#" * (document.MAX_BYTES + 1)),
    "configuration nesting": _file(load_any, "a.toml", "a = " + "[" * 100_000),
    "configuration stations": partial(configuration, count=schema.MAX_STATIONS + 1),
    "file bytes": _huge_file,
    "line characters": _file(read_catalog, "a.csv", "a" * (table_layout.MAX_LINE_CHARACTERS + 1)),
    "XML nesting": _file(read_catalog, "a.xml", "<quakeml>" * (quakeml.MAX_NESTING + 2)),
    "JSON nesting": _file(read_catalog, "a.json", '{"features":' + "[" * 100_000),
    "GNSS rows": _file(gnss_file.read_gnss, "gnss.csv", "a\n" * (gnss_file.MAX_ROWS + 2)),
    "GNSS streams": partial(gnss_streams, count=schema.MAX_GNSS + 1),
    "GNSS line bytes": lambda _: partial(
        parse_position, bytes(MAX_LINE_BYTES + 1), "nmea", "utc", 0
    ),
    "places": partial(places, count=station_list.MAX_PLACES + 1),
    "fault features": _file(
        fault_file.read_fault_map,
        "a.geojson",
        json.dumps({"features": [{}] * (fault_file.MAX_FEATURES + 1)}),
    ),
    "mature faults' length": partial(faults, count=200, step_deg=20),
}


def cost(work):
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s), peak_bytes(work)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refusal(work):
    """What it says, and the CPU time until then."""
    began_s = time.process_time()
    try:
        work()
    except ForewaveError as error:
        return str(error), time.process_time() - began_s
    raise AssertionError("it was not refused")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="of the usual sizes")
    parser.add_argument("--features", action="store_true", help="only those of limits_features")
    given = parser.parse_args()
    usual_sizes = ({} if given.features else USUAL) | limits_features.USUAL
    past = ({} if given.features else PAST_THE_LIMIT) | limits_features.PAST_THE_LIMIT
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as name:
        folder = Path(name)
        for make, usual in usual_sizes.items():
            count = max(round(usual * given.scale), 1)
            usual_cost, tenfold_cost = (cost(make(folder, n)) for n in (count, 10 * count))
            time_ratio, memory_ratio = (
                b / a for a, b in zip(usual_cost, tenfold_cost, strict=True)
            )
            ratios = {"time_ratio": round(time_ratio, 1), "memory_ratio": round(memory_ratio, 1)}
            print(json.dumps({"input": make.__name__, "usual": count, **ratios}), flush=True)
        for limit, make in past.items():
            words, took_s = refusal(make(folder))
            said = words.replace(f"{folder}/", "")
            print(json.dumps({"limit": limit, "ms": round(took_s * 1000, 1), "said": said}))


if __name__ == "__main__":
    main()
