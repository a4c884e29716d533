"""The kernels' signatures, for the type checker. Arrays are float64, and `out` is filled in."""

from typing import Protocol

from forewave.units import Floats


class Kernels(Protocol):
    # datacast.c
    def read_datagram(
        self, data: bytes, latest_s: float, largest_count: float, /
    ) -> tuple[str, float, bytes] | None: ...

    # features.c, features_spectrum.c and shaking_features.c, which name their tables
    def window_features(self, raw_ms2: Floats, step: int, /, *rest: float | Floats) -> None: ...
    def spectrum_features(
        self, vertical_ms2: Floats, rate_hz: float, out: Floats, /, *tables: object
    ) -> None: ...
    def shaking_features(
        self, raw_ms2: Floats, rate_hz: float, first: int, out: Floats, /, *tables: int | Floats
    ) -> tuple[float, int]: ...

    # filters.c
    def filter(
        self, sections: Floats, outputs: Floats, states: Floats, samples: Floats, out: Floats, /
    ) -> None: ...

    # weights.c
    def forward(self, inputs: Floats, out: Floats, /, *layers: Floats) -> None: ...
