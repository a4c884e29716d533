"""The circumstances of one wave at one station, which a calibration corrects its readings for."""

from forewave.models.magnitude import Terms, distance_term, nearness_term, unseen_term
from forewave.network.magnitude.evidence import Reading, StationObservation
from forewave.network.magnitude.ground import softness
from forewave.network.magnitude.pitch import pitch


def terms_of(observation: StationObservation, reading: Reading) -> Terms:
    range_km = observation.hypocentral_km
    if reading.wave == "P":
        return Terms(distance_term(range_km), unseen=unseen_term(reading.span_s, range_km))
    near = nearness_term(range_km)
    return Terms(
        distance_term(range_km),
        softness(observation),
        0.0,
        near,
        pitch(observation, reading.magnitude),
    )
