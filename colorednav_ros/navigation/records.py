"""What goes into a Navigator, and the record of each test that comes out.

Times are seconds on one clock. NaN means "not given".
"""

import math
from typing import NamedTuple

from ..core.kernel import Array, Quaternion, Vector

UNKNOWN: Vector = (math.nan, math.nan, math.nan)


class ImuSamples(NamedTuple):
    """Rows of t, angular rate (rad/s) and specific force (m/s^2), in the IMU's own axes.

    An axis that the IMU lacks is NaN in every row.
    """

    rows: Array


class Fix(NamedTuple):
    """The antenna's position. The height is ellipsoidal."""

    t: float
    latitude_deg: float
    longitude_deg: float
    height: float
    std_enu: Vector = UNKNOWN
    has_fix: bool = True


class Velocity(NamedTuple):
    """The antenna's velocity. A vertical part of exactly 0 counts as not given."""

    t: float
    velocity_enu: Vector
    std_enu: Vector = UNKNOWN


class EnuVelocity(Velocity):
    """From a message type that names its axes, so that `gnss.velocity.axes` does not apply."""


class CompassVelocity(EnuVelocity):
    """From a speed and a track taken as degrees from north, which the fixes have yet to confirm."""


class WheelSpeed(NamedTuple):
    """The forward speed of base_link; negative in reverse. `sideways` is its speed to the left.

    While there is a gyro, `turn_rate` only tells a turn on the spot from standing still.
    """

    t: float
    speed: float
    std: float = math.nan
    sideways: float = math.nan
    turn_rate: float = math.nan


class Heading(NamedTuple):
    """A dual-antenna receiver's yaw, or with `from_imu` that of base_link by the IMU's compass."""

    t: float
    yaw: float
    std: float = math.nan
    from_imu: bool = False


class SourcePose(NamedTuple):
    """The sensor's pose in the frame of the `odometry` or `pose` source of that name.

    `is_lost` is for a message that says so itself, as by a variance of 9999.
    """

    t: float
    source: str
    position: Vector
    orientation: Quaternion  # x, y, z, w
    is_lost: bool = False


class LatchedPose(SourcePose):
    """The last that a localizer sent, however long ago. It can only start the filter."""


class SourcePosition(NamedTuple):
    """The sensor's position in the frame of the `position` source of that name."""

    t: float
    source: str
    position: Vector


class SourceTwist(NamedTuple):
    """The sensor's velocity in its own axes, from the `twist` source of that name."""

    t: float
    source: str
    velocity: Vector


class SourceFix(NamedTuple):
    """As `Fix`, from the further receiver of that name."""

    t: float
    source: str
    latitude_deg: float
    longitude_deg: float
    height: float
    std_enu: Vector = UNKNOWN
    has_fix: bool = True


class SourcePressure(NamedTuple):
    """The absolute pressure in Pa, from the barometer or the depth gauge of that name."""

    t: float
    source: str
    pressure: float


class SourceField(NamedTuple):
    """The raw magnetic field in tesla and the sensor's axes, from the magnetometer of that name."""

    t: float
    source: str
    field: Vector


class SourceValues(NamedTuple):
    """A reading of a source whose type is a SensorModel, with a value for each of its columns."""

    t: float
    source: str
    values: tuple[float, ...]


class UnreadMessage(NamedTuple):
    """One on which a SensorModel has failed, so that this is counted and named."""

    t: float
    source: str
    reason: str


class SourceMounting(NamedTuple):
    """Where a further source's sensor sits in base_link. Parameters that are given override it."""

    source: str
    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)


class Pose(NamedTuple):
    """Where base_link is in the map, which replaces what the filter holds. It needs a datum.

    `covariance` is 4x4, of x, y, z and yaw. Without one, or with a variance of 0, x and y count as
    good to 10 cm, yaw to 2 degrees, and z as not given.
    """

    t: float
    x: float
    y: float
    yaw: float
    z: float = 0.0
    covariance: Array | None = None


class Mounting(NamedTuple):
    """Where the sensors sit in base_link. Parameters that are given override it."""

    imu_orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    imu_position: Vector = (0.0, 0.0, 0.0)
    antenna_position: Vector = (0.0, 0.0, 0.0)


class Tick(NamedTuple):
    """A time at which to apply what is known of the vehicle with no sensor."""

    t: float


class Leap(NamedTuple):
    """At `t` the IMU's stamps have skipped `length`, or else gone over it twice."""

    t: float
    length: float
    is_gap: bool


class Spike(NamedTuple):
    """What was cut out of a few IMU samples about `t`, as the turn and the change of velocity."""

    t: float
    duration: float
    samples: int
    angle_b: Vector
    delta_v_b: Vector


SourceReading = (
    SourcePose | SourcePosition | SourceTwist | SourceFix | SourcePressure | SourceField
    | SourceValues | UnreadMessage
)  # fmt: skip
Measurement = Fix | Velocity | WheelSpeed | Heading | SourceReading
Record = ImuSamples | Measurement | Pose | Mounting | SourceMounting


class Innovation(NamedTuple):
    """One innovation test. `values` are predicted minus measured; NaN on an axis not given."""

    t: float  # as stamped in the input
    source: str
    accepted: bool
    values: tuple[float, ...]
    stds: tuple[float, ...]
    recovered: bool = False  # the pose was reset here, after a disagreement that had lasted

    @property
    def normalized(self) -> list[float]:
        """Values over stds, for the axes that were given."""
        return [v / s for v, s in zip(self.values, self.stds, strict=True) if not math.isnan(v)]


class UnderIsolation(Innovation):
    """A test made while the filter weighed its source against its own estimate."""

    __slots__ = ()
