"""The forward speed of base_link from its wheels, whose scale error and slip are estimated."""

import math

import numpy as np

from ....core.kernel import Array, Row, Vector, entry
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ...records import WheelSpeed
from ..point_velocity import body_velocity, swing_variance
from ..source import Moment, Source
from . import traction

FLOOR_STD = 0.05  # m/s
SCALE_TIME = 36000.0  # s


@entry
def _observe(
    state: Row, raw_rate_b: Vector, base_b: Vector, speed: float, scale: int, slip: int
) -> tuple[Array, Array]:
    velocity_b, jacobian = body_velocity(state, raw_rate_b, base_b)
    gain = 1 + state[scale + 1]
    row = gain * jacobian[:1]
    row[0, scale], row[0, slip] = -velocity_b[0], -1.0
    return np.array([gain * velocity_b[0] + state[slip + 1] - speed]), row


def scaled(wheels: WheelSpeed, multiplier: float) -> WheelSpeed:
    if multiplier == 1:
        return wheels
    t, speed, std, sideways, turn_rate = wheels
    return WheelSpeed(
        t, multiplier * speed, abs(multiplier) * std, multiplier * sideways, turn_rate
    )


class Wheels(Source[WheelSpeed]):
    name, shows = "wheel_speed", "travel"
    is_body_velocity = True

    def __init__(self, parameters: Parameters, layout: Layout, base_b: Vector) -> None:
        self._base_b, self._given_std = base_b, parameters["wheel.speed_std"]
        self._slip = layout.starts[traction.STATES]
        self._scale = layout.append("wheel_scale", parameters["wheel.scale_std"], SCALE_TIME)

    def noise(self, measurement: WheelSpeed, moment: Moment, bank: Bank) -> Array:
        std = self._given_std or (measurement.std if measurement.std > FLOOR_STD else FLOOR_STD)
        return np.array([std * std + swing_variance(moment, self._base_b)])

    def observe(
        self, measurement: WheelSpeed, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, moment.raw_rate_b, self._base_b, measurement.speed, self._scale, self._slip
        )

    def describe(self, bank: Bank) -> dict[str, str]:
        return {
            "scale": f"{1 + bank.state[self._scale + 1]:.4f}",
            "scale_std": f"{math.sqrt(bank.covariance[self._scale, self._scale]):.2g}",
        }
