"""The generated ACL and listeners, in a real Mosquitto."""

import contextlib
import dataclasses
import shutil
import time

import msgpack
import pytest
from paho.mqtt.client import topic_matches_sub

from forewave.config.mqtt import MqttSettings
from forewave.enroll.folder import NetworkFolder
from forewave.errors import InputError
from forewave.links.bus import Bus
from forewave.links.login import try_login
from forewave.links.mqtt import MqttLink
from forewave.links.retries import RETRY_S
from forewave.messages import Channel
from forewave.messages.wire import decode, encode, topic_of
from forewave.network.engine import Network
from forewave.nodes.aggregator import AggregatorNode
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.station.settings import StationSettings
from tests.support.broker import wait_for
from tests.support.enrolled import ROOT, EnrolledBroker, Peer
from tests.support.messages import EVENT, EXAMPLES, PICK, PLACE


def under(prefix, leaves):
    return {f"{ROOT}{prefix}/{leaf}" for leaf in leaves.split()}


def of_station(code):
    return under(f"station/CI/{code}", "pick onsite motion alive status action reply displacement")


def events_of(name):
    return {ROOT + topic.format(name) for topic in ("event/{}/e", "json/event/{}/e", "shaking/{}")}


CODES = ("CLC", "TOW", "TWIN")
FORECASTS = {topic for code in CODES for topic in under(f"station/CI/{code}", "prior poll")}
COMMANDS = {f"{ROOT}station/CI/{code}/command" for code in CODES} | {
    f"{ROOT}site/{site}/command" for site in ("plant", "mill")
}
MAY_SAY = {
    ("station", "CI.CLC"): of_station("CLC"),
    ("station", "CI.TOW"): of_station("TOW") | of_station("TWIN"),
    ("site", "plant"): under("site/plant", "status action reply") | {"plant/valve 1"},
    ("site", "mill"): under("site/mill", "status action reply"),
    ("aggregator", "main"): events_of("main") | under("aggregator/main", "beat status") | FORECASTS,
    ("aggregator", "b"): events_of("b") | under("aggregator/b", "beat status") | FORECASTS,
    ("operator", "ops"): COMMANDS | events_of("drill"),
    ("reader", "wall"): set(),
}
GRANTS = {
    "CI.TOW": {"also": ("CI.TWIN",), "hears": ("CI.CLC",)},
    "plant": {"hears": ("CI.CLC",), "publishes": ("plant/valve 1",)},
    "mill": {"password": True},
    "wall": {"subscribes": ("#",)},
}
EVERY_TOPIC = set().union(*MAY_SAY.values()) | {"eew/other/v1/station/CI/CLC/pick", "elsewhere"}


@pytest.fixture(scope="module")
def network(program, tmp_path_factory):
    broker = EnrolledBroker(program("mosquitto"), tmp_path_factory.mktemp("acl"))
    tables = {name: broker.issue(role, name, **GRANTS.get(name, {})) for role, name in MAY_SAY}
    with broker:
        yield tables


@pytest.fixture(scope="module")
def peers(network):
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(Peer(table)) for name, table in network.items()}


@pytest.fixture(scope="module")
def heard(peers):
    """What each identity gets when everyone says all that they may."""
    for peer in peers.values():
        peer.take_topics()
    for (_, name), topics in MAY_SAY.items():
        peers[name].say(topics)
    return {name: peer.take_topics() for name, peer in peers.items()}


@pytest.mark.parametrize(("role", "name"), MAY_SAY)
def test_each_identity_is_heard_on_its_own_topics_and_on_no_other(peers, role, name):
    peers["wall"].take_topics()
    peers[name].say(EVERY_TOPIC)
    assert peers["wall"].take_topics() == MAY_SAY[role, name]


def test_every_message_of_the_wire_has_a_speaker():
    topics = {ROOT + topic_of(message).replace(EVENT.id, "e") for message in EXAMPLES}
    assert topics <= set().union(*MAY_SAY.values())


def test_each_node_hears_all_that_it_subscribes_to(heard):
    rule = RuleSettings(name="valve", warn_at="0.05 g", stations=("CI.CLC",))
    station = StationNode(StationSettings(id="CI.TOW", **PLACE), [Channel("Z")], [rule], None, True)
    subscriptions = {
        "CI.TOW": [*station.subscriptions(), "aggregator/+/beat"],
        "plant": SiteNode(SiteSettings(id="plant", **PLACE), [rule]).subscriptions(),
        "main": [*AggregatorNode(Network()).subscriptions(), "aggregator/main/beat"],
        "ops": ["station/+/+/reply", "site/+/reply", "site/+/action"],
    }
    for name, filters in subscriptions.items():
        for each in filters:
            wanted = {topic for topic in EVERY_TOPIC if topic_matches_sub(ROOT + each, topic)}
            assert wanted
            assert wanted <= heard[name], (name, each)


def test_a_station_hears_only_its_own_topics_and_the_warnings(heard):
    kinds = {"/".join(topic.removeprefix(ROOT).split("/")[:3]) for topic in heard["CI.CLC"]}
    others = {kind for kind in kinds if not kind.startswith(("event/", "shaking/", "aggregator/"))}
    assert others == {"station/CI/CLC"}


def test_who_speaks_is_taken_from_the_topic(network, peers):
    got = []
    bus = Bus([MqttSettings(**network["main"])], "main", ["station/+/+/pick"], got.append)
    with contextlib.closing(bus):
        bus.start()
        wait_for(lambda: bus.connected, "the aggregator's link")
        claim = encode(dataclasses.replace(PICK, station="CI.TOW"))
        peers["CI.CLC"].say([f"{ROOT}station/CI/TOW/pick", f"{ROOT}station/CI/CLC/pick"], claim)
        assert wait_for(lambda: got, "the pick") == [PICK]


def test_all_that_an_operator_may_publish_is_a_drill():
    for message in EXAMPLES:
        if (topic := topic_of(message)).startswith(("event/", "shaking/")):
            assert msgpack.unpackb(encode(message))["drill"] is False
            assert decode(topic.replace("main", "drill"), encode(message)).drill


@pytest.mark.parametrize("name", ["main", "mill"])
def test_knowing_a_services_client_id_does_not_push_it_off(network, peers, name):
    bus = Bus([MqttSettings(**network[name])], "well-known", ["event/+/+"], (got := []).append)
    with contextlib.closing(bus):
        bus.start()
        wait_for(lambda: bus.connected, "the link")
        with Peer(network["CI.CLC"], client_id="well-known"):
            peers["main"].say([ROOT + topic_of(EVENT)], encode(EVENT))
            wait_for(lambda: got, "the event", 10)
        assert bus.links[0].connections == 1


def refusal(table):
    with pytest.raises(InputError) as refused:
        try_login(MqttSettings(**table))
    return str(refused.value)


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def test_an_unknown_client_is_refused(network, tmp_path):
    station, site = network["CI.CLC"], network["mill"]
    stranger = EnrolledBroker("", tmp_path).issue("station", "CI.CLC")
    (wrong := tmp_path / "wrong").touch(0o600)
    wrong.write_text("a guess")
    assert try_login(MqttSettings(**station)) == try_login(MqttSettings(**site))
    refusal(without(station, "certificate_file", "key_file"))
    refusal(stranger | {"url": station["url"], "ca_file": station["ca_file"]})
    refusal({"url": station["url"].replace("mqtts", "mqtt")})
    assert "refused" in refusal(without(site, "username", "password_file"))
    assert "a guess" not in (text := refusal(site | {"password_file": wrong}))
    assert "check the username, password" in text
    assert "refused" in refusal(station | {"url": site["url"]})


def test_a_station_whose_certificate_has_expired_says_so_once_and_stops_hammering(broker, caplog):
    def tries():  # Mosquitto uses the second words if the handshake is over before it looks up
        return sum(map(broker.log().count, ("New connection from", "Client connection from")))

    link = MqttLink(MqttSettings(**broker.issue("station", "CI.CLC", days=-1)), "station")
    with contextlib.closing(link):
        link.start()
        wait_for(lambda: tries() >= 3, "three tries")
        time.sleep(3 * RETRY_S)  # a fourth would have come by now
        assert tries() == 3
    assert len(caplog.records) == 1
    assert "has it expired or been revoked?" in link.fault


def test_a_client_refuses_a_broker_that_shows_a_stations_certificate(program, tmp_path):
    broker = EnrolledBroker(program("mosquitto"), tmp_path)
    table = broker.issue("site", "plant")
    stolen = broker.issue("station", "CI.CLC")
    shutil.copy(stolen["certificate_file"], broker.dir / "broker" / "broker.crt")
    shutil.copy(stolen["key_file"], broker.dir / "broker" / "broker.key")
    with broker:
        assert "certificate verify failed" in refusal(table)


@pytest.mark.parametrize("password", [False, True])
def test_a_revoked_station_is_silenced_at_once_and_stays_out(program, tmp_path, password):
    broker = EnrolledBroker(program("mosquitto"), tmp_path)
    table = broker.issue("station", "CI.CLC", password=password)
    broker.issue("site", "plant", password=password)
    shutil.copytree(table["ca_file"].parent, tmp_path / "stolen")
    stolen = {k: tmp_path / "stolen" / v.name if "_file" in k else v for k, v in table.items()}
    copies, pick = [stolen], f"{ROOT}station/CI/CLC/pick"
    if not password:
        with NetworkFolder.opened(broker.dir) as folder:
            folder.renew([folder.find("station", "CI.CLC")])
        renewed = shutil.copy(table["certificate_file"], tmp_path / "renewed.crt")
        copies.append(stolen | {"certificate_file": renewed})
    main = broker.issue("aggregator", "main")
    with broker, Peer(main) as aggregator, Peer(stolen) as thief:
        thief.say([pick])
        assert aggregator.take_topics() == {pick}
        with broker.changing() as folder:
            folder.revoke([folder.find("station", "CI.CLC")])
        replacement = broker.issue("station", "CI.CLC", password=password)
        with contextlib.suppress(RuntimeError):  # Mosquitto may have dropped it
            thief.client.publish(pick, b"forged", qos=1).wait_for_publish(0.5)
        for copy in copies:
            refusal(copy)
        with Peer(replacement) as station:
            station.say([pick], b"genuine")
        aggregator.say(["nowhere"])
        assert aggregator.heard == [(pick, b"genuine")]
        broker.stop()
        broker.start()
        refusal(stolen)
