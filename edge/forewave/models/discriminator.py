"""Fitted likelihood ratios of earthquake against noise, evaluated with numpy alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forewave.errors import InputError
from forewave.models.weights import finite, forward, packed, unpacked
from forewave.units import CM_PER_M, Floats

ORDINARY_PRIOR = 0.02  # chosen: a committee is fitted to give the posterior under this prior
ORDINARY_LOG_ODDS = math.log(ORDINARY_PRIOR / (1 - ORDINARY_PRIOR))
MOST_DEVIATIONS = 6.0  # limit: how far from its mean a feature counts

_SMALLEST_PEAK = 1e-12  # limit: a dead channel has no logarithm
_MOST_LOG_RATIO = 12.0  # limit: how sure a waveform can make a station
_OLDER_HOLD = 0.7  # chosen: for a model file that has none
_CAUTION_SIGMAS = 0.5  # chosen: members disagree about what is unlike all they were fitted on


@dataclass(frozen=True, slots=True, eq=False)
class PeakRegression:
    """Yin (2018), equations 3.1 to 3.3: a linear score of four peaks in each half second."""

    intercept: float
    coefficients: Floats  # of log10 Za, Ha, Zv and Hv, in cm/s² and cm/s

    def log_ratio(self, peaks: Floats) -> float:
        """`peaks` has a row a half second: Za, Ha, Zv and Hv, in m/s² and m/s."""
        logs = np.log10(np.maximum(peaks * CM_PER_M, _SMALLEST_PEAK))
        return float(np.sum(self.intercept + logs @ self.coefficients))


@dataclass(frozen=True, slots=True, eq=False)
class Committee:
    """Small neural networks, each with two outputs: earthquake against noise, and S against P."""

    features: tuple[str, ...]
    mean: Floats  # of each feature over the earthquakes of the fit
    deviation: Floats
    weights: tuple[Floats, ...]  # for each layer: [member, input, output]
    biases: tuple[Floats, ...]  # for each layer: [member, 1, output]
    hold: float = _OLDER_HOLD  # the part of a verdict that outlasts a window which is against it
    chosen: Mapping[str, Any] = field(default_factory=dict)  # by the fit; a station needs none

    def standardised(self, features: Floats) -> Floats:
        scores = (features - self.mean) / self.deviation
        return np.minimum(np.maximum(scores, -MOST_DEVIATIONS), MOST_DEVIATIONS)

    def votes(self, standardised: Floats) -> Floats:
        """[member, row, output]: log odds under the ordinary prior."""
        return forward(standardised, self.weights, self.biases)

    def weigh(self, standardised: Floats) -> tuple[Floats, Floats]:
        """For each row: ln of the earthquake's likelihood ratio, and the log odds of an S wave."""
        votes = self.votes(standardised)
        mean = votes.sum(axis=0) / len(votes)
        spread = np.sqrt(((votes[..., 0] - mean[:, 0]) ** 2).sum(axis=0) / len(votes))
        log_ratio = mean[:, 0] - _CAUTION_SIGMAS * spread - ORDINARY_LOG_ODDS
        return np.minimum(np.maximum(log_ratio, -_MOST_LOG_RATIO), _MOST_LOG_RATIO), mean[:, 1]

    def parameters(self) -> dict[str, Any]:
        """JSON data, which `read_discriminator` reads."""
        return {
            "kind": "committee",
            "features": list(self.features),
            "mean": self.mean.round(4).tolist(),
            "deviation": self.deviation.round(4).tolist(),
            "weights": [packed(layer) for layer in self.weights],
            "biases": [layer.round(3).tolist() for layer in self.biases],
            "hold": self.hold,
            "chosen": dict(self.chosen),
        }


def read_discriminator(
    parameters: Mapping[str, Any], features: Sequence[str]
) -> PeakRegression | Committee:
    """Interprets the `discriminator` part of a model file, for a station with these features."""
    cure = "make a new file with `forewave train`"
    try:
        if parameters["kind"] == "peaks":
            coefficients = finite(parameters["coefficients"]).reshape(4)
            return PeakRegression(float(finite(parameters["intercept"])), coefficients)
        if parameters["kind"] == "committee" and set(parameters["features"]) <= set(features):
            return _committee(parameters, features)
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"the model's discriminator is damaged; {cure}") from None
    raise InputError(f"the model's discriminator is for another version of Forewave; {cure}")


def _committee(parameters: Mapping[str, Any], features: Sequence[str]) -> Committee:
    """A feature that the file does not name, as one added since, gets no weight."""
    count, rows = len(features), [features.index(name) for name in parameters["features"]]
    first, *others = (finite(unpacked(layer)) for layer in parameters["weights"])
    members, _, width = first.shape
    mean, deviation, inputs = np.zeros(count), np.ones(count), np.zeros((members, count, width))
    mean[rows] = finite(parameters["mean"]).reshape(len(rows))
    deviation[rows] = np.maximum(finite(parameters["deviation"]).reshape(len(rows)), 1e-4)
    inputs[:, rows] = first.reshape(members, len(rows), width)
    biases = tuple(finite(layer) for layer in parameters["biases"])
    hold, chosen = float(parameters.get("hold", _OLDER_HOLD)), dict(parameters.get("chosen", {}))
    if not 0 <= hold < 1:
        raise ValueError("the first window would decide alone")
    committee = Committee(tuple(features), mean, deviation, (inputs, *others), biases, hold, chosen)
    committee.weigh(np.zeros((1, count)))  # layers that do not fit fail now, not at a trigger
    return committee
