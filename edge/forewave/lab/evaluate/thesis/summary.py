"""Sums the folders' measurements into the thesis's results, as JSON data."""

from collections.abc import Callable, Sequence
from functools import partial

from forewave.lab.evaluate.summary import Figures, evaluation
from forewave.lab.evaluate.thesis import comparison, confusion, forecasts, searches
from forewave.lab.evaluate.thesis.figures import NotDrawn
from forewave.lab.evaluate.thesis.known import NEAR_KM
from forewave.lab.evaluate.thesis.measure import Measured
from forewave.lab.replay.run import ReplayOptions

_NAMED = 3


def summarise(
    folders: Sequence[Measured], options: ReplayOptions, cross_validated: bool, problems: list[str]
) -> Figures:
    """A result that these folders cannot give is null, and `not_drawn` says why."""
    results: Figures = {}
    not_drawn = {}
    parts: dict[str, Callable[[], object]] = {
        "prior": partial(comparison.off_and_on, folders),
        "discrimination": partial(confusion.discrimination, folders),
        "refitted": partial(confusion.refitted, folders),
        "location": partial(comparison.location, folders),
        "forecasts": partial(forecasts.forecasts, folders, options),
        "search_time": partial(searches.search_times, options.model),
        "search_error": partial(searches.search_errors, folders),
    }
    for name, draw in parts.items():
        try:
            results[name] = draw()
        except NotDrawn as reason:
            results[name], not_drawn[name] = None, str(reason)
    thesis = {**results, "not_drawn": not_drawn, "notes": _notes(folders, options)}
    return evaluation(folders, cross_validated, problems, {"thesis": thesis})


def _notes(folders: Sequence[Measured], options: ReplayOptions) -> list[str]:
    """What limits the results that were drawn."""
    if options.catalog is None:
        notes = [
            "With no --catalog, the prior knows only the network's own events in each folder, "
            "and a folder's first earthquake gains nothing from it."
        ]
    elif beyond := sum(not each.is_covered for each in folders):
        notes = [
            f"The catalogue lists no earlier earthquake within {NEAR_KM:g} km of {beyond} of the "
            f"{len(folders)} folders. Those were replayed without it."
        ]
    else:
        notes = []
    if any(each.kind == "unlabelled" and each.quakes and not each.in_fit for each in folders):
        notes.append(
            "An unlabelled record names no sequence, so no overlap with the model's fit can be "
            'marked for it. Name one as "sequence" in its about.json.'
        )
    unscored = [each for each in folders if not each.quakes]
    if names := [each.name for each in unscored if each.kind == "unlabelled"]:
        notes.append(f"Left out, as no --catalog lists their earthquakes: {_some(names)}.")
    if names := [each.name for each in unscored if each.kind == "earthquake"]:
        notes.append(f"Left out, as their clocks are not good: {_some(names)}.")
    return notes


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + f" and {more} more" * (more > 0)
