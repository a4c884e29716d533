"""Peak horizontal shaking to come at a station, from what its own ground has done so far."""

import math
from collections.abc import Callable, Mapping
from operator import mul
from typing import Any, NamedTuple, TypeVar

from forewave.errors import InputError

_T = TypeVar("_T", bound=tuple[float, ...])

STILL_RISING = 1.15  # chosen: a running peak that has just been reported will reach the next rung
_LEAST_SIGMA_LN = 0.3  # limit: how sure a fit may claim to be
_ELAPSED_S = (0.5, 10.0)  # limit: the times over which the growth changes
_USUAL_S = 0.1  # chosen: displacement over velocity in a moderate earthquake, as at 1.6 Hz
_SHORTEST_S = 1 / 150  # chosen: the same at 24 Hz, for a peak that is lost in its noise
_ACROSS_LN = (-1.0, 1.5)  # limit: the range that the records cover
_PERIOD_LN = (-1.5, 1.5)  # limit: likewise
_MOST_FADED = 0.22  # limit: likewise
_MOST_PARAMETER = 3  # limit: a larger one is a damaged file

Terms = tuple[float, float, float, float]


def time_term(elapsed_s: float) -> float:
    return math.log(_within(elapsed_s, _ELAPSED_S))


def wave_terms(za_ms2: float, ha_ms2: float, zv_ms: float, zd_m: float, lately_ms2: float) -> Terms:
    """Logarithms, each 0 where it is unknown, in the order of their slopes in `Growth`.

    They are of horizontal over vertical; the period; the first again, where the horizontals lead;
    and the vertical of late over its peak. Horizontals that lead show that the S wave has come.
    A long period shows a large earthquake, whose shaking has far to grow. A P wave that is
    already fading shows a small one.
    """
    if not za_ms2:
        return 0.0, 0.0, 0.0, 0.0
    across = _within(math.log(ha_ms2 / za_ms2), _ACROSS_LN) if ha_ms2 else 0.0
    zv_ms = max(zv_ms, za_ms2 * _SHORTEST_S)
    period = math.log(max(zd_m / zv_ms, _SHORTEST_S) / _USUAL_S) if zv_ms else 0.0
    fading = math.log(max(lately_ms2 / za_ms2, _MOST_FADED))
    return across, _within(period, _PERIOD_LN), max(across, 0.0), fading


def discount(p_quake: float) -> float:
    """Lowers an expectation to the peak that is as likely passed as not, if it may be noise.

    It solves p_quake × P(passed | earthquake) = 1/2, for a logistic scatter of ln peak with a
    sigma of 1.8, as in the first second.
    """
    return max(2 * p_quake - 1, 0.0)


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


class Growth(NamedTuple):
    """ln of the final horizontal peak over the running vertical one, and its scatter.

    Each is a value at 1 s after the onset, and a slope against `time_term`. The ratio also has a
    slope against each of `wave_terms`. The defaults are for a model file that has no such value.
    """

    ratio_ln: float
    ratio_slope: float
    sigma_ln: float
    sigma_slope: float
    across_slope: float = 0.0
    period_slope: float = 0.0
    leading_slope: float = 0.0
    fading_slope: float = 0.0
    vertical_only_ln: float = 0.0  # for a sensor with no horizontals, which cannot see them lead

    def predict(
        self, elapsed_s: float, terms: Terms, vertical: float, horizontal: float
    ) -> tuple[float, float]:
        ratio_ln, ratio_slope, sigma_ln, sigma_slope, *slopes, vertical_only_ln = self
        time = time_term(elapsed_s)
        ratio_ln += ratio_slope * time + sum(map(mul, slopes, terms))
        ratio_ln += 0.0 if horizontal else vertical_only_ln
        sigma_ln = max(sigma_ln + sigma_slope * time, _LEAST_SIGMA_LN)
        return max(vertical * math.exp(ratio_ln), STILL_RISING * horizontal), sigma_ln


def growth_parameters(growths: Mapping[str, Growth]) -> dict[str, Any]:
    """JSON data. The slopes of the wave terms stand apart, where release 0.1.0 passes them by."""
    parameters: dict[str, Any] = {}
    for measure, growth in growths.items():
        fields = growth._asdict()
        parameters[f"{measure}_waves"] = {key: fields.pop(key) for key in Growth._field_defaults}
        parameters[measure] = fields
    return parameters


def read_growth(parameters: Mapping[str, Any], measure: str) -> Growth:
    tables = (parameters.get(measure), parameters.get(f"{measure}_waves", {}))
    return read_numbers(Growth, _MOST_PARAMETER, *tables)


def read_numbers(kind: Callable[..., _T], most: float, *tables: Any) -> _T:
    """The named numbers of those tables of the onsite part."""
    try:
        numbers = kind(**{key: float(value) for table in tables for key, value in table.items()})
        if all(abs(number) < most for number in numbers):
            return numbers
    except (AttributeError, TypeError, ValueError, OverflowError):
        pass
    raise InputError("the model's onsite part is damaged; make it again with `forewave train`")
