"""A ground vehicle's base_link moves neither sideways nor up through its own floor."""

import math

import numpy as np

from ...core.kernel import Array, Vector
from ...parameters import Parameters
from ..bank import Bank
from ..layout import Layout
from ..records import Tick
from .point_velocity import body_velocity, swing_variance
from .source import Moment, Source

STD = 0.05  # m/s
SKID_LENGTH = {"car": 0.1, "differential": 0.3}  # m; times the yaw rate, the sideways skid
# No IMU is bolted on straight, and the body pitches with its load: the axis of travel is learned.
MISALIGNMENT_STD, MISALIGNMENT_TIME = 0.02, 3600.0


class NoSlip(Source[Tick]):
    name = "no_slip"
    is_body_velocity = True

    def __init__(self, parameters: Parameters, layout: Layout, base_b: Vector) -> None:
        self._base_b = base_b
        self._skid_length = SKID_LENGTH.get(parameters["vehicle.type"])
        self._angles = layout.append("travel_axis", [MISALIGNMENT_STD] * 2, MISALIGNMENT_TIME)

    def noise(self, measurement: Tick, moment: Moment, bank: Bank) -> Array:
        variance = STD**2 + swing_variance(moment, self._base_b)
        skid = (self._skid_length or 0.0) * moment.raw_rate_b[2]
        return np.array([variance + skid * skid, variance])

    def observe(
        self, measurement: Tick, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        velocity_b, jacobian = body_velocity(state, moment, self._base_b)
        angles = np.array(state[self._angles + 1 : self._angles + 3])
        rows = jacobian[1:] - angles[:, None] * jacobian[0]
        rows[0, self._angles] = rows[1, self._angles + 1] = velocity_b[0]
        innovation = velocity_b[1:] - angles * velocity_b[0]
        if self._skid_length is None:
            innovation[0] = math.nan
        return innovation, rows
