"""Adapts a discriminator to new records, without the records that it was fitted on.

A sample of the shipped fit's features stands in for them. On those rows the committee is taught
its own former answers, so it changes only where the new records ask it to.
"""

import io
from pathlib import Path

import numpy as np

from forewave.dsp.features import NAMES
from forewave.lab.fit.discriminator.committee import Schedule, fit_committee
from forewave.lab.fit.discriminator.training_set import Mix, Pool, Singles, TrainingSet
from forewave.models.discriminator import Committee

TABLE = Path(__file__).with_name("rehearsal.npz")
_ROWS = 8000
_LEVELS = 63  # of each feature: finer than the noise that the fit adds
_NEW_SHARE = 0.1
_ROWS_OF_FULL_SHARE = 300  # a handful of triggers must not outweigh all else
_SCHEDULE = Schedule(steps=1000, learning_rate=4e-4, weight_decay=0.0)


def table_bytes(training_set: TrainingSet) -> bytes:
    """The content of `TABLE`: as many rows of earthquakes as of noise, drawn by weight."""
    rng = np.random.default_rng(0)
    drawn = []
    for label in (0, 1):
        weight = training_set.weight * (training_set.quake == label)
        count = min(_ROWS // 2, int(np.count_nonzero(weight)))
        drawn.append(rng.choice(len(weight), count, replace=False, p=weight / weight.sum()))
    features = training_set.features[np.concatenate(drawn)]
    low, high = np.quantile(features, (0.001, 0.999), axis=0)
    step = (high - low) / _LEVELS + 1e-6
    levels = np.clip(np.round((features - low) / step), 0, _LEVELS).astype(np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, names=NAMES, levels=levels.T.copy(), low=low, step=step)
    return content.getvalue()


def shipped_features() -> Singles:
    with np.load(TABLE) as table:
        assert tuple(table["names"]) == NAMES, "remake the table with `forewave train --ship`"
        return np.asarray(table["low"] + table["levels"].T * table["step"], np.float32)


def adapted(start: Committee, pool: Pool) -> Committee:
    """It keeps what the fit of `start` chose."""
    new = pool.training_set(Mix(*start.chosen.get("mix", ())), start.chosen.get("handicaps"))
    features = shipped_features()
    votes = start.votes(start.standardised(features.astype(float))).mean(axis=0)
    quake, s_wave = (0.5 + 0.5 * np.tanh(votes.T / 2)).astype(np.float32)
    share = _NEW_SHARE * min(1.0, len(new.quake) / _ROWS_OF_FULL_SHARE)
    training_set = TrainingSet(
        np.vstack([features, new.features]),
        np.concatenate([quake, new.quake]),
        np.concatenate([s_wave, new.s_wave]),
        np.concatenate([np.full(len(quake), (1 - share) / len(quake)), share * new.weight]),
        np.concatenate([np.zeros_like(quake), new.handicap]),
    )
    return fit_committee(training_set, _SCHEDULE, start)
