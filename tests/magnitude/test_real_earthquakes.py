from pytest import approx

from forewave.formats.recordings.truth import read_truth
from forewave.lab.fit.magnitude.records import read_earthquake
from forewave.models.magnitude import MagnitudeModel
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import estimate
from forewave.network.magnitude.evidence import Context
from forewave.network.magnitude.rupture import find_extent


def last_moment(folder):
    earthquake = read_earthquake(folder, read_truth(folder), follow=True)
    return earthquake.quake, earthquake.ended


def test_the_line_of_ridgecrest(corpus):
    quake, observations = last_moment(corpus / "events" / "2019-07-06_ridgecrest_m7.1")
    line = find_extent(observations, quake, "crustal").line
    assert line.strike_deg == approx(140, abs=25)
    assert line.length_km == approx(50, rel=0.4)


def test_cheap_sensors_size_a_small_earthquake_with_nothing_fitted(corpus):
    _, observations = last_moment(corpus / "events" / "2018-01-08_guerrero_m4.7")
    context = Context(CRUSTAL.magnitude, MagnitudeModel({}))
    assert estimate("virtual_seismologist", observations, context).magnitude == approx(4.7, abs=0.3)
