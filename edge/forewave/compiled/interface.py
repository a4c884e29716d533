"""The kernels' signatures, for the type checker. Arrays are float64, and `out` is filled in."""

from typing import Protocol

from forewave.units import Floats


class Kernels(Protocol):
    # weights.c
    def forward(self, inputs: Floats, out: Floats, /, *layers: Floats) -> None: ...
