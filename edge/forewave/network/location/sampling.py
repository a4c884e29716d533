"""The arithmetic of adaptive importance sampling over east, north and ln depth.

A table of trials has a column for each. Its rows are the trial (3), the origin time, the strength,
ln of the silences' chance (2), ln of the posterior, and the density of the broad trials there.
The trials are a fixed Halton sequence: the same evidence always gives the same answer.
"""

import math
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.units import Floats

TABLE_ROWS = 9  # limit: as listed above
FOCUSED_TRIALS = 256  # limit: the time of each further round
DRAWS = 192  # limit: the sources kept to stand for a solution
_LEAST_VARIANCES = np.array([0.2, 0.2, 0.01])  # chosen: so that a proposal never collapses
_SHAPING_TRIALS = 12  # chosen: at least so many shape the next proposal
_SHAPING_SPAN_LN = 3.5  # chosen: their weights are flattened to within this
_MEDIAN_STEPS = 5  # limit: of Weiszfeld's iteration, whose later steps move little
_MEDIAN_SOFTENING_KM = 0.5  # chosen: a draw at the centre does not hold it there


def halton(count: int) -> Floats:
    points = np.zeros((4, count))
    for row, base in enumerate((2, 3, 5, 7)):
        digits, scale = np.arange(1, count + 1), 1.0
        while digits.any():
            scale /= base
            digits, digit = np.divmod(digits, base)
            points[row] += scale * digit
    return points


def _unit_normals(count: int) -> Floats:
    first, second, third, fourth = halton(count)
    radius, turn = np.sqrt(-2 * np.log(first)), 2 * np.pi * second
    depth = np.sqrt(-2 * np.log(third)) * np.cos(2 * np.pi * fourth)
    return np.array([radius * np.cos(turn), radius * np.sin(turn), depth])


NORMALS = _unit_normals(FOCUSED_TRIALS)


class Volume(NamedTuple):
    """Where a source may be, and how the broad trials are spread over it."""

    reach_km: float
    core_km: float
    shallowest_ln: float
    deepest_ln: float
    depth_ln: float  # depth is log-logistic
    depth_scale: float
    broad_trials: int

    def broad(self) -> Floats:
        radial, turn, deep, _ = halton(self.broad_trials)
        range_km = self.core_km * np.expm1(radial * math.log1p(self.reach_km / self.core_km))
        depth_ln = self.depth_ln + self.depth_scale * np.log(deep / (1 - deep))
        turn = 2 * np.pi * turn
        return np.array([range_km * np.sin(turn), range_km * np.cos(turn), depth_ln])

    def enter(self, points: Floats, table: Floats) -> int:
        """Puts those that lie inside into the table's first columns, with their prior."""
        if compiled.kernels:
            return compiled.kernels.enter_trials(points, table, *self)
        range_km = np.hypot(points[0], points[1])
        inside = (points[2] >= self.shallowest_ln) & (points[2] <= self.deepest_ln)
        inside &= range_km <= self.reach_km
        points, range_km = points[:, inside], range_km[inside]
        prior = 0.25 / np.cosh((points[2] - self.depth_ln) / (2 * self.depth_scale)) ** 2
        prior /= self.depth_scale
        ring_km2 = 2 * np.pi * np.maximum(range_km, 0.01) * (range_km + self.core_km)
        broad = self.broad_trials * prior / (ring_km2 * math.log1p(self.reach_km / self.core_km))
        table[[0, 1, 2, 7, 8], : len(range_km)] = [*points, np.log(prior), broad]
        return len(range_km)


def propose(points: Floats, weights: Floats, widen: float) -> tuple[Floats, Floats]:
    """A normal distribution like theirs, and trials from it.

    It is given as its mean, the inverse of its covariance's root, and its most trials a volume.
    """
    if compiled.kernels:
        proposal, fresh = np.empty(13), np.empty_like(NORMALS)
        compiled.kernels.propose(points, weights, widen, _LEAST_VARIANCES, NORMALS, proposal, fresh)
        return proposal, fresh
    mean = (points @ weights)[:, None]
    spread = points - mean
    root = np.linalg.cholesky((spread * weights) @ spread.T * widen**2 + np.diag(_LEAST_VARIANCES))
    peak = FOCUSED_TRIALS / ((2 * math.pi) ** 1.5 * float(root.diagonal().prod()))
    return np.concatenate([mean, np.linalg.inv(root), peak], axis=None), mean + root @ NORMALS


def weigh(table: Floats, proposals: list[Floats]) -> tuple[Floats, Floats]:
    """Each trial's weight: as ln, and as its share."""
    if compiled.kernels:
        both = np.empty((2, table.shape[1]))
        compiled.kernels.weigh_trials(table, both, *proposals)
        return both[0], both[1]
    density = table[8].copy()
    for proposal in proposals:
        standard = proposal[3:12].reshape(3, 3) @ (table[:3] - proposal[:3, None])
        density += proposal[12] * np.exp(-0.5 * (standard * standard).sum(axis=0))
    log_weights = table[7] - np.log(density)
    return log_weights, _shares(log_weights - log_weights.max())


def tempered(log_weights: Floats) -> Floats:
    """Flattens the weights until enough trials count to shape the next proposal."""
    top = np.partition(log_weights, -_SHAPING_TRIALS)[-_SHAPING_TRIALS:].tolist()
    power = min(1.0, _SHAPING_SPAN_LN / max(max(top) - top[0], 1e-9))
    return _shares((log_weights - max(top)) * power)


def _shares(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights)
    return np.asarray(weights / np.add.reduce(weights))


class Summary(NamedTuple):
    east_km: float
    north_km: float
    depth_km: float
    origin_s: float
    strength: float
    radius_90_km: float


def summarise(table: Floats, weights: Floats) -> tuple[Floats, Summary]:
    """Equally likely draws of east, north, depth, origin and strength; and their centre.

    That is their geometric median, the place with the least mean error: unlike the mean, a long
    tail does not drag it. Depth and origin trade off against distance, so they are the medians of
    the third of the draws that lie nearest to it.
    """
    if compiled.kernels:
        draws = np.empty((5, DRAWS))
        steps = (_MEDIAN_STEPS, _MEDIAN_SOFTENING_KM)
        return draws, Summary(*compiled.kernels.summarise_trials(table, weights, draws, *steps))
    draws = table[:5, np.searchsorted(np.cumsum(weights), (np.arange(DRAWS) + 0.5) / DRAWS)]
    draws[2] = np.exp(draws[2])
    centre = draws[:2].mean(axis=1)
    for _ in range(_MEDIAN_STEPS):
        pulls = 1 / (np.hypot(*(draws[:2] - centre[:, None])) + _MEDIAN_SOFTENING_KM)
        centre = draws[:2] @ pulls / pulls.sum()
    off_km = np.hypot(draws[0] - centre[0], draws[1] - centre[1])
    order = np.argsort(off_km)
    central = np.sort(draws[2:, order[: DRAWS // 3]], axis=1)[:, DRAWS // 6]
    values = [*centre.tolist(), *central.tolist(), float(off_km[order[DRAWS * 9 // 10]])]
    return np.ascontiguousarray(draws), Summary(*values)
