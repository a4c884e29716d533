"""Fits the discriminator to real records, to variations of them, and to simulations."""

import ast
import hashlib
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from forewave.dsp.features import NAMES
from forewave.errors import InputError
from forewave.formats.recordings.truth import Truth, read_truth
from forewave.lab.fit.cache import Measurement, measurement
from forewave.lab.fit.discriminator import rehearsal, shake_table
from forewave.lab.fit.discriminator.choices import fit_and_choose
from forewave.lab.fit.discriminator.committee import Schedule
from forewave.lab.fit.discriminator.examples import Examples, joined
from forewave.lab.fit.discriminator.recorded import recorded_examples
from forewave.lab.fit.discriminator.simulated import simulated_examples
from forewave.lab.fit.discriminator.training_set import Mix, Pool, TrainingSet
from forewave.lab.simulate import nuisances
from forewave.messages.samples import Channel
from forewave.models.discriminator import Committee, read_discriminator
from forewave.models.fitted import Model, Part
from forewave.station.ingest.counts import CountsConverter
from forewave.station.ingest.layout import Layout

LEAST_RECORDS = 100  # of real earthquakes; fewer can adapt a discriminator, and not replace it
SIMULATED_BATCHES, BATCH_NUISANCES = 6, 2000
SCHEDULE = Schedule()
_PROBES = 24  # simulated nuisances that show whether the station still measures alike
_log = logging.getLogger(__name__)


def fit(folders: Sequence[Path], model: Model) -> Part:
    """A new discriminator if the folders hold enough earthquakes; else `model`'s, adapted."""
    truths = _fitted_truths(folders)
    groups = {truth.group for truth in truths.values()}
    credit = {truth.credit for truth in truths.values()} - {""}
    if is_enough(folders):
        committee = fit_and_choose(_groups(folders), SCHEDULE)
        return Part(committee.parameters(), tuple(sorted(groups)), tuple(sorted(credit)))
    base = model.part("discriminator")
    start = read_discriminator(base.parameters, NAMES)
    if not isinstance(start, Committee):
        raise InputError(f"the model {model.name} cannot be adapted; start from the default one")
    by_group = _recorded(truths)
    if not any(map(len, by_group.values())):
        _log.warning("nothing in these records triggers, so the discriminator stays as it is")
        return base
    return Part(
        rehearsal.adapted(start, Pool(list(by_group.values()))).parameters(),
        tuple(sorted({*groups, *base.fitted_on})),
        tuple(sorted({*credit, *base.credit})),
    )


def is_enough(folders: Sequence[Path]) -> bool:
    real = [truth for truth in map(read_truth, folders) if not truth.synthetic]
    records = (record for truth in real for record in truth.records.values())
    return sum(record.is_earthquake_record for record in records) >= LEAST_RECORDS


def measurements(folders: Sequence[Path]) -> list[Measurement[Examples]]:
    recorded = [_of_folder(*each) for each in _fitted_truths(folders).items()]
    return recorded + _simulated() if is_enough(folders) else recorded


def full_training_set(folders: Sequence[Path]) -> TrainingSet:
    return Pool(_groups(folders)).training_set(Mix())


def _groups(folders: Sequence[Path]) -> list[Examples]:
    by_group = _recorded(_fitted_truths(folders))
    return [*by_group.values(), joined(each.get() for each in _simulated())]


def _simulated() -> list[Measurement[Examples]]:
    made = {
        f"simulated {seed} {BATCH_NUISANCES}": partial(simulated_examples, seed, BATCH_NUISANCES)
        for seed in range(SIMULATED_BATCHES)
    }
    count = SIMULATED_BATCHES * BATCH_NUISANCES // 5
    played = f"{_code_of([Path(shake_table.__file__)])} {count}"
    made[played] = partial(shake_table.played_examples, count)
    return [measurement(None, label, make, _recipe()) for label, make in made.items()]


def _of_folder(folder: Path, truth: Truth) -> Measurement[Examples]:
    return measurement(folder, "examples", partial(recorded_examples, folder, truth), _recipe())


def _fitted_truths(folders: Sequence[Path]) -> dict[Path, Truth]:
    """A new fit has simulations of its own, and leaves those of others to be scored on."""
    is_new = is_enough(folders)
    return {
        folder: truth
        for folder in sorted(folders, key=lambda folder: folder.resolve().name)
        if (truth := read_truth(folder)).kind != "unlabelled" and not (is_new and truth.synthetic)
    }


def _recorded(truths: Mapping[Path, Truth]) -> dict[str, Examples]:
    groups = defaultdict(list)
    for folder, truth in truths.items():
        groups[truth.group].append(_of_folder(folder, truth).get())
    return {name: joined(groups[name]) for name in sorted(groups)}


@cache
def _recipe() -> str:
    """Changes with the code that makes the examples, and with what the station makes of some."""
    here = Path(__file__).parent
    sources = [here / f"{name}.py" for name in ("examples", "recorded", "simulated", "variations")]
    sources += sorted(Path(nuisances.__file__).parent.glob("*.py"))
    geophone = CountsConverter(Layout([Channel("Z", 1e3, "m/s")]), np.ones((1, 20)), 20.0)
    probes = (
        simulated_examples(0, _PROBES)["features"],
        geophone.acceleration_ms2(np.array([[0, 3, np.nan, 9, 4]])),
    )
    digits = b"".join(np.round(100 * probe).astype(int).tobytes() for probe in probes)
    return hashlib.sha256(_code_of(sources).encode() + digits).hexdigest()


def _code_of(sources: Sequence[Path]) -> str:
    """Without comments or layout, which change no example."""
    return "".join(ast.dump(ast.parse(path.read_bytes())) for path in sources)
