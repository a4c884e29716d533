"""Gives a station's motion to the earthquake that should now be shaking it hardest."""

from collections.abc import Sequence

from forewave.messages import Motion
from forewave.messages.station import BELIEVED
from forewave.network.events.tracked_event import P_SIZED, TrackedEvent
from forewave.network.stations.state import StationState
from forewave.units import NS_PER_S


def route(events: Sequence[TrackedEvent], station: StationState, motion: Motion) -> None:
    latest = station.triggers[-1] if station.triggers else None
    unplaced = latest and latest.event_serial is None and not latest.classified
    if latest and unplaced and motion.time_ns - latest.onset_ns < NS_PER_S:
        return  # it may be the start of another earthquake
    if motion.p_quake < BELIEVED and not motion.sustained_ms2:
        return
    strongest, strongest_ms2 = None, 0.0
    for event in events:
        if event.p_real < P_SIZED:
            continue
        p_wave = event.waves["P"].get(station)
        if p_wave is None and not event.life.alert:
            continue
        if p_wave is None and station.namesake:  # amplitudes are kept by id
            continue
        passage = event.footprint.at(station)
        time_s = event.footprint.seconds(motion.time_ns)
        level_ms2 = passage.level_ms2(time_s)
        if p_wave and p_wave.onset_ns <= motion.time_ns and time_s < passage.fading_s:
            level_ms2 = max(level_ms2, p_wave.peak_ms2)
        if level_ms2 > strongest_ms2:
            strongest, strongest_ms2 = event, level_ms2
    if strongest is not None and not strongest.life.closed:
        strongest.add_motion(station, motion)
