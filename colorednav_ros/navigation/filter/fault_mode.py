"""A way in which a sensor can fail, as the process noise that its subfilter adds."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...core.state import INERTIAL_SIZE


class FaultMode(NamedTuple):
    """One with no `threshold` is never published. It keeps its sensor's faults off the others."""

    sensor: str
    threshold: float = math.inf  # of the evidence that it takes to publish it
    recovery: float = 0.0  # the same, to go back to a milder mode
    log_prior: float = 0.0  # among the modes that can be published
    intensities: Array = np.zeros(INERTIAL_SIZE)  # that it adds to the process noise
    excludes: bool = False  # it all but ignores the sensor, and uses those that stand in for it
    message: str = ""
    fading: tuple[int, ...] = ()  # the errors that nothing else shows while the heading is unknown
