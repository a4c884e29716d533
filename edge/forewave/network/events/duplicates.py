"""Whether two events are one earthquake, or parts of one rupture."""

import math
from collections.abc import Sequence
from itertools import islice
from statistics import median

from forewave.network.events.explanation import GROWING_S
from forewave.network.events.tracked_event import P_REAL, TrackedEvent
from forewave.network.stations.state import Trigger
from forewave.units import NS_PER_S

_SAME_KM = 5.0  # chosen: events this close, beyond their errors and rupture, are one
_ALERTED_S = 1.0  # chosen: less than before its alert, or a borderline one would merge and return
_MOST_DOUBT_KM = 100.0  # limit: two vague events are not one for that alone
_MOST_COMPARED = 7  # limit: the onsets of one test


def duplicate_of(event: TrackedEvent, events: Sequence[TrackedEvent]) -> TrackedEvent | None:
    if event.p_real < P_REAL:
        return None
    real = (other for other in event.real_among(events) if not other.life.closed)
    return next((other for other in real if same_source(event, other)), None)


def same_source(one: TrackedEvent, other: TrackedEvent) -> bool:
    """Origin time trades off against distance, so the two are compared at the stations."""
    if any(len(each.waves["P"]) < (1 if each.is_front else 2) for each in (one, other)):
        return False
    earlier, later = sorted((one, other), key=lambda event: event.first_p.onset_ns)
    footprint = earlier.footprint
    doubt_km = min(2 * math.hypot(one.solution.sigma_km, other.solution.sigma_km), _MOST_DOUBT_KM)
    apart_km = math.dist(one.footprint.point, other.footprint.point)
    if apart_km > _SAME_KM + doubt_km + footprint.length_km:
        return False
    onsets = islice(later.waves["P"].values(), _MOST_COMPARED)
    lag_s = median(_lag_s(onset, earlier) for onset in onsets)
    both_stand = all(each.life.has_alerted or each.is_front for each in (one, other))
    within_s = _ALERTED_S if both_stand else GROWING_S
    return -GROWING_S <= lag_s <= within_s + footprint.duration_s


def _lag_s(onset: Trigger, event: TrackedEvent) -> float:
    """Behind the event's P wave at that station: as picked, or else at the least."""
    if p_wave := event.waves["P"].get(onset.station):
        return (onset.onset_ns - p_wave.onset_ns) / NS_PER_S
    passage = event.footprint.at(onset.station)
    late_s = event.footprint.seconds(onset.onset_ns) - passage.p_s
    return math.copysign(max(abs(late_s) - passage.slack_s, 0.0), late_s)
