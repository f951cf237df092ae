"""A ground vehicle's base_link moves sideways only as its wheels say, and not through its floor."""

import math

import numpy as np

from ....core.kernel import Array, Row, Vector, add_to, entry, floats
from ....core.rotations import matrix_rows
from ....core.state import pose_of
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..point_velocity import body_velocity, swing_variance
from ..roughness import Roughness
from ..source import Moment, Residual, Source
from . import traction

STD = 0.05  # m/s
ROLLING_SPEED = 0.15  # m/s
ROLLER_SLIP = 0.1  # of a sideways speed
# No IMU is bolted on straight, and the body pitches with its load: the axis of travel is learned.
MISALIGNMENT_STD, SPRUNG_TIME, RIGID_TIME = 0.02, 3600.0, 20000.0  # rad, s, s
CRAB_STD, SOIL_TIME = 0.3, 200.0  # rad of drift downhill for each rad of side slope; s
PIVOT_STD = 0.5  # m by which the point that does not swing out in a turn lies off base_link


@entry
def _observe(
    state: Row,
    raw_rate_b: Vector,
    yaw_rate: float,
    base_b: Vector,
    sideways: float,
    indices: tuple[int, int, int, int],
) -> tuple[Array, Array]:
    (forward, left, up), jacobian = body_velocity(state, raw_rate_b, base_b)
    angles, pivot, crab, slip = indices
    rows = jacobian[1:]
    for axis in range(2):
        add_to(rows[axis], jacobian[0], -state[angles + 1 + axis])
        rows[axis, angles + axis] = forward
    rows[0, slip], rows[1, slip + 1], rows[0, pivot] = -1.0, -1.0, -yaw_rate
    up += state[slip + 2]
    slope = matrix_rows(pose_of(floats(state))[2])[2][1]  # the sine of the roll
    rows[0, crab] = -slope * abs(forward)
    left += state[crab + 1] * slope * abs(forward)
    left += state[slip + 1] + state[pivot + 1] * yaw_rate - sideways
    return np.array([left - state[angles + 1] * forward, up - state[angles + 2] * forward]), rows


class NoSlip(Source[float]):
    """Its measurement is the speed to the left, or NaN where that is free."""

    name, shows = "no_slip", "travel"
    sensor, is_body_velocity = "wheel_speed", True
    _roughness, _is_rolling = Roughness(), False

    def __init__(self, parameters: Parameters, layout: Layout, base_b: Vector) -> None:
        self._base_b = base_b
        time = SPRUNG_TIME if parameters["vehicle.type"] == "car" else RIGID_TIME
        self._indices = (
            layout.append("travel_axis", [MISALIGNMENT_STD] * 2, time, self.name),
            layout.append("pivot", PIVOT_STD, SPRUNG_TIME, self.name),
            layout.append("crab", CRAB_STD, SOIL_TIME),
            layout.starts[traction.STATES] + 1,
        )
        self.error_states = self._indices[-1] + np.arange(2.0)

    def noise(self, measurement: float, moment: Moment, bank: Bank) -> Array:
        self._is_rolling = bank.sure_speed() > ROLLING_SPEED
        left, up = self._roughness.variances([STD**2] * 2)
        swing = swing_variance(moment, self._base_b)
        rolling = 0.0 if math.isnan(measurement) else ROLLER_SLIP * measurement
        return np.array([left + swing + rolling * rolling, up + swing])

    def is_measured(self, measurement: float) -> bool:
        """At rest it holds whatever is true."""
        return self._is_rolling

    def learn(self, residual: Residual) -> None:
        self._roughness = self._roughness.after(residual)

    def observe(
        self, measurement: float, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, moment.raw_rate_b, moment.turn_rate, self._base_b, measurement, self._indices
        )
