"""A ground vehicle's base_link moves sideways only as its wheels say, and not through its floor."""

import math

import numpy as np

from ...core.kernel import Array, Vector
from ...parameters import Parameters
from ..bank import Bank
from ..layout import Layout
from . import traction
from .point_velocity import body_velocity, swing_variance
from .source import Moment, Source

STD = 0.05  # m/s
ROLLER_SLIP = 0.1  # of a sideways speed
# No IMU is bolted on straight, and the body pitches with its load: the axis of travel is learned.
MISALIGNMENT_STD, SPRUNG_TIME, RIGID_TIME = 0.02, 3600.0, 20000.0  # rad, s, s
PIVOT_STD = 0.5  # m by which the point that does not swing out in a turn lies off base_link


class NoSlip(Source[float]):
    """Its measurement is the speed to the left, or NaN where that is free."""

    name, shows = "no_slip", "travel"
    is_body_velocity = True

    def __init__(self, parameters: Parameters, layout: Layout, base_b: Vector) -> None:
        self._base_b = base_b
        self._slip = layout.starts[traction.STATES] + 1
        time = SPRUNG_TIME if parameters["vehicle.type"] == "car" else RIGID_TIME
        self._angles = layout.append("travel_axis", [MISALIGNMENT_STD] * 2, time)
        self._pivot = layout.append("pivot", PIVOT_STD, SPRUNG_TIME)

    def noise(self, measurement: float, moment: Moment, bank: Bank) -> Array:
        variance = STD**2 + swing_variance(moment, self._base_b)
        rolling = 0.0 if math.isnan(measurement) else ROLLER_SLIP * measurement
        return np.array([variance + rolling * rolling, variance])

    def observe(
        self, measurement: float, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        velocity_b, jacobian = body_velocity(state, moment, self._base_b)
        angles = np.array(state[self._angles + 1 : self._angles + 3])
        rows = jacobian[1:] - angles[:, None] * jacobian[0]
        rows[0, self._angles] = rows[1, self._angles + 1] = velocity_b[0]
        yaw_rate = moment.raw_rate_b[2]
        rows[0, self._slip], rows[0, self._pivot] = -1.0, -yaw_rate
        innovation = velocity_b[1:] - angles * velocity_b[0]
        innovation[0] += state[self._slip + 1] + state[self._pivot + 1] * yaw_rate - measurement
        return innovation, rows
