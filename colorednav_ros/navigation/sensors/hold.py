"""Weak assumptions that keep the inertial solution from running away where nothing aids it."""

from typing import Any

import numpy as np

from ...core.kernel import Array
from ...core.state import VELOCITY
from ..filter.bank import Bank
from .source import Moment, Source

CLIMB_STD, SPEED_STD = 2.0, 5.0  # m/s


class HeightHold(Source[Any]):
    """For fixes that carry no height."""

    name = "height_hold"

    def noise(self, measurement: Any, moment: Moment, bank: Bank) -> Array:
        return np.array([CLIMB_STD**2])

    def observe(
        self, measurement: Any, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return np.array([state[VELOCITY + 2]]), np.eye(1, len(state) - 1, VELOCITY + 2)


class TiltHold(Source[Any]):
    """Before there is a fix or a pose: a bounded speed lets gravity show the tilt."""

    name = "tilt_hold"

    def noise(self, measurement: Any, moment: Moment, bank: Bank) -> Array:
        return np.full(3, SPEED_STD**2)

    def observe(
        self, measurement: Any, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return np.array(state[VELOCITY : VELOCITY + 3]), np.eye(3, len(state) - 1, VELOCITY)
