"""Every parameter, declared once. Validation, ROS and the reference page all read this table."""

import math
from typing import Any, Literal, NamedTuple

Kind = Literal["number", "three numbers", "numbers", "flag", "text"]


class Declaration(NamedTuple):
    name: str
    kind: Kind
    default: Any  # None: unset, and the description says what happens then
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        if self.choices:
            return ", ".join(self.choices)
        return f"{self.low:g} to {self.high:g}" if math.isfinite(self.low) else ""


class SourceType(NamedTuple):
    """What holds of a `source.NAME.type` whatever its messages and its model."""

    title: str
    has_frame: bool = False  # one that stands still, and can be the map
    shows_travel: bool = True  # on the level
    shows_yaw: bool = False  # without the help of an accelerometer


SOURCE_TYPES = {
    "odometry": SourceType("Odometry", shows_yaw=True),
    "pose": SourceType("Pose in a map", has_frame=True, shows_yaw=True),
    "position": SourceType("Position in a map", has_frame=True),
    "twist": SourceType("Velocity", shows_yaw=True),
    "fix": SourceType("Further receiver"),
    "pressure": SourceType("Barometer", shows_travel=False),
    "depth": SourceType("Depth gauge", shows_travel=False),
    "magnetic": SourceType("Magnetometer", shows_travel=False),
}


def _number(
    name: str, default: float | None, unit: str, low: float, high: float, description: str
) -> Declaration:
    return Declaration(name, "number", default, description, unit, low, high)


def _triple(name: str, unit: str, low: float, high: float, description: str) -> Declaration:
    return Declaration(name, "three numbers", None, description, unit, low, high)


def _flag(name: str, default: bool | None, description: str) -> Declaration:
    return Declaration(name, "flag", default, description)


def _choice(name: str, choices: tuple[str, ...], description: str) -> Declaration:
    return Declaration(name, "text", choices[0], description, choices=choices)


def _gnss_error(quantity: str, unit: str) -> list[Declaration]:
    group = f"gnss.{quantity}"
    return [
        _triple(f"{group}.colored_std", unit, 0, 1e3,
                f"The std of the slowly wandering {quantity} error: east, north, up. If this, "
                "`white_std` and `correlation_time` are all unset, the noise is learned."),
        _triple(f"{group}.white_std", unit, 0, 1e3,
                f"The std of the {quantity} error that is new in each message (white noise)."),
        _triple(f"{group}.correlation_time", "s", 0.01, 1e7,
                f"The correlation time of the wandering {quantity} error."),
    ]  # fmt: skip


# fmt: off
_TABLE = [
    _flag("imu.enabled", True,
          "Use the IMU. Set it to false on a robot that has none, to navigate on the other sensors "
          "without waiting for it."),
    _number("imu.gyro_noise_density", 4e-4, "rad/s/sqrt(Hz)", 0, 1,
            "The gyro's white noise. Unless you set it, it is learned, starting from the default."),
    _number("imu.accel_noise_density", 6e-3, "m/s^2/sqrt(Hz)", 0, 10,
            "The accelerometer's white noise. Unless set, it is learned."),
    _number("imu.gyro_bias_std", 3e-3, "rad/s", 0, 1,
            "The std of the gyro's slowly changing bias. Unless set, it is learned."),
    _number("imu.accel_bias_std", 0.07, "m/s^2", 0, 10,
            "The std of the accelerometer's slowly changing bias. Unless set, it is learned."),
    _number("imu.gyro_scale_std", 0.02, "", 0, 0.2,
            "The std of the gyro's scale error, where 0.02 is 2%. Unless you set it, the error is "
            "taken to be mostly constant."),
    _number("imu.accel_scale_std", 0.02, "", 0, 0.2,
            "The std of the accelerometer's scale error, as for the gyro."),
    _number("imu.correlation_time", 1800.0, "s", 1, 1e8,
            "The correlation time of the IMU's biases and scale errors (Gauss-Markov processes)."),
    _number("imu.gyro_turn_on_bias_std", 0.02, "rad/s", 0, 1,
            "The std of a gyro bias that is new at each power-on and then constant. It defaults "
            "to 0 if you set `imu.gyro_bias_std`."),
    _number("imu.accel_turn_on_bias_std", 0.2, "m/s^2", 0, 10,
            "The std of an accelerometer bias that is new at each power-on. It defaults to 0 if "
            "you set `imu.accel_bias_std`."),
    _flag("imu.follow_vibration", True,
          "Count a learned share of vibration as noise, on top of the noise densities."),
    _number("imu.gyro_multiplier", 1.0, "", 1e-9, 1e9,
            "Converts the driver's turn rates to rad/s. For deg/s, use 0.0174533."),
    _number("imu.accel_multiplier", 1.0, "", 1e-9, 1e9,
            "Converts the driver's accelerations to m/s^2. For g, use 9.80665."),
    _triple("imu.mount_rpy", "rad", -6.3, 6.3,
            "The IMU's roll, pitch and yaw in `base_link`. Unset: from static TF, or zero."),
    _triple("imu.mount_xyz", "m", -500, 500,
            "The IMU's position in `base_link`. Unset: from static TF, or zero."),

    _flag("gnss.enabled", True, "Use the receiver: its fixes, its velocity and its heading."),
    _triple("gnss.lever_arm", "m", -500, 500,
            "The antenna's position in `base_link`. Unset: from static TF, or zero."),
    _choice("gnss.model", ("colored", "white"),
            "`colored` estimates the receiver's wandering error. `white` treats it as white noise, "
            "as most filters do, and is only for comparison."),
    *_gnss_error("position", "m"),
    *_gnss_error("velocity", "m/s"),
    _number("gnss.time_offset", 0.0, "s", -1e10, 1e10,
            "Added to the stamps of GNSS fixes, velocity and heading. For stamps that are 0.1 s "
            "late, use -0.1."),
    _flag("gnss.estimate_time_offset", None,
          "Estimate any remaining offset, up to about 0.5 s, while running. Unset: start to do so "
          "when the fixes show a delay, unless you have set the receiver's noise."),
    _flag("gnss.velocity.enabled", True, "Use the receiver's velocity where there is one."),
    _choice("gnss.velocity.axes", ("enu", "ned"),
            "Whether a GNSS velocity in a twist or CSV file is east-north-up or north-east-down."),
    _number("gnss.velocity.lag", None, "s", -1, 2,
            "How far the velocity lags the position. Unset: learned."),

    _flag("gate.enabled", True,
          "Reject measurements that are too far from the filter's prediction, and look for faulty "
          "sensors. False leaves the bare Kalman filter, which applies every measurement."),
    _number("gate.sigma", 3.0, "", 1, 100,
            "A measurement is rejected if it is off by more than this many stds on any axis."),
    _number("gate.timeout", 12.0, "s", 0.1, 3600,
            "The longest time for which a sensor may disagree before the pose is reset to it."),

    _choice("vehicle.type", ("auto", "none", "car", "differential", "omnidirectional"),
            "How `base_link` can move. `auto` is a ground vehicle while wheel odometry arrives, "
            "and otherwise `none`. `none` moves freely, as a boat or drone does. `car` moves "
            "neither sideways nor up. `differential` is like `car`, but skids more in turns. "
            "`omnidirectional` can also move sideways."),
    _flag("vehicle.detect_rest", None,
          "Detect when the vehicle stands still, and use that to stop drift. Unset: on while "
          "`vehicle.type` is `auto` and wheel odometry arrives."),
    _flag("wheel.enabled", True, "Use wheel odometry where there is some."),
    _number("wheel.multiplier", 1.0, "", -1e9, 1e9,
            "Converts the wheel odometry's speed to m/s. Use -1 if it has the wrong sign."),
    _number("wheel.time_offset", 0.0, "s", -1e10, 1e10,
            "Added to the wheels' stamps. A remaining delay of up to about 1 s is learned."),
    _number("wheel.speed_std", None, "m/s", 1e-4, 100,
            "The std of one wheel speed reading. Unset: from the message, but at least 0.05, and "
            "more while the readings are noisy."),
    _number("wheel.scale_std", 0.03, "", 0, 0.5,
            "The std of the wheels' scale error before it is learned, where 0.03 is 3%."),
    _number("wheel.turn_scale_std", 0.25, "", 0, 1,
            "The same for the wheels' turn rate, which is used while there is no gyro. The default "
            "allows for skid steering. For a calibrated differential drive, use 0.02."),
    _flag("heading.enabled", True, "Use an absolute heading, the receiver's or the IMU's own."),
    _number("heading.offset", 0.0, "rad", -6.3, 6.3,
            "The yaw in `base_link` of the line between the two antennas. It is subtracted from "
            "the receiver's heading."),
    _flag("heading.compass", False,
          "Set this if the receiver's heading runs clockwise from north, as on a compass."),
    _number("heading.std", None, "rad", 1e-5, 1,
            "The std of a heading. Unset: from the message, or 0.02 (0.1 for the IMU's own)."),
    _flag("heading.from_imu", False,
          "Use the IMU's own orientation as an absolute heading. A yaw that starts within 2 "
          "degrees of 0 may be counted from power-on, so it is used only once motion has "
          "confirmed it, unless `heading.std` is set."),
    _number("heading.imu_offset", 0.0, "rad", -6.3, 6.3,
            "Subtracted from the IMU's own yaw. Use the magnetic declination, east positive."),

    Declaration("map.origin", "text", "earth",
                "Where `map` lies. `earth`: at the datum, with x east. `start`: at the robot's "
                "first pose. The name of a source with a map of its own, such as a `pose` or "
                "`position` source: in its frame. Unless set, a recording with no fixes and no "
                "datum takes the first such source by name, or `start`."),
    _triple("datum", "deg, deg, m", -math.inf, math.inf,
            "Latitude, longitude and ellipsoidal height of the `map` origin. Unset: that of a "
            "source that has one, or the one in `state.file`, or the first good fix."),
    _triple("initial_pose", "m, m, rad", -1e7, 1e7,
            "x, y and yaw of `base_link` in `map` at the start, good to 10 cm and 2 degrees. Needs "
            "`datum` or another `map.origin`. Unset: from the first fix, and the heading from "
            "motion."),
    Declaration("state.file", "text", None,
                "Where the node keeps the datum, the pose and what it has learned, for its next "
                "start. Unset: nowhere. The commands ignore it."),
    _number("limits.position_std", 5.0, "m", 1e-3, 1e6,
            "`pose_lost` is true while the horizontal std exceeds this in any direction. Neither "
            "limit applies to a pose that is counted from the start."),
    _number("limits.yaw_std", 0.35, "rad", 1e-4, 1e3,
            "`pose_lost` is true while the yaw's std exceeds this."),
    _number("input.max_delay", 1.0, "s", 0, 10,
            "How long after its stamp a measurement may arrive and still be used."),
    _number("output.rate", 50.0, "Hz", 0, 1e4,
            "The rate at which the pose is published. 0 means at every IMU sample."),
    _flag("output.planar", False, "Publish z, roll and pitch as 0 in Odometry and TF."),
    *(Declaration(f"topics.{role}", "text", None,
                  f"The topic of {what}, for the node and in a bag. Unset: `{usual}`"
                  + ", or in a bag the only one that fits" * (role != "heading")
                  + ". A remapping or a flag overrides it.")
      for role, what, usual in (("imu", "the IMU", "imu/data"), ("fix", "the fixes", "gnss/fix"),
                                ("velocity", "the receiver's velocity", "gnss/velocity"),
                                ("wheel", "the wheel odometry", "wheel/odometry"),
                                ("heading", "the receiver's heading", "gnss/heading"))),
    Declaration("frames.map", "text", "map", "The frame that stands still. See `map.origin`."),
    Declaration("frames.odom", "text", "odom", "The frame in which the pose never jumps."),
    Declaration("frames.base_link", "text", "base_link", "The frame that the solution describes."),
    Declaration("frames.prefix", "text", None,
                "Put before each of these three frames, with a `/` between, unless the frame's own "
                "name begins with `/`. For a fleet that shares one `/tf`."),
    _choice("tf.mode", ("map_to_odom", "map_and_odom", "map_to_base", "odom_to_base", "none"),
            "The transforms to publish. `map_to_odom` needs the robot's own `odom -> base_link`, "
            "and `map_and_odom` publishes that too. `map_to_base` publishes `map -> base_link`. "
            "`odom_to_base` publishes `odom -> base_link` alone, and awaits no fix and no map."),
    _choice("tf.map_parent", ("none", "earth", "utm"),
            "Also publish the static `earth -> map` (Earth-centred axes) or `utm -> map`."),
    _number("tf.time_offset", 0.0, "s", 0, 5,
            "How far into the future `map -> odom` is stamped, so that lookups at the newest "
            "odometry succeed. For Nav2, use at least two periods of the odometry."),
    _number("tf.wait", 5.0, "s", 0, 60,
            "How long to wait for a sensor's static transform before assuming that it is zero."),
    _flag("autostart", True,
          "Activate the node at once. False: publish no pose until a lifecycle manager activates "
          "it, or `enable` is called."),
]

# Those of each further source, under `source.NAME`.
_SOURCE_TABLE = [
    Declaration("type", "text", None, "What the source gives. It must be set. It may also be a "
                "type that an installed package offers: see [A sensor of your own](own_sensor.md).",
                choices=tuple(SOURCE_TYPES)),
    Declaration("topic", "text", None, "Its topic, for the node and in a bag. Unset: `NAME`."),
    _triple("mount_xyz", "m", -500, 500,
            "The sensor's position in `base_link`. Unset: from static TF, or zero."),
    _triple("mount_rpy", "rad", -6.3, 6.3,
            "The sensor's roll, pitch and yaw in `base_link`. Unset: from static TF, or zero."),
    _flag("planar", False, "Use x, y and yaw alone, as from a 2-D lidar."),
    _number("time_offset", 0.0, "s", -1e10, 1e10,
            "Added to its stamps. A remaining delay of up to about 0.3 s is learned."),
    _flag("enabled", True, "Use the source."),
    _triple("datum", "deg, deg, m", -math.inf, math.inf,
            "For a `pose` or `position` source: latitude, longitude and ellipsoidal height of its "
            "frame's origin. Unset: learned while there are fixes, and shown on the diagnostics."),
    _number("datum_yaw", None, "rad", -6.3, 6.3,
            "With `datum`: the direction of that frame's x axis, counter-clockwise from east."),
]
# fmt: on

DECLARATIONS = {declaration.name: declaration for declaration in _TABLE}
SOURCE_DECLARATIONS = {declaration.name: declaration for declaration in _SOURCE_TABLE}
# By sensor: the parameters that turn it off, and the one that is added to its stamps.
SWITCHES = {
    "imu": ("imu.enabled",),
    "wheel_turn": ("wheel.enabled",),
    "gnss_position": ("gnss.enabled",),
    "gnss_velocity": ("gnss.enabled", "gnss.velocity.enabled"),
    "wheel_speed": ("wheel.enabled",),
    "gnss_heading": ("gnss.enabled", "heading.enabled"),
    "imu_heading": ("imu.enabled", "heading.enabled"),
}
TIME_OFFSETS = {
    "gnss_position": "gnss.time_offset",
    "gnss_velocity": "gnss.time_offset",
    "gnss_heading": "gnss.time_offset",
    "wheel_speed": "wheel.time_offset",
}
LIMITS = ("limits.position_std", "limits.yaw_std")
# Where the filter takes a map to be that has no place on the Earth. North is then unknown, so it
# lies where the Earth turns almost about the vertical, which a bias of the gyro takes up.
NOWHERE = (80.0, 0.0, 0.0)  # deg, deg, m
MAX_SOURCES = 8  # each adds about 20 states to the filter
# Diagnostic subjects, roles, the filter's own events, and the files of a CSV folder.
TAKEN_NAMES = frozenset((
    "filter", "imu", "tf", "input", "set_pose", "gnss", "wheel", "heading", "truth", "fix",
    "velocity", "tf_static", "gnss_position", "gnss_velocity", "gnss_heading", "imu_heading",
    "wheel_speed", "no_slip", "zero_velocity", "zero_rate", "height_hold", "tilt_hold",
    "wheel_turn", "tick", "leap", "state_file",
    "gyro", "accel",  # whose states, such as gyro_scale, a source's would be mistaken for
))  # fmt: skip
