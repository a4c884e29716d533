"""Fits how far a station's horizontal shaking will pass its running vertical peak."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from forewave.lab.fit.onsite.crossings import Crossings, Parameter
from forewave.lab.fit.onsite.looks import Course, OwnLooks
from forewave.models.onsite import STILL_RISING, Growth, time_term
from forewave.units import Floats

# A warning is worth most for being in time at all, and more for each of these leads.
_WORTH_BY_LEAD_S = {0.0: 0.7, 1.0: 0.15, 3.0: 0.15}
_PARAMETERS = {
    "ratio_ln": Parameter(math.log(3), 0.0, 2.5),  # the rule of thumb
    "ratio_slope": Parameter(0.0, -1.0, 0.0),
    "across_slope": Parameter(0.0, -1.0, 0.0),
    "period_slope": Parameter(0.0, 0.0, 1.0),
    "leading_slope": Parameter(0.0, -1.5, 0.0),
    "fading_slope": Parameter(0.0, 0.0, 1.0),
}
# Pitch also sets machines and knocks apart: a gain that no record of an earthquake shows.
# Horizontals that lead at all show the S wave; the records hardly tell slopes past -1 apart.
_PGA_PARAMETERS = _PARAMETERS | {
    "period_slope": Parameter(0.5, 0.5, 1.0),
    "leading_slope": Parameter(-1.3, -1.5, -1.3),
}
_CANDIDATES = ((0, 1, 3), (0, 1, 2, 3), (0, 1, 3, 4, 5), (0, 1, 2, 3, 4, 5))
_NORMAL_90 = 1.645
_SCATTER_TIMES_S = (0.5, 1.0, 2.0, 3.0, 5.0, 8.0)


def fit_growth(courses: Sequence[Course], groups: Sequence[str], measure: str) -> Growth:
    crossings = Crossings(courses, groups, [it.own for it in courses], measure, _WORTH_BY_LEAD_S)
    parameters = _PGA_PARAMETERS if measure == "pga" else _PARAMETERS
    values = crossings.fit(partial(_score, measure), list(parameters.values()), _CANDIDATES)
    sigmas_ln = _scatters_ln(courses, values, measure)
    sigma_slope, sigma_ln = np.polyfit(list(map(time_term, _SCATTER_TIMES_S)), sigmas_ln, 1)
    named = dict(zip(_PARAMETERS, values, strict=True), sigma_ln=sigma_ln, sigma_slope=sigma_slope)
    unaided = partial(_vertical_only, measure, values)
    (named["vertical_only_ln"],) = crossings.fit(unaided, [Parameter(0.0, -1.0, 0.0)], [(0,)])
    return Growth(**{name: round(float(value), 3) for name, value in named.items()})


def expected_ln(growth: Growth, looks: Floats) -> Floats:
    """ln of the PGA that `growth.predict` gives, at each look."""
    return _score("pga", np.array([getattr(growth, name) for name in _PARAMETERS]), looks)


def _score(measure: str, values: Floats, table: Floats) -> Floats:
    looks, (ratio_ln, *slopes) = OwnLooks(*table), values
    vertical, horizontal = (
        (looks.za_ln, looks.ha_ln) if measure == "pga" else (looks.zv_ln, looks.hv_ln)
    )
    grown = vertical + ratio_ln + np.dot(slopes, table[1 : 1 + len(slopes)])
    return np.asarray(np.maximum(grown, horizontal + math.log(STILL_RISING)))


def _vertical_only(measure: str, values: Floats, shift_ln: Floats, table: Floats) -> Floats:
    """The same records, as if their horizontals were dead."""
    none, never = np.zeros(table.shape[1]), np.full(table.shape[1], -np.inf)
    looks = OwnLooks(*table)._replace(across=none, leading=none, ha_ln=never, hv_ln=never)
    return np.asarray(_score(measure, values, np.array(looks)) + shift_ln)


def _scatters_ln(courses: Sequence[Course], values: Floats, measure: str) -> Floats:
    """At each of a few times after P, the sigma whose 90% interval holds 90% of the final peaks."""
    misfits: list[list[float]] = [[] for _ in _SCATTER_TIMES_S]
    for each in (it for it in courses if not math.isnan(it.p_s)):
        since_p = each.own[:, each.own[0] >= each.p_s]
        off_ln = np.abs(math.log(each.peaks[measure]) - _score(measure, values, since_p))
        counts = np.searchsorted(since_p[0] - each.p_s, np.add(_SCATTER_TIMES_S, 0.2))
        for found, count in zip(misfits, counts, strict=True):
            found += off_ln[:count][-1:].tolist()
    return np.array([np.percentile(each or [_NORMAL_90], 90) for each in misfits]) / _NORMAL_90
