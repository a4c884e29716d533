"""Fits the discriminator's networks on weighted examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from forewave.dsp.features import NAMES
from forewave.lab.fit.choice import Mask
from forewave.lab.fit.discriminator.training_set import Singles, TrainingSet
from forewave.lab.fit.networks import URN, Adam, gradients, urn
from forewave.models.discriminator import MOST_DEVIATIONS, Committee

_OF_P_AND_S = (0.4, 1.2)  # how much a wrong phase counts: S triggers are rare


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule:
    members: int = 5
    hidden: tuple[int, ...] = (48, 24)
    steps: int = 10_000
    batch: int = 192
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    jitter: float = 0.25  # noise on the inputs, in deviations: no fine detail may decide


def fit_committee(
    training_set: TrainingSet,
    schedule: Schedule,
    start: Committee | None = None,
    left_out: Sequence[Mask] = (),
) -> Committee:
    """Each member starts from its own weights, and draws its own examples.

    `left_out` gives the rows that each never sees. A feature with no weight in `start` gets none.
    """
    rng = np.random.default_rng(schedule.steps)
    start = start or _untrained(training_set, schedule, rng)
    inputs = standardised(start, training_set.features)
    unused = np.flatnonzero(~start.weights[0].any(axis=(0, 2)))
    targets = np.column_stack([training_set.quake, np.nan_to_num(training_set.s_wave)])
    of_phase = np.nan_to_num(np.interp(training_set.s_wave, (0, 1), _OF_P_AND_S))
    counted = np.column_stack([np.ones(len(of_phase)), of_phase]).astype(np.float32)

    handicaps = np.column_stack([training_set.handicap, np.zeros_like(training_set.handicap)])

    weights = [layer.astype(np.float32) for layer in start.weights]
    biases = [layer.astype(np.float32) for layer in start.biases]
    adam = Adam([*weights, *biases])
    members = np.arange(len(weights[0]))[:, None]
    urns = np.array([urn(training_set.weight * ~each) for each in left_out or [np.zeros(1, bool)]])
    jitters = (schedule.jitter * rng.normal(size=(4096, len(NAMES)))).astype(np.float32)
    for step in range(schedule.steps):
        rows = urns[members % len(urns), rng.integers(URN, size=(len(members), schedule.batch))]
        batch = inputs.take(rows, 0)
        batch += jitters[rng.integers(len(jitters) - schedule.batch) :][: schedule.batch]
        rate = schedule.learning_rate * min((step + 1) / 100, 1 - step / schedule.steps)
        wanted = (each.take(rows, 0) for each in (targets, counted, handicaps))
        adam.step(gradients(weights, biases, batch, *wanted), rate)
        for layer in weights:
            layer *= 1 - rate * schedule.weight_decay
        weights[0][:, unused] = 0
    return replace(
        start,
        weights=tuple(layer.astype(float) for layer in weights),
        biases=tuple(layer.astype(float) for layer in biases),
    )


def standardised(committee: Committee, features: Singles) -> Singles:
    """As a station does, in half the memory."""
    scores = features - committee.mean.astype(np.float32)
    scores /= committee.deviation.astype(np.float32)
    return np.clip(scores, -MOST_DEVIATIONS, MOST_DEVIATIONS, out=scores)


def _untrained(
    training_set: TrainingSet, schedule: Schedule, rng: np.random.Generator
) -> Committee:
    quakes = training_set.features[urn(training_set.weight * training_set.quake)[::16]]
    mean, deviation = quakes.mean(axis=0, dtype=float), quakes.std(axis=0, dtype=float)
    shapes, members = list(pairwise((len(NAMES), *schedule.hidden, 2))), schedule.members
    weights = tuple(rng.normal(size=(members, n, m)) / np.sqrt(n) for n, m in shapes)
    biases = tuple(np.zeros((members, 1, m)) for _, m in shapes)
    return Committee(NAMES, mean, deviation + 0.02, weights, biases)
