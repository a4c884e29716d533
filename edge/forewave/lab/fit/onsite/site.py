"""Fits how a site weighs the network: first with no sensor, and then against its own ground.

The scores here are `protection.fusion`'s, for all looks at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from forewave.lab.fit.onsite.crossings import Crossings, Parameter
from forewave.lab.fit.onsite.growth import expected_ln
from forewave.lab.fit.onsite.looks import Course, OwnLooks, RemoteLooks
from forewave.models.onsite import Growth
from forewave.models.site import MOST_YOUNG_LN, SiteWeights
from forewave.protection.settings import RuleSettings
from forewave.units import Floats

# Worth more than a lone station's warning, whose false alarms no record of an earthquake shows.
_WORTH_BY_LEAD_S = {0.0: 0.7, 1.0: 0.1, 2.5: 0.15, 4.5: 0.3}
_WORTH_FROM_AFAR = {1.5: 1.0, 4.5: 0.2}  # a link takes half a second, and a device one more
_MARGIN_LN = math.log(RuleSettings(name="usual", warn_at="0.05 g").confirm_below)
_WHOLE_WAIT_S = 4.0  # a rule that would still have this lead waits for all of its margin
# In the order of `SiteWeights`, but for `wait_share`, which follows from its slope.
_ALONE = (
    Parameter(0.0, -1.0, 1.0),
    Parameter(0.0, 0.0, 1.0),
    Parameter(0.0, 0.0, 1.5),
    Parameter(SiteWeights().plum_fade_per_km, 1 / 30, 1 / 5),
)
_ALONE_CANDIDATES = ((0, 1, 3), (0, 1, 2, 3))
_JOINT = (
    Parameter(0.1, 0.01, 1.0),
    Parameter(0.5, 0.2, 0.8),
    Parameter(0.0, -0.3, 0.0),
    Parameter(0.0, -0.3, 0.3),
)
_JOINT_CANDIDATES = ((0, 1, 2), (0, 1, 2, 3))


def fit_site(courses: Sequence[Course], groups: Sequence[str], growth: Growth) -> SiteWeights:
    remote = [each.remote for each in courses]
    alone = Crossings(courses, groups, remote, "pga", _WORTH_FROM_AFAR).fit(
        remote_ln, _ALONE, _ALONE_CANDIDATES
    )
    own = Crossings(courses, groups, [each.own for each in courses], "pga", _WORTH_BY_LEAD_S)
    looks = [with_own(each, growth) for each in courses]
    both = Crossings(courses, groups, looks, "pga", _WORTH_BY_LEAD_S)
    both.reached_ln = own.reach_ln(expected_ln(growth, own.looks))
    found = both.fit(
        lambda values, table: joint_ln(alone, _whole(values), table), _JOINT, _JOINT_CANDIDATES
    )
    joint = _whole(found.round(3))
    return SiteWeights(*(round(float(value), 3) for value in (*alone, *joint)))


def _whole(joint: Floats) -> Floats:
    return np.append(1 - _WHOLE_WAIT_S * joint[0], joint)


def with_own(course: Course, growth: Growth) -> Floats:
    """Its remote looks, and below them what its own station then expected, or NaN."""
    held_ln, held_from = expected_ln(growth, course.own), OwnLooks(*course.own).held_from
    for first in np.unique(held_from[held_from != np.arange(len(held_from))]):
        held_ln[held_from == first] = np.maximum.accumulate(held_ln[held_from == first])
    rows = RemoteLooks(*course.remote).own_row.astype(int)
    return np.vstack((course.remote, np.append(held_ln, math.nan)[rows]))


def remote_ln(alone: Floats, table: Floats) -> Floats:
    looks, (young_ln, strength_slope, newborn_ln, fade_per_km) = RemoteLooks(*table), alone
    shift_ln = young_ln * looks.youth + strength_slope * looks.strength + newborn_ln * looks.newborn
    shift_ln = np.clip(shift_ln, -MOST_YOUNG_LN, MOST_YOUNG_LN)
    return np.asarray(looks.pga_ln + shift_ln - fade_per_km * looks.plum_km)


def joint_ln(alone: Floats, joint: Floats, table: Floats) -> Floats:
    """`table` is from `with_own`."""
    looks, own_ln, far_ln = RemoteLooks(*table[:-1]), table[-1], remote_ln(alone, table[:-1])
    wait, wait_per_s, share, share_slope, gain_ln = joint
    waiting = np.where(looks.spare_s > 0, np.clip(wait + wait_per_s * looks.spare_s, 0.0, 1.0), 0.0)
    shares = np.clip(share + share_slope * looks.time_term, 0.0, 1.0)
    least_ln = np.where(looks.plum_km, far_ln, looks.pga_ln) - looks.lowered_ln
    fused_ln = np.maximum(gain_ln + own_ln + shares * (far_ln - own_ln), least_ln)
    fused_ln = np.where(looks.is_past, np.minimum(fused_ln, far_ln - _MARGIN_LN), fused_ln)
    unraised_ln = np.where(looks.spare_s > 0, np.minimum(far_ln, looks.pga_ln), far_ln)
    return np.asarray(np.where(looks.own_row < 0, unraised_ln - _MARGIN_LN * waiting, fused_ln))
