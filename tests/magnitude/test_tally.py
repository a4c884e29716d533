import pytest
from pytest import approx

from forewave.messages import Pick, Rupture
from forewave.models.fitted import Model
from forewave.models.magnitude import magnitude_model
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Context
from forewave.network.magnitude.observations import observe
from forewave.network.magnitude.places import distances_km, line_distances_km
from forewave.network.magnitude.selection import Reporters
from forewave.network.magnitude.tally import Tally
from forewave.physics import cua_heaton, geodesy
from tests.support.magnitude import hypothesis, reports, scenario_of


def test_stations_are_read_again_only_where_that_would_change_the_estimate():
    scenario, reporters, reads = scenario_of(5.0), Reporters(), []
    whole = ESTIMATORS["virtual_seismologist"]
    counting = whole._replace(read=lambda *given: reads.append(1) or whole.read(*given))
    context = Context(CRUSTAL.magnitude, magnitude_model(Model()))
    tally, seen = Tally({"virtual_seismologist": counting}, context), 0
    for number, message in enumerate(reports(scenario)):
        log = reporters.log(message.station, message.latitude, message.longitude)
        (log.add_pick if isinstance(message, Pick) else log.add_motion)(message)
        source = hypothesis(scenario.quakes[0])
        source = source._replace(latitude=source.latitude + 1e-4 * number)
        observations = observe(reporters.around(*source[1:3]).for_size(5), source, CRUSTAL.velocity)
        seen += len(observations)
        afresh = Tally({"virtual_seismologist": whole}, context).estimates(observations)
        for name, kept in tally.estimates(observations).items():
            assert kept[:2] == approx(afresh[name][:2], abs=0.02)  # a step of its curves
    assert 0 < len(reads) < seen / 3


@pytest.mark.parametrize("centre", [(35.0, -117.0), (-40.0, 179.95), (89.5, 0.0)])
def test_the_short_cuts_agree_with_the_general_formulas(centre):
    places = geodesy.from_local_km(*centre, [0, 3, -80, 400], [0, -7, 50, 300])
    points = list(map(geodesy.point_of, *places))
    away_km = distances_km(*centre, points)
    assert away_km == approx(geodesy.distance_km(*centre, *places), abs=1e-4)
    line = Rupture(latitude=centre[0], longitude=centre[1], length_km=60, strike_deg=130)
    to_line_km = geodesy.line_distance_km(*centre, 130, 60, *places)
    assert line_distances_km(line, points) == approx(to_line_km, abs=1e-4)
    peaks = 10 ** cua_heaton.log10_peak("S", "HV", 6.2, away_km, "soil")
    assert cua_heaton.soil_peaks("S", "HV", 6.2, away_km) == approx(peaks)
