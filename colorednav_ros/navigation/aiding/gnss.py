"""What GNSS position and velocity share: an antenna, an error model and a clock."""

import copy
import math
from collections.abc import Callable
from typing import Any, TypeVar

from ...core.kernel import Array, Vector
from ...core.rotations import dot
from ...core.state import YAW
from ...parameters import Parameters
from ..bank import Bank
from ..layout import Layout
from .gnss_errors import ErrorModel, GivenModel, is_given
from .source import Moment, Source, Trial

TIME_OFFSET = "gnss_time_offset"
LINEAR_YAW_STD = 0.03  # rad
NONLINEAR_GAIN = 5.0  # the error repeats from one fix to the next
TIME_OFFSET_STD = 0.2  # s
_Measurement = TypeVar("_Measurement")


class GnssSource(Source[_Measurement]):
    quantity: str
    learned_model: Callable[[Layout], ErrorModel]

    def __init__(self, parameters: Parameters, layout: Layout, antenna_b: Vector) -> None:
        self.antenna_b = antenna_b
        self.errors = (
            GivenModel(self.quantity, parameters, layout)
            if is_given(self.quantity, parameters)
            else self.learned_model(layout)
        )
        is_estimated = parameters["gnss.estimate_time_offset"]
        self.is_clock_on_demand = is_estimated is None and not is_given("position", parameters)
        if (is_estimated or self.is_clock_on_demand) and TIME_OFFSET not in layout.starts:
            layout.append(TIME_OFFSET, TIME_OFFSET_STD if is_estimated else 0.0, math.inf)
        self.clock = layout.starts.get(TIME_OFFSET)

    def copy(self) -> Any:
        twin = super().copy()
        twin.errors = copy.copy(self.errors)
        return twin

    def strain(self, bank: Bank) -> float:
        return self.errors.strain(bank.state)

    def learn(self, trial: Trial) -> None:
        self.errors.learn(trial)

    def describe(self, bank: Bank) -> dict[str, str]:
        return self.errors.describe()

    def with_nonlinearity(self, noise: Array, arm_b: Vector, bank: Bank) -> Array:
        """A heading that is far off moves the antenna along an arc, not along H's straight line."""
        yaw_variance = bank.covariances[bank.leader, YAW, YAW]
        if yaw_variance < LINEAR_YAW_STD**2:
            return noise
        return noise + NONLINEAR_GAIN * yaw_variance**2 * dot(arm_b, arm_b)

    def time_shift(
        self, rate_of_change: Vector, moment: Moment, jacobian: Array, state: Array
    ) -> Vector:
        """How far the prediction moves over the offset that is left. Fills in its Jacobian."""
        if self.clock is None:
            return 0.0, 0.0, 0.0
        east, north, up = rate_of_change
        jacobian[:, self.clock] = -east, -north, -up
        offset = state[self.clock + 1] - moment.shift
        return east * offset, north * offset, up * offset
