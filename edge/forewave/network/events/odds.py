"""How much an earthquake was expected, and so how likely an event is to be one."""

import math
from collections.abc import Sequence

from forewave.network.events.bursts import AROUND_KM, FOLLOWING_PER_S
from forewave.network.events.bystanders import chance_with
from forewave.network.events.explanation import BACKGROUND_PER_S, chance_real
from forewave.network.events.tracked_event import TrackedEvent
from forewave.physics.geodesy import point_of

_MOST_EVENTS_PER_S = 3e-4  # limit: the forecast raises the odds 30 times at most
_MOST_FRONTS_PER_S = 5 * FOLLOWING_PER_S  # limit: and those of a front, which start higher


def p_real(event: TrackedEvent) -> float:
    events_per_s, evidence = _events_per_s(event), event.independent_triggers()
    if event.is_front:  # older waves are the rival, and each onset tells against them
        s_waves = (event.waves["S"].get(t.station) for t in evidence if t.phase == "P")
        evidence = [*evidence, *filter(None, s_waves)]
        events_per_s = min(FOLLOWING_PER_S + event.forecast_per_s(), _MOST_FRONTS_PER_S)
    return chance_with(chance_real(event, evidence, events_per_s), len(event.bystanders))


def expected_ln(event: TrackedEvent, events: Sequence[TrackedEvent]) -> float:
    """How much likelier than usual an earthquake is here. The forecast's map lacks the latest."""
    here = point_of(event.solution.latitude, event.solution.longitude)
    follows = any(
        other.life.alert and math.dist(other.footprint.point, here) < AROUND_KM for other in events
    )
    return math.log((_MOST_EVENTS_PER_S if follows else _events_per_s(event)) / BACKGROUND_PER_S)


def _events_per_s(event: TrackedEvent) -> float:
    return min(BACKGROUND_PER_S + event.forecast_per_s(), _MOST_EVENTS_PER_S)
