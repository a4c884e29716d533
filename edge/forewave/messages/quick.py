"""A quicker way to make the messages that come several times a second."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, ParamSpec, TypeVar

from forewave.messages.base import Message

P = ParamSpec("P")
M = TypeVar("M", bound=Message)


def maker(kind: Callable[P, M]) -> Callable[P, M]:
    """As calling that frozen dataclass with keywords, which makes a call to set each field.

    This fills the slots of a subclass that is not frozen, and then changes the object's class.
    """
    frozen: Any = kind
    if hasattr(frozen, "__post_init__"):
        raise TypeError(f"{frozen.__name__} checks its fields, so call it directly")
    writable = {"__setattr__": object.__setattr__, "__delattr__": object.__delattr__}
    thawed = type(frozen.__name__, (frozen,), {"__slots__": (), **writable})
    names = [field.name for field in fields(frozen)]
    lines = (
        f"def make(*, {', '.join(names)}):",
        "it = new(thawed)",
        *(f"it.{name} = {name}" for name in names),
        "it.__class__ = frozen",
        "return it",
    )
    scope: dict[str, Any] = {"new": object.__new__, "thawed": thawed, "frozen": frozen}
    exec("\n    ".join(lines), scope)  # as `dataclasses` makes its methods
    make: Callable[P, M] = scope["make"]
    make.__kwdefaults__ = {
        it.name: it.default for it in fields(frozen) if it.default is not MISSING
    }
    return make
