"""A console on loopback, and messages to offer it."""

import json
import threading
import urllib.error
import urllib.request
from dataclasses import replace
from unittest import mock

import numpy as np

from forewave.config.outputs import ConsoleSettings
from forewave.console.network.changes import Controls
from forewave.console.network.server import Console
from forewave.messages import Action, Arrival, Catalog, Event, Heartbeat, Now, SiteStatus, Status
from forewave.units import parse_iso_time, to_ns
from tests.support.broker import wait_for

ORIGIN_NS = parse_iso_time("2019-07-06T03:19:53Z")
EPICENTRE = {"latitude": 35.77, "longitude": -117.6}
MARKUP = "=<img src=x onerror=alert(1)>&\"'é"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def at(seconds):
    """Nanoseconds of the moment this long after the origin."""
    return ORIGIN_NS + to_ns(seconds)


def event(seconds=5.0, **changes):
    usual = Event(
        aggregator="main",
        id="first",
        version=1,
        issued_ns=at(seconds),
        state="active",
        alert=True,
        origin_ns=ORIGIN_NS,
        **EPICENTRE,
        depth_km=8.0,
        magnitude=6.5,
        magnitude_sigma=0.3,
        location_sigma_km=4.0,
        stations=4,
    )
    return replace(usual, **changes)


def status(station, seconds=0.0, **changes):
    return Status(station=station, issued_ns=at(seconds), **EPICENTRE | changes)


def site_status(site, seconds=0.0, **changes):
    return SiteStatus(site=site, issued_ns=at(seconds), **EPICENTRE | changes)


def heartbeat(seconds, **changes):
    return Heartbeat(aggregator="main", issued_ns=at(seconds), **changes)


def action(seconds, **changes):
    usual = {"site": "plant", "rule": "valve", "state": "on", "cause": "M6.5", "event_id": "first"}
    return Action(issued_ns=at(seconds), **usual | changes)


def arrival(station, onset_s, picked_s, received_s):
    times = {"onset_ns": at(onset_s), "picked_ns": at(picked_s), "received_ns": at(received_s)}
    return Arrival(station=station, phase="P", residual_s=0.1, **times)


def catalog(*entries, deleted_ids=()):
    """Each entry is an id, seconds after the origin, a magnitude and a latitude."""
    ids, seconds, magnitudes, latitudes = zip(*entries, strict=True) if entries else ((),) * 4
    return Catalog(
        time_ns=np.array([at(each) for each in seconds], dtype=np.int64),
        latitude=np.array(latitudes),
        longitude=np.full(len(ids), EPICENTRE["longitude"]),
        depth_km=np.full(len(ids), 8.0),
        magnitude=np.array(magnitudes),
        ids=ids,
        deleted_ids=deleted_ids,
    )


def fetch(url, method="GET", **headers):
    """The status, the headers and the body, whatever the status."""
    try:
        response = _DIRECT.open(
            urllib.request.Request(url, None, headers, method=method), None, 120
        )
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.headers, response.read()


def _catch_up(worker):
    """Returns once it has handled all that it was offered, and has settled after that."""
    done, settle = threading.Event(), worker.settle

    def settle_and_tell():
        emptied = not worker.queued
        try:
            settle()
        finally:
            if emptied:
                done.set()

    with mock.patch.object(worker, "settle", settle_and_tell):
        wait_for(lambda: worker._wake.set() or done.wait(0.2), worker._thread.name)


class Served:
    """`with Served(folder) as served`. It notes the operator's `exclusions` and `cancelled`."""

    def __init__(self, folder, waveforms=None, excluded_by_file=(), hung_disk=False, **settings):
        self.folder, self.exclusions, self.cancelled = folder, [], []
        self.console = Console(
            ConsoleSettings(**{"listen": "127.0.0.1:0"} | settings),
            folder,
            Controls(
                lambda *change: self.exclusions.append(change),
                lambda event_id: not self.cancelled.append(event_id),
                frozenset(excluded_by_file),
            ),
            "main",
            waveforms,
        )
        self._awaited = [self.console._live, self.console._maps]
        self._awaited += [] if hung_disk else [self.console._recorder]

    def __enter__(self):
        self.console.start()
        self._url = self.console.url
        return self

    def __exit__(self, *_):
        self._awaited = []
        self.console.close()

    @property
    def url(self):
        """Given only once all that was said has been taken in, so that no answer shows a part."""
        for worker in self._awaited:
            _catch_up(worker)
        return self._url

    @property
    def token(self):
        return (self.folder / "console-token").read_text().strip()

    def say(self, *messages):
        """Offers each at the moment it was issued."""
        for message in messages:
            self.say_at(message.issued_ns, message)

    def say_at(self, time_ns, message):
        self.console.offer(message, Now.at(time_ns))

    def change(self, route):
        """The status and the answer, for the operator."""
        code, _, body = self.fetch(route, "POST", Authorization=f"Bearer {self.token}")
        return code, json.loads(body)

    def fetch(self, route, method="GET", **headers):
        return fetch(f"{self.url}api/v1/{route}", method, **headers)

    def until(self, route, condition):
        """The route's answer, once it meets the condition."""

        def answer():
            code, _, body = self.fetch(route)
            return code == 200 and condition(document := json.loads(body)) and document

        return wait_for(answer, f"the right answer from {route}")
