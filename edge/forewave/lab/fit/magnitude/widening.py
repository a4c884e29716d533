"""Chooses how far the magnitude's interval reaches upwards, from the first alerts."""

from collections.abc import Sequence

import numpy as np

from forewave.lab.fit.choice import by_group
from forewave.lab.fit.magnitude.records import Earthquake
from forewave.models.magnitude import MagnitudeModel, Widening
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Context, StationObservation
from forewave.network.magnitude.fusion import MagnitudeEstimate, fuse
from forewave.network.magnitude.tally import Tally
from forewave.network.settings import DEFAULT_ESTIMATORS

# From none, to the widest that is still of use.
_LADDER = [Widening(*each) for each in ((1, 0), (0.7, 0.25), (0.4, 0.5), (0.3, 0.75), (0.2, 1))]
_NORMAL_90, _HELD = 1.645, 0.9
_FEWEST_SEQUENCES = 10  # fewer cannot show a share of nine in ten


def chosen_widening(quakes: Sequence[Earthquake], fitted: MagnitudeModel) -> Widening:
    """The least with which the 90% interval holds that share, each sequence counting as one."""
    estimators = {name: ESTIMATORS[name] for name in DEFAULT_ESTIMATORS if name in ESTIMATORS}
    tally, held, groups = Tally(estimators, Context(CRUSTAL.magnitude, fitted)), [], []
    for each in quakes:
        if parts := _first_estimates(tally, each.alerting, fitted):
            given = list(parts.values()), fitted.correlations(tuple(parts)), 0.0
            sizes = (fuse(*given, widening) for widening in _LADDER)
            held.append([abs(m - each.quake.magnitude) <= _NORMAL_90 * sigma for m, sigma in sizes])
            groups.append(each.group)
    if len(set(groups)) < _FEWEST_SEQUENCES:
        return Widening()
    shares = [by_group(column, groups).mean() for column in np.array(held, float).T]
    wanted = min(_HELD, max(shares))
    return next(each for each, share in zip(_LADDER, shares, strict=True) if share >= wanted)


def _first_estimates(
    tally: Tally, observations: Sequence[StationObservation], fitted: MagnitudeModel
) -> dict[str, MagnitudeEstimate]:
    """Readings are weighed by the earthquake's size, which the network knows only from them."""
    if not (parts := tally.estimates(observations)):
        return parts
    magnitude, _ = fuse(list(parts.values()), fitted.correlations(tuple(parts)))
    source = observations[0].source._replace(magnitude=magnitude)
    return tally.estimates([each._replace(source=source) for each in observations])
