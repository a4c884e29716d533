"""The kernels' signatures, for the type checker. Arrays are float64, and `out` is filled in."""

from array import array
from typing import Any, Protocol

from forewave.units import Floats


class Kernels(Protocol):
    # magnitude.c
    def pool_magnitudes(
        self, rows: "array[float]", counts: "array[float]", shape: "array[float]", points: int, /
    ) -> tuple[float, float]: ...
    def fuse_magnitudes(
        self,
        rows: "array[float]",
        counts: "array[float]",
        shape: "array[float]",
        points: int,
        per_seen: float,
        per_unseen: float,
        shares: Floats,
        /,
    ) -> tuple[float, float, float]: ...
    def growth_chances(
        self,
        table: Floats,
        moments: Floats,
        levels: Floats,
        out: Floats,
        step: int,
        row: int,
        reach: int,
        sigma_steps: float,
        p_mature: float,
        /,
    ) -> None: ...
    def match_peaks(
        self, expected: Floats, whitening: Floats, values: "array[float]", at: int, /
    ) -> tuple[float, float]: ...
    def weigh_lines(
        self,
        excesses: Floats,
        inside: Floats,
        odds: Floats,
        out: Floats,
        arms: int,
        divisor: float,
        scale: float,
        power: float,
        /,
    ) -> None: ...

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
        self,
        sections: Floats,
        outputs: Floats,
        states: Floats,
        samples: Floats,
        out: Floats,
        per_row: int,
        /,
    ) -> None: ...

    # weights.c
    def forward(self, inputs: Floats, out: Floats, /, *layers: Floats) -> None: ...

    # peaks.c
    def peaks(self, samples: Floats, /) -> list[float]: ...
    def all_below(self, samples: Floats, size: float, /) -> bool: ...
    def extremes(self, samples: Floats, /) -> tuple[list[float], list[float]]: ...
    def count_equal(self, samples: Floats, value: float, /) -> int: ...
    def products(self, samples: Floats, /) -> list[list[float]]: ...
    def first_reaching(self, motion: Floats, vertical: float, across: float, /) -> int | None: ...
    def vector_peaks(
        self, lines: Floats, per_channel: int, signals: int, /
    ) -> tuple[list[float], list[float], list[float]]: ...
    def summaries(
        self, counts: Floats, most: float, /
    ) -> list[tuple[float, float, float, float]] | None: ...
    def longest_period(
        self, velocity: Floats, kept: float, floor: float, last: int, /
    ) -> float: ...

    # ingest.c
    def suspects(
        self, counts: Floats, limits: Floats, start: int, end: int, held: int, /
    ) -> list[tuple[int, int]]: ...
    def put_columns(self, samples: Floats, out: Floats, at: int, /) -> None: ...
    def copy_window(
        self, lines: Floats, per_channel: int, signals: int, before: int, out: Floats, /
    ) -> None: ...
    def scale_counts(
        self, counts: Floats, offsets: Floats, gains: Floats, most: float, out: Floats, /
    ) -> bool: ...

    # not_ground.c
    def around_peak(
        self, raw: Floats, first: int, attack: int, ring: int, /
    ) -> tuple[int, float, float, float]: ...
    def slow_power(self, motion: Floats, slow: int, /) -> tuple[float, float]: ...

    # onset.c
    def best_split(self, samples: Floats, earliest: int, share: float, least: float, /) -> int: ...

    # trigger.c
    def scan_frames(
        self,
        passed: Floats,
        counts: Floats,
        rules: "array[float]",
        state: "array[float]",
        /,
    ) -> list[tuple[int, int, bool]]: ...

    # codec.c
    def store_plain(
        self, message: object, mapping: object, fields: object, unset: object, /
    ) -> list[tuple[Any, ...]]: ...

    # lookout.c
    def stays_quiet(
        self,
        passed: Floats,
        limits: "array[float]",
        state: "array[float]",
        length: int,
        shaking: int,
        /,
    ) -> bool: ...

    # hypocentre.c; `rest` begins with `Rays.table`
    def hypocentre_likelihood(self, trials: Floats, /, *rest: object) -> None: ...
    def arrival_densities(self, draws: Floats, /, *rest: object) -> tuple[float, float, float]: ...
    def fitting_shares(self, draws: Floats, /, *rest: object) -> None: ...

    # sampling.c
    def enter_trials(self, points: Floats, out: Floats, /, *volume: float) -> int: ...
    def propose(self, points: Floats, weights: Floats, widen: float, /, *rest: Floats) -> None: ...
    def weigh_trials(self, table: Floats, out: Floats, /, *proposals: Floats) -> None: ...
    def summarise_trials(
        self, table: Floats, weights: Floats, out: Floats, steps: int, softening_km: float, /
    ) -> tuple[float, ...]: ...
