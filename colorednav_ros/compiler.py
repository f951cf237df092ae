"""Compiles the kernels with Numba, and keeps the result in the user's cache."""

import functools
import hashlib
import importlib.util
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from .core.kernel import (
    ENTRIES,
    KERNELS,
    PLAIN,
    Engine,
    add_to,
    floats,
    put,
    scale_both_ways,
    subtract_symmetric,
)

_LAYERS = ("core", "navigation", "messages")  # that hold kernels
_registered: set[Callable[..., Any]] = set()


class NotCachedError(Exception):
    pass


def can_compile() -> bool:
    return not os.environ.get("COLOREDNAV_NO_NUMBA") and _numba() is not None


def _put(target, start, values):  # type: ignore[no-untyped-def]  # Numba matches signatures
    for index in range(len(values)):
        target[start + index] = values[index]


def _add_to(target, values, gain):  # type: ignore[no-untyped-def]
    for index in range(len(values)):
        target[index] += gain * values[index]


def _scale_both_ways(matrix, factors):  # type: ignore[no-untyped-def]
    for row in range(len(factors)):
        factor = factors[row]
        for column in range(len(factors)):
            matrix[row, column] *= factor * factors[column]


def _subtract_symmetric(matrix, first, second):  # type: ignore[no-untyped-def]
    for k in range(len(first)):
        for row in range(len(matrix)):
            a, b = first[k, row], second[k, row]
            for column in range(len(matrix)):
                matrix[row, column] -= a * second[k, column] + b * first[k, column]


@functools.cache
def _numba() -> Any:
    if importlib.util.find_spec("numba") is None:
        return None
    try:
        import numba.extending
    except ImportError as error:  # as when NumPy is newer than Numba allows
        logging.getLogger(__name__).warning("Running uncompiled: Numba fails to load (%s)", error)
        return None
    numba.extending.overload(floats)(lambda values: lambda values: values)
    numba.extending.overload(put)(lambda target, start, values: _put)
    numba.extending.overload(add_to)(lambda target, values, gain: _add_to)
    numba.extending.overload(scale_both_ways)(lambda matrix, factors: _scale_both_ways)
    numba.extending.overload(subtract_symmetric)(lambda matrix, first, second: _subtract_symmetric)
    return numba


@functools.cache
def _cache_folder() -> Path | None:
    """Named after the kernels' source: Numba itself misses changes in the functions called."""
    package = Path(__file__).parent
    sources = sorted(path for name in _LAYERS for path in package.glob(f"{name}/**/*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    digest.update(f"{__file__} {sys.version} {_numba().__version__}".encode())
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = root / "colorednav" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _announce() -> None:
    when = "once" if _cache_folder() else "each run, as XDG_CACHE_HOME cannot be written to"
    logging.getLogger(__name__).warning("Compiling the filter (%s): up to a minute", when)


def _refuse() -> None:
    raise NotCachedError


def _type_of(annotation: Any) -> Any:
    numba, parts = _numba(), get_args(annotation)
    if get_origin(annotation) is Annotated:
        return numba.types.Array(getattr(numba, [*parts, "float64"][2]), parts[1], "C")
    if parts:
        return numba.types.Tuple([_type_of(part) for part in parts])
    return {float: numba.float64, int: numba.int64, bool: numba.boolean}[annotation]


@functools.cache
def compiled(
    function: Callable[..., Any], before_compiling: Callable[[], None] = _announce
) -> Callable[..., Any]:
    """`function` under Numba, for the types that it is annotated with. Needs `can_compile()`."""
    numba = _numba()
    for helper in set(KERNELS) - _registered:
        numba.extending.register_jitable(error_model="numpy")(helper)
        _registered.add(helper)
    kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
    hooks = {"on_start": lambda *_: before_compiling(), "on_end": lambda *_: None}
    listener = type("Listener", (numba.core.event.Listener,), hooks)()
    folder, users_folder = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        with numba.core.event.install_listener("numba:compile", listener):
            compile_for = numba.njit(
                tuple(map(_type_of, kinds)), cache=bool(folder), error_model="numpy"
            )
            return compile_for(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def fastest_engine() -> Engine:
    return Engine(compiled) if can_compile() else PLAIN


def cached_entries() -> dict[Callable[..., Any], Callable[..., Any]] | None:
    """All of the filter's, if none has to be compiled."""
    try:
        return {function: compiled(function, _refuse) for function in ENTRIES}
    except NotCachedError:
        return None


def fill_cache() -> None:
    for module in (".navigation.navigator", ".messages.local"):  # and with them all entries
        importlib.import_module(module, __package__)
    for function in ENTRIES if _cache_folder() else ():
        compiled(function)
