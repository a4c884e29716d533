"""The kernels' signatures, for the type checker. Arrays are float64, and `out` is filled in."""

from typing import Protocol

from forewave.units import Floats


class Kernels(Protocol):
    # filters.c
    def filter(
        self, sections: Floats, outputs: Floats, states: Floats, samples: Floats, out: Floats, /
    ) -> None: ...

    # weights.c
    def forward(self, inputs: Floats, out: Floats, /, *layers: Floats) -> None: ...
