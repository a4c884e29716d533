"""Fits the classifier that tells an earthquake's shaking from all else that shakes a sensor."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from forewave.formats.recordings.truth import read_truth
from forewave.lab.fit.cache import Measurement, measurement
from forewave.lab.fit.choice import inner_folds
from forewave.lab.fit.motion import choices, examples
from forewave.lab.fit.networks import URN, Adam, gradients, urn
from forewave.models.fitted import Model, Part
from forewave.models.motion import SHARES, ShakingClassifier
from forewave.models.weights import forward
from forewave.units import Floats

_LEAST_RECORDS = 200  # real ones: a smaller set knows too few kinds of shaking
_NUISANCES, _QUAKES = 22_000, 5600  # simulated clips
_MEMBERS, _HIDDEN = 3, (64, 32)
_STEPS, _BATCH, _RATE, _DECAY = 14_000, 192, 4e-3, 0.1
_SATURATING, _NEAR_FULL_SCALE_ONE_IN = 6, 5  # a column of the features; clips of noise
_JITTER = 0.1  # noise on the inputs, in deviations: no fine detail may decide
_ROUNDS, _MARGIN_LN, _EASY_WEIGHT = 5, 3.0, 0.12  # of the search for hard examples


def measurements(folders: Sequence[Path]) -> list[Measurement[np.ndarray]]:
    """None, with too few real earthquake records to fit."""
    truths = {folder: read_truth(folder) for folder in folders}
    truths = {f: t for f, t in truths.items() if not t.synthetic and (t.quake or t.is_quiet)}
    records = (record for truth in truths.values() for record in truth.records.values())
    if sum((each.pga_ms2 or 0) > examples.STRONG_ENOUGH_MS2 for each in records) < _LEAST_RECORDS:
        return []
    return [
        *(measurement(f, "motion", partial(examples.recorded, f, t)) for f, t in truths.items()),
        measurement(None, "motion", partial(examples.simulated, 0, _NUISANCES, _QUAKES)),
    ]


def fit(folders: Sequence[Path], model: Model) -> Part:
    """With too few real earthquake records to fit, it is the part that `model` has."""
    if not (found := {each.folder: each.get() for each in measurements(folders)}):
        return model.part("motion")
    truths = {folder: read_truth(folder) for folder, rows in found.items() if folder and len(rows)}
    used, groups = truths.values(), []
    for folder, rows in found.items():
        name = truths[folder].group if folder in truths else "simulated "
        groups += [name] * len(rows) if folder else [f"{name}{n}" for n in rows["case"] % _MEMBERS]
    return Part(
        fit_classifier(np.concatenate(list(found.values())), groups).parameters(),
        tuple(sorted({truth.group for truth in used})),
        tuple(sorted({truth.credit for truth in used} - {""})),
    )


def fit_classifier(
    rows: np.ndarray, groups: Sequence[str], steps: int = _STEPS
) -> ShakingClassifier:
    """Until the last round each member leaves out some groups, whose scores set the thresholds."""
    members, left_out = _MEMBERS, inner_folds(groups, _MEMBERS)
    rng, features = np.random.default_rng(0), rows["features"].copy()
    # Records do not say when noise came near a seismometer's full scale, as loud noise does.
    features[(rows["share"] == 0) & (rows["case"] % _NEAR_FULL_SCALE_ONE_IN == 0), _SATURATING] = 1
    mean, deviation = features.mean(axis=0), features.std(axis=0) + 0.05
    inputs, (is_so, is_not) = (features - mean) / deviation, choices.labels(rows)
    targets: np.ndarray = is_so.astype(np.float32)
    counted = (is_so | is_not).astype(np.float32)
    # An earthquake matters most near its peak, and anything matters less where it is faint.
    weight = np.where(targets[:, -1], np.clip(rows["rank"], 0.2, 1), 1.0)
    weight *= np.clip(10 ** features[:, 0] / 0.5, 0.15, 1)

    shapes = list(pairwise((len(mean), *_HIDDEN, len(SHARES))))
    weights: list[np.ndarray] = [
        (rng.normal(size=(members, n, m)) / n**0.5).astype(np.float32) for n, m in shapes
    ]
    biases: list[np.ndarray] = [np.zeros((members, 1, m), np.float32) for _, m in shapes]
    adam, urns = Adam([*weights, *biases]), np.array([urn(weight * ~out) for out in left_out])
    jitters = (_JITTER * rng.normal(size=(4096, len(mean)))).astype(np.float32)
    rounds, unseen = range(0, steps, -(-steps // _ROUNDS)), np.zeros_like(targets)
    for step in range(steps):
        if step and step in rounds:
            votes = forward(inputs, tuple(weights), tuple(biases))
            harder = weight * _emphasis(rows, votes[..., 1].mean(axis=0), targets)
            for member, out in enumerate(left_out):
                unseen[out] = votes[member, out]
                urns[member] = urn(harder if step == rounds[-1] else harder * ~out)
        drawn = urns[np.arange(members)[:, None], rng.integers(URN, size=(members, _BATCH))]
        batch = inputs.take(drawn, 0)
        batch += jitters[rng.integers(len(jitters) - _BATCH) :][:_BATCH]
        rate = _RATE * min((step + 1) / 100, 1 - step / steps)
        adam.step(
            gradients(weights, biases, batch, targets.take(drawn, 0), counted.take(drawn, 0)), rate
        )
        for layer in weights:
            layer *= 1 - rate * _DECAY
    return ShakingClassifier(
        mean.astype(float),
        deviation.astype(float),
        tuple(layer.astype(float) for layer in weights),
        tuple(layer.astype(float) for layer in biases),
        *choices.thresholds_and_limits(rows, groups, unseen),
    )


def _emphasis(rows: np.ndarray, log_odds: Floats, targets: Floats) -> Floats:
    """A clip acts on its best windows, so those decide: most of all where they are near wrong."""
    is_quake = targets[:, 1] > 0
    case = np.unique(rows["case"], return_inverse=True)[1]
    best = np.full(case.max() + 1, -np.inf)
    np.maximum.at(best, case[is_quake], log_odds[is_quake])
    near_best = np.exp(np.minimum(log_odds - best[case], 0) / 2)
    right_ln = np.where(is_quake, best[case], -log_odds)
    doubt = 0.5 - 0.5 * np.tanh((right_ln - _MARGIN_LN) / 2)
    doubt *= is_quake | (targets[:, -1] == 0)
    return np.asarray((_EASY_WEIGHT + doubt) * np.where(is_quake, 0.2 + near_best, 1))
