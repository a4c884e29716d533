"""A broker that lets anyone say anything can make a verifying device do nothing."""

import contextlib
import json
import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

from forewave import Subscriber
from forewave.config.load import load_brokers
from forewave.config.mqtt import MqttSettings
from forewave.enroll.folder import NetworkFolder
from forewave.enroll.identity import Grants
from forewave.enroll.register import Broker
from forewave.errors import InputError
from forewave.links import signatures
from forewave.links.bus import Bus
from forewave.links.inlet import Inlet
from forewave.links.signatures import Signer, Verifier
from forewave.messages import Heartbeat, Prior, SiteStatus, Status
from forewave.messages.wire import decode, encode, speaker_of, topic_of
from forewave.timing.freshness import MAX_AGE_NS
from forewave.units import NS_PER_S
from tests.support.broker import Mosquitto, wait_for
from tests.support.messages import EXAMPLES, PLACE, live_event
from tests.support.services import site_file

ROOT = "eew/default/v1/"
SAMPLE = Path(__file__).parents[1] / "compatibility" / "samples" / "1" / "network.json"


class Keys:
    def __init__(self, path):
        self.path = path
        with NetworkFolder.create(path, Broker(url="mqtts://host", region="default", hosted=True)):
            pass

    def signing(self, role, name):
        with NetworkFolder.opened(self.path) as folder:
            (identity,) = folder.issue(role, [name], Grants())
            if role == "station":
                folder.let_sign([identity])
            return folder.identity_path(identity) / folder.mqtt_table(identity)["signing_key_file"]

    @property
    def public(self):
        return self.path / "default-verify.key"

    def inlet(self):
        heard = []
        made = Inlet(ROOT, heard.append, verifier=Verifier(self.public, MAX_AGE_NS))
        made.heard = heard
        return made


@pytest.fixture
def keys(tmp_path):
    return Keys(tmp_path / "network")


def signed(key, message, root=ROOT):
    topic = root + topic_of(message)
    return topic, Signer(key).sign(topic, encode(message), message)


def beat(**changes):
    return Heartbeat(aggregator="main", issued_ns=time.time_ns(), stations=9, **changes)


@pytest.mark.parametrize(
    "message",
    [each for each in EXAMPLES if topic_of(each)],
    ids=lambda message: type(message).__name__,
)
def test_all_that_moves_or_assures_needs_its_own_senders_signature(keys, message):
    other = keys.signing("station", "XX.THIEF")
    inlet, speaker = keys.inlet(), speaker_of(message)
    inlet(topic := ROOT + topic_of(message), encode(message), False)
    if speaker is None:
        assert type(message).__name__ in ("SiteStatus", "Action", "Reply") and inlet.heard
        return
    role, name = speaker.split()[::-1] if speaker.startswith("an ") else speaker.split()
    forger = Signer(other)
    forger._credentials[speaker] = forger._credentials["station XX.THIEF"]
    inlet(topic, forger.sign(topic, encode(message), message), False)
    assert (inlet.heard, inlet.refused) == ([], {"unsigned": 1, "forged": 1})
    _, payload = signed(keys.signing(role, name), message)
    inlet(topic, payload, False)
    plain = decode(topic_of(message), encode(message))
    assert inlet.heard == [plain]
    assert decode(topic_of(message), payload) == plain  # as a released reader takes it


def test_no_byte_can_be_changed_and_no_topic(keys, tmp_path):
    key = keys.signing("aggregator", "main")
    inlet, event = keys.inlet(), live_event(aggregator="main", drill=True)
    topic, payload = signed(key, event)
    for at in range(len(payload)):
        inlet(topic, payload[:at] + bytes([payload[at] ^ 1]) + payload[at + 1 :], False)
    inlet(topic + "2", payload, False)
    inlet(topic, signed(key, event, "eew/other/v1/")[1], False)
    inlet(*signed(Keys(tmp_path / "other").signing("aggregator", "main"), event), False)
    assert inlet.heard == []
    for _ in range(2):
        inlet(topic, payload, False)
    assert len(inlet.heard) == 1


def test_a_recording_cannot_be_played_back(keys, monkeypatch):
    key, then_ns = keys.signing("aggregator", "main"), time.time_ns() - 3600 * NS_PER_S
    will = Status(station="XX.A", issued_ns=then_ns, online=False, **PLACE)
    with monkeypatch.context() as earlier:
        earlier.setattr(signatures.time, "time_ns", lambda: then_ns)
        tape = [signed(key, each) for each in (beat(), live_event(aggregator="main"))]
        tape.append(signed(keys.signing("station", "XX.A"), will))
    inlet = keys.inlet()
    for each in tape:
        inlet(*each, False)
    assert [type(each) for each in inlet.heard] == [Status]
    assert "3600 s ago" in inlet.distrust


def test_an_operator_signs_only_drills_and_a_revoked_key_nothing(keys, forewave):
    operator, main = keys.signing("operator", "ops"), Signer(keys.signing("aggregator", "main"))
    inlet = keys.inlet()
    inlet(*signed(operator, live_event(aggregator="main")), False)
    inlet(*signed(operator, live_event(aggregator="drill")), False)
    assert [each.drill for each in inlet.heard] == [True]
    forewave("enroll", "issue", "site", "plant", "--verify", "--dir", keys.path)
    assert "verify.key" in forewave("enroll", "revoke", "aggregator", "main", "--dir", keys.path)
    copy = keys.path / "identities" / "site-plant" / keys.public.name
    assert copy.read_bytes() == keys.public.read_bytes()
    inlet, topic = keys.inlet(), f"{ROOT}aggregator/main/beat"
    inlet(topic, main.sign(topic, encode(beat()), beat()), False)
    assert "revoked" in inlet.distrust
    inlet(*signed(keys.signing("aggregator", "main"), beat()), False)
    assert len(inlet.heard) == 1


def test_the_slow_heartbeat_costs_a_station_no_more_and_assures_nobody(keys):
    topic, payload = signed(keys.signing("aggregator", "main"), slow := beat(every_s=30))
    assert payload == encode(slow)
    inlet = keys.inlet()
    inlet(topic, payload, False)
    assert (inlet.heard, inlet.distrust) == ([], None)


def test_a_site_and_a_subscriber_behind_an_open_broker(keys, program, programs, relay, tmp_path):
    key, alerts, statuses = keys.signing("aggregator", "main"), [], []
    with Mosquitto(program("mosquitto"), tmp_path) as broker, contextlib.ExitStack() as closing:

        def speaker(name, **more):
            bus = Bus([MqttSettings(url=broker.url, **more)], name, ["site/#"], statuses.append)
            closing.callback(bus.close)
            bus.start()
            return bus

        def said_after(bus, condition):
            bus.send(beat())
            return any(isinstance(it, SiteStatus) and condition(it) for it in list(statuses))

        table = {"url": broker.url, "verify_key_file": keys.public}
        site = programs.start("site", site_file(place=PLACE, rule=[relay.rule()], mqtt=table))
        subscriber = closing.enter_context(Subscriber(alerts.append, **PLACE, **table))
        forger, aggregator = speaker("forger"), speaker("aggregator", signing_key_file=key)
        site.wait("ready")
        cause = "aggregator main does not sign"
        wait_for(lambda: said_after(forger, lambda it: cause in str(it.faults)), "the cause")
        wait_for(lambda: forger.send(beat()) or cause in subscriber.fault, "the cause")
        assert not any(each.protecting for each in statuses)
        forger.send(live_event(aggregator="main", id="forged"))
        forger.send(live_event(id="last", magnitude=13.0))
        wait_for(lambda: "malformed" in site.status()["brokers"][0]["refused"], "both to arrive")
        wait_for(lambda: said_after(aggregator, lambda it: it.protecting), "protection")
        aggregator.send(live_event(aggregator="main", id="real"))
        assert relay.wait("on")["event_id"] == "real"
        assert [each.event.id for each in wait_for(lambda: alerts, "the alert")] == ["real"]


def test_a_key_of_another_name_is_shown(keys):
    signer = Signer(keys.signing("aggregator", "main"))
    message = replace(beat(), aggregator="spare")
    assert signer.sign("topic", encode(message), message) == encode(message)
    assert "not the key of aggregator spare" in signer.fault
    assert speaker_of(next(it for it in EXAMPLES if isinstance(it, Prior))) in signer._credentials


def test_a_released_folder_gains_keys_and_is_otherwise_unchanged(forewave, tmp_path):
    (folder := tmp_path / "network").mkdir()
    register = json.loads(SAMPLE.read_text())
    register["broker"]["hosted"] = True
    for role, name in (("aggregator", "main"), ("station", "XX.ONE")):
        register["identities"].append(register["identities"][0] | {"role": role, "name": name})
        register["identities"][-1]["login"] = f"{role}-{name}"
    (folder / "network.json").write_text(before := json.dumps(register))

    def enroll(*words, code=0):
        return forewave("enroll", *words, "--dir", folder, code=code)

    assert "signs" not in enroll("list") and not (folder / "signing.json").exists()
    printed = enroll("verify", "site", "plant")
    assert "enroll sign aggregator main" in printed and "enroll sign station XX.ONE" in printed
    assert 'signing_key_file = "aggregator-main.signing.key"' in enroll(
        "sign", "aggregator", "main"
    )
    assert (folder / "network.json").read_text() == before
    assert all(word in enroll("list") for word in (", signs", ", verifies"))

    def settings(label):
        (password := folder / "identities" / label / f"{label}.password").write_text("old")
        password.chmod(0o600)
        return load_brokers(password.with_name("mqtt.toml"))[0]

    verifier = Verifier(settings("site-plant").verify_key_file, MAX_AGE_NS)
    event = live_event(aggregator="main")
    assert verifier.admits(*signed(settings("aggregator-main").signing_key_file, event), event)
    assert "--verify is for" in enroll("issue", "operator", "ops", "--verify", code=2)
    assert "signing.key" not in enroll("allow", "station", "XX.ONE", "--also", "XX.TWO")
    enroll("sign", "station", "XX.ONE")
    assert "signing.key" in enroll("allow", "station", "XX.ONE", "--also", "XX.THREE")
    assert len(Signer(settings("station-XX.ONE").signing_key_file)._credentials) == 3


def test_a_wrong_damaged_or_newer_key_file_is_named(keys, tmp_path):
    private = keys.signing("aggregator", "main")
    with pytest.raises(InputError, match="is no forewave-verify-key"):
        Verifier(private, MAX_AGE_NS)
    path = Path(shutil.copy(keys.public, tmp_path))
    for change, cause in (({"key": "AAAA"}, "copy it again"), ({"version": 2}, "newer")):
        path.write_text(json.dumps(json.loads(keys.public.read_text()) | change))
        with pytest.raises(InputError, match=cause):
            Verifier(path, MAX_AGE_NS)
