"""Past each limit the refusal is clear; below it, memory grows in proportion.

`python -m tools.limits` measures the times as well.
"""

import contextlib

import pytest

from forewave.config.mqtt import MqttSettings
from forewave.links.bus import Bus
from forewave.links.inlet import STATION_RATE_LIMIT
from forewave.messages import Now, Status
from forewave.messages.wire import MAX_PAYLOAD_BYTES, encode, topic_root
from forewave.network.engine import Network
from forewave.network.settings import NetworkSettings
from forewave.nodes.aggregator import AggregatorNode
from tests.support.broker import wait_for
from tests.support.messages import PLACE, live_event
from tests.support.rules import T0_NS, motion
from tests.support.services import Programs, Receiver, site_file
from tools import limits, limits_features


@pytest.mark.parametrize("limit", limits.PAST_THE_LIMIT)
def test_the_refusal_names_the_limit(limit, tmp_path):
    words, _ = limits.refusal(limits.PAST_THE_LIMIT[limit](tmp_path))
    assert any(sign in words for sign in ("the limit of", "nested", "exceeds", "outside 0 to"))


@pytest.mark.parametrize("make", limits.USUAL)
def test_ten_times_the_input_takes_about_ten_times_the_memory_or_less(make, tmp_path):
    count = min(limits.USUAL[make], 100)
    make(tmp_path, count)()  # fills the caches
    usual, tenfold = (limits.peak_bytes(make(tmp_path, n)) for n in (count, 10 * count))
    assert tenfold < 20 * usual  # the square would be 100


@pytest.mark.parametrize(  # an archive of 50,001 files takes seconds to make
    "limit", [name for name in limits_features.PAST_THE_LIMIT if name != "archive files"]
)
def test_a_features_refusal_names_its_limit(limit, tmp_path):
    words, _ = limits.refusal(limits_features.PAST_THE_LIMIT[limit](tmp_path))
    assert any(sign in words for sign in ("limit of", "limits of", "3 deep", "1 to 50"))


@pytest.mark.parametrize("make", limits_features.USUAL)
def test_each_features_work_passes_its_own_checks(make, tmp_path):
    make(tmp_path, 3)()


def test_stationxml_is_read_in_a_few_times_its_size_and_without_a_doctype(tmp_path):
    read, path = limits_features.stationxml(tmp_path, 150), tmp_path / "stations.xml"
    assert limits.peak_bytes(read) < 4 * path.stat().st_size
    path.write_bytes(b'<!DOCTYPE a [<!ENTITY b "c">]>' + path.read_bytes())
    assert "DOCTYPE" in limits.refusal(read)[0]


def test_an_aggregator_that_is_full_says_so():
    node, now = AggregatorNode(Network(NetworkSettings(max_stations=2))), Now.at(T0_NS)
    faults = []
    for name in "ABC":
        node.feed(Status(station=f"XX.{name}", issued_ns=T0_NS, **PLACE), now)
        faults.append(" ".join(node.status(now).faults))
    assert not faults[0]
    assert "max_stations" in faults[2]


def test_a_site_counts_what_is_huge_deep_or_a_flood_and_serves_the_next(broker, tmp_path):
    settings = MqttSettings(url=broker.url)
    with (
        Programs(tmp_path) as programs,
        Receiver() as relay,
        contextlib.closing(Bus([settings], "test", [], print)) as bus,
    ):
        place = PLACE | {"stations": ["XX.A"]}
        site = programs.start("site", site_file(broker, place=place, rule=[relay.rule()]))
        bus.start()
        site.wait("ready")

        def publish(topic, payload):
            bus.links[0].publish(topic_root(settings.region) + topic, payload)

        def refused():
            return site.status()["brokers"][0]["refused"]

        def floods():
            for _ in range(2 * STATION_RATE_LIMIT):
                publish("station/XX/A/motion", encode(motion(0, 0.0)))
            return "flood" in refused()

        publish("event/main/huge", bytes(MAX_PAYLOAD_BYTES + 1))
        publish("event/main/deep", b"\x91" * 100_000)
        publish("site/plant/command", limits.deep_command(1000))
        wait_for(lambda: refused().get("malformed") == 3, "the three refusals", 15)
        wait_for(floods, "the flood to be refused")
        bus.send(live_event(id="real"))
        assert relay.wait("on")["event_id"] == "real"
        assert not site.status()["faults"]
        assert "Traceback" not in site.log()
