"""Joins several views of the shaking to come at one place, by a model's `SiteWeights`."""

import math

from forewave.messages import Event, Onsite
from forewave.messages.network import FEED_PREFIX
from forewave.models.onsite import time_term
from forewave.models.site import MOST_YOUNG_LN, SiteWeights, young_terms
from forewave.protection.level import Outlook
from forewave.units import NS_PER_S, to_ns

ARRIVAL_SLACK_NS = to_ns(3.0)  # chosen: the error of an arrival, by an early location
CONFIRMATION_NS = to_ns(2.0)  # chosen: after the P wave is due, a station here has had its say
S_SEEN_NS = to_ns(2.0)  # chosen: this long after the S wave is due, a station has measured it
PLUM_KM = 30.0  # published: Kodera et al. 2018
PLUM_ONSET_NS = to_ns(30.0)  # chosen: an onset here this recent belongs to the same shaking
_MOST_LOWERED = 4.0  # limit: two sigmas of shaking; a fainter onset here is another's
_SATURATING_MAGNITUDES = (7.0, 7.5)  # chosen: the first seconds of P cannot tell these apart


def event_terms(event: Event, pga_ms2: float) -> tuple[float, float, float]:
    """A drill and an agency's alert are taken at their word: the fit knows nothing of them."""
    if event.drill or event.aggregator.startswith(FEED_PREFIX):
        return 0.0, 0.0, 0.0
    return young_terms((event.issued_ns - event.origin_ns) / NS_PER_S, event.magnitude, pga_ms2)


def young_factor(weights: SiteWeights, event: Event, pga_ms2: float) -> float:
    """The shaking to act on, over that which the event's magnitude and place give."""
    youth, strength, newborn = event_terms(event, pga_ms2)
    if not youth:
        return 1.0
    shift_ln = weights.young_ln * youth + weights.strength_slope * strength
    shift_ln += weights.newborn_ln * newborn
    return math.exp(min(max(shift_ln, -MOST_YOUNG_LN), MOST_YOUNG_LN))


def wait_share(weights: SiteWeights, spare_s: float) -> float:
    """Of the margin in which a rule waits for its own P wave, if that leaves so much lead."""
    return min(max(weights.wait_share + weights.wait_share_per_s * spare_s, 0.0), 1.0)


def most_lowered(magnitude: float | None = None) -> float:
    """The factor by which a weak P wave here may lower the shaking expected from afar."""
    low, high = _SATURATING_MAGNITUDES
    doubt = 1.0 if magnitude is None else min(max((high - magnitude) / (high - low), 0.0), 1.0)
    return math.pow(_MOST_LOWERED, doubt)


def fuse(
    weights: SiteWeights, remote: Outlook, own: Onsite, own_s: float, lowered: float
) -> Outlook:
    """A geometric mean, whose shares change as this ground's `own_s` of shaking go by."""
    share = weights.network_share + weights.network_share_slope * time_term(own_s)
    share, gain = min(max(share, 0.0), 1.0), math.exp(weights.joint_ln)
    pga_ms2, pgv_ms, pga_sigma_ln, pgv_sigma_ln = remote
    return Outlook(
        max(gain * math.pow(pga_ms2, share) * math.pow(own.pga_ms2, 1 - share), pga_ms2 / lowered),
        max(gain * math.pow(pgv_ms, share) * math.pow(own.pgv_ms, 1 - share), pgv_ms / lowered),
        min(pga_sigma_ln, own.pga_sigma_ln),
        min(pgv_sigma_ln, own.pgv_sigma_ln),
    )
