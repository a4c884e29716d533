"""Certificates as Python 3.13 checks them, whichever Python runs this."""

import contextlib
import socket
import ssl
import time

import pytest

from forewave.actuators.registry import check_actuator
from forewave.config.actuators import HttpSettings
from forewave.config.feeds import FeedSettings
from forewave.config.mqtt import MqttSettings
from forewave.config.notify import NotifySettings
from forewave.config.sensors import OpenEewSettings
from forewave.config.web import WebSettings
from forewave.console.network.webhook import FaultWebhook
from forewave.enroll import mosquitto
from forewave.enroll.folder import NetworkFolder
from forewave.enroll.register import Broker
from forewave.errors import InputError
from forewave.feeds.catalog import CatalogFeed
from forewave.feeds.polling import PollingConnection
from forewave.lab.fetch.fdsn import DataCentre
from forewave.links.login import try_login
from forewave.links.web_tls import ServerCertificate
from forewave.messages import Now
from forewave.outputs.notify.delivery import deliver
from tests.support.broker import make_certificate, wait_for
from tests.support.instruments import running
from tests.support.tls import lax_authority, shaking_hands


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    wrap = ssl.SSLContext.wrap_socket

    def strictly(context, *args, **options):
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return wrap(context, *args, **options)

    monkeypatch.setattr(ssl.SSLContext, "wrap_socket", strictly)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def refusal(call, *args):
    with pytest.raises(InputError) as raised:
        call(*args)
    return str(raised.value)


def broker(at, ca):
    return refusal(try_login, MqttSettings(url=f"mqtts://{at}", ca_file=ca))


def actuator(at, ca):
    return check_actuator(HttpSettings(url=f"https://{at}/secret", ca_file=ca))


def openeew(at, ca):
    with running(OpenEewSettings(url=f"mqtts://{at}", topic="a", ca_file=ca)) as (sensor, _):
        return wait_for(lambda: sensor.error, "the refusal")


def agency(at, ca):
    settings = FeedSettings(kind="shakealert", url=f"https://{at}/secret", ca_file=ca)
    with contextlib.closing(PollingConnection(settings, print, print)) as feed:
        feed.start()
        return wait_for(lambda: "yet" not in feed.fault and feed.fault, "the refusal")


def catalogue(at, _):
    return refusal(CatalogFeed(f"https://{at}/secret", print).poll, time.time_ns())


def webhook(at, _):
    hook = FaultWebhook(f"https://{at}/secret", 0, "a", lambda: (Now.at(0), {"a": "b"}))
    hook.settle()
    return hook.fault


def notification(at, _):
    return deliver(NotifySettings(url=f"jsons://{at}/secret"), "a", "b", "info")


def data_centre(at, _):
    return refusal(DataCentre(f"https://{at}").entry, "secret")


@pytest.fixture(scope="module")
def lax(program, tmp_path_factory):
    lax_authority(program("openssl"), folder := tmp_path_factory.mktemp("lax"))
    with shaking_hands(folder / "server.crt", folder / "server.key") as port:
        yield f"127.0.0.1:{port}", folder / "ca.crt"


@pytest.mark.parametrize(
    "client", [broker, actuator, openeew, agency, catalogue, webhook, notification, data_centre]
)
def test_every_client_gives_the_cure_for_a_lax_authority_or_an_unknown_one(
    client, lax, monkeypatch
):
    at, ca = lax
    assert "its authority" in (unknown := client(at, None))
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(name, str(ca))
    monkeypatch.setattr("urllib.request._opener", None)  # from 3.13 it keeps what it first trusted
    fault = client(at, ca)
    assert "Python 3.13" in fault
    assert fault.endswith("as docs/security.md says")
    assert "secret" not in fault + unknown


def test_a_certificate_for_another_name_has_its_own_cure(program, tmp_path):
    certificate, key = make_certificate(program("openssl"), tmp_path, "other")
    with shaking_hands(certificate, key) as port:
        assert "use a name that the certificate lists" in broker(f"localhost:{port}", certificate)


def connect(port, ca):
    with socket.create_connection(("127.0.0.1", port)) as plain:
        context = ssl.create_default_context(cafile=ca)
        with context.wrap_socket(plain, server_hostname="127.0.0.1") as secure:
            return secure.getpeercert()


def test_the_certificates_that_enroll_makes_pass(tmp_path):
    with NetworkFolder.create(
        tmp_path / "network", Broker(url="mqtts://127.0.0.1", region="a")
    ) as network:
        files = network.broker_path
    with shaking_hands(files / mosquitto.CERTIFICATE, files / mosquitto.KEY) as port:
        assert connect(port, files / mosquitto.AUTHORITY)


def test_the_certificate_that_a_page_makes_for_itself_passes(program, tmp_path):
    program("openssl")
    own = tmp_path / "page.pem"
    assert ServerCertificate(WebSettings(listen="127.0.0.1:8443", tls=True), own).context()
    with shaking_hands(own, own) as port:
        assert connect(port, own)
