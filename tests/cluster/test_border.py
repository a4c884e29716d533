"""Two aggregators, three sites and an earthquake on their border, over the shipped cluster."""

import contextlib

from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, station_grid
from tests.support.broker import wait_for
from tests.support.cluster import facility_broker
from tests.support.services import EPICENTRE, Earthquake, Receiver, aggregator_file

BORDER = EPICENTRE["longitude"]
AREAS = {"west": {"west": -120.0, "east": BORDER}, "east": {"west": BORDER, "east": -115.0}}
SITES = {"mill": BORDER - 0.15, "depot": BORDER + 0.15, "plant": BORDER + 0.05}
# A pulse lets go at once, so any second reason to act would show.
RULE = {"evidence": ["network"], "mode": "pulse", "pulse_s": 0.2}


def _announcing(aggregators, stations=0):
    latest = {
        name: {line["id"]: line for line in program.lines("event")}
        for name, program in aggregators.items()
    }
    return [
        name
        for name, events in latest.items()
        for line in events.values()
        if line["alert"] and line["state"] == "active" and line["stations"] >= stations
    ]


def _one_gave_way(aggregators):
    """It may have taken the event back by now, as its epicentre moves across the border."""
    ended = any(each.lines("event", alert=True, state="ended") for each in aggregators.values())
    return ended or len(_announcing(aggregators)) == 1


def test_each_site_acts_once_though_a_node_and_then_an_aggregator_die(
    cluster, programs, program, tmp_path
):
    stations = station_grid(6, instrument=MEMS, **EPICENTRE)
    quake = Earthquake(
        Scenario(stations, [SimulatedEvent(3.5, magnitude=6.5, **EPICENTRE)], duration_s=60)
    )
    others = tuple(station.id for station in stations[2:])
    links = {
        "west": cluster.issue("aggregator", "west", (0, 1)),
        "east": cluster.issue("aggregator", "east", (0, 2)),
        "mill": cluster.issue("site", "mill", (0, 2)),
        "depot": cluster.issue("site", "depot", (0, 1)),
        "stations": cluster.issue("station", "SM.S002", (0, 1), also=others),
    }
    bridged = cluster.issue("site", "plant")[0], cluster.issue("station", "SM.S001")[0]
    facility = facility_broker(program("mosquitto"), tmp_path, cluster.ports, *bridged)
    links["plant"] = {"url": facility.url, "region": bridged[0]["region"]}
    with cluster, facility, contextlib.ExitStack() as stack:
        aggregators = {
            name: programs.start(
                "aggregator",
                aggregator_file(
                    mqtt=links[name],
                    network={"name": name, "area": {"south": 34.0, "north": 37.0, **edges}},
                ),
            )
            for name, edges in AREAS.items()
        }
        relays = {name: stack.enter_context(Receiver()) for name in SITES}
        sites = {
            name: programs.start(
                "site",
                {
                    "site": {"id": name, **EPICENTRE, "longitude": longitude},
                    "mqtt": links[name],
                    "rule": [relays[name].rule(**RULE)],
                },
            )
            for name, longitude in SITES.items()
        }
        programs.start("station", quake.station_file(0, mqtt=links["plant"]))
        field = programs.start(
            "station", quake.stations_file(first=1) | {"mqtt": links["stations"]}
        )
        programs.wait_until_ready()
        for each in programs:
            each.wait_until_connected()
        wait_for(lambda: "no aggregator" not in str(sites["plant"].status()), "the bridge")

        with quake.playing():
            field.wait("pick", window_s=0)
            cluster.kill(0)
            for relay in relays.values():
                relay.wait("off")
            wait_for(lambda: _one_gave_way(aggregators), "one aggregator to give way")
            owners = wait_for(lambda: _announcing(aggregators, 6), "the bridged station too", 60)
            aggregators.pop(owners[0]).kill()
            wait_for(lambda: _announcing(aggregators), "the other to take over")
            for site in sites.values():
                _wait_for_more_messages(site)

    assert [relay.states() for relay in relays.values()] == [["on", "off"]] * len(SITES)
    assert not any("Traceback" in each.log() for each in programs)
    assert not any("Violation" in cluster.log(node) for node in range(3))


def _wait_for_more_messages(site):
    def received():
        return sum(broker["received"] for broker in site.status()["brokers"])

    enough = received() + 8  # two seconds of heartbeats and of the event, twice each
    wait_for(lambda: received() >= enough, "the event to reach the site again")
