"""Fits a model to folders of records."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from forewave.lab.fit import discriminator, magnitude, motion, onsite, peng
from forewave.lab.fit.cache import Measurement
from forewave.lab.fit.discriminator import rehearsal
from forewave.models.fitted import PARTS, Model, Part, dump_model, shipped_path
from forewave.store.atomic import write_atomically

_FITS: dict[str, Callable[[Sequence[Path], Model], Part]] = {
    "discriminator": discriminator.fit,
    "motion": motion.fit,
    "onsite": onsite.fit,
    "magnitude": magnitude.fit,
    "peng": peng.fit,  # only on request: a service would hold it and never use it
}
ALL_PARTS = tuple(_FITS)


def train(folders: Sequence[Path], parts: Sequence[str] = PARTS, name: str = "trained") -> Model:
    """Each part is fitted with those before it in place. One that is unchanged is left out."""
    model = Model(name)
    for part in (each for each in ALL_PARTS if each in parts):
        fitted = _FITS[part](folders, model)
        if fitted != model.part(part):
            model = Model(name, {**model.parts, part: fitted})
    return model


def measurements(folders: Sequence[Path]) -> list[Measurement[Any]]:
    """The slow work of `train`, in pieces. What is left out here, it does for itself."""
    parts = (discriminator, motion, onsite, peng)  # the last measures for the magnitude too
    return [each for part in parts for each in part.measurements(folders)]


def ship(model: Model, folders: Sequence[Path]) -> list[Path]:
    """Makes the parts of `model`, fitted on `folders`, the package's default."""
    contents = {
        shipped_path(name): dump_model(Model("default", {name: part})).encode()
        for name, part in model.parts.items()
    }
    if "discriminator" in model.parts:
        contents[rehearsal.TABLE] = rehearsal.table_bytes(discriminator.full_training_set(folders))
    for path, content in contents.items():
        write_atomically(path, content)
    return list(contents)
