"""What GNSS position and velocity share: an antenna, an error model and a clock."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ....core.kernel import Array, Vector, kernel
from ....core.rotations import add, dot, scale
from ....core.state import YAW, estimate_of
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.copying import shallow_copy
from ...filter.geometry import Geometry
from ...filter.layout import Layout
from ..source import Residual, Source
from .errors import ErrorModel, GivenModel, is_given

LINEAR_YAW_STD = 0.03  # rad
NONLINEAR_GAIN = 5.0  # the error repeats from one fix to the next
TIME_OFFSET_STD = 0.2  # s
DORMANT_STD = 1e-5  # s; it moves no estimate, yet gathers the evidence
_Measurement = TypeVar("_Measurement")
# Of up to two groups of error states, and of the time offset.
Indices = tuple[int, int, int]
ABSENT = -1


@kernel
def with_receiver(
    miss: Vector, change: Vector, jacobian: Array, state: Array, shift: float, indices: Indices
) -> tuple[Array, Array]:
    """Add the receiver's errors to a prediction's `miss`, which grows by `change` each second."""
    first, second, clock = indices
    if clock != ABSENT:
        miss = add(miss, change, state[clock + 1] - shift)
        jacobian[0, clock], jacobian[1, clock], jacobian[2, clock] = scale(change, -1.0)
    for start in (first, second):
        if start != ABSENT:
            miss = add(miss, estimate_of(state, start), 1.0)
            jacobian[0, start] = jacobian[1, start + 1] = jacobian[2, start + 2] = -1.0
    return np.array(miss), jacobian


class GnssSource(Source[_Measurement]):
    quantity: str
    learned_model: Callable[[Layout, str], ErrorModel]

    def __init__(
        self, parameters: Parameters, layout: Layout, antenna_b: Vector, name: str | None = None
    ) -> None:
        self.name, self.antenna_b, prefix = name or self.name, antenna_b, name or "gnss"
        self.errors = (
            GivenModel(self.quantity, parameters, layout)
            if is_given(self.quantity, parameters)
            else self.learned_model(layout, prefix)
        )
        is_estimated, clock = parameters["gnss.estimate_time_offset"], f"{prefix}_time_offset"
        self.is_clock_on_demand = is_estimated is None and not is_given("position", parameters)
        if (is_estimated or self.is_clock_on_demand) and clock not in layout.starts:
            layout.append(clock, TIME_OFFSET_STD if is_estimated else DORMANT_STD, math.inf)
        self.clock = layout.starts.get(clock)
        if self.errors.starts:
            self.error_states = self.errors.starts[0] + np.arange(3.0)

    def remount(self, geometry: Geometry) -> None:
        mount = geometry.mounts.get(self.name)
        self.antenna_b = mount.position_b if mount else geometry.antenna_b

    def copy(self) -> Any:
        twin = super().copy()
        twin.errors = shallow_copy(self.errors)
        return twin

    def strain(self, bank: Bank) -> float:
        return self.errors.strain(bank.state)

    @property
    def variance(self) -> float:
        return max(self.errors.total[:2])

    def error(self, bank: Bank) -> Array:
        return self.errors.estimate(bank.state)

    def learn(self, residual: Residual) -> None:
        self.errors.learn(residual)

    def describe(self, bank: Bank) -> dict[str, str]:
        return self.errors.describe()

    def with_nonlinearity(self, noise: Array, arm_b: Vector, bank: Bank) -> Array:
        """A heading that is far off moves the antenna along an arc, not along H's straight line."""
        yaw_variance = bank.covariances.item(bank.leader, YAW, YAW)
        if yaw_variance < LINEAR_YAW_STD**2:
            return noise
        return noise + NONLINEAR_GAIN * yaw_variance**2 * dot(arm_b, arm_b)

    @cached_property
    def indices(self) -> Indices:
        first, second, *_ = *self.errors.starts, ABSENT, ABSENT
        # A delay of its own takes in the clock's: two states for one effect would seem to part.
        has_clock = self.clock is not None and self.delay is None
        return first, second, self.clock if has_clock and self.clock else ABSENT
