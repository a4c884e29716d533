"""Which triggers count towards an alert, and whether they are sure enough together."""

import math
from collections.abc import Sequence

from forewave.network.events.explanation import SWELL_RISE
from forewave.network.events.tracked_event import TrackedEvent
from forewave.network.stations.state import Trigger

SHARP_RISE = 3  # chosen: a P onset that stands out from older waves
_FIT_OVER_OVERLAP = 8  # chosen: if its own event explains it this much better than they do
_CLEAR_PER_S = 5e-4  # chosen: any other trigger must be all but free of them
_CONVINCING_LN = 3.0  # chosen: 20 to 1; a pick accepted on its prior alone repeats the forecast
_SURE_LN = 5.5  # chosen: 250 to 1; ground that keeps shaking passes it
_SMALL_NETWORK = 100  # chosen: stations; their noise is what `_SURE_LN` must hold back
_COMPANY = 3  # chosen: one may be deaf, and the others still make an alert sure
_COMPANY_KM = 30.0  # chosen: their P waves are at most a few seconds behind
_ABRUPT_RISE = 20  # chosen: a station's background seldom swells so far
_ABRUPT_LN = 1.5  # chosen: what such a rise adds


def convincing(trigger: Trigger) -> bool:
    return trigger.accepted and trigger.log_ratio >= _CONVINCING_LN


def sure_without_any_one(witnesses: Sequence[Trigger], more_ln: float) -> bool:
    """A faulty or stolen station can seem as sure as it likes, so the others must be sure too."""
    each_ln = (t.log_ratio + _ABRUPT_LN * (_ABRUPT_RISE <= t.rise < math.inf) for t in witnesses)
    return sum(sorted(each_ln)[:-1]) >= _SURE_LN + more_ln


def coincidences_ln(
    event: TrackedEvent, witnesses: Sequence[Trigger], stations: int, steady_ns: int
) -> float:
    """How much surer they must be, since chance coincidences grow with the number of stations.

    Noise passes a likelihood ratio that is ten times higher ten times less often, and must do so
    at two stations. This is asked only where further stations stand near enough to give it, and
    never of ground that keeps shaking.
    """
    if stations <= _SMALL_NETWORK or sum(trigger.shaken for trigger in witnesses) > 1:
        return 0.0
    counted = [trigger.station for trigger in witnesses]
    for station in event.neighbours:
        if math.dist(station.point, event.frame.centre) > _COMPANY_KM:
            break
        if station.listening and not station.unfit(steady_ns):
            counted += [] if station.same_building(counted) else [station]
        if len(counted) >= len(witnesses) + _COMPANY:
            return math.log(stations / _SMALL_NETWORK) / 2
    return 0.0


def stands_out(trigger: Trigger) -> bool:
    """Whether it counts towards an alert: in older waves, only a sharp P onset does."""
    corroborated = trigger.shaken or trigger.retrigger_ln is not None
    if trigger.log_ratio < _CONVINCING_LN or (trigger.rise < SWELL_RISE and not corroborated):
        return False
    sharp = trigger.phase == "P" and trigger.rise >= SHARP_RISE
    most_per_s = trigger.fit_per_s / _FIT_OVER_OVERLAP if sharp else _CLEAR_PER_S
    return trigger.overlap_per_s < most_per_s
