"""What fits small networks: their gradients, and Adam (Kingma and Ba 2015)."""

import numpy as np
from numpy.typing import NDArray

from forewave.units import Floats

Singles = NDArray[np.float32]
URN = 1 << 20


def urn(weight: Floats) -> NDArray[np.int32]:
    """`URN` row numbers, each as often as its weight asks, so that a draw is one integer."""
    sums = np.cumsum(weight, dtype=float)
    counts = np.diff(np.round(sums / sums[-1] * URN).astype(int), prepend=0)
    return np.arange(len(weight), dtype=np.int32).repeat(counts)


def gradients(
    weights: list[Singles],
    biases: list[Singles],
    batch: Singles,
    targets: Singles,
    counted: Singles,
    handicaps: Singles | float = 0.0,
) -> list[Singles]:
    """Of the cross-entropy, for the weights and then the biases."""
    layers = [batch]
    for layer, bias in zip(weights[:-1], biases[:-1], strict=True):
        sums = layers[-1] @ layer
        sums += bias
        layers.append(np.maximum(sums, np.zeros_like(bias), out=sums))
    probability = 0.5 + 0.5 * np.tanh((layers[-1] @ weights[-1] + biases[-1] + handicaps) / 2)
    error = (probability - targets) * counted / batch.shape[1]
    of_weights, of_biases, ones = [], [], np.ones((1, batch.shape[1]), error.dtype)
    for depth in reversed(range(len(weights))):
        of_weights.append(layers[depth].swapaxes(1, 2) @ error)
        of_biases.append(ones @ error)
        if depth:
            error = error @ weights[depth].swapaxes(1, 2).copy()
            error *= layers[depth] > 0
    return [*reversed(of_weights), *reversed(of_biases)]


class Adam:
    def __init__(self, parameters: list[Singles]) -> None:
        self._parameters = parameters
        self._means = [np.zeros_like(p) for p in parameters]
        self._squares = [np.zeros_like(p) for p in parameters]

    def step(self, gradients: list[Singles], rate: float) -> None:
        for parameter, gradient, mean, square in zip(
            self._parameters, gradients, self._means, self._squares, strict=True
        ):
            # The offsets keep a dead unit's moments out of the slow denormal range.
            mean += 0.1 * (gradient + 1e-20 - mean)
            square += 0.01 * (gradient * gradient + 1e-16 - square)
            parameter -= rate * mean / np.sqrt(square)
