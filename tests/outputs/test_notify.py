"""Messages through Apprise, to servers that the tests start."""

import base64
import email.policy
import json
import os
import signal
import socketserver
import sys
import threading
from pathlib import Path

import pytest

from forewave.cli.main import main
from forewave.config.load import load_any
from forewave.config.notify import NotifySettings
from forewave.config.writing import to_toml
from forewave.errors import InputError
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, station_grid
from forewave.messages import Action
from forewave.outputs.notify.delivery import deliver
from forewave.outputs.notify.notifier import Notifier
from forewave.services import host
from tests.support.broker import free_port, wait_for
from tests.support.hooks import SECRET, Hook
from tests.support.records import SITE, STATION
from tests.support.services import EPICENTRE, Earthquake, Programs, Receiver, children


def configured(folder, *tables, document=STATION):
    path = folder / "device.toml"
    path.write_text(to_toml({"state_dir": "state", **document, "notify": list(tables)}))
    return path


def private(path, text):
    path.write_bytes(text.encode())
    path.chmod(0o600)
    return str(path)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_station_tells_a_good_server_past_a_slow_a_failing_and_a_hung_one(tmp_path):
    stations = station_grid(1, instrument=MEMS, **EPICENTRE)
    source = SimulatedEvent(at_s=4, magnitude=5.3, **EPICENTRE)
    quake = Earthquake(Scenario(stations, [source], duration_s=25))
    with (
        Hook(hung=True) as hung,
        Hook(delay_s=5) as slow,  # past Apprise's own patience
        Hook(500) as failing,
        Hook() as good,
        Receiver() as relay,
        Programs(tmp_path) as programs,
    ):
        tables = [{"url": each.url} for each in (hung, slow, failing)]
        tables.append({"url_file": private(tmp_path / "url", f"\ufeff{good.url} \r\n")})
        document = quake.station_file(0, rule=[relay.rule(warn_at="0.02 g")], notify=tables)
        station = programs.start("station", {"time_zone": "Asia/Taipei", **document})
        station.wait("ready")
        with quake.playing():
            relay.wait("on")
            assert "CST: siren went on" in good.wait("shaking")["message"]
            assert wait_for(lambda: hung.requests, "the hung server's request") and not hung.taken
            wait_for(lambda: "HTTP status 500" in str(station.status()["faults"]), "the fault")
            shown = [json.dumps(station.status())]
            assert all(node["protecting"] for node in station.status()["nodes"].values())
            failing.statuses[:] = [200]
            over = good.wait("is over")
        assert "Measured peak" in over["message"] and "siren went on" in over["message"]
        assert base64.b64decode(over["attachments"][0]["base64"]).startswith(b"\x89PNG")
        failing.wait("is over")
        slow.wait("is over")
        assert len(slow.requests) == len(good.requests) == len(failing.taken) == 2

        pid = station.process.pid
        assert "yaml" not in Path(f"/proc/{pid}/maps").read_text()  # as it would be, with Apprise
        shown += children(pid).values()
        assert station.stop() == 0
        assert "INFO notify no. 4 (url): sent 'The shaking is over" in station.log()
        files = (path for path in station.state_dir.rglob("*") if path.is_file())
        shown += [station.log(), *(path.read_bytes().decode("latin-1") for path in files)]
        assert not [text for text in shown if SECRET in text]


def test_what_was_not_sent_outlasts_the_process_and_comes_marked_as_late(tmp_path):
    with Hook(503) as hook:
        notifier = Notifier(load_any(configured(tmp_path, {"url": hook.url})), [], host.now())
        notifier.start()
        try:
            about = {"site": "XX.ONE", "state": "on", "cause": "", "pga_ms2": 1.2, "pgv_ms": 0.1}
            notifier.offer(Action(rule="<b>gas</b>\nvalve", issued_ns=0, **about), host.now())
            saved = tmp_path / "state" / "notify-station-XX.ONE.json"
            wait_for(
                lambda: "503" in str(notifier.fault) and "gas" in saved.read_text(), "a try", 90
            )
            os.kill(notifier._process.pid, signal.SIGKILL)
            wait_for(lambda: "restarted" in notifier.fault, "its death")
            hook.statuses[:] = [200]
            assert "<b>gas</b>\nvalve went on" in hook.wait("LATE: Strong shaking was")["message"]
            wait_for(lambda: notifier.fault is None, "the fault to clear")
        finally:
            notifier.close()


def test_the_doctor_checks_each_address_and_sends_a_test_only_when_asked(tmp_path, capsys, caplog):
    def findings(*words):
        main(["doctor", "--config", str(path), "--listen", "0.5", "--json", *words])
        printed = capsys.readouterr()
        assert SECRET not in printed.out + printed.err + caplog.text
        lines = map(json.loads, printed.out.splitlines())
        return {
            e["text"][4]: f"{e['level']} {e['text']} {e['cure']}"
            for e in lines
            if e["subject"] == "notify"
        }

    (tmp_path / "open").write_text(f"json://127.0.0.1/{SECRET}")
    (tmp_path / "open").chmod(0o644)
    with Hook() as good, Hook(403) as refusing:
        urls = [good.url, refusing.url, f"json://127.0.0.1:{free_port()}/{SECRET}"]
        urls += [f"nonesuch://{SECRET}", f"https://127.0.0.1/{SECRET}"]
        sensor = {"sensor": STATION["sensor"] | {"listen": f"127.0.0.1:{free_port()}"}}
        tables = [*({"url": url} for url in urls), {"url_file": "open"}]
        path = configured(tmp_path, *tables, document=STATION | sensor)
        checked = findings()
        assert [checked[n].split()[0] for n in "123456"] == ["ok"] * 3 + ["fault"] * 3
        assert "json://" in checked["5"] and "chmod 600" in checked["6"] and not good.requests
        tested = findings("--send-test")
        assert "was sent" in tested["1"] and good.taken[0]["title"].startswith("TEST: ")
        assert "status 403" in tested["2"] and "cannot be reached" in tested["3"]


def test_an_e_mail_keeps_text_as_text_and_carries_the_picture(tmp_path):
    mails = []

    class Smtp(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 here\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(b"250 ok\r\n")

    (picture := tmp_path / "shaking.png").write_bytes(b"\x89PNG")
    with socketserver.TCPServer(("127.0.0.1", 0), Smtp) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"mailto://127.0.0.1:{server.server_address[1]}?from=a@a.example&to=b@b.example"
        assert not deliver(NotifySettings(url=url), "Séisme", "<b>gas</b>", "info", str(picture))
    mail = email.message_from_bytes(mails[0], policy=email.policy.default)
    parts = {part.get_content_type(): part.get_payload(decode=True) for part in mail.walk()}
    assert mail["Subject"] == "Séisme" and b"<b>gas</b>" in parts["text/plain"]
    assert b"<b>" not in parts.get("text/html", b"")
    assert b"\x89PNG" in parts.values()


def test_without_apprise_the_cure_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert '".[notify]"' in deliver(NotifySettings(url="json://127.0.0.1"), "a", "b", "info")


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"weekly": True}, "either url or url_file"),
        ({"url": f"json://{SECRET}", "url_file": "a"}, "either url or url_file"),
        ({"url": SECRET}, "an Apprise URL"),
        ({"url": [f"json://{SECRET}"]}, "quotes"),
        ({"url": f"json://{SECRET}", "send": ["warnings"]}, "did you mean warning"),
        ({"url": f"json://{SECRET}", "min_magnitude": 5}, "is for an aggregator"),
        ({"url": f"json://{SECRET}", "time_zone": "UTC"}, "top of the file"),
    ],
)
def test_a_bad_table_is_explained_without_its_url(tmp_path, table, complaint):
    with pytest.raises(InputError, match=complaint) as raised:
        load_any(configured(tmp_path, table, document=SITE))
    assert SECRET not in str(raised.value)
    assert SECRET not in repr(load_any(configured(tmp_path, {"url": f"json://{SECRET}"})))
