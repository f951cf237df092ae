"""What a user writes to add a kind of sensor. docs/own_sensor.md has an example."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .core.kernel import Array


class ErrorState(NamedTuple):
    """A Gauss-Markov process. With the default time it is a constant, which `state.file` keeps."""

    name: str
    std: float
    correlation_time: float = math.inf


class SensorState(NamedTuple):
    """The filter's estimate of the sensor itself, with its mounting applied."""

    position: Array  # in the map; NaN while that lies at the first fix, and so has no known place
    velocity: Array  # along the map's axes
    orientation: Array  # the 3x3 matrix from the sensor's axes to the map's
    angular_velocity: Array  # in the sensor's axes


class SensorModel(abc.ABC):
    """It must keep nothing from one call to the next, since the filter goes back for late data."""

    message_type: str  # such as "sensor_msgs/msg/Range"; its messages need a header
    columns: Sequence[str]  # the names of a reading's values, and the columns after t in CSV
    noise_stds: Sequence[float]  # of the white noise, one for each value of the residual
    unit = ""  # of the residual, for the charts
    errors: Sequence[ErrorState] = ()
    # Its own keys under `source.NAME`, with defaults: each a bool, a number, text or a list of
    # numbers. The constructor gets them as keywords.
    parameters: Mapping[str, Any] = {}

    @abc.abstractmethod
    def read(self, message: Any) -> Sequence[float]:
        """One value for each column, with NaN for one that is not given."""

    @abc.abstractmethod
    def residual(self, values: Array, sensor: SensorState, errors: Array) -> Array:
        """Predicted minus measured. NaN leaves an axis out."""

    def jacobian(self, values: Array, sensor: SensorState, errors: Array) -> Array | None:
        """Of the residual, or None to have it found numerically.

        Its columns are the position, the velocity, a small rotation about the map's axes, and then
        the errors.
        """
        return None

    def locate(self, values: Array) -> Sequence[float] | None:
        """The sensor's position to a metre, if this reading gives it. A z of NaN is not given.

        A model that has this can start the filter, and find a vehicle that was carried off.
        """
        return None
