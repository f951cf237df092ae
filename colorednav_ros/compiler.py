"""Compiles the kernels with Numba, and keeps the result in the user's cache."""

import contextlib
import functools
import hashlib
import importlib.util
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from .core import kernel, loops
from .core.kernel import ENTRIES, KERNELS, PLAIN, Engine
from .kernel_cache import clear, is_sealed, seal

_Function = Callable[..., Any]
_LAYERS = ("core", "navigation", "messages")  # that hold kernels
_registered: set[_Function] = set()
_ready: dict[_Function, _Function] = {}


class NotCachedError(Exception):
    pass


def can_compile() -> bool:
    return not os.environ.get("COLOREDNAV_NO_NUMBA") and _numba() is not None


def _choosing(loop: _Function) -> _Function:
    """For any types of arguments."""
    return functools.wraps(loop)(lambda *_: loop)


@functools.cache
def _numba() -> Any:
    if importlib.util.find_spec("numba") is None:
        return None
    try:
        import numba.extending
    except Exception as error:  # with a NumPy that is too new for it, even a SystemError
        logging.getLogger(__name__).warning("Running uncompiled: Numba fails to load (%s)", error)
        return None
    for loop in loops.ALL:
        numba.extending.overload(getattr(kernel, loop.__name__))(_choosing(loop))
    return numba


def _sources() -> dict[Path, bytes]:
    package = Path(__file__).parent
    paths = sorted(path for name in _LAYERS for path in package.glob(f"{name}/**/*.py"))
    return {path.relative_to(package): path.read_bytes() for path in paths}


@functools.cache
def _cache_folder() -> Path | None:
    """Named after the kernels' source: Numba itself misses changes in the functions called."""
    digest = hashlib.sha256(b"".join(_sources().values()))
    digest.update(f"{__file__} {sys.version} {_numba().__version__}".encode())
    if _numba().config.BOUNDSCHECK:  # Numba's cache does not tell checked code from unchecked
        digest.update(b"bounds checked")
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = root / "colorednav" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _tell(message: str) -> None:
    logging.getLogger(__name__).warning(message)


def _refuse() -> None:
    raise NotCachedError


def _type_of(annotation: Any) -> Any:
    numba, parts = _numba(), get_args(annotation)
    if get_origin(annotation) is Annotated:
        return numba.types.Array(getattr(numba, [*parts, "float64"][2]), parts[1], "C")
    if parts:
        return numba.types.Tuple([_type_of(part) for part in parts])
    return {float: numba.float64, int: numba.int64, bool: numba.boolean}[annotation]


def _jit(function: _Function, folder: Path | None, before_compiling: Callable[[], None]) -> Any:
    numba = _numba()
    for helper in set(KERNELS) - _registered:
        numba.extending.register_jitable(error_model="numpy")(helper)
        _registered.add(helper)
    kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
    hooks = {"on_start": lambda *_: before_compiling(), "on_end": lambda *_: None}
    listener = type("Listener", (numba.core.event.Listener,), hooks)()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with numba.core.event.install_listener("numba:compile", listener):
            compile_for = numba.njit(
                tuple(map(_type_of, kinds)), cache=bool(folder), error_model="numpy"
            )
            return compile_for(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def _folder_of(function: _Function) -> Path | None:
    """One each, so that a damaged file costs one function."""
    root = _cache_folder()
    return root and root / f"{function.__module__}.{function.__name__}"


def _load(function: _Function) -> bool:
    """Whether it is ready without compiling."""
    if function not in _ready and (folder := _folder_of(function)) and is_sealed(folder):
        with contextlib.suppress(Exception):  # whatever keeps it from loading, compiling mends
            _ready[function] = _jit(function, folder, _refuse)
    return function in _ready


def _compile(function: _Function) -> None:
    if folder := _folder_of(function):
        try:
            clear(folder)
            _ready[function] = _jit(function, folder, lambda: None)
            seal(folder)
        except OSError as error:  # as on a full disk
            _tell(f"The compiled code cannot be kept in {folder.parent}: {error.strerror}")
    if function not in _ready:
        _ready[function] = _jit(function, None, lambda: None)


def compiled(function: _Function) -> _Function:
    """`function` under Numba, for the types that it is annotated with. Needs `can_compile()`."""
    if not _load(function) and function in ENTRIES:
        when = "once" if _cache_folder() else "each run, as XDG_CACHE_HOME cannot be written to"
        _tell(f"Compiling the filter ({when}): about a minute")
        fill_cache()  # all of it, or each command with another sensor would compile again
    if function not in _ready:
        _compile(function)
    return _ready[function]


def fastest_engine() -> Engine:
    return Engine(compiled) if can_compile() else PLAIN


def _all_entries() -> list[_Function]:
    """An entry is known only once its module is imported."""
    for path, source in _sources().items():
        if b"@entry" in source:
            importlib.import_module(".".join((__package__, *path.with_suffix("").parts)))
    return ENTRIES


def cached_entries() -> dict[_Function, _Function] | None:
    """All of the filter's, if none has to be compiled."""
    entries = _all_entries()
    return {one: _ready[one] for one in entries} if all(map(_load, entries)) else None


def fill_cache() -> None:
    for function in _all_entries() if _cache_folder() else ():
        if not _load(function):
            _compile(function)
