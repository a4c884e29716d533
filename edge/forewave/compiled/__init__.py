"""The compiled helper: C kernels for the arithmetic that NumPy does slowly on small arrays.

`kernels` is None where the helper is not built, or is switched off. Every caller then takes its
NumPy path, which is the reference that `tests/compiled` holds each kernel to. Write
`compiled.kernels` at each use, so that a test can switch it.
"""

import importlib
import os
from typing import TYPE_CHECKING

from forewave.compiled.build import fingerprint

if TYPE_CHECKING:
    from forewave.compiled.interface import Kernels

VARIABLE, OFF = "FOREWAVE_COMPILED", "off"


def _load() -> "tuple[Kernels | None, str]":
    if os.environ.get(VARIABLE, "").strip().lower() == OFF:
        return None, f"{VARIABLE} is {OFF}"
    try:
        module = importlib.import_module("forewave.compiled._kernels")
        # A checkout that is installed as editable may have moved on since the build.
        if module.fingerprint != fingerprint():
            return None, "it was built from other sources"
    except ModuleNotFoundError:
        return None, "it is not built"
    except (ImportError, OSError) as error:
        return None, f"it does not load: {error}"
    return module, ""


kernels, why_absent = _load()
