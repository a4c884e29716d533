"""How much each example counts, and the odds that its shape must overcome."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forewave.dsp.features import NAMES, WINDOWS_S
from forewave.lab.fit.discriminator.examples import ExampleKind, Examples, joined
from forewave.units import Floats

Singles = NDArray[np.float32]

# Of the recorded earthquakes, the simulated ones, the recorded noise and the simulated noise.
_SHARES = {
    ExampleKind.P_WAVE: 0.2,
    ExampleKind.VARIED_P_WAVE: 0.7,
    ExampleKind.LATER: 0.1,
    ExampleKind.SIMULATED_P_WAVE: 0.8,
    ExampleKind.SIMULATED_LATER: 0.2,
    ExampleKind.NOISE: 0.3,
    ExampleKind.VARIED_NOISE: 0.45,
    ExampleKind.NUISANCE: 0.8,
    ExampleKind.AMBIENT: 0.1,
}
_FAINT_SHARES = {ExampleKind.NOISE: 0.1, ExampleKind.VARIED_NOISE: 0.15, ExampleKind.NUISANCE: 0.1}
SIMULATED = (
    *(ExampleKind.SIMULATED_P_WAVE, ExampleKind.SIMULATED_LATER),
    *(ExampleKind.NUISANCE, ExampleKind.AMBIENT),
)
_FAINT_LOG_MS2 = (-3.7, -1.5)
_OF_FIRST_WINDOW = 2.0
# Where noise hides all of an earthquake below 5 Hz, it would only teach the fit to believe traffic.
_LOW_BANDS = [NAMES.index(f"band{band}_over_noise") for band in (1, 2, 3)]
_BETWEEN_BLOWS, _BY_CHANCE = NAMES.index("band3_floor_rise"), 0.3
_OF_HIDDEN_QUAKE = ((0.25, 0.9), (0.03, 1.0))  # by log10 of the clearest band over its noise
_OF_QUAKE_AMID_BLOWS = ((0.0, 0.7), (1.0, 3.0))  # by log10 of how much clearer it is between them
_RAREST = 0.003  # of a class, at one size: fewer examples than this are not made to fill it

# At each peak, earthquakes and noise get the same weight, so that the fit learns their shapes.
LOG_PEAKS_MS2 = np.log10([3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0])
_WEIGHTS = np.array([0.4, 0.7, 1.0, 1.0, 1.2, 1.4, 1.2, 0.6])
_LEVEL, _PEAK, _WINDOW = map(NAMES.index, ("level", "peak", "window"))


class TrainingSet(NamedTuple):
    features: Singles
    quake: Singles  # the probability to be learnt
    s_wave: Singles  # likewise; NaN where the phase is unknown, or it is no earthquake
    weight: Floats
    handicap: Singles  # the model's log odds are to be this much below those of the examples


class Mix(NamedTuple):
    """The share of each class that is recorded. The rest is simulated."""

    quakes: float = 0.5
    noise: float = 0.5


class Pool:
    """The examples of each sequence or site, and then faint copies of some of the noise."""

    def __init__(self, groups: Sequence[Examples]) -> None:
        self.examples = examples = joined(groups)
        source, rng = examples["source"], np.random.default_rng(0)
        alike = np.concatenate([_within_group(group) for group in groups])
        alike[10 ** examples["features"][:, _WINDOW] < 0.75] *= _OF_FIRST_WINDOW

        # Faint noise is of every kind too. A gain moves only two features, so copies cost nothing.
        is_copied = np.isin(source, list(_FAINT_SHARES)) & (rng.random(len(source)) < 0.5)
        self.rows = np.concatenate([np.arange(len(source)), np.flatnonzero(is_copied)])
        self.features = examples["features"][self.rows]
        faint = self.features[len(source) :]
        log_gain = rng.uniform(*_FAINT_LOG_MS2, len(faint)) - faint[:, _PEAK]
        faint[:, (_LEVEL, _PEAK)] += log_gain[:, None]
        self.source = source[self.rows]
        self.quake = self.source <= ExampleKind.SIMULATED_LATER
        self._weight = np.concatenate(
            [
                _shared(alike * _worth(examples), source, _SHARES),
                _shared(alike[is_copied], source[is_copied], _FAINT_SHARES),
            ]
        )

    def training_set(self, mix: Mix, handicaps: Floats | None = None) -> TrainingSet:
        """`handicaps` has a row for the first window and one for the last, by `LOG_PEAKS_MS2`."""
        recorded, quake = np.where(self.quake, *mix), self.quake
        weight = self._weight * np.where(np.isin(self.source, SIMULATED), 1 - recorded, recorded)
        for members in (quake, ~quake):
            weight[members] *= _evening(self.features[members, _PEAK], weight[members])
        handicap = (
            np.zeros(len(quake)) if handicaps is None else handicap_of(self.features, handicaps)
        )
        return TrainingSet(
            self.features,
            quake.astype(np.float32),
            np.where(quake, self.examples["s_wave"][self.rows], np.nan).astype(np.float32),
            weight / weight.sum(),
            handicap.astype(np.float32),
        )


def handicap_of(features: Singles, handicaps: Floats) -> Floats:
    first, last = (np.interp(features[:, _PEAK], LOG_PEAKS_MS2, each) for each in handicaps)
    lateness = np.interp(10 ** features[:, _WINDOW], (WINDOWS_S[0], WINDOWS_S[-1]), (0, 1))
    return np.asarray(first + lateness * (last - first))


def _worth(examples: Examples) -> Floats:
    source, stated = examples["source"], examples["weight"]
    features = examples["features"]
    in_all, between = features[:, _LOW_BANDS].max(axis=1), features[:, _BETWEEN_BLOWS] - _BY_CHANCE
    shown = np.interp(np.maximum(in_all, between), *_OF_HIDDEN_QUAKE)
    shown *= np.interp(between - in_all, *_OF_QUAKE_AMID_BLOWS)
    others = np.where(source == ExampleKind.NUISANCE, np.sqrt(stated), stated)
    return np.asarray(np.where(source <= ExampleKind.SIMULATED_LATER, stated * shown, others))


def _within_group(examples: Examples) -> Floats:
    """Records of one sequence or site are alike: together they weigh as their count's root."""
    counts = np.bincount(examples["source"], minlength=len(ExampleKind)).astype(float)
    counts[ExampleKind.NUISANCE] = 1
    return np.asarray(1 / np.sqrt(counts[examples["source"]]))


def _shared(weight: Floats, source: NDArray[np.int8], shares: dict[ExampleKind, float]) -> Floats:
    totals = np.bincount(source, weight, len(ExampleKind))
    factors = [shares.get(kind, 0.0) / (totals[kind] or 1) for kind in ExampleKind]
    return np.asarray(weight * np.take(factors, source))


def _evening(log_peak: Singles, weight: Floats) -> Floats:
    """The factors that spread one class over the peaks as `_WEIGHTS` asks."""
    steps = np.arange(len(LOG_PEAKS_MS2))
    place = np.interp(log_peak, LOG_PEAKS_MS2, steps)
    total = weight.sum() or 1.0
    shares = np.bincount(place.round().astype(int), weight, len(steps)) / total
    return np.asarray(
        np.exp(np.interp(place, steps, np.log(_WEIGHTS / (shares + _RAREST)))) / total
    )
