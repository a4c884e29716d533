"""What outlives a restart: the exclusions, and each event that has alerted, with its picks."""

from itertools import islice
from typing import Any

from forewave.messages import Event, Now, Pick
from forewave.messages.codec import from_mapping, to_mapping
from forewave.network.events.explanation import noise_per_s
from forewave.network.events.tracked_event import NetworkContext, TrackedEvent
from forewave.network.stations.state import Trigger
from forewave.timing.freshness import is_fresh
from forewave.units import NS_PER_S

_TRIGGERS_KEPT = 40  # limit: the size of a saved event
_OLDEST_NS = 600 * NS_PER_S  # limit: an older event is not restored
_VERSIONS_UNSAVED = 1000  # chosen: more than can have gone out after the save
_FIRST_LIFE_NS = 5 * NS_PER_S  # chosen: time enough to be solved again


def save(event: TrackedEvent) -> dict[str, Any]:
    assert event.published is not None
    triggers = [
        {"phase": t.phase, "shaken": t.shaken, "picks": [_plain(t.early or t.pick), _plain(t.pick)]}
        for t in islice(event.triggers(), _TRIGGERS_KEPT)
    ]
    bystanders = [[each.name, each.latitude, each.longitude] for each in event.bystanders]
    return {"event": to_mapping(event.published), "triggers": triggers, "bystanders": bystanders}


def _plain(pick: Pick) -> dict[str, Any]:
    return {**to_mapping(pick, sparse=True), "bands": pick.bands.hex()}


def load(state: dict[str, Any], context: NetworkContext, now: Now) -> TrackedEvent | None:
    """None for an earthquake that is long past."""
    message = from_mapping(Event, state["event"])
    if not is_fresh(now.wall_ns - message.origin_ns, _OLDEST_NS):
        return None
    event = TrackedEvent.stated(context, message, message.state)
    event.published = from_mapping(
        Event, state["event"] | {"version": message.version + _VERSIONS_UNSAVED}
    )
    event.joined_ns = now.steady_ns
    event.published_ns = now.steady_ns - NS_PER_S  # so it is repeated at once
    event.least_size, event.replaces = event.size, message.replaces
    event.until_ns = now.steady_ns + _FIRST_LIFE_NS
    if event.life.closed:
        event.keep_for_coda(now)
    for each in state["triggers"]:
        early, pick = (
            from_mapping(Pick, {**fields, "bands": bytes.fromhex(fields["bands"])})
            for fields in each["picks"]
        )
        station = context.registry.register(pick.station, pick.latitude, pick.longitude, now)
        if station is None or station.name in context.registry.excluded:
            continue
        trigger = Trigger(station, early, Now(early.issued_ns, now.steady_ns))
        trigger.shaken = bool(each["shaken"])
        for window in (early, pick):
            trigger.update(window, now, fresh=False)
        trigger.fit_per_s, trigger.noise_per_s = 1.0, noise_per_s(trigger, now.steady_ns)
        station.add_trigger(trigger)
        event.add(trigger, "P" if each["phase"] == "P" else "S")
    for name, latitude, longitude in state.get("bystanders", ()):
        station = context.registry.register(name, latitude, longitude, now)
        if station is not None and name not in context.registry.excluded:
            event.bystanders.append(station)
    return event
