"""A station's own recent triggers: the noise that recurs here, and the clear earthquakes."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from forewave.models.discriminator import ORDINARY_LOG_ODDS, ORDINARY_PRIOR
from forewave.station.discrimination.prior import ordinary_rate
from forewave.units import CM_PER_M, NS_PER_DAY, NS_PER_S

CAPACITY = 256  # limit: memory, and the size of the saved state
_HOURS_PER_DAY = 24
_KEPT_NS = 7 * NS_PER_DAY  # chosen: by then a trigger has faded to a thousandth
_SAME_ONSET_NS = NS_PER_S // 10  # chosen: allows for rounding of a matched onset
_REJECTED_LOG_ODDS = -1.0  # chosen: only what the waveform alone rejects is learnt
_CLEAR_LOG_ODDS = 2.5  # chosen: by the waveform alone; noise seldom ends above this
_CODA_NS = 30 * NS_PER_S  # chosen: a small earthquake keeps triggering this long
_ALIKE_RATIO = 0.5  # chosen: one source gives amplitudes within this factor
_SMALLER_POWER = 3  # chosen: noise a tenth of a trigger's size says next to nothing about it
_ALIKE_BANDS = 1.5  # chosen: the distance between two spectra, in log10, at a likeness of 1/e
_SHARPNESS = 4  # chosen: nearer spectra count almost in full, and further ones hardly
_FREE_TRIGGERS = 1.0  # chosen: one trigger is no habit


def ordinary_noise_rate(zv_ms: float) -> float:
    """Noise triggers a day above `zv_ms` that any station is taken to have.

    Knocks and glitches come in every size, so the tail is as heavy as the earthquakes'.
    """
    return ordinary_rate(zv_ms) * (1 - ORDINARY_PRIOR) / ORDINARY_PRIOR


def published_noise_rate(zv_ms: float) -> float:
    """Yin (2018), equation 3.17, with the upper tail of the thesis's log-normal amplitudes."""
    deviations = (math.log10(max(zv_ms * CM_PER_M, 1e-12)) + 2.8815) / 0.5128
    return 10 * 0.5 * math.erfc(deviations / math.sqrt(2))


class Signature(NamedTuple):
    """The first half second of a trigger."""

    zv_ms: float  # peak vertical velocity
    bands: tuple[float, ...] = ()  # log10 of each band's share of the level, if measured


class NoiseTrigger(NamedTuple):
    onset_ns: int
    weight: float  # from 0 to 1: how much it counts against later triggers
    signature: Signature


class Excess(NamedTuple):
    """How many times noise of a trigger's size outnumbers the earthquakes here: 1 or more."""

    alike: float  # of a like spectrum
    of_any_kind: float


def per_day(triggers: Iterable[NoiseTrigger], time_ns: int) -> float:
    """The mean rate of all triggers in the last day, over an hour at least."""
    ages_ns = [time_ns - t for t, _, _ in triggers if 0 <= time_ns - t < NS_PER_DAY]
    return len(ages_ns) / max(max(ages_ns, default=0) / NS_PER_DAY, 1 / _HOURS_PER_DAY)


class NoiseHistory:
    """The last `CAPACITY` triggers that were not known to be earthquakes."""

    def __init__(self) -> None:
        self.triggers: list[NoiseTrigger] = []  # replaced, and never changed in place
        self._clear_ns: deque[int] = deque(maxlen=CAPACITY)  # onsets of clear earthquakes
        self._matched: deque[int] = deque(maxlen=CAPACITY)

    def add(self, onset_ns: int, signature: Signature, log_ratio: float, felt: bool) -> None:
        """Takes a trigger's last verdict. An earthquake that was doubted must teach nothing."""
        log_odds = log_ratio + ORDINARY_LOG_ODDS
        if log_odds > _CLEAR_LOG_ODDS:
            self._clear_ns.append(onset_ns)
        if felt or any(abs(onset_ns - each) <= _SAME_ONSET_NS for each in self._matched):
            return
        in_coda = bool(self._clear_ns) and abs(onset_ns - self._clear_ns[-1]) < _CODA_NS
        weight = float(log_odds < _REJECTED_LOG_ODDS and not in_coda)
        # After a clock step back, entries from the future would otherwise never age.
        kept = [each for each in self.triggers if abs(onset_ns - each.onset_ns) < _KEPT_NS]
        self.triggers = [*kept[1 - CAPACITY :], NoiseTrigger(onset_ns, weight, signature)]

    def forget(self, onsets_ns: Iterable[int]) -> None:
        """Drops triggers that turned out to be earthquakes, and refuses them if they come later."""
        for onset_ns in sorted(set(onsets_ns).difference(self._matched)):
            self._matched.append(onset_ns)
            self.triggers = [
                each for each in self.triggers if abs(each.onset_ns - onset_ns) > _SAME_ONSET_NS
            ]

    def excess(self, time_ns: int, signature: Signature, quakes_per_day: float) -> Excess:
        """In the last hour, noise is set against the earthquakes that were seen.

        In the last day, it is set against those that are forecast as well.
        """
        least_ms, bands = _ALIKE_RATIO * signature.zv_ms, signature.bands
        in_a_day = in_an_hour = of_any_kind = 0.0
        for onset_ns, weight, (zv_ms, other) in self.triggers:
            if weight and onset_ns < time_ns:
                if zv_ms < least_ms:
                    weight *= (zv_ms / least_ms) ** _SMALLER_POWER
                away = math.dist(bands, other) / _ALIKE_BANDS if len(bands) == len(other) else 0.0
                likeness = math.exp(-(away**_SHARPNESS))
                fading = math.exp((onset_ns - time_ns) / NS_PER_DAY)
                lately = weight * fading**_HOURS_PER_DAY
                in_a_day += likeness * weight * fading
                in_an_hour += likeness * lately
                of_any_kind += lately
        if max(in_a_day, of_any_kind) <= _FREE_TRIGGERS:
            return Excess(1.0, 1.0)
        seen = [math.exp((t - time_ns) / NS_PER_DAY) for t in self._clear_ns if t < time_ns]
        seen_lately = _FREE_TRIGGERS + sum(each**_HOURS_PER_DAY for each in seen)
        expected = _FREE_TRIGGERS + sum(seen) + quakes_per_day
        return Excess(
            max(1.0, in_an_hour / seen_lately, in_a_day / expected),
            max(1.0, of_any_kind / seen_lately),
        )

    def snapshot(self) -> dict[str, Any]:
        return {
            "noise": [[t, signature.zv_ms, weight] for t, weight, signature in self.triggers],
            "noise_bands": [list(each.signature.bands) for each in self.triggers],
            "clear": list(self._clear_ns),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """A state without spectra, as version 0.1.0 wrote, is matched by amplitude alone."""
        noise = state["noise"]
        spectra = state.get("noise_bands", [()] * len(noise))
        self.triggers = [
            NoiseTrigger(
                int(onset_ns),
                min(1.0, max(0.0, float(weight))),
                Signature(float(zv_ms), tuple(map(float, bands))),
            )
            for (onset_ns, zv_ms, weight), bands in zip(noise, spectra, strict=True)
        ][-CAPACITY:]
        self._clear_ns.extend(map(int, state.get("clear", ())))
