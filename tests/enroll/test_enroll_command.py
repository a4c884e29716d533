import contextlib
import json
import ssl
import stat
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st

from forewave.config.load import load_brokers
from forewave.enroll.authority import Authority, new_key, pem
from forewave.enroll.folder import NetworkFolder
from forewave.enroll.identity import Grants
from forewave.links.certificates import expiries_s
from forewave.links.login import try_login

NETWORK = Path("network")


@pytest.fixture
def enroll(forewave, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, *more, code=0: forewave("enroll", *line.split(), *more, code=code)


@pytest.fixture
def made(enroll):
    enroll("init --url mqtts://broker.example.org --region socal")
    enroll("issue station AM.R1")


def contents():
    return {path: path.read_bytes() for path in NETWORK.rglob("*") if path.is_file()}


def test_secrets_are_in_private_files_and_are_never_printed(enroll):
    printed = enroll("init --url mqtts://broker.example.org --broker-dir /etc/mosquitto/forewave")
    printed += enroll("issue station AM.R1 AM.R2") + enroll("issue site plant --password")
    printed += enroll("list") + enroll("show site plant")
    assert "systemctl restart mosquitto" in printed
    assert stat.S_IMODE(NETWORK.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in contents()} == {0o600}
    holders = [path for path in contents() if path.suffix in (".key", ".password")]
    assert len(holders) == 5
    for holder in holders:
        secret = max(holder.read_text().splitlines(), key=len)
        assert secret not in printed
        assert [path for path, text in contents().items() if secret.encode() in text] == [holder]
    lines = (NETWORK / "broker/mosquitto.conf").read_text().splitlines()
    assert {"set_tcp_nodelay true", "listener 8883", "listener 8884"} <= set(lines)
    assert "keyfile /etc/mosquitto/forewave/broker.key" in lines


def test_the_snippet_works_wherever_its_folder_is_moved(broker, enroll):
    enroll("issue site plant")
    broker.reload()
    moved = (NETWORK / "identities/site-plant").rename("etc")
    (settings,) = load_brokers(moved / "mqtt.toml")
    assert (settings.url, settings.region) == (broker.url, "test")
    assert try_login(settings) == pytest.approx(time.time() + 365 * 86_400, abs=600)
    enroll("renew site plant --days 7")
    (NETWORK / "identities/site-plant/site-plant.crt").replace(settings.certificate_file)
    assert try_login(settings)
    assert "renew it" in enroll("list")


def test_a_key_made_on_the_station_never_leaves_it(broker, enroll, program):
    request = "req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=aggregator-main"
    files = "-keyout own.key -out own.csr"
    subprocess.run([program("openssl"), *f"{request} {files}".split()], check=True)
    assert "not a request" in enroll("issue station AM.R1 --request own.key", code=2)
    enroll("issue station AM.R1 --request own.csr")
    broker.reload()
    folder = NETWORK / "identities/station-AM.R1"
    assert not list(folder.glob("*.key"))
    Path("own.key").rename(folder / "station-AM.R1.key")
    assert try_login(*load_brokers(folder / "mqtt.toml"))
    assert "u'station-AM.R1-" in broker.log()


def test_a_hosted_broker_gets_passwords_and_the_systems_authorities(enroll):
    enroll("init --hosted --url mqtts://broker.example.org:8883")
    enroll("issue station AM.R1")
    (settings,) = load_brokers(NETWORK / "identities/station-AM.R1/mqtt.toml")
    assert (settings.port, settings.ca_file, settings.certificate_file) == (8883, None, None)
    assert len(settings.password()) >= 32
    assert f"user {settings.username}\n" in (NETWORK / "broker/acl").read_text()
    assert "password, which does not expire" in enroll("renew station AM.R1", code=2)


@pytest.mark.usefixtures("made")
def test_the_broker_can_move_and_rights_can_change(enroll):
    enroll("broker --url mqtts://eew.example.org:9000 --alias 192.0.2.7")
    certificate = x509.load_pem_x509_certificate((NETWORK / "broker/broker.crt").read_bytes())
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert [str(name.value) for name in names] == ["eew.example.org", "192.0.2.7"]
    assert load_brokers(NETWORK / "identities/station-AM.R1/mqtt.toml")[0].port == 9000
    enroll("allow station AM.R1 --hears AM.R2")
    enroll("allow station AM.R1 --publishes plant/valve")
    acl = NETWORK / "broker/acl"
    assert "read eew/socal/v1/station/AM/R2/onsite" in acl.read_text()
    enroll("allow station AM.R1 --only --publishes plant/valve")
    assert "AM/R2" not in acl.read_text()
    assert "write plant/valve" in acl.read_text()
    enroll("revoke station AM.R1")
    assert "AM.R1" not in acl.read_text()
    assert not (NETWORK / "identities/station-AM.R1").exists()


@pytest.mark.usefixtures("made")
@pytest.mark.parametrize(
    ("line", "last", "cause"),
    [
        ("init --url", "mqtts://other.example.org", "is not empty"),
        ("issue station AM.R2", "AM.R1", "enrolled already"),
        ("issue station AM.R2 --also", "AM.R1", "enrolled already"),
        ("issue station AM.R2", "R3", "a network and a station code"),
        ("issue station", "AM.+", "a network and a station code"),
        ("issue site", "../plant", "letters, digits"),
        ("issue site", "plant\ntopic write #", "letters, digits"),
        ("issue aggregator", "drill", "kept for drills"),
        ("issue site plant --publishes", "a\ntopic write #", "is not a topic"),
        ("issue site plant --publishes", "#", "reaches under eew/"),
        ("issue site plant --publishes", "+/socal/v1/event/x/y", "reaches under eew/"),
        ("issue site plant --publishes", "eew/socal/v1/event/x/y", "reaches under eew/"),
        ("issue site plant --home-assistant", "eew/socal/v1", "reaches under eew/"),
        ("issue site plant --subscribes", "a/#/b", "is not a topic"),
        ("issue site plant --request", "missing.csr", "missing.csr: No such file"),
        ("revoke station AM.R1", "AM.R9", "no station 'AM.R9'"),
        ("allow station", "AM.R1", "say what to allow"),
        ("broker --url", "mqtt://eew.example.org", "mqtts://"),
        ("broker --alias", "a b", "not a name or address"),
        ("broker --broker-dir", "/etc\nallow_anonymous true", "a whole path"),
        ("list --dir", "elsewhere", "holds no network"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(enroll, line, last, cause):
    before = contents()
    assert cause in enroll(line, last, code=2)
    assert contents() == before


@pytest.mark.usefixtures("made")
def test_a_register_that_is_newer_or_damaged_is_left_untouched(enroll):
    path = NETWORK / "network.json"
    newer = json.dumps(json.loads(path.read_text()) | {"version": 2})
    for text, cause in [(newer, "upgrade Forewave"), (newer[:50], "is damaged")]:
        path.write_text(text)
        before = contents()
        assert cause in enroll("issue site plant", code=2)
        assert contents() == before


@pytest.mark.usefixtures("made")
def test_enrolling_from_several_terminals_at_once_loses_nobody(enroll):
    def issue(number):
        with NetworkFolder.opened(NETWORK) as folder:
            folder.issue("site", [f"site{number}"], Grants())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(issue, range(8)))
    assert (NETWORK / "broker/acl").read_text().count("user site-") == 8


AUTHORITY = Authority.create("test")


@pytest.mark.parametrize("days", [-20_000, -1, 1, 10_000])  # the last is past 2050
def test_a_station_reads_the_same_expiry_as_the_library(days):
    certificate = AUTHORITY.certify_client("x" * 64, new_key().public_key(), days)
    chain = (certificate, AUTHORITY.certificate)
    text = "a comment\n" + b"".join(map(pem, chain)).decode().replace("\n", "\r\n")
    assert expiries_s(text) == [each.not_valid_after_utc.timestamp() for each in chain]


@given(st.integers(0, 200), st.binary(max_size=8), st.integers(0, 500))
def test_a_damaged_certificate_raises_only_value_error(at, junk, length):
    der = ssl.PEM_cert_to_DER_cert(pem(AUTHORITY.certificate).decode())
    with contextlib.suppress(ValueError):
        damaged = (der[:at] + junk + der[at + len(junk) :])[:length]
        assert len(expiries_s(ssl.DER_cert_to_PEM_cert(damaged))) == 1
