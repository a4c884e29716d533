"""Messages to and from plain mappings, checked against their field annotations."""

import dataclasses
import math
import reprlib
import types
import typing
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from forewave import compiled
from forewave.errors import MessageError
from forewave.messages.fields import Bounds

MAX_NESTING = 32  # limit: of a map with free content, such as a command's arguments

T = TypeVar("T")
_Reader = Callable[[Any], Any]
_FINITE = Bounds(-1e300, 1e300)  # limit: keeps arithmetic finite
_ANY_LENGTH = Bounds(0, math.inf)  # limit: none but the payload's
_SCALARS = frozenset((float, int, str, bool, bytes, type(None)))
_ABSENT = object()


@cache
def _defaults(kind: type) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.default) for field in dataclasses.fields(kind))


def to_mapping(message: Any, *, sparse: bool = False) -> dict[str, Any]:
    """The fields by name. `sparse` leaves out those at their default, but never `drill`."""
    mapping = {}
    for name, default in _defaults(message.__class__):
        value = getattr(message, name)
        if sparse and value == default and name != "drill":
            continue
        if value.__class__ not in _SCALARS:
            if isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
                value = [to_mapping(item, sparse=sparse) for item in value]
            elif dataclasses.is_dataclass(value):
                value = to_mapping(value, sparse=sparse)
            elif hasattr(value, "item"):  # a NumPy scalar
                value = value.item()
        mapping[name] = value
    return mapping


def from_mapping(kind: type[T], mapping: object) -> T:
    """Builds a message, ignoring unknown fields. Raises MessageError, naming the bad field."""
    if not isinstance(mapping, dict):
        raise MessageError(f"{kind.__name__} must be a map of named fields")
    # The slots are filled directly: a frozen dataclass's __init__ costs more than all the checks.
    message = object.__new__(kind)
    fields: Sequence[tuple[Any, ...]] = _fields(kind)  # type: ignore[arg-type]
    if compiled.kernels:
        fields = compiled.kernels.store_plain(message, mapping, fields, _ABSENT)
    for name, number, low, high, default, make, store, read in fields:
        value = mapping.get(name, _ABSENT)
        if value.__class__ is number and low <= value <= high:
            store(message, value)
        elif value is not _ABSENT:
            try:
                store(message, read(value))
            except ValueError as error:
                raise MessageError(f"{kind.__name__}.{name}: {error}") from None
        elif make or default is not _ABSENT:
            store(message, make() if make else default)
        else:
            raise MessageError(f"{kind.__name__}.{name} is missing")
    if check := getattr(message, "__post_init__", None):
        try:
            check()
        except ValueError as error:
            raise MessageError(f"{kind.__name__}: {error}") from None
    return message


@cache
def _fields(kind: type) -> tuple[tuple[Any, ...], ...]:
    return tuple(
        (
            field.name,
            *_number_range(field.type),
            _ABSENT if field.default is dataclasses.MISSING else field.default,
            dict if field.default_factory is dict else None,
            getattr(kind, field.name).__set__,
            _reader(field.type),
        )
        for field in dataclasses.fields(kind)
    )


def _number_range(hint: Any, bounds: Bounds = _FINITE) -> tuple[type | None, float, float]:
    """The type and limits of a numeric field, whose good values then need no reader."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return _number_range(*arguments)
    if origin in (typing.Union, types.UnionType):
        return _number_range(arguments[0])
    if hint is float:
        return float, float(bounds.low), float(bounds.high)
    return int if hint is int else None, *bounds


def _reader(hint: Any, bounds: Bounds | None = None) -> _Reader:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return _reader(*arguments)
    if origin in (typing.Union, types.UnionType):
        present = _reader(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is Literal:
        return _one_of(arguments)
    if origin is tuple:
        item, sized = _reader(arguments[0]), _sized((list, tuple), bounds or _ANY_LENGTH)
        return lambda value: tuple(map(item, sized(value)))
    if hint is bool:
        return _one_of((False, True))
    if hint in (int, float):
        return _number(hint, bounds or _FINITE)
    if dataclasses.is_dataclass(hint):
        return lambda value: from_mapping(typing.cast(type, hint), value)
    if origin is dict:
        is_map = _sized((dict,), _ANY_LENGTH)
        return lambda value: _shallow(is_map(value))
    return _sized((origin or hint,), bounds or _ANY_LENGTH)


def _shallow(value: Any) -> Any:
    """Whatever prints or saves the value walks it by recursion."""
    level = [value]
    for _ in range(MAX_NESTING):
        contents = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
        if not level:
            return value
    raise ValueError(f"nested past the limit of {MAX_NESTING} levels")


def _one_of(choices: tuple[Any, ...]) -> _Reader:
    kind = type(choices[0])

    def read(value: Any) -> Any:
        if type(value) is not kind or value not in choices:
            raise ValueError(f"{reprlib.repr(value)} is not one of {choices}")
        return value

    return read


def _number(kind: type, bounds: Bounds) -> _Reader:
    low, high = bounds

    def read(value: Any) -> Any:
        given = value.__class__
        if given not in (kind, int):
            raise ValueError(f"{reprlib.repr(value)} is not of type {kind.__name__}")
        if not low <= value <= high:  # NaN fails this too
            raise ValueError(f"{reprlib.repr(value)} is outside {low:g} to {high:g}")
        return kind(value)

    return read


def _sized(kinds: tuple[type, ...], bounds: Bounds) -> _Reader:
    def read(value: Any) -> Any:
        if type(value) not in kinds:
            raise ValueError(f"{reprlib.repr(value)} is not of type {kinds[0].__name__}")
        if not bounds.low <= len(value) <= bounds.high:
            raise ValueError(f"length {len(value)} is outside {bounds.low:g} to {bounds.high:g}")
        return value

    return read
