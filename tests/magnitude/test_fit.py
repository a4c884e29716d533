import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forewave.errors import InputError
from forewave.lab.fit.magnitude import FEWEST_QUAKES, fit
from forewave.lab.fit.magnitude.calibration import with_scatter
from forewave.lab.fit.magnitude.readings import gathered
from forewave.lab.simulate import write_folder
from forewave.models.fitted import Model, Part, dump_model, parse_model
from forewave.models.magnitude import Calibration, magnitude_model
from forewave.network.magnitude.solver import prepare
from tests.support.magnitude import PLACE, scenario_of, size_of

LOCAL_SCALE = 0.5  # this catalogue's magnitudes are so much higher than the true ones
SOFT = "SM.S003"


def local(magnitude, seed):
    scenario = scenario_of(magnitude, seconds=16)
    stations = tuple(replace(s, vs30_ms=150.0) if s.id == SOFT else s for s in scenario.stations)
    return replace(scenario, stations=stations, seed=seed, name=f"sequence {seed}", scatter_ln=0.1)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folders = []
    for seed in range(FEWEST_QUAKES + 2):
        magnitude = 3.6 + 0.2 * seed
        folder = write_folder(tmp_path_factory.mktemp("quake"), local(magnitude, seed))
        event = json.loads((folder / "event.json").read_text())
        (folder / "event.json").write_text(
            json.dumps(event | {"magnitude": magnitude + LOCAL_SCALE})
        )
        folders.append(folder)
    return folders


def saved(part):
    return parse_model(dump_model(Model("own", {"magnitude": part})).encode(), "own")


def test_an_archive_teaches_its_scale_its_stations_and_its_table(archive):
    part = fit(archive, Model())
    model, unseen = saved(part), local(4.7, seed=99)
    assert part.fitted_on == tuple(f"sequence {seed}" for seed in range(len(archive)))
    assert size_of(unseen, model=model).magnitude == approx(4.7 + LOCAL_SCALE, abs=0.2)
    for learned in ("gba", "peng_baseline", "peng_linear", "peng_forest"):
        size = size_of(unseen, model=model, estimators=[learned])
        assert size.magnitude == approx(4.7 + LOCAL_SCALE, abs=0.4), learned
    fitted, soft = magnitude_model(model), unseen.stations[2]
    assert len(fitted.table.labels) == 6 * len(archive)
    assert fitted.station_correction(SOFT, soft.latitude, soft.longitude) < -0.1
    assert abs(fitted.station_correction(SOFT, soft.latitude, soft.longitude, "P")) < 0.1
    assert fitted.station_correction(SOFT, 10.0, 10.0) == 0  # another station of that name


def test_a_few_earthquakes_only_correct_the_model_and_only_in_their_area(archive):
    shipped, part = Model().part("magnitude"), fit(archive[:4], Model())
    fitted = magnitude_model(saved(part))
    assert part.parameters["table"] == shipped.parameters["table"]
    assert {*shipped.fitted_on, "sequence 3"} <= set(part.fitted_on)
    assert 0.15 < fitted.area_correction(*PLACE) < LOCAL_SCALE
    assert fitted.area_correction(-30, 170) == 0


@pytest.mark.parametrize("by_size", [-0.2, 0.0, 0.2])
def test_scatter_that_changes_with_the_magnitude_is_measured(by_size):
    rng, magnitudes = np.random.default_rng(0), np.linspace(4, 7, 300)
    rows = np.array([(0, station, 0, 30, 1, 0, 0, 0, 0) for station in range(5)], float)
    readings = gathered(dict.fromkeys(range(300), rows), np.arange(300), magnitudes, 0)
    missed = 0.3 * rng.normal(size=300)[readings.quake] + 0.2 * rng.normal(size=1500)
    missed *= np.exp(by_size * (readings.true_magnitude - 5))
    found = with_scatter(Calibration(), readings, missed)
    assert (found.within_by_size, found.between_by_size) == approx((by_size,) * 2, abs=0.1)
    assert (found.within, found.between) == approx((0.2, 0.3), abs=0.05)


def test_no_earthquake_leaves_the_part_as_it_was(tmp_path):
    noise = write_folder(tmp_path, replace(scenario_of(4, count=1, seconds=1), quakes=()))
    assert fit([noise], Model()) == Model().part("magnitude")


@pytest.mark.parametrize(
    "parameters",
    [
        {"calibrations": {"jma.S": ["high"]}},
        {"calibrations": {"jma.S": [0, 0, 0]}},
        {"calibrations": {"jma.S": [0, 0, 1, 5, 1, 0.3, 0.3, 0.3, 0.3, -1]}},
        {"calibrations": {"jma.S": [0, 0, 1, 5, 1, 0.3, 0.3, 0.3, 0.3, 0, 0, 0, 0, 900]}},
        {"table": {"bands": "AAAA", "labels": [5, 1, 0, 0], "errors": [1] * 24}},
        {"forest": [[[0, -1], [1.0, 5.0], [0, 0]]]},
        {"forest": [[[99, -1, -1], [1.0, 5.0, 6.0], [2, 0, 0]]]},
        {"laws": {"corrections": [0] * 60, "covariance": [1] * 100}},
        {"laws": {"corrections": [0], "covariance": [1]}},
        {"widening": [0.4, -1]},
        {"linear": [1.0, 2.0]},
        {"baseline": [1.0]},
        {"correlations": {"elarms_pd+jma": 7}},
    ],
)
def test_a_damaged_part_is_refused_at_the_start(parameters):
    with pytest.raises(InputError, match=r"own: its magnitude part is damaged.*forewave train"):
        prepare(saved(Part(parameters)))
