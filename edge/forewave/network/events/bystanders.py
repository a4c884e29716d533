"""Stations that bear a candidate out by their shaking, though its onset there was lost.

A machine, a knock or a restart can hide a P wave. The shaking that follows is still evidence.
"""

import math
from collections.abc import Container, Sequence

from forewave.messages import Now
from forewave.messages.station import BELIEVED
from forewave.network.events.tracked_event import TrackedEvent
from forewave.network.stations.state import SHAKING_MS2, StationState
from forewave.timing.freshness import is_fresh

_ODDS = 100.0  # chosen: by which each favours an earthquake; less than an onset that fits


def note_bystanders(
    event: TrackedEvent, events: Sequence[TrackedEvent], excluded: Container[str], now: Now
) -> None:
    """Only while the event's own ground shakes too, and no other earthquake could be the cause."""
    p_waves = event.waves["P"].values()
    if not any(each.pick.believed and _shakes(each.station, now) for each in p_waves):
        return
    if any(other.life.has_alerted for other in events if other is not event):
        return
    counted = [trigger.station for trigger in event.independent_triggers()] + event.bystanders
    for station in (each for each in event.neighbours if each.name not in excluded):
        if station.motion and _shakes(station, now) and not station.same_building(counted):
            passage = event.footprint.at(station)
            time_s = event.footprint.seconds(station.motion.time_ns)
            if passage.p_s - passage.slack_s < time_s < passage.fading_s + passage.slack_s:
                counted.append(station)
                event.bystanders.append(station)


def chance_with(p_real: float, bystanders: int) -> float:
    favoured = p_real * math.pow(_ODDS, bystanders)
    return favoured / (favoured + 1 - p_real) if bystanders else p_real


def _shakes(station: StationState, now: Now) -> bool:
    """A sensor that is swung also shakes for long, but its station believes in no earthquake."""
    motion = station.motion
    return (
        motion is not None
        and motion.p_quake >= BELIEVED
        and motion.sustained_ms2 >= SHAKING_MS2
        and is_fresh(now.wall_ns - motion.time_ns)
        and not station.unfit(now.steady_ns)
    )
