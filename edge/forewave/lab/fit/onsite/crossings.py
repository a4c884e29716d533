"""Fits an expectation to the first times that it crosses a rule's level.

A rule looks many times and acts once, so a plain regression, which is right on average at each
look, acts too often.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from forewave.lab.fit.choice import Mask, choose, inner_folds
from forewave.lab.fit.onsite.looks import LEVELS, Course
from forewave.units import Floats

_SOFTNESS_LN = 0.12  # of the count of errors, so that no single record decides
_RIDGE = 0.003  # keeps a parameter that the records say little about near its start
_FAR_LN = 50.0  # beyond any shaking; twice this lifts each course above those before it
_STEP = 1e-4
_MOST_TRIALS = 30
_FELT_MS2 = 0.1

Rows = NDArray[np.intp]
Score = Callable[[Floats, Floats], Floats]  # ln of the expected peak, from parameters and looks


class Parameter(NamedTuple):
    start: float  # what is assumed where the records say nothing
    low: float
    high: float


class Crossings:
    """What the warnings at every level cost, where a needless one costs 1."""

    def __init__(
        self,
        courses: Sequence[Course],
        groups: Sequence[str],
        looks: Sequence[Floats],
        measure: str,
        worth_by_lead_s: Mapping[float, float],
    ) -> None:
        """`looks` has a table for each course. A warning earns the worth of each lead that it has.

        The felt records of one sequence are alike, and together weigh the root of their count.
        """
        self.groups, self.looks = groups, np.concatenate(looks, axis=1)
        lengths = np.array([each.shape[1] for each in looks])
        self._course = np.repeat(np.arange(len(courses)), lengths)
        passes_s = np.array([each.passes_s[measure] for each in courses])
        leads_s, worth = np.array(list(worth_by_lead_s.items())).T[:, :, None]
        by_s = passes_s[:, None] - leads_s  # [course, lead, level]
        counts = np.array([np.searchsorted(t[0], s) for t, s in zip(looks, by_s, strict=True)])
        self._last = np.where(counts, (lengths.cumsum() - lengths)[:, None, None] + counts - 1, -1)
        pairs = zip(groups, courses, strict=True)
        felt = Counter(group for group, each in pairs if each.peaks["pga"] > _FELT_MS2)
        weights = np.array([max(felt[group], 1) ** -0.5 for group in groups])[:, None, None]
        costs = weights * (np.isposinf(by_s) * (leads_s == leads_s[0]) - np.isfinite(by_s) * worth)
        self._costs = costs / (np.sum(weights * np.isfinite(by_s[:, :1])) or 1.0)
        self._levels_ln = np.broadcast_to(np.log(LEVELS[measure]), by_s.shape)
        self.reached_ln = np.full(by_s.shape, -_FAR_LN)  # by other evidence

    def reach_ln(self, expected_ln: Floats) -> Floats:
        """[course, lead, level]: the most that was expected in time."""
        highest = _highest(expected_ln, self._course)
        return np.append(expected_ln[highest], -_FAR_LN)[self._last]

    def fit(
        self, score: Score, parameters: Sequence[Parameter], candidates: Sequence[Sequence[int]]
    ) -> Floats:
        """Each candidate names the parameters that may leave their start, the plainest first."""
        folds, index = inner_folds(self.groups), np.unique(self.groups, return_inverse=True)[1]

        def left_out(free: Sequence[int]) -> Floats:
            costs = np.zeros(len(index))
            for fold in folds:
                expected_ln = score(self._solve(score, parameters, free, ~fold), self.looks)
                reach_ln = np.maximum(self.reach_ln(expected_ln), self.reached_ln)
                acts = special.expit((reach_ln - self._levels_ln) / _SOFTNESS_LN)
                costs[fold] = (self._costs * acts).sum((1, 2))[fold]
            return np.bincount(index, costs).astype(float)

        free = choose(candidates, left_out) if candidates[1:] else candidates[0]
        return self._solve(score, parameters, free, np.ones(len(index), dtype=bool))

    def _solve(
        self, score: Score, parameters: Sequence[Parameter], free: Sequence[int], kept: Mask
    ) -> Floats:
        start, low, high = np.array(parameters).T
        rows = np.flatnonzero(kept[self._course])
        cells = kept[:, None, None] & (self._costs != 0) & (self._last >= 0)
        if not (free and cells.any()):
            return np.asarray(start)
        looks, course = self.looks[:, rows].copy(order="C"), self._course[rows]
        last, costs = np.searchsorted(rows, self._last[cells]), self._costs[cells]
        other_ln, levels_ln = self.reached_ln[cells], self._levels_ln[cells]
        axes = np.eye(len(start))[list(free)]

        def cost(moved: Floats) -> tuple[float, Floats]:
            values = start + moved @ axes
            expected_ln = score(values, looks)
            deciding = _highest(expected_ln, course)[last]
            reach_ln = expected_ln[deciding]
            acts = special.expit((np.maximum(reach_ln, other_ln) - levels_ln) / _SOFTNESS_LN)
            pulls = costs * acts * (1 - acts) * (reach_ln > other_ln) / _SOFTNESS_LN
            # Only the few looks that decide a warning have a slope.
            pulls = np.bincount(deciding, pulls, len(rows))
            few = np.flatnonzero(pulls)
            some, pulls = looks[:, few], pulls[few]
            rises = [score(values + _STEP * axis, some) - expected_ln[few] for axis in axes]
            slopes = np.array(rises) @ pulls / _STEP + 2 * _RIDGE * moved
            return float(costs @ acts + _RIDGE * moved @ moved), slopes

        found = optimize.minimize(
            cost,
            np.zeros(len(free)),
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(axes @ (low - start), axes @ (high - start), strict=True)),
            options={"maxfun": _MOST_TRIALS, "ftol": 1e-5},
        )
        return np.asarray(start + found.x @ axes)


def _highest(expected_ln: Floats, course: Rows) -> Rows:
    """For each look, that of its course which expected the most so far."""
    lifted = np.clip(expected_ln, -_FAR_LN / 2, _FAR_LN / 2) + 2 * _FAR_LN * course
    is_record = lifted >= np.maximum.accumulate(lifted)
    return np.maximum.accumulate(np.where(is_record, np.arange(len(lifted)), 0))
