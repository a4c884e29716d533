"""Fits the shaking that a station expects of its own P wave, and how a site weighs the network."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from forewave.formats.recordings.truth import read_truth
from forewave.lab.fit.cache import Measurement, measurement
from forewave.lab.fit.onsite.growth import fit_growth
from forewave.lab.fit.onsite.looks import LEVELS, Course, measure
from forewave.lab.fit.onsite.site import fit_site
from forewave.models.fitted import Model, Part
from forewave.models.onsite import growth_parameters
from forewave.models.site import read_site_weights

_LEAST_RECORDS = 20


def measurements(folders: Sequence[Path]) -> list[Measurement[list[Course]]]:
    return [_of_folder(folder) for folder in folders if read_truth(folder).quake]


def fit(folders: Sequence[Path], model: Model) -> Part:
    """With too few earthquake records to fit, it is the part that `model` has."""
    courses, groups, credit = [], [], set()
    for folder in folders:
        truth = read_truth(folder)
        if truth.quake and (found := _of_folder(folder).get()):
            courses += found
            groups += [truth.group] * len(found)
            credit.add(truth.credit)
    if _reaching(courses, "own") < _LEAST_RECORDS:
        return model.part("onsite")
    fitted_on = tuple(sorted(set(groups)))
    return Part(fit_courses(courses, groups, model), fitted_on, tuple(sorted(credit - {""})))


def fit_courses(
    courses: Sequence[Course], groups: Sequence[str], model: Model
) -> dict[str, object]:
    """Where the network seldom alerted, the site's weights are those that `model` has."""
    growths = {name: fit_growth(courses, groups, name) for name in LEVELS}
    if _reaching(courses, "remote") < _LEAST_RECORDS:
        weights = read_site_weights(model.part("onsite").parameters)
    else:
        weights = fit_site(courses, groups, growths["pga"])
    return growth_parameters(growths) | {"site": weights._asdict()}


def _of_folder(folder: Path) -> Measurement[list[Course]]:
    return measurement(folder, "onsite", partial(measure, folder))


def _reaching(courses: Sequence[Course], looks: str) -> int:
    """How many have looks of that kind, and pass the lowest level."""
    lowest_ms2 = LEVELS["pga"][0]
    return sum(bool(getattr(it, looks).size) and it.peaks["pga"] > lowest_ms2 for it in courses)
