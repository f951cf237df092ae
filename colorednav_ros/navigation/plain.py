"""Turns the NumPy scalars, arrays and lists in a record into the types that it declares.

The filter compares, hashes and keeps records, and counts on double precision throughout.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from ..core.kernel import Array
from ..errors import InputError
from .records import ImuSamples

_Record = TypeVar("_Record", bound=tuple[Any, ...])
_Converter = Callable[[Any], Any]


def plain(record: _Record) -> _Record:
    """Of the same class, and the very same record if nothing in it needs converting."""
    kind: Any = type(record)
    if kind is ImuSamples:  # the most frequent, whose rows are converted where they are checked
        return record
    types, tuples = _plain_form(kind)
    if tuple(map(type, record)) == types:
        for index, inner in tuples:
            if tuple(map(type, record[index])) != inner:
                break
        else:
            return record
    values = []
    for value, (name, wanted, convert) in zip(record, _fields(kind), strict=True):
        try:
            values.append(convert(value))
        except (TypeError, ValueError, OverflowError):
            given = " ".join(repr(value).split())
            raise InputError(f"{kind.__name__}.{name} must be {wanted}, not {given}") from None
    return kind._make(values)


@functools.cache
def _plain_form(kind: Any) -> tuple[tuple[Any, ...], list[tuple[int, tuple[type, ...]]]]:
    """The type of each field, and the types within those that are tuples."""
    hints = list(get_type_hints(kind).values())
    tuples = {index: get_args(hint) for index, hint in enumerate(hints) if _is_tuple(hint)}
    types = tuple(tuple if index in tuples else hint for index, hint in enumerate(hints))
    return types, list(tuples.items())


@functools.cache
def _fields(kind: Any) -> list[tuple[str, str, _Converter]]:
    hints = get_type_hints(kind)
    return [(name, *_converter(hints[name])) for name in kind._fields]


def _is_tuple(hint: Any) -> bool:
    return getattr(hint, "__origin__", None) is tuple


def _converter(hint: Any) -> tuple[str, _Converter]:
    """With the words for what it takes."""
    parts = get_args(hint)
    if type(None) in parts:
        wanted, convert = _converter(parts[0])
        return wanted, lambda value: None if value is None else convert(value)
    if ... in parts:
        return "numbers", lambda value: tuple(_floats(value).ravel().tolist())
    if _is_tuple(hint):
        size = len(parts)
        return f"{size} numbers", lambda value: tuple(_floats(value).reshape(size).tolist())
    return _CONVERTERS[hint]


def _floats(value: Any) -> Array:
    return np.array(value, dtype=float)  # a copy, as the caller may reuse its array


_CONVERTERS: dict[Any, tuple[str, _Converter]] = {
    float: ("a number", lambda value: _floats(value).item()),
    int: ("a whole number", lambda value: int(np.asarray(value).item())),
    bool: ("true or false", lambda value: bool(np.asarray(value).item())),
    str: ("a name", str),
    Array: ("an array of numbers", _floats),
}
