"""Reads a rupture's present length and slip from the stations, and says how it may grow."""

from collections.abc import Iterable, Sequence

from forewave.messages import Growth
from forewave.models import growth
from forewave.models.magnitude import apparent_magnitude
from forewave.models.region import Region
from forewave.network.magnitude.evidence import Hypothesis, StationObservation
from forewave.network.magnitude.fusion import MagnitudeEstimate
from forewave.physics import scaling

_FROM_MAGNITUDE = (
    4.0  # chosen: a smaller one has nearly always stopped by the time that it is sized
)
_SHORTEST_LOOK_S = 0.5  # chosen: a pick's first window
_LEAST_P_GROWING = 0.05  # chosen: it is then taken to have stopped
_LEAST_PROBABILITY = 0.001  # chosen: the table is no finer
# chosen: about the largest that a fault in the crust has room for, and a subduction interface
_CORNER_MAGNITUDES = {"crustal": 8.0, "subduction": 9.0}


def growth_of(
    source: Hypothesis,
    estimates: Iterable[MagnitudeEstimate],
    observations: Sequence[StationObservation],
    region: Region,
) -> Growth | None:
    """The longest look at a wave shows that many seconds of rupture, and so a length.

    The moment seen so far, spread over that length, is the slip. One that has stopped gains
    length but no moment, so its slip falls, and its chances with it.
    """
    if source.magnitude < _FROM_MAGNITUDE:
        return None
    if not (plain := [each for each in estimates if not each.bound]):
        return None
    spans_s = [w.span_s for each in observations for w in each.waves if not w.peaks.clipped]
    length_km = scaling.length_after_km(max([_SHORTEST_LOOK_S, *spans_s]))
    # The event's magnitude already allows for some growth.
    so_far = apparent_magnitude(source.magnitude, max(each.ceiling for each in plain))
    if growth.has_stopped(length_km, so_far):
        return None
    slip_m = scaling.mean_slip_m(length_km, so_far)
    fault, p_mature = "", 0.0
    if region.fault_map:
        place = (source.latitude, source.longitude, source.depth_km, source.location_sigma_km)
        fault, p_mature = region.fault_map.match(*place)
    sigma, corner = min(each.sigma for each in plain), _CORNER_MAGNITUDES[region.shaking_model]
    found = growth.chances(length_km, slip_m, sigma, p_mature, corner)
    if found.p_growing < _LEAST_P_GROWING:
        return None
    probabilities = tuple(round(p, 3) for p in found.probabilities if p >= _LEAST_PROBABILITY)
    return Growth(
        p_growing=round(found.p_growing, 2),
        length_km=min(round(length_km, 1), 2000.0),
        slip_m=min(round(slip_m, 3), 1000.0),
        magnitudes=found.magnitudes[: len(probabilities)],
        probabilities=probabilities,
        fault=fault,
        p_mature=round(p_mature, 2),
    )
