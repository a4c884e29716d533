"""How a site weighs the network's expectation, and its own ground against that."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from forewave.models.onsite import read_numbers
from forewave.physics.scaling import rupture_duration_s

MOST_YOUNG_LN = 0.5  # limit: well within a factor of two, so that a clear case stays one
_YOUNG_S = (10.0, 20.0)  # chosen: after the rupture's end; S waves have then been measured near it
_NEWBORN_S = 5.0  # chosen: about when the first alert comes
_MODERATE_MS2 = 0.5  # chosen: the middle of the levels that rules are set to
_STRENGTH_LN = 1.0  # limit: the range that the records cover, on either side of that
_MOST_PARAMETER = 6  # limit: a larger one is a damaged file


def young_terms(age_s: float, magnitude: float, pga_ms2: float) -> tuple[float, float, float]:
    """That an earthquake is young, how strong a shaking it is expected to bring, and its newness.

    A young rupture may still grow, and the shaking near it with it. Its estimate also wavers, and
    a rule acts on the highest version.
    """
    ended_s = age_s - rupture_duration_s(magnitude)
    youth = min((_YOUNG_S[1] - ended_s) / (_YOUNG_S[1] - _YOUNG_S[0]), 1.0)
    if youth <= 0 or pga_ms2 <= 0:
        return 0.0, 0.0, 0.0
    strength = min(max(math.log(pga_ms2 / _MODERATE_MS2), -_STRENGTH_LN), _STRENGTH_LN)
    return youth, youth * strength, youth * math.exp(-max(age_s, 0.0) / _NEWBORN_S)


class SiteWeights(NamedTuple):
    """The defaults are for a model file that has none."""

    # ln of the shaking to act on over the network's, against each of `young_terms`.
    young_ln: float = 0.0
    strength_slope: float = 0.0
    newborn_ln: float = 0.0
    plum_fade_per_km: float = 1 / 15
    # The share of `confirm_below` that holds a rule back, against the lead that waiting leaves.
    wait_share: float = -5.0
    wait_share_per_s: float = 2.0
    # The network's share in the mean with this ground, against `time_term`, and what it gains.
    network_share: float = 0.5
    network_share_slope: float = 0.0
    joint_ln: float = 0.0


def read_site_weights(parameters: Mapping[str, Any]) -> SiteWeights:
    return read_numbers(SiteWeights, _MOST_PARAMETER, parameters.get("site", {}))
