"""How much of a peak of motion is an earthquake's: small fitted networks, in numpy alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from forewave.dsp.not_ground import Limits
from forewave.errors import InputError
from forewave.models.weights import finite, forward, packed, unpacked
from forewave.units import Floats

LEAST_MS2 = 0.04  # chosen: weaker motion is not worth the work
# chosen: the whole peak, or what is left under a machine or a knock; twice a level still passes it
SHARES = np.array([1.0, 0.55, 0.27])
_OLDER_SURE_LN = (1.5, -1.0, 0.0)  # chosen: for a model file that has none


class ShakingClassifier(NamedTuple):
    mean: Floats
    deviation: Floats
    weights: tuple[Floats, ...]  # for each layer: [member, input, output]
    biases: tuple[Floats, ...]  # for each layer: [member, 1, output]
    sure_ln: tuple[float, ...] = _OLDER_SURE_LN  # what each of `SHARES` needs, twice running
    limits: Limits = Limits()

    def log_odds(self, features: Floats) -> Floats:
        """For each row, and each of `SHARES`: that an earthquake made about that much of it."""
        votes = forward((features - self.mean) / self.deviation, self.weights, self.biases)
        return np.asarray(np.add.reduce(votes) / len(votes))

    def parameters(self) -> dict[str, Any]:
        return {
            "mean": self.mean.round(4).tolist(),
            "deviation": self.deviation.round(4).tolist(),
            "weights": [packed(layer) for layer in self.weights],
            "biases": [layer.round(3).tolist() for layer in self.biases],
            "sure_ln": list(self.sure_ln),
            "limits": self.limits._asdict(),
        }


def read_classifier(parameters: Mapping[str, Any], features: int) -> ShakingClassifier:
    """Interprets the `motion` part of a model file."""
    try:
        limits = dict(parameters.get("limits", {}))
        classifier = ShakingClassifier(
            finite(parameters["mean"]).reshape(features),
            np.maximum(finite(parameters["deviation"]).reshape(features), 1e-4),
            tuple(finite(unpacked(layer)) for layer in parameters["weights"]),
            tuple(finite(layer) for layer in parameters["biases"]),
            tuple(finite(parameters.get("sure_ln", _OLDER_SURE_LN)).reshape(len(SHARES)).tolist()),
            Limits(**{name: float(finite(value)) for name, value in limits.items()}),
        )
        classifier.log_odds(np.zeros((1, features))).reshape(len(SHARES))
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            "the model's motion part is damaged, or for another version of Forewave; "
            "make it again with `forewave train`"
        ) from None
    return classifier
