"""A station's and a site's own page, from the real services."""

import json
import os
import signal
import socket
import ssl
import urllib.error
import urllib.request

from playwright.sync_api import expect

from forewave.cli.main import main
from tests.support.broker import free_port, wait_for
from tests.support.browser import PHONE
from tests.support.console import MARKUP
from tests.support.live_sensor import LiveSensor, earthquake
from tests.support.records import PLACE, SITE
from tests.support.services import Programs, Receiver, children

INKED = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, n) => n % 4 === 2 && value === 255).length;
}"""
FITS = "document.documentElement.scrollWidth <= innerWidth"


def fetch(url, token="", method="GET", context=None, **headers):
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    request = urllib.request.Request(url, method=method, headers=headers)
    try:
        with urllib.request.build_opener(*handlers).open(request, timeout=60) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read()


def start(programs, role, document, **page):
    listen = f"127.0.0.1:{free_port()}"
    program = programs.start(role, document | {"page": {"listen": listen, **page}})
    program.url = program.wait_for_page()
    program.token = (program.state_dir / "page-token").read_text().strip()
    return program


def test_from_trial_through_an_earthquake_to_no_contact(tmp_path, visit):
    sensor = LiveSensor()
    with Programs(tmp_path) as programs, Receiver() as relay:
        rule = relay.rule(name=MARKUP[:64], mode="latch", watch_only=True)
        document = {"station": {"id": "XX.A", **PLACE}, "sensor": sensor.table, "rule": [rule]}
        station = start(programs, "station", document | {"records": {"after_s": 1}})
        station.wait("ready")
        with sensor:
            page = visit(station.url, PHONE)
            verdict, dialog = page.locator("#verdict"), page.locator("dialog")
            expect(verdict).to_contain_text("Not protecting: on trial")
            expect(page.locator("#rules h3")).to_have_text(MARKUP[:64])
            expect(page.locator("#steps h2")).to_have_text("Commissioning: 6 steps left")
            expect(page.locator("#sensor")).to_contain_text("ENZ points up, with a tilt of 1.3°")
            wait_for(lambda: page.locator("canvas").first.evaluate(INKED) > 100, "a trace")

            page.get_by_role("button", name="Arm").click()
            expect(dialog).to_contain_text(f"This will move: udp {relay.actuator['to']}")
            for typed, outcome in (("guess", "Wrong password"), (station.token, "Armed")):
                dialog.get_by_label("Password").fill(typed)
                dialog.get_by_role("button", name="Arm").click()
                expect(page.locator("#outcome")).to_contain_text(outcome)
            dialog.get_by_role("button", name="Close").click()
            expect(verdict.locator("h2")).to_have_text("Protecting")

            sensor.shake(earthquake(length_s=6))
            relay.wait("on")
            expect(verdict).to_contain_text("On now")
            expect(page.locator("#triggers")).to_contain_text("Taken for an earthquake")
            expect(page.locator("#day .acted")).to_have_count(1)
            report = page.get_by_role("link", name="Shaking report").first.get_attribute("href")
            status, content = fetch(station.url + report)
            assert status == 200 and b"Shaking at XX.A" in content
            assert page.evaluate(FITS)
            page.screenshot(path=tmp_path / "phone.png", full_page=True)

            page.set_viewport_size({"width": 1280, "height": 720})
            page.get_by_role("button", name="Reset").click()
            dialog.get_by_role("button", name="Reset").click()  # it has the password by now
            relay.wait("off")
            assert page.evaluate(FITS)
            page.screenshot(path=tmp_path / "desktop.png", full_page=True)
        expect(verdict).to_contain_text("no samples")
        expect(verdict).to_contain_text("Cure: check the sensor's power")

        sheet = visit(station.url + "api/v1/record.html")
        expect(sheet.locator("body")).to_contain_text(MARKUP[:64])
        assert sheet.pdf(format="Letter").count(b"/Type /Page\n") == 1
        station.kill()
        expect(verdict.locator("h2")).to_have_text("No contact")


def test_a_site_its_routes_and_its_process(tmp_path, visit, capsys):
    with Programs(tmp_path) as programs:
        site = start(programs, "site", SITE)
        api = site.url + "api/v1/"
        assert not children(site.process.pid)
        served = json.loads(fetch(api + "status")[1])
        main(["status", "--json", "--config", str(site.path)])
        printed = json.loads(capsys.readouterr().out)
        assert served.keys() == printed.keys() and served["pid"] == printed["pid"]
        assert served["nodes"]["plant"].keys() == printed["nodes"]["plant"].keys()

        for change in ("mute", "reset", "test", "arm", "disarm", "self-test", "drill", "signed"):
            assert fetch(api + change, method="POST")[0] == 401
            assert fetch(api + change, site.token)[0] == 405
        assert fetch(api + "mute?seconds=x", site.token, "POST")[0] == 409
        assert fetch(api + "status", Host="elsewhere.example")[0] == 403
        for route in ("records/../page-token", "records/x/shaking.html", "view?station=x", "note"):
            assert fetch(api + route)[0] == 404
        assert not site.status()["nodes"]["plant"]["muted_until"]

        page = visit(site.url)
        expect(page.locator("#verdict")).to_contain_text("no aggregator is heard, so siren cannot")
        expect(page.locator("#live")).to_be_hidden()
        page.close()
        os.kill(*children(site.process.pid), signal.SIGKILL)
        wait_for(lambda: "page: its process ended" in str(site.status()["faults"]), "the fault")
        wait_for(lambda: _answers(site.url), "a new process")  # it turns away those that waited
        wait_for(lambda: not children(site.process.pid), "the end of the page's process", 60)
        assert "page" not in str(site.status()["faults"])
        assert site.stop() == 0


def test_a_busy_port_stops_nothing_and_reading_can_need_tls_and_a_login(tmp_path, program):
    program("openssl")
    with Programs(tmp_path) as programs:
        with socket.create_server(("127.0.0.1", 0)) as taken:
            page = {"listen": f"127.0.0.1:{taken.getsockname()[1]}", "tls": True, "login": "always"}
            site = programs.start("site", SITE | {"page": page})
            wait_for((site.state_dir / "page-viewer-token").exists, "the token", 60)
            wait_for(lambda: "page: cannot listen" in str(site.status()["faults"]), "the fault")
        url = wait_for(lambda: site.status()["page"], "the page")
        assert b"https://" in fetch(url.replace("https", "http"))[1]
        certificate = site.state_dir / "page-certificate.pem"
        wait_for(certificate.exists, "the certificate", 60)
        context = ssl.create_default_context(cafile=certificate)
        viewer = (site.state_dir / "page-viewer-token").read_text().strip()
        assert fetch(url + "api/v1/status", context=context)[0] == 401
        assert fetch(url + "api/v1/status", viewer, context=context)[0] == 200
        assert fetch(url + "api/v1/mute", viewer, "POST", context)[0] == 401
        site.kill()  # its page's process must give the port up
        site.start()
        wait_for(lambda: _answers(url + "api/v1/status", viewer, context), "the page again", 60)


def _answers(url, token="", context=None):
    try:
        return fetch(url, token, context=context)[0] == 200
    except OSError:
        return False
