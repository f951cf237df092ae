"""Compiles the kernels with Numba for offline work, and keeps the result in the user's cache."""

import functools
import hashlib
import importlib.util
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .core.engine import PLAIN, Engine
from .core.kernel import KERNELS, floats, put

_registered: set[Callable[..., Any]] = set()


def can_compile() -> bool:
    return not os.environ.get("COLOREDNAV_NO_NUMBA") and _numba() is not None


def _put(target, start, values):  # type: ignore[no-untyped-def]  # Numba matches signatures
    for index in range(len(values)):
        target[start + index] = values[index]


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
    return numba


@functools.cache
def _cache_folder() -> Path | None:
    """Named after the kernels' source: Numba itself misses changes in the functions called."""
    sources = sorted((Path(__file__).parent / "core").glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    digest.update(f"{__file__} {sys.version} {_numba().__version__}".encode())
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = root / "colorednav" / digest.hexdigest()[:16]
        is_new = not any(folder.glob("*/*propagate*.nbi"))
        folder.mkdir(parents=True, exist_ok=True)
        is_writable = os.access(folder, os.W_OK)
    except (OSError, RuntimeError):
        is_writable = False
    if not is_writable or is_new:
        when = "once" if is_writable else "each run, as XDG_CACHE_HOME cannot be written to"
        logging.getLogger(__name__).warning("Compiling the filter (%s): about 20 s", when)
    return folder if is_writable else None


@functools.cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` under Numba. Call only if `can_compile()`."""
    numba = _numba()
    for helper in set(KERNELS) - _registered:
        numba.extending.register_jitable(error_model="numpy")(helper)
        _registered.add(helper)
    folder, users_folder = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=folder is not None, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def fastest_engine() -> Engine:
    return Engine(*map(compiled, PLAIN)) if can_compile() else PLAIN
