"""The forward speed of base_link from its wheels, whose scale error and slip are estimated."""

import math
from typing import TypeVar

import numpy as np

from ....core.kernel import Array, Row, Vector, entry
from ....core.rotations import rotate
from ....core.state import VELOCITY, pose_of
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ...health import OK, Found
from ...records import WheelSpeed
from ..delay import plain_delay, withdrawn_delay
from ..point_velocity import body_velocity, swing_variance
from ..roughness import Roughness
from ..source import Moment, Residual, Source
from . import traction
from .averaging import MeanSpeed
from .reckoning import Trend, change_of

FLOOR_STD = 0.05  # m/s
SCALE_TIME = 36000.0  # s
DELAY_STD = 0.2  # s
_Speed = TypeVar("_Speed", WheelSpeed, MeanSpeed)
_LATE = (
    "the readings are {:.2f} s {}, and the filter now compensates for this. Set "
    "wheel.time_offset: {:.2f} to compensate from the start"
)


@entry
def _observe(
    state: Row, raw_rate_b: Vector, base_b: Vector, speed: float, scale: int, slip: int
) -> tuple[Array, Array]:
    velocity_b, jacobian = body_velocity(state, raw_rate_b, base_b)
    gain = 1 + state[scale + 1]
    row = gain * jacobian[:1]
    row[0, scale], row[0, slip] = -velocity_b[0], -1.0
    return np.array([gain * velocity_b[0] + state[slip + 1] - speed]), row


def scaled(wheels: _Speed, multiplier: float) -> _Speed:
    if multiplier == 1:
        return wheels
    return wheels._replace(
        speed=multiplier * wheels.speed,
        std=abs(multiplier) * wheels.std,
        sideways=multiplier * wheels.sideways,
    )


class Wheels(Source[MeanSpeed]):
    name, shows = "wheel_speed", "travel"
    is_body_velocity = is_odometer = True
    jitter = 0.1
    _roughness, _trend = Roughness(), Trend()

    def __init__(self, parameters: Parameters, layout: Layout, base_b: Vector) -> None:
        self._base_b, self._given_std = base_b, parameters["wheel.speed_std"]
        self._offset = parameters["wheel.time_offset"]
        self._slip = layout.starts[traction.STATES]
        self.error_states = np.array([float(self._slip)])
        self._scale = layout.append(
            "wheel_scale", parameters["wheel.scale_std"], SCALE_TIME, self.name
        )
        self.delay = layout.append("wheel_delay", DELAY_STD, math.inf, self.name)

    def track_point(self, measurement: MeanSpeed) -> Vector:
        _, speed, _, sideways, turn_rate, _ = measurement
        return speed, 0.0 if math.isnan(sideways) else sideways, turn_rate

    def is_measured(self, measurement: MeanSpeed) -> bool:
        return measurement.speed != 0

    def corrected(self, measurement: MeanSpeed, factor: float) -> MeanSpeed:
        return scaled(measurement, factor)

    def factor(self, corrected_by: float, bank: Bank) -> float:
        """That turns its readings into the true speed."""
        return corrected_by / (1 + bank.estimate(self._scale)[0])

    def findings(self, bank: Bank, t: float) -> list[Found]:
        if bank.lacks:  # the state then also takes up the vehicle's response to its wheels
            return []
        delay = plain_delay(self, bank)
        # Odometry that is smoothed seems a little late at any offset, so the advice would not end.
        if abs(delay) <= (DELAY_STD if self._offset else 0.0):
            return withdrawn_delay(self, "late", bank)
        message = _LATE.format(abs(delay), "late" if delay > 0 else "early", self._offset - delay)
        return [Found(self.name, "late", message, t, OK)]

    def noise(self, measurement: MeanSpeed, moment: Moment, bank: Bank) -> Array:
        if moment.lacks:
            self._follow_trend(measurement.speed, moment.t, bank)
        std = self._given_std or (measurement.std if measurement.std > FLOOR_STD else FLOOR_STD)
        variance = std * std / measurement.readings
        variance = variance if self._given_std else self._roughness.variances([variance])[0]
        return np.array([variance + swing_variance(moment, self._base_b)])

    def _follow_trend(self, speed: float, t: float, bank: Bank) -> None:
        old, self._trend = self._trend, self._trend.after(t, speed)
        if self.delay is None or not self._trend.follows(old):
            return
        gain = 1 + bank.estimate(self._scale)[0]
        changes = {
            self._scale: (speed - old.value) / gain,
            self.delay: old.slope - self._trend.slope,
        }
        change = change_of(bank.size, changes) / gain
        for k, state in enumerate(bank.states):
            forward_enu = rotate(pose_of(state.tolist())[2], (1.0, 0.0, 0.0))
            bank.couple(k, VELOCITY, np.outer(forward_enu, change))

    def learn(self, residual: Residual) -> None:
        self._roughness = self._roughness.after(residual)

    def observe(
        self, measurement: MeanSpeed, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        innovation, jacobian = moment.engine[_observe](
            state, moment.raw_rate_b, self._base_b, measurement.speed, self._scale, self._slip
        )
        if moment.lacks and self.delay:  # only the readings themselves show how the speed changes
            innovation -= (state.item(self.delay + 1) + moment.shift) * self._trend.slope
            jacobian[0, self._scale] = -measurement.speed / (1 + state.item(self._scale + 1))
            jacobian[0, self.delay] = self._trend.slope
        return innovation, jacobian

    def describe(self, bank: Bank) -> dict[str, str]:
        return {
            "scale": f"{1 + bank.state[self._scale + 1]:.4f}",
            "scale_std": f"{math.sqrt(bank.covariance[self._scale, self._scale]):.2g}",
        }
