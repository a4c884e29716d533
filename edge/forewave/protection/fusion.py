"""Joins several views of the shaking to come at one place, by a model's `SiteWeights`."""

import math
from collections.abc import Sequence
from operator import mul

from forewave.messages import Event, Observation
from forewave.messages.network import FEED_PREFIX
from forewave.models.onsite import time_term
from forewave.models.shaking import ground_factor_ln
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
_PLUM_SIGMA_LN = 0.7  # chosen: the usual scatter of peak ground motion


def event_terms(event: Event, pga_ms2: float) -> tuple[float, float, float]:
    """A drill and an agency's alert are taken at their word: the fit knows nothing of them."""
    if event.drill or event.aggregator.startswith(FEED_PREFIX):
        return 0.0, 0.0, 0.0
    return young_terms((event.issued_ns - event.origin_ns) / NS_PER_S, pga_ms2)


def young_factor(weights: SiteWeights, event: Event, pga_ms2: float) -> float:
    """The shaking to act on, over that which the event's magnitude and place give."""
    shift_ln = sum(map(mul, weights, event_terms(event, pga_ms2)))
    return math.exp(min(max(shift_ln, -MOST_YOUNG_LN), MOST_YOUNG_LN))


def most_raised(weights: SiteWeights) -> float:
    """No expectation that is made here passes the largest of its parts by more than this."""
    return math.exp(MOST_YOUNG_LN + max(weights.joint_ln, 0.0))


def wait_share(weights: SiteWeights, spare_s: float) -> float:
    """Of the margin in which a rule waits for its own P wave, if that leaves so much lead."""
    return min(max(weights.wait_share + weights.wait_share_per_s * spare_s, 0.0), 1.0)


def most_lowered(magnitude: float | None = None) -> float:
    """The factor by which a weak P wave here may lower the shaking expected from afar."""
    low, high = _SATURATING_MAGNITUDES
    doubt = 1.0 if magnitude is None else min(max((high - magnitude) / (high - low), 0.0), 1.0)
    return math.pow(_MOST_LOWERED, doubt)


def fuse(
    weights: SiteWeights, remote: Outlook, own: Outlook, own_s: float, lowered: float
) -> Outlook:
    """A geometric mean, whose shares change as this ground's `own_s` of shaking go by."""
    share = weights.network_share + weights.network_share_slope * time_term(own_s)
    share, gain = min(max(share, 0.0), 1.0), math.exp(weights.joint_ln)

    def mean(far: float, here: float) -> float:
        return max(gain * math.pow(far, share) * math.pow(here, 1 - share), far / lowered)

    return Outlook(
        mean(remote.pga_ms2, own.pga_ms2),
        mean(remote.pgv_ms, own.pgv_ms),
        min(remote.pga_sigma_ln, own.pga_sigma_ln),
        min(remote.pgv_sigma_ln, own.pgv_sigma_ln),
    )


def plum_outlook(
    weights: SiteWeights, near: Sequence[tuple[float, Observation]], ground_ln: float
) -> Outlook:
    """The strongest shaking nearby, moved to this ground and faded with distance in km."""
    pga_ms2 = pgv_ms = 0.0
    for km, seen in near:
        scale = math.exp(ground_ln - ground_factor_ln(seen.vs30_ms) - km * weights.plum_fade_per_km)
        pga_ms2, pgv_ms = max(pga_ms2, scale * seen.pga_ms2), max(pgv_ms, scale * seen.pgv_ms)
    return Outlook(pga_ms2, pgv_ms, _PLUM_SIGMA_LN, _PLUM_SIGMA_LN)
