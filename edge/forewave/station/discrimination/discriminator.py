"""Earthquake or noise: the waveform's likelihood ratio times the prior odds (Yin 2018)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from forewave.dsp import features
from forewave.dsp.peaks import peaks
from forewave.messages.base import Now
from forewave.messages.forecast import Prior
from forewave.messages.station import BELIEVED
from forewave.models.discriminator import (
    ORDINARY_LOG_ODDS,
    ORDINARY_PRIOR,
    Committee,
    read_discriminator,
)
from forewave.models.fitted import Model, parsed
from forewave.station.discrimination.likelihood import Evidence, weigh
from forewave.station.discrimination.noise_history import (
    NoiseHistory,
    NoiseTrigger,
    Signature,
    ordinary_noise_rate,
    per_day,
    published_noise_rate,
)
from forewave.station.discrimination.prior import REFERENCE_MS, QuakeRates
from forewave.station.discrimination.window import Window
from forewave.station.settings import StationSettings
from forewave.units import NS_PER_S

PRIOR_FLOOR = 0.002  # limit: a clear earthquake overcomes it
PRIOR_CEILING = 0.4  # limit: the prior alone never makes a pick believed
_PUBLISHED_BOUNDS = (0.01, 0.99)  # limit: the prior of the thesis's model never decides alone

_QUIET_MS2 = 0.01  # chosen: too faint to move a relay, so the prior counts in full
_LOUD_MS2 = 0.08  # chosen: such a trigger can move a relay, so the waveform must decide
_LEAST_PRIOR_SHARE = 0.1  # chosen: the prior still breaks a tie

# The part of the verdict so far that outlasts a window which speaks for an earthquake.
_WAIT = 0.3  # chosen: one stray look must not be enough
_LEAST_CARRIED_LOG_RATIO = 0.0  # chosen: the noise that it began in must not hide a P wave

_UNMEASURED = Signature(REFERENCE_MS)
_OPEN_KEPT = 64  # limit: memory
_NOISE_SAVED_EVERY_NS = 600 * NS_PER_S  # limit: writes to the disk


@dataclass(frozen=True, slots=True)
class Classification:
    prior: float
    log_ratio: float  # of the waveform alone
    p_quake: float
    reason: str  # why it is not believed
    phase: Literal["P", "S"]


@dataclass(slots=True)
class _Open:
    signature: Signature
    prior: float
    log_ratio: float | None = None  # of the windows so far


class Discriminator:
    """Classifies each trigger of one station, and keeps what the station has learnt of its odds."""

    def __init__(self, settings: StationSettings, model: Model) -> None:
        self.revision = 0
        self._prior_kind = settings.prior
        self._model = parsed(model.part("discriminator"), read_discriminator, features.NAMES)
        self._fitted = isinstance(self._model, Committee)
        self._quakes = QuakeRates()
        self._noise = NoiseHistory()
        self._noise_saved_ns = 0
        self._open: dict[int, _Open] = {}  # by onset

    def prepare(self, rate_hz: float) -> None:
        """Builds the filters of every window now, so that no decision waits for them."""
        if self._fitted:
            for window_s in features.WINDOWS_S:
                features.measure(
                    np.zeros((3, features.window_samples(window_s, rate_hz))), 0, rate_hz
                )

    def set_prior(self, prior: Prior, now_ns: int | None = None) -> None:
        """Takes the aggregator's table, unless its date is absurd beside `now_ns`."""
        if self._quakes.set_table(prior, now_ns):
            self._noise.forget(prior.matched_onsets_ns)
            self.revision += 1

    def prior_at_trigger(self, onset_ns: int) -> float:
        """The prior before any amplitude is known."""
        return self._prior(onset_ns, _UNMEASURED)

    def weigh(self, window: Window) -> Evidence:
        """What the waveform says, which is the same under any prior."""
        return weigh(self._model, window)

    def classify(self, window: Window, evidence: Evidence | None = None) -> Classification:
        """Give it each window of a trigger once, in order."""
        log_ratio, phase, likely_reason, peak_ms2, bands = evidence or self.weigh(window)
        trigger = self._open.get(window.onset_ns) or self._begin(window, bands)
        if math.isnan(log_ratio):
            return Classification(trigger.prior, 0.0, 0.0, "unusable samples", "P")
        log_odds = math.log(_odds(trigger.prior))
        if isinstance(model := self._model, Committee):
            log_ratio = trigger.log_ratio = accumulated(trigger.log_ratio, log_ratio, model.hold)
            # The last window stands for all that follows: a forecast only hastens it, and learnt
            # noise only delays that of a loud trigger.
            either = min if log_odds > ORDINARY_LOG_ODDS else max
            share = either(_prior_share(peak_ms2), _early_share(window.window_s))
            log_odds = ORDINARY_LOG_ODDS + share * (log_odds - ORDINARY_LOG_ODDS)
        p_quake = 1 / (1 + math.exp(-log_ratio - log_odds))
        reason = "" if p_quake >= BELIEVED else likely_reason
        if reason and self._fitted and log_ratio + ORDINARY_LOG_ODDS >= 0:
            reason = "like this site's usual noise"
        return Classification(trigger.prior, log_ratio, p_quake, reason, phase)

    def finish(self, onset_ns: int) -> None:
        """Adds the trigger to the station's history."""
        trigger = self._open.pop(onset_ns, None)
        if not trigger or trigger.signature is _UNMEASURED:
            return
        log_ratio = -ORDINARY_LOG_ODDS if trigger.log_ratio is None else trigger.log_ratio
        self._noise.add(onset_ns, trigger.signature, log_ratio, self._quakes.shook_near(onset_ns))
        if abs(onset_ns - self._noise_saved_ns) > _NOISE_SAVED_EVERY_NS:
            self._noise_saved_ns = onset_ns
            self.revision += 1

    def note_shaking(self, onset_ns: int, pgv_ms: float) -> None:
        """The ground really shook, so aftershocks are due. Repeat it as the peaks rise."""
        if self._noise.excess(onset_ns, Signature(pgv_ms), 0.0).alike > 1:
            return  # noise here is often as strong, and one false pick must not beget others
        if self._quakes.note_shaking(onset_ns, pgv_ms):
            self._noise.forget(
                [t for t, _, _ in self._noise.triggers if self._quakes.shook_near(t)]
            )
            self.revision += 1

    def triggers_per_day(self, time_ns: int) -> float:
        """Of noise, as far as the station can tell."""
        return per_day(self._noise.triggers, time_ns)

    @property
    def noise_triggers(self) -> Sequence[NoiseTrigger]:
        """Those known now. Later ones do not join them."""
        return self._noise.triggers

    def snapshot(self) -> dict[str, Any]:
        return {**self._quakes.snapshot(), **self._noise.snapshot()}

    def restore(self, state: dict[str, Any], now: Now) -> None:
        """A damaged state raises KeyError, TypeError or ValueError, and changes nothing."""
        quakes, noise = QuakeRates(), NoiseHistory()
        noise.restore(state)
        quakes.restore(state)
        self._quakes, self._noise = quakes, noise

    def _begin(self, window: Window, bands: tuple[float, ...]) -> _Open:
        end = window.onset_index + round(features.STEP_S * window.sample_rate_hz)
        (zv_ms,) = peaks(window.velocity_ms[:1, window.onset_index : end])
        signature = Signature(zv_ms, bands) if math.isfinite(zv_ms + sum(bands)) else _UNMEASURED
        trigger = _Open(signature, self._prior(window.onset_ns, signature))
        self._open[window.onset_ns] = trigger
        if len(self._open) > _OPEN_KEPT:
            self.finish(next(iter(self._open)))
        return trigger

    def _prior(self, onset_ns: int, signature: Signature) -> float:
        if self._prior_kind == "none":
            return ORDINARY_PRIOR if self._fitted else 0.5
        floor, ceiling = (PRIOR_FLOOR, PRIOR_CEILING) if self._fitted else _PUBLISHED_BOUNDS
        if self._prior_kind == "simple":
            least = ORDINARY_PRIOR if self._fitted else floor
            return min(max(self._quakes.simple_prior(onset_ns), least), ceiling)
        zv_ms = signature.zv_ms
        quakes = self._quakes.rate_above(onset_ns, zv_ms)
        noise = ordinary_noise_rate(zv_ms) if self._fitted else published_noise_rate(zv_ms)
        prior = min(quakes / (quakes + noise), ceiling)  # Yin's equation 3.16
        if signature.bands:  # after the ceiling, or a high forecast would undo what was learnt
            excess = self._noise.excess(onset_ns, signature, quakes)
            # Where triggers keep coming to nothing, the ceiling sinks to the ordinary prior.
            most = max(_odds(ceiling) / excess.of_any_kind**2, _odds(ORDINARY_PRIOR))
            odds = min(_odds(prior), most) / excess.alike
            prior = min(odds / (1 + odds), ceiling)
        return max(prior, floor)


def _odds(probability: float) -> float:
    return probability / (1 - probability)


def accumulated(so_far: float | None, log_ratio: float, hold: float) -> float:
    """Each window holds the last, so their ratios are averaged and not summed."""
    if so_far is None:
        return log_ratio
    if so_far > log_ratio:  # a P wave fades, and an S wave may look like a knock
        return log_ratio + hold * (so_far - log_ratio)
    return log_ratio + _WAIT * min(max(so_far, _LEAST_CARRIED_LOG_RATIO) - log_ratio, 0.0)


def _early_share(window_s: float) -> float:
    first_s, last_s = features.WINDOWS_S[0], features.WINDOWS_S[-1]
    return max((last_s - window_s) / (last_s - first_s), _LEAST_PRIOR_SHARE)


def _prior_share(peak_ms2: float) -> float:
    """How far the prior may move the decision: from 1 down to little."""
    quietness = math.log(_LOUD_MS2 / max(peak_ms2, _QUIET_MS2)) / math.log(_LOUD_MS2 / _QUIET_MS2)
    return max(quietness, _LEAST_PRIOR_SHARE)
