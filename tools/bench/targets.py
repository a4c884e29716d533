"""The targets, and where each one's figure stands in the results."""

from typing import NamedTuple


class Target(NamedTuple):
    what: str
    figure: str  # the part, and the keys under it
    limit: float
    at_least: bool = False
    over: str | None = None  # a figure of the same run, by which it is divided


def _delays(what, figure, median_ms, p99_ms):
    return [
        Target(f"{what}, median ms", f"{figure}/median_ms", median_ms),
        Target(f"{what}, 99th percentile ms", f"{figure}/p99_ms", p99_ms),
    ]


def _relay(broker):
    what, floor = (
        f"packet to actuator, broker {broker}",
        "footprint/floor/packet_to_verdict/median_ms",
    )
    return [
        Target(f"{what}, over the floor's", f"relay/{broker}/median_ms", 3, over=floor),
        Target("the same at the 99th percentile", f"relay/{broker}/p99_ms", 6, over=floor),
    ]


def _replay(what, key, least):
    return Target(f"replay of {what}, station-seconds a second", f"replay/{key}", least, True)


TARGETS = [
    Target("station memory, over the floor's", "footprint/memory_over_floor", 1.25),
    Target("the same without TLS", "footprint/memory_without_tls_over_floor", 1.25),
    Target("station start, over the floor's", "footprint/start_over_floor", 3),
    Target("station CPU, over the peer's", "footprint/cpu_over_peer", 0.1),
    Target("a quiet station's traffic, MB a day", "footprint/quiet_mb_per_day", 5),
    Target("a page with no viewer, MiB added", "page/added_mib", 2),
    Target("the same after a visit", "page/added_mib_after_a_visit", 2),
    Target("its CPU, over that of a station without", "page/cpu_over_without", 1.1),
    *_relay("up"),
    *_relay("hung"),
    *_relay("down"),
    Target("earthquakes that the station left unanswered", "relay/unanswered", 0),
    Target("earthquakes that it answered twice", "relay/answered_twice", 0),
    *_delays("packet to a site's actuator", "path", 15, 50),
    Target("earthquakes that the site left unanswered", "path/unanswered", 0),
    Target("10,000 stations: pick to first alert, ms", "crowd/first_alert_ms", 50),
    Target("10,000 stations: most behind, ms", "crowd/behind/worst_ms", 250),
    Target("10,000 stations: memory, MiB", "crowd/peak_mib", 500),
    Target("10,000 stations: faults, or work not done", "crowd/troubles", 0),
    Target("50,000 stations: most behind, ms", "large_crowd/behind/worst_ms", 250),
    Target("50,000 stations: faults, or work not done", "large_crowd/troubles", 0),
    Target("50,000 stations: left out", "large_crowd/stations_left_out", 0),
    Target("10,000 connections: protected again, s", "reconnect/protected_again_s", 30),
    Target("10,000 connections: earthquakes left unanswered", "reconnect/unanswered", 0),
    Target("cost of a pick, 10,000 stations over 100", "network/pick_cost_ratio", 2),
    Target("nearest of 130,000 records, ms", "neighbours/tree_query_ms", 1),
    Target("one event to 1,000 sites, 99th percentile ms", "fanout/mosquitto/p99_ms", 100),
    Target("signing and verifying an event, 99th percentile ms", "signatures/both/p99_ms", 1),
    _replay("simulated noise", "simulated_noise", 5000),
    _replay("a simulated M6.5", "simulated_m6.5", 2500),
    _replay("recorded noise", "recorded_noise", 5000),
    _replay("recorded earthquakes", "recorded_earthquakes", 5000),
    _replay("the slowest of them", "slowest", 2500),
]


def _look_up(results, figure):
    for key in figure.split("/"):
        results = None if results is None else results.get(key)
    return results


def table(results, parts, resized=()):
    """A line for each target of these parts. Those run at another size are not judged."""
    width = max(len(target.what) for target in TARGETS)
    for what, figure, limit, at_least, over in TARGETS:
        if figure.partition("/")[0] not in parts:
            continue
        value = _look_up(results, figure)
        if over and value is not None:
            baseline = _look_up(results, over)
            value = round(value / baseline, 2) if baseline else None
        if value is None:
            shown, verdict = "-", "not measured"
        else:
            met = value >= limit if at_least else value <= limit
            shown, verdict = f"{value:g}", "met" if met else "MISSED"
            verdict = "at another size" if figure.split("/")[0] in resized else verdict
        yield f"{what:<{width}} {shown:>8}  {'>=' if at_least else '<='} {limit:<5g} {verdict}"
