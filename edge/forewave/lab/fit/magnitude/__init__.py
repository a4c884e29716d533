"""Fits the part of the model that sizes earthquakes."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from forewave.formats.recordings.truth import read_truth
from forewave.lab.fit.choice import inner_folds
from forewave.lab.fit.magnitude import corrections
from forewave.lab.fit.magnitude.calibration import with_scatter
from forewave.lab.fit.magnitude.expectation import expect, misses
from forewave.lab.fit.magnitude.laws import chosen_setting, fit_laws, table_of
from forewave.lab.fit.magnitude.learners import learn, table_errors
from forewave.lab.fit.magnitude.readings import Numbers, Readings, gathered
from forewave.lab.fit.magnitude.records import LAST_MOMENT, Earthquake, read_earthquake
from forewave.lab.fit.magnitude.widening import chosen_widening
from forewave.models.fitted import Model, Part
from forewave.models.magnitude import MagnitudeModel, magnitude_model
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.settings import DEFAULT_ESTIMATORS

FEWEST_QUAKES = 8  # fewer than this can only correct a model, and not replace it

_MOST_FOLLOWED = 300  # earthquakes that calibrate; all of them enter the table
_FOLDS = 4


def fit(folders: Sequence[Path], model: Model) -> Part:
    """From the earthquakes among these folders. A few add their corrections to `model`'s part."""
    truths = [(folder, truth) for folder in folders if (truth := read_truth(folder)).quake]
    stride = 1 + len(truths) // _MOST_FOLLOWED
    read = [
        (read_earthquake(folder, truth, number % stride == 0), truth.credit)
        for number, (folder, truth) in enumerate(truths)
    ]
    quakes = [each for each, _ in read if each.logs or each.records]
    groups = {each.group for each in quakes}
    credits = {credit for _, credit in read if credit}
    if len(quakes) >= FEWEST_QUAKES:
        return Part(fit_earthquakes(quakes), tuple(sorted(groups)), tuple(sorted(credits)))
    base = model.part("magnitude")
    found = _corrections(quakes, magnitude_model(model))
    parameters = {
        **base.parameters,
        "stations": {**base.parameters.get("stations", {}), **found["stations"]},
        "areas": [*found["areas"], *base.parameters.get("areas", [])],
    }
    return Part(
        parameters,
        tuple(sorted({*base.fitted_on, *groups})),
        tuple(sorted({*base.credit, *credits})),
    )


def fit_earthquakes(quakes: Sequence[Earthquake]) -> dict[str, Any]:
    """What is learned from records is chosen, and calibrated, on sequences left out of it."""
    groups = _groups(quakes)
    folds, table = inner_folds(groups.tolist(), _FOLDS), table_of(quakes, groups)
    table_folds = [fold[table.quake.astype(int)] for fold in folds]
    setting = chosen_setting(table, table_folds)
    learned = [
        MagnitudeModel(learn(list(compress(quakes, ~fold))) | fit_laws(table.of(~rows), setting))
        for fold, rows in zip(folds, table_folds, strict=True)
    ]
    trials = [
        (each, list(compress(quakes, fold))) for each, fold in zip(learned, folds, strict=True)
    ]
    models = [learned[fold] for fold in np.argmax(folds, axis=0)]
    found, settings, all_misses = {}, {}, []
    for name, estimator in ESTIMATORS.items():
        for wave, readings in _readings(name, quakes, models).items():
            key = f"{name}.{wave}"
            fitted, missed, settings[key] = expect(readings, wave, estimator.saturates_at)
            found[key] = with_scatter(fitted, readings, missed)
            all_misses.append(corrections.Misses(name, readings, missed))
    factors = corrections.difficulties(all_misses) if all_misses else []
    calibrations = {
        key: [round(value, 3) for value in each._replace(between=each.between * factor)]
        for (key, each), factor in zip(found.items(), factors, strict=True)
    }
    parameters = {
        "calibrations": calibrations,
        "settings": settings,  # for the reader alone
        "correlations": corrections.correlations(all_misses),
        **fit_laws(table, setting),
    }
    parameters["widening"] = list(chosen_widening(quakes, MagnitudeModel(parameters)))
    parameters |= _corrections(quakes, MagnitudeModel(parameters))
    return parameters | learn(quakes, table_errors(trials))


def _readings(
    name: str, quakes: Sequence[Earthquake], models: Sequence[MagnitudeModel], fewest: int = 3
) -> dict[str, Readings]:
    """By wave. Each earthquake is read with its own model: one that was learned without it."""
    rows = [each.read_by(name, fitted) for each, fitted in zip(quakes, models, strict=True)]
    by_wave = {wave: {n: its[wave] for n, its in enumerate(rows) if wave in its} for wave in "PS"}
    groups, magnitudes = _groups(quakes), np.array([each.quake.magnitude for each in quakes])
    return {
        wave: gathered(found, groups, magnitudes, LAST_MOMENT)
        for wave, found in by_wave.items()
        if len(found) >= fewest
    }


def _corrections(quakes: Sequence[Earthquake], fitted: MagnitudeModel) -> dict[str, Any]:
    of: dict[str, list[corrections.Misses]] = {"P": [], "S": []}
    for name in (each for each in ESTIMATORS if each in DEFAULT_ESTIMATORS):
        for wave, readings in _readings(name, quakes, [fitted] * len(quakes), 1).items():
            missed = misses(readings, fitted.calibration(name, wave), ESTIMATORS[name].saturates_at)
            of[wave].append(corrections.Misses(name, readings, missed))
    of_s, of_p, ended = (
        corrections.last_misses(quakes, all_misses, since)
        for all_misses, since in ((of["S"], 0), (of["P"], 0), (of["P"] + of["S"], LAST_MOMENT))
    )
    return {
        "stations": corrections.station_corrections(quakes, ended, of_s, of_p),
        "areas": corrections.area_corrections(quakes, ended),
    }


def _groups(quakes: Sequence[Earthquake]) -> Numbers:
    """By sequence; or by earthquake, where an archive has too few sequences to split."""
    names, groups = np.unique([each.group for each in quakes], return_inverse=True)
    return groups if len(names) >= _FOLDS else np.arange(len(quakes))
