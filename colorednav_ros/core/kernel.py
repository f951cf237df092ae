"""Marks the functions that run as plain Python and, unchanged, under Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Array = np.ndarray
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []


def kernel(function: _Function) -> _Function:
    """Register `function` for compilation. It must keep to what Numba's nopython mode takes."""
    KERNELS.append(function)
    return function


def floats(values: Array) -> Any:
    """Python floats, whose arithmetic is three times as fast as NumPy's. Compiled, a no-op."""
    return values.tolist()


def put(target: Any, start: int, values: Any) -> None:
    """Write a tuple, list or array into another. Compiled, a loop."""
    target[start : start + len(values)] = values
