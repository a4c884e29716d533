"""The arrays of a fitted network, as a model file stores them, and the pass through them."""

import binascii
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from forewave import compiled
from forewave.units import Floats

_MOST_PARAMETER = 1e6  # limit: a larger one is a damaged file
_HALF = "<f2"


def forward(layer: Floats, weights: tuple[Floats, ...], biases: tuple[Floats, ...]) -> Floats:
    """[member, row, output] of standardised rows, with a rectifier after each hidden layer."""
    if compiled.kernels and layer.shape[:-1] == (1,):
        out = np.empty((len(weights[-1]), 1, weights[-1].shape[-1]))
        compiled.kernels.forward(layer, out[:, 0], *chain(*zip(weights, biases, strict=True)))
        return out
    for hidden, bias in zip(weights[:-1], biases[:-1], strict=True):
        layer = np.maximum(layer @ hidden + bias, 0)
    return layer @ weights[-1] + biases[-1]


def packed(array: Floats) -> dict[str, Any]:
    """As JSON numbers, the weights would cost a station a megabyte of memory."""
    text = binascii.b2a_base64(array.astype(_HALF).tobytes(), newline=False).decode()
    return {"shape": list(array.shape), "float16": text}


def unpacked(stored: Any) -> Any:
    """Nested lists of numbers are read too."""
    if not isinstance(stored, Mapping):
        return stored
    return np.frombuffer(binascii.a2b_base64(stored["float16"]), _HALF).reshape(stored["shape"])


def finite(numbers: Any) -> Floats:
    array = np.array(numbers, dtype=float)
    if not np.all(np.abs(array) < _MOST_PARAMETER):
        raise ValueError("a parameter is out of range")
    return array
