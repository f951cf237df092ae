"""What `inspect` says of a recording that has a part of an IMU, or none."""

from ...navigation.health import OK, Health
from ...navigation.records import WheelSpeed
from ...parameters import Parameters
from ...recordings.csv.csv_folder import CsvFolder
from ...recordings.opening import missing_roles, with_map_for
from ...recordings.recording import Recording
from .learned import Setting
from .survey import Survey

_NO_IMU = (
    "The filter runs without an IMU{}. It assumes that the vehicle stays about level, and that its "
    "speed and turn rate change smoothly."
)
_TURNS = "The turns come from the wheels' turn rate, whose scale the filter learns."
_NO_TURNS = (
    "The wheel odometry gives no turn rate, so other sensors have to show the turns. Publish one "
    "if the driver can."
)
_ZERO_TURNS = (
    "the wheels' turn rate is 0 throughout, and without a gyro the filter believes that. Unless "
    "the vehicle never turned, have the driver fill it in"
)
_UNSEEN = "Without an accelerometer, this recording cannot show the sensors' mounting or {}."


def imu_switch(recording: Recording, parameters: Parameters) -> list[Setting]:
    """A receiver's log says nothing of the robot's other sensors."""
    is_lone_log = isinstance(recording, CsvFolder) and recording.path.is_file()
    is_awaited = "imu" in (*recording.chosen, *missing_roles(recording, parameters))
    if is_awaited or is_lone_log or not parameters["imu.enabled"]:
        return []
    cause = "there is no IMU to use, and the live node would report a silent one"
    return [Setting("imu.enabled", False, cause, "imu", OK)]


def map_choice(recording: Recording, parameters: Parameters) -> list[Setting]:
    origin = with_map_for(recording, parameters)["map.origin"]
    if origin == parameters["map.origin"] or parameters["tf.mode"] == "odom_to_base":
        return []
    place = "at the first pose" if origin == "start" else f"in the frame of {origin}"
    cause = f"there is no receiver and no datum, so the map lies {place}"
    return [Setting("map.origin", origin, cause, "filter", OK)]


def kit_facts(survey: Survey, parameters: Parameters, health: Health) -> list[str]:
    """`health` is the trial run's, which itself tells what it assumes of a part of an IMU."""
    if (axes := survey.imu_axes()).all():
        return []
    facts: list[str] = []
    clocks = (
        "a GNSS clock offset under a second" if survey.fix_leads else "the offsets of their clocks"
    )
    if not axes.any():
        facts.append(
            _NO_IMU.format("" if parameters["imu.enabled"] else ", as imu.enabled is false")
        )
        clocks = "the offsets of their clocks"
        if "wheel_speed" in health.sources:
            facts.append(_TURNS if "wheel_turn" in health.sources else _NO_TURNS)
    is_arm_given = parameters["gnss.lever_arm"] or any(survey.mounting.antenna_position)
    wants_arm = bool(survey.fix_leads) and not is_arm_given
    return [*facts, _UNSEEN.format(clocks) + " Measure gnss.lever_arm with a tape." * wants_arm]


def name_idle_turn_rate(survey: Survey, health: Health) -> None:
    """A driver that never fills it in sends 0, and with no gyro nothing refutes that."""
    has_driven = any(isinstance(one, WheelSpeed) and one.speed for one in survey.measurements)
    if "wheel_turn" in health.sources and has_driven and not survey.turn_rates()[:, 1].any():
        health.hold("wheel_turn", "zero", _ZERO_TURNS)
