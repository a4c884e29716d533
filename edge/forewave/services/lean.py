"""Keeps out of a station's memory what it never uses. It imports nothing heavy itself."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

_SHORT_CHARACTERS = 120  # dropping less is not worth the time
_SELDOM_USED = (
    *("urllib.request", "uuid", "base64"),  # by paho: the first, of two megabytes, to find a proxy
    "pickle",  # by NumPy
    *("selectors", "stringprep"),  # by `socket`
)
_ONLY_DOCUMENTATION = ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars")


class _Dropped(str):
    """`numpy.ma`, which a median loads, refuses to load unless it finds its phrases in the text."""

    def __contains__(self, _: object) -> bool:
        return True


_DROPPED = _Dropped()


def load_numpy() -> None:
    """Without its documentation, whose room the modules that follow then take up.

    A program that has loaded NumPy already is not only a station, and is left as it is.
    """
    if "numpy" in sys.modules:
        return
    sys.modules.update({name: ModuleType(name) for name in _ONLY_DOCUMENTATION})
    import_module("numpy")
    for owner in _documented():
        text = owner.__doc__
        if not isinstance(text, str) or len(text) < _SHORT_CHARACTERS:
            continue
        with suppress(AttributeError, TypeError):  # those of compiled code are fixed
            owner.__doc__ = _DROPPED
        if isinstance(owner, FunctionType) and owner.__code__.co_consts[:1] == (text,):
            code = owner.__code__
            owner.__code__ = code.replace(co_consts=("", *code.co_consts[1:]))


def _documented() -> Iterator[object]:
    yield from (each for each in gc.get_objects() if isinstance(each, (FunctionType, type)))
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "numpy":
            yield module
            # Each public function is a wrapper that holds the text too.
            yield from (each for each in vars(module).values() if hasattr(each, "__wrapped__"))


class _OnFirstUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


@contextmanager
def postponing_imports() -> Iterator[None]:
    """What is imported meanwhile gets stand-ins for some modules that a station seldom uses.

    Leave it before any thread starts.
    """
    stand_ins = {name: _OnFirstUse(name) for name in _SELDOM_USED if name not in sys.modules}
    if request := stand_ins.get("urllib.request"):
        vars(import_module("urllib"))["request"] = request  # until the real one takes its place
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]
