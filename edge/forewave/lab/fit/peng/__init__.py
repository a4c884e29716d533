"""Fits Peng and Lei's regressions on whole waveforms."""

from collections.abc import Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import Truth, read_truth
from forewave.lab.fit.cache import Measurement, measurement
from forewave.lab.fit.magnitude.learners import fit_forest, record_weights
from forewave.lab.fit.magnitude.records import read_earthquake
from forewave.lab.fit.peng.linear import fit_linear
from forewave.lab.fit.peng.network import fit_network
from forewave.lab.peng import features
from forewave.lab.peng.models import FOREST, LINEAR, NETWORK, Layer
from forewave.models.fitted import Model, Part
from forewave.models.weights import packed, unpacked
from forewave.units import Floats, to_ns

_FEWEST_RECORDS = 40
_MOST_RECORDS = 10_000  # for the memory and time of a fit
_FEWEST_QUAKES = 3
_WEAKEST_KEPT = 0.02  # of the directions of a layer's outputs, against the strongest
_FOREST_SHARE = 0.1  # of the features, tried at each split


def fit(folders: Sequence[Path], model: Model) -> Part:
    truths = [(folder, truth) for folder in folders if (truth := read_truth(folder)).quake]
    read = [
        (truth, found) for folder, truth in truths if (found := _measurement(folder, truth).get())
    ]
    rows = [(number, each) for number, (_, found) in enumerate(read) for each in found]
    if len(rows) < _FEWEST_RECORDS or len(read) < _FEWEST_QUAKES:
        return Part({})
    numbers, inputs = zip(*rows[:: 1 + len(rows) // _MOST_RECORDS], strict=True)
    quakes = np.array(numbers)
    magnitudes = np.array([truth.quake.magnitude for truth, _ in read if truth.quake])[quakes]
    groups = np.array([truth.group for truth, _ in read])[quakes]
    return Part(
        fit_records(inputs, magnitudes, quakes, groups),
        tuple(sorted({truth.group for truth, _ in read})),
        tuple(sorted({truth.credit for truth, _ in read if truth.credit})),
    )


def fit_records(
    inputs: Sequence[features.Inputs], magnitudes: Floats, quakes: Floats, groups: Any
) -> dict[str, Any]:
    """`quakes` numbers each record's earthquake, and `groups` names its sequence."""
    statistics, envelopes = map(np.array, zip(*inputs, strict=True))
    weights = record_weights(quakes[:, None])
    # Penalties are chosen on sequences left out; or on earthquakes, if there are too few of those.
    apart = groups if len(set(groups)) >= _FEWEST_QUAKES else quakes
    standard, *scaling = _standardised(statistics, weights)
    lines = fit_linear(standard, magnitudes, weights, apart)
    found: dict[str, Any] = {
        name: _stored([line], standard, *scaling) for name, line in zip(LINEAR, lines, strict=True)
    }
    rows = np.column_stack([quakes, magnitudes, features.at_one_km(statistics)])
    found[FOREST] = fit_forest(rows, _FOREST_SHARE)
    standard, *scaling = _standardised(envelopes, weights)
    found[NETWORK] = _stored(fit_network(standard, magnitudes, weights), standard, *scaling)
    return found


def measurements(folders: Sequence[Path]) -> list[Measurement[list[features.Inputs]]]:
    """Each also leaves in the cache what the magnitude's fit measures of its folder."""
    return [
        _measurement(folder, truth) for folder in folders if (truth := read_truth(folder)).quake
    ]


def _measurement(folder: Path, truth: Truth) -> Measurement[list[features.Inputs]]:
    return measurement(folder, "first seconds", partial(_measured, folder, truth))


def _measured(folder: Path, truth: Truth) -> list[features.Inputs]:
    """Each P wave that is clear of its noise, and is not known to clip within the 3 s."""
    recording = read_record_folder(folder)
    earthquake = read_earthquake(folder, truth, True, recording)
    stations = {record.id: record for record in recording.stations}
    clipped = {
        log.station
        for log in earthquake.logs
        if (peaks := log.peaks_until((log.onset_ns or 0) + to_ns(features.SPAN_S)))
        and peaks.clipped
    }
    return [
        inputs.at(record.hypocentral_km)
        for record in earthquake.records
        if (pick := record.picks[0]).station not in clipped
        and (inputs := features.measure(stations[pick.station], pick.onset_ns))
    ]


def _standardised(rows: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    means = weights @ rows
    scales = np.sqrt(weights @ (rows - means) ** 2) + 1e-2  # so that a constant gets no weight
    return (rows - means) / scales, means, scales


def _stored(
    layers: list[Layer], rows: Floats, means: Floats, scales: Floats
) -> list[dict[str, Any]]:
    """Layers fitted on standardised `rows`, made small, and to read the features as they are.

    Over all the records a layer's outputs vary in a few directions, so two thin matrices hold it.
    Its biases make up for what those, and their rounding, leave out on average.
    """
    stored = []
    inputs, unscaling = rows * scales + means, 1 / scales[:, None]
    for weights, biases in layers:
        outputs = rows @ weights + biases
        factors = [weights * unscaling]
        if len(biases) > 1:
            _, strengths, axes = np.linalg.svd(outputs - outputs.mean(axis=0), full_matrices=False)
            axes = axes[strengths >= _WEAKEST_KEPT * strengths[0]]
            factors = [factors[0] @ axes.T, axes]
        rounded = [packed(each) for each in factors]
        carried = reduce(np.matmul, map(unpacked, rounded), inputs.mean(axis=0))
        offsets = (outputs.mean(axis=0) - carried).round(3)
        stored.append({"factors": rounded, "biases": offsets.tolist()})
        inputs = rows = np.maximum(outputs, 0)
        unscaling = np.ones((1, 1))
    return stored
