"""What the discriminator's fit chooses for itself, on the groups that each member leaves out.

At first each member leaves out another share of the sequences, the installations and the
simulated kinds, so its scores on those cost nothing more. They choose the mix of records and
simulations, the features, the handicaps and the hold. Then every member goes on with all.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from forewave.dsp.features import NAMES, WINDOWS_S
from forewave.lab.fit.choice import Mask, choose, inner_folds
from forewave.lab.fit.discriminator.committee import Schedule, fit_committee, standardised
from forewave.lab.fit.discriminator.examples import ExampleKind, Examples
from forewave.lab.fit.discriminator.training_set import (
    LOG_PEAKS_MS2,
    SIMULATED,
    Mix,
    Pool,
    handicap_of,
)
from forewave.models.discriminator import ORDINARY_LOG_ODDS, Committee
from forewave.models.weights import forward
from forewave.station.discrimination.discriminator import accumulated
from forewave.units import Floats

MIXES = (Mix(0.5, 0.5), Mix(0.7, 0.3), Mix(0.3, 0.3))
KEPT_SHARES = (1.0, 0.75, 0.5)  # of the features; all are measured anyway, so a tie keeps them
HOLDS = (0.6, 0.7, 0.8)
# What a miss costs beside a false pick, at 0.5 s and at 3 s, by the trigger's peak. The last doubt
# is final. The faintest P waves warn of little, and only a loud false pick stops a factory.
_COSTED_MS2 = (0.001, 0.003, 0.03, 0.1)
MISS_OVER_FALSE = ((1.25, 2.3, 2.3, 0.6), (2.5, 7.0, 7.0, 0.8))
_PILOT, _BRANCH = 0.22, 0.06  # of the schedule's steps: before the choices, and for each candidate
_STIFFNESS = 2e-4  # of the handicaps: the cost of a step between neighbours, against the mean loss
_WINDOW = NAMES.index("window")


class Candidate(NamedTuple):
    committee: Committee
    log_odds: Floats  # of each row, by the member that left it out


def fit_and_choose(groups: Sequence[Examples], schedule: Schedule) -> Committee:
    """From the examples of each sequence or installation, and those that are simulated."""
    pool = Pool(groups)
    group = _group_of_rows(pool, [len(each) for each in groups])
    left_out = inner_folds(group.tolist(), schedule.members)
    plain = pool.training_set(Mix())
    briefly = replace(schedule, steps=round(_PILOT * schedule.steps))
    pilot = fit_committee(plain, briefly, None, left_out)
    inputs: np.ndarray = standardised(pilot, pool.features)
    briefly = replace(
        schedule, steps=round(_BRANCH * schedule.steps), learning_rate=schedule.learning_rate / 2
    )

    @cache
    def tried(mix: Mix, kept_share: float) -> Candidate:
        start = _with_strongest_features(pilot, kept_share)
        committee = fit_committee(pool.training_set(mix), briefly, start, left_out)
        log_odds = np.zeros(len(inputs))
        for member, rows in enumerate(left_out):
            own = (
                tuple(layer[member].astype(np.float32) for layer in layers)
                for layers in (committee.weights, committee.biases)
            )
            log_odds[rows] = forward(inputs[rows], *own)[:, 0]
        return Candidate(committee, log_odds)

    def losses(candidate: Candidate) -> Floats:
        return _losses_by_group(candidate.log_odds, pool.quake, plain.weight, group)

    mix = min(MIXES, key=lambda mix: losses(tried(mix, 1.0)).sum())
    committee, log_odds = tried(mix, choose(KEPT_SHARES, lambda kept: losses(tried(mix, kept))))
    weight = _as_they_come(pool, group)
    handicaps = fit_handicaps(pool.features, log_odds, pool.quake, weight).round(2)
    hold = _best_hold(pool, log_odds - handicap_of(pool.features, handicaps), weight)
    dropped = np.compress(~committee.weights[0].any(axis=(0, 2)), NAMES).tolist()
    return replace(
        fit_committee(pool.training_set(mix, handicaps), schedule, committee),
        hold=hold,
        chosen={"mix": list(mix), "dropped": dropped, "handicaps": handicaps.tolist()},
    )


def fit_handicaps(features: np.ndarray, log_odds: Floats, quake: Mask, weight: Floats) -> Floats:
    """What must come off the log odds to calibrate them, by window and peak."""
    rows, shape = np.flatnonzero(weight), (2, len(LOG_PEAKS_MS2))
    features, log_odds, quake = features[rows], log_odds[rows], quake[rows]
    weight, units = weight[rows] / weight.sum(), np.eye(shape[0] * shape[1]).reshape(-1, *shape)
    basis = np.array([handicap_of(features, unit) for unit in units]).T
    steps = np.hstack([np.diff(units, axis=axis).reshape(len(units), -1) for axis in (1, 2)])
    stiffness = _STIFFNESS * steps @ steps.T

    def cost(handicaps: Floats) -> tuple[float, Floats]:
        left = log_odds - basis @ handicaps
        loss = weight @ _loss(left, quake) + handicaps @ stiffness @ handicaps
        return loss, 2 * stiffness @ handicaps - (weight * (special.expit(left) - quake)) @ basis

    found = optimize.minimize(cost, np.zeros(len(units)), jac=True, method="BFGS", tol=1e-6)
    return np.asarray(found.x.reshape(shape))


def _group_of_rows(pool: Pool, sizes: Sequence[int]) -> np.ndarray:
    """A number for each sequence or installation, and for each simulated kind."""
    kinds = np.unique(pool.examples["case"], return_inverse=True)[1][pool.rows]
    recorded = np.repeat(np.arange(len(sizes)), sizes)[pool.rows]
    return np.asarray(np.where(np.isin(pool.source, SIMULATED), len(sizes) + kinds, recorded))


def _with_strongest_features(committee: Committee, share: float) -> Committee:
    """Weight decay has worn down the weights of those that say little."""
    first, *others = committee.weights
    strength = np.square(first).sum(axis=(0, 2))
    kept = strength >= np.quantile(strength, 1 - share)
    return replace(committee, weights=(first * kept[:, None], *others))


def _loss(log_odds: Floats, quake: Mask) -> Floats:
    return np.asarray(np.logaddexp(0, np.where(quake, -log_odds, log_odds)))


def _losses_by_group(log_odds: Floats, quake: Mask, weight: Floats, group: np.ndarray) -> Floats:
    """The groups of a class weigh alike, and so do the classes."""
    losses = []
    for rows in (quake, ~quake):
        totals = np.bincount(group[rows], weight[rows])
        sums = np.bincount(group[rows], (weight * _loss(log_odds, quake))[rows])
        losses.append(sums[totals > 0] / totals[totals > 0] / np.count_nonzero(totals))
    return np.concatenate(losses)


def _as_they_come(pool: Pool, group: np.ndarray) -> Floats:
    """Weights that keep each class's own peaks, times what a mistake costs there."""
    stated, weight = pool.examples["weight"][pool.rows], np.zeros(len(group))
    is_copy = np.arange(len(group)) >= len(pool.examples)
    for share, rows in (
        (1.0, (pool.source == ExampleKind.P_WAVE) & (stated >= 1)),  # of earthquake records
        (0.5, (pool.source == ExampleKind.NOISE) & ~is_copy),
        (0.4, (pool.source == ExampleKind.NUISANCE) & ~is_copy),
        (0.1, (pool.source == ExampleKind.AMBIENT) | is_copy),
    ):
        own = stated[rows] / np.sqrt(np.bincount(group[rows])[group[rows]])
        weight[rows] = share * own / (own.sum() or 1)
    peaks = np.log10(_COSTED_MS2)
    costs = np.array([np.interp(LOG_PEAKS_MS2, peaks, np.log(each)) for each in MISS_OVER_FALSE])
    return np.asarray(weight * np.exp(pool.quake * handicap_of(pool.features, costs)))


def _best_hold(pool: Pool, log_odds: Floats, weight: Floats) -> float:
    """By the last verdict on the real triggers, whose windows stand in order."""
    is_real = np.isin(pool.examples["source"], (ExampleKind.P_WAVE, ExampleKind.NOISE))
    real = np.flatnonzero(is_real)
    starts = np.flatnonzero(np.diff(pool.features[real, _WINDOW], prepend=np.inf) <= 0)
    triggers = [rows for rows in np.split(real, starts) if len(rows) == len(WINDOWS_S)]
    windows = np.array(triggers, int).reshape(-1, len(WINDOWS_S))
    ratios, last = (log_odds[windows] - ORDINARY_LOG_ODDS).tolist(), windows[:, -1]

    def loss(hold: float) -> float:
        ends = [reduce(lambda so_far, new: accumulated(so_far, new, hold), it) for it in ratios]
        return float(weight[last] @ _loss(np.array(ends) + ORDINARY_LOG_ODDS, pool.quake[last]))

    return min(HOLDS, key=loss)
