"""A level of shaking as people write it, and the chance that expected shaking passes it."""

import math
import re
from typing import Literal, NamedTuple

from forewave.errors import InputError
from forewave.physics import intensity
from forewave.units import G_MS2

# published: the definitions of these units
_UNITS: dict[str, tuple[Literal["pga", "pgv"], float]] = {
    "g": ("pga", G_MS2),
    "%g": ("pga", G_MS2 / 100),
    "mg": ("pga", G_MS2 / 1000),
    "m/s2": ("pga", 1.0),
    "cm/s2": ("pga", 0.01),
    "gal": ("pga", 0.01),
    "m/s": ("pgv", 1.0),
    "cm/s": ("pgv", 0.01),
    "mm/s": ("pgv", 0.001),
}
# limit: beyond these, the unit is likely a slip
_RANGES = {
    "pga": (1e-4 * G_MS2, 4 * G_MS2, "0.0001 g to 4 g"),
    "pgv": (1e-5, 4.0, "0.001 cm/s to 400 cm/s"),
    "mmi": (1.5, 10.0, "mmi 2 to mmi 10"),
}
EVEN = 0.5  # limit: the chance that the median is passed
_LEAST_SIGMA = 0.05  # chosen: keeps the chance defined for a measured peak
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_EXAMPLES = 'write it like "0.05 g", "5 cm/s" or "mmi 5"'


class Outlook(NamedTuple):
    """Peak horizontal shaking to expect: medians, and the scatter of their logarithms."""

    pga_ms2: float
    pgv_ms: float
    pga_sigma_ln: float
    pgv_sigma_ln: float

    def times(self, factor: float) -> "Outlook":
        pga_ms2, pgv_ms, pga_sigma_ln, pgv_sigma_ln = self
        return Outlook(factor * pga_ms2, factor * pgv_ms, pga_sigma_ln, pgv_sigma_ln)


class Level(NamedTuple):
    measure: Literal["pga", "pgv", "mmi"]
    value: float  # m/s², m/s, or intensity

    def of(self, pga_ms2: float, pgv_ms: float) -> float:
        """That shaking, in this level's measure."""
        if self.measure == "mmi":
            return intensity.mmi(pga_ms2, pgv_ms)
        return pga_ms2 if self.measure == "pga" else pgv_ms

    def is_likely(self, outlook: Outlook, probability: float) -> bool:
        """Whether the chance is at least that. At even odds the median alone decides."""
        if probability == EVEN:
            return self.of(outlook.pga_ms2, outlook.pgv_ms) >= self.value
        return self.chance(outlook) >= probability

    def chance(self, outlook: Outlook) -> float:
        """The probability that the shaking passes this level."""
        pga_ms2, pgv_ms, pga_sigma_ln, pgv_sigma_ln = outlook
        median = self.of(pga_ms2, pgv_ms)
        if median <= 0:
            return 0.0
        high = self.of(pga_ms2 * math.exp(pga_sigma_ln), pgv_ms * math.exp(pgv_sigma_ln))
        if self.measure == "mmi":
            excess, sigma = median - self.value, high - median
        else:
            excess, sigma = math.log(median / self.value), math.log(high / median)
        return 0.5 * math.erfc(-excess / (max(sigma, _LEAST_SIGMA) * math.sqrt(2)))

    def show(self, value: float) -> str:
        """A value of this measure, for people."""
        if self.measure == "mmi":
            return f"MMI {value:.1f}"
        return f"{value / G_MS2:.3g} g" if self.measure == "pga" else f"{value * 100:.3g} cm/s"

    def __str__(self) -> str:
        return self.show(self.value)


def parse_level(text: str) -> Level:
    """Reads `0.05 g`, `5 %g`, `50 gal`, `5 cm/s`, `mmi 5`, `MMI VI` and the like."""
    plain = re.sub(r"\s|\^|\*\*", "", text[:80].lower()).replace("²", "2").replace("/s/s", "/s2")
    if named := re.fullmatch(r"(?:mmi|intensity)(.+)|(.+)mmi", plain):
        grade = named[1] or named[2]
        value = _ROMAN.index(grade) + 1 if grade in _ROMAN else _number(grade, text)
        level = Level("mmi", value)
    elif (parts := re.fullmatch(_NUMBER + r"(\D.*)", plain)) and parts[2] in _UNITS:
        measure, scale = _UNITS[parts[2]]
        level = Level(measure, _number(parts[1], text) * scale)
    else:
        raise InputError(f"{text[:80]!r} is not a level of shaking with its unit; {_EXAMPLES}")
    low, high, span = _RANGES[level.measure]
    if not low <= level.value <= high:
        raise InputError(f"{text!r} is outside {span}; check its unit")
    return level


def _number(digits: str, text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise InputError(f"the comma in {text!r} could mark thousands or decimals; use a point")
    if not re.fullmatch(_NUMBER, digits):
        raise InputError(f"{text[:80]!r} is not a level of shaking; {_EXAMPLES}")
    return float(digits.replace(",", "."))
