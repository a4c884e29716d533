"""A site with one rule, and messages to feed it. Times are seconds after `T0_NS`."""

import json

from forewave.messages import Action, Command, Event, Heartbeat, Motion, Now, Onsite
from forewave.models.fitted import Model, Part
from forewave.protection.engine import Protection
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.units import G_MS2, to_ns

T0_NS = 1_800_000_000 * 10**9
PLACE = {"latitude": 35.0, "longitude": -118.0}


def at(seconds):
    return T0_NS + to_ns(seconds)


class Site:
    def __init__(self, *rules, stations=("XX.A",), clock_error_s=0.0, weights=None, **rule):
        """`weights` take the place of the shipped model's."""
        rules = rules or [RuleSettings(**{"name": "valve", "warn_at": "0.05 g"} | rule)]
        parts = {} if weights is None else {"onsite": Part({"site": weights})}
        site = SiteSettings(id="plant", stations=stations, **PLACE)
        self.engine = Protection(site, rules, model=Model("test", parts))
        self.clock_error_s = clock_error_s

    def now(self, seconds):
        return Now(at(seconds + self.clock_error_s), to_ns(seconds + 1000))

    def hear(self, message, seconds=None):
        seconds = (message.issued_ns - T0_NS) / 1e9 if seconds is None else seconds
        return self.engine.feed(message, self.now(seconds))

    def states(self, message, seconds=None):
        return [each.state for each in self.hear(message, seconds) if isinstance(each, Action)]

    def wait(self, seconds):
        return [each.state for each in self.engine.tick(self.now(seconds))]


def restarted(site, seconds, **rule):
    again = Site(**rule)
    again.engine.restore(json.loads(json.dumps(site.engine.snapshot())), again.now(seconds))
    return again


def event(seconds, magnitude=7.0, origin_s=0.0, **fields):
    """About 22 km north of the site."""
    defaults = {
        "aggregator": "main",
        "id": "q1",
        "version": round(seconds * 10),
        "state": "active",
        "alert": True,
        "latitude": 35.2,
        "longitude": -118.0,
        "depth_km": 8.0,
        "magnitude_sigma": 0.3,
        "location_sigma_km": 3.0,
        "stations": 4,
    }
    return Event(
        issued_ns=at(seconds), origin_ns=at(origin_s), magnitude=magnitude, **defaults | fields
    )


def onsite(seconds, pga_g, station="XX.A", onset_s=None):
    onset_s = seconds - 1 if onset_s is None else onset_s
    return Onsite(
        station=station,
        issued_ns=at(seconds),
        onset_ns=at(onset_s),
        window_s=seconds - onset_s,
        p_quake=0.99,
        pga_ms2=pga_g * G_MS2,
        pgv_ms=pga_g * 0.7,
        mmi=5.0,
    )


def motion(seconds, pga_g, station="XX.A", p_quake=0.99, **fields):
    return Motion(
        station=station,
        issued_ns=at(seconds),
        time_ns=at(seconds),
        onset_ns=at(seconds - 1),
        p_quake=p_quake,
        ha_ms2=pga_g * G_MS2,
        hv_ms=pga_g * 0.7,
        **PLACE | fields,
    )


def beat(seconds, stations=5, **fields):
    return Heartbeat(
        aggregator="main",
        issued_ns=at(seconds),
        stations=stations,
        uptime_s=seconds + 500,
        **fields,
    )


def command(seconds, name, /, **arguments):
    return Command(
        role="site",
        target="plant",
        id=f"{name}-{seconds}",
        issued_ns=at(seconds),
        name=name,
        arguments=arguments,
    )
