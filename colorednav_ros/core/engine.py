"""The kernels that the navigator calls, as one bundle that a compiled copy can stand in for."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import increments, kalman, propagation, samples


class Engine(NamedTuple):
    mark_faults: Callable[..., Any]
    count_regular: Callable[..., Any]
    integrate: Callable[..., Any]
    propagate: Callable[..., Any]
    innovation_variances: Callable[..., Any]
    update: Callable[..., Any]


PLAIN = Engine(
    samples.mark_faults,
    samples.count_regular,
    increments.integrate,
    propagation.propagate,
    kalman.innovation_variances,
    kalman.update,
)
