"""Turns the input messages into one stream of records, with the mounting from static TF first."""

import math
from typing import Any

import numpy as np

from ..core.kernel import Quaternion
from ..core.rotations import conjugate, is_rotation, multiply, yaw_of
from ..navigation.filter.geometry import Geometry
from ..navigation.health import OK, UNMOUNTED, WARN, Health
from ..navigation.records import Heading, ImuSamples, Measurement, Mounting, Record, SourceMounting
from ..parameters import Parameters
from . import incoming
from .frames import StaticTree, Transform, frame_name
from .gravity import GravityRestorer
from .incoming import ImuReading
from .kinds import sensors_of
from .mountings import SourceMount
from .receivers import HeadingReader, gps_fix_velocity, is_gps_fix
from .topics import SET_POSE

MAX_HELD = 20000  # records; bounds the wait when stamps stand still
COMPASS_SPACING, OVERTAKING = 0.5, 0.05  # s
VELOCITY_PATIENCE = 2.5  # s of a silent velocity topic, after which a GPSFix gives its own
NO_ORIENTATION = (math.nan, math.nan, math.nan, math.nan)
_OVERRIDES = {"imu": "imu.mount_rpy", "fix": "gnss.lever_arm"}


def compass_heading(
    t: float, orientation: Quaternion, mounting: Mounting, parameters: Parameters
) -> Heading:
    """Of base_link, by the IMU's own orientation."""
    mount = Geometry.of(mounting, parameters).imu_orientation
    yaw = yaw_of(multiply(orientation, conjugate(mount))) if is_rotation(orientation) else math.nan
    return Heading(t, yaw, from_imu=True)


class Feed:
    """Records are held, not dropped, while a transform is awaited: the wait changes no result."""

    def __init__(self, parameters: Parameters, health: Health, has_tf: bool) -> None:
        self.tree = StaticTree()
        self.last_imu: ImuReading | None = None
        self._parameters, self._health = parameters, health
        self._base_link = parameters.frame("base_link")
        self._map = parameters.frame("odom" if parameters["tf.mode"] == "odom_to_base" else "map")
        self._uses_compass = parameters["heading.from_imu"]
        self._uses_velocity = parameters["gnss.velocity.enabled"]
        self._sensors = sensors_of(parameters)
        self._readers = {role: sensor.read for role, sensor in self._sensors.items()}
        self._readers["heading"] = HeadingReader(health).read  # it remembers a driver's habit
        self._readers[SET_POSE] = incoming.pose_record
        self._mounts = {
            name: SourceMount(name, parameters, self.tree, health, has_tf)
            for name in parameters.sources
        }
        self._lone_fix_t = math.inf  # of the first fix since the velocity topic last spoke
        self._frames: dict[str, str] = {}
        self._mounting, self._is_mounting_new = Mounting(), False
        self._has_tf = has_tf
        self._wait_left = parameters["tf.wait"] if has_tf else 0.0
        self._is_waiting = False
        self._compass_t = math.inf
        self._elapsed = 0.0  # s by the stamps of any one input, which may have a clock of its own
        self._clocks: dict[str, tuple[float, float]] = {}  # by role, its last stamp and that time
        self._gravity = GravityRestorer(parameters["imu.accel_multiplier"], health)
        self._rows: list[tuple[float, ...]] = []
        self._held: list[Record | ImuReading] = []

    def add_imu(self, reading: ImuReading) -> None:
        if reading.frame_id != self._frames.get("imu"):
            self._note_frame("imu", reading.frame_id)
        row = reading.row
        if not self._gravity.has_gravity:
            row += NO_ORIENTATION if reading.yaw_variance == -1 else reading.orientation
        self._rows.append(row)
        self.last_imu = reading
        t = reading.row[0]
        self._pass_time("imu", t)
        if self._uses_compass and abs(t - self._compass_t) >= COMPASS_SPACING:
            self._compass_t = t
            self._hold(reading)

    def _pass_time(self, role: str, t: float) -> None:
        """The waits for transforms run out by whichever input goes on."""
        last_t, total = self._clocks.get(role, (t, self._elapsed))
        step = t - last_t
        total = max(total, self._elapsed - 1) + (1.0 if step > 1 else step if step > 0 else 0.0)
        self._clocks[role] = t, total
        if (elapsed := total - self._elapsed) <= 0:
            return
        self._elapsed = total
        for mount in self._mounts.values():
            if mount.is_waiting:
                self._add_mounting(mount.wait(elapsed))
        if self._is_waiting:
            self._wait_left -= elapsed
            if self._wait_left <= 0 or len(self._held) > MAX_HELD:
                self._wait_left = 0.0
                self._resolve()

    def add_packed(self, role: str, data: bytes) -> bool:
        """A message as CDR. False if there is no shortcut for it: decode it, and call `add`."""
        unpack = self._sensors[role].unpack
        if not (reading := unpack and unpack(data)):
            return False
        self._add_reading(role, reading)
        return True

    def add(self, role: str, message: Any) -> None:
        if role == "tf_static":
            self.tree.add(message)
            self._resolve()
            for mount in self._mounts.values():
                self._add_mounting(mount.resolve())
            return
        if role == SET_POSE and frame_name(message.header.frame_id) not in ("", self._map):
            self._health.drop("set_pose", f"its frame is not {self._map}")
            return
        if role == "fix" and message.header.frame_id != self._frames.get("fix"):
            self._note_frame("fix", message.header.frame_id)
        if role in self._mounts and (frame_of := self._sensors[role].frame_of):
            self._add_mounting(self._mounts[role].note_frame(frame_of(message)))
            if self._mounts[role].is_waiting:
                self._health.screened[role, UNMOUNTED] += 1
                self._pass_time(role, incoming.seconds(message.header.stamp))
                return
        self._add_reading(role, reading := self._readers[role](message))
        if role == "velocity":
            self._lone_fix_t = math.inf
        elif role == "fix" and self._is_lone(reading.t) and is_gps_fix(message):
            self._add_reading(role, gps_fix_velocity(message))

    def take(self, is_last: bool = False) -> list[Record]:
        """The records that are ready. Consecutive IMU samples come as one block."""
        if is_last:
            self._wait_left = 0.0
            self._resolve()
            for mount in self._mounts.values():
                mount.wait(math.inf)
        self._close_block()
        if self._is_waiting:
            return []
        held, self._held = self._held, []
        if self._is_mounting_new:
            held.insert(0, self._mounting)
            self._is_mounting_new = False
        return [self._compass(item) if isinstance(item, ImuReading) else item for item in held]

    def _is_lone(self, fix_t: float) -> bool:
        """Whether the velocity is wanted, and its own topic silent."""
        self._lone_fix_t = min(self._lone_fix_t, fix_t)
        return bool(self._uses_velocity and fix_t - self._lone_fix_t > VELOCITY_PATIENCE)

    def _add_reading(self, role: str, reading: Record | ImuReading | None) -> None:
        if isinstance(reading, ImuReading):
            self.add_imu(reading)
        elif reading is not None and len(self._held) < 2 * MAX_HELD:
            self._hold(reading)
            if isinstance(reading, Measurement):
                self._pass_time(role, reading.t)

    def _add_mounting(self, mounting: SourceMounting | None) -> None:
        if mounting:
            self._hold(mounting)

    def _hold(self, item: Record | ImuReading) -> None:
        # A measurement may overtake the last few samples, which then go in as one block.
        if self._rows and not (
            isinstance(item, Measurement) and 0 <= self._rows[-1][0] - self._rows[0][0] < OVERTAKING
        ):
            self._close_block()
        self._held.append(item)

    def _close_block(self) -> None:
        if self._rows:
            rows = np.array(self._rows)
            rows = rows if self._gravity.has_gravity else self._gravity.restored(rows)
            self._held.append(ImuSamples(rows))
            self._rows = []

    def _compass(self, reading: ImuReading) -> Heading:
        orientation = NO_ORIENTATION if reading.yaw_variance == -1 else reading.orientation
        return compass_heading(reading.row[0], orientation, self._mounting, self._parameters)

    def _note_frame(self, role: str, frame_id: str) -> None:
        if (
            role in self._frames
        ):  # the first stays: two sensors on one topic must not flap the filter
            message = (
                f"the {role} topic carries both {self._frames[role]!r} and {frame_id!r}. The "
                "filter uses the first frame's mounting for all. Give each sensor its own topic"
            )
            self._health.note("tf", f"two {role} frames", message)
            return
        self._frames[role] = frame_id
        self._resolve()

    def _resolve(self) -> None:
        poses, self._is_waiting = {}, False
        for role, frame_id in self._frames.items():
            frame, override = frame_name(frame_id) or self._base_link, _OVERRIDES[role]
            pose = self.tree.mounting(self._base_link, frame)
            link = f"static transform {self._base_link} -> {frame}"
            if pose:
                poses[role] = pose
            if role in poses or self._parameters[override]:
                self._health.clear("tf", role)
                self._health.history.pop(("tf", role), None)  # a wait that ended well
            elif self._wait_left > 0:
                self._is_waiting = True
                self._health.hold("tf", role, f"waiting for the {link}")
            else:
                message = f"there is no {link}, so zero is assumed. Publish it, or set {override}"
                self._health.hold("tf", role, message, WARN if self._has_tf else OK)
        imu, antenna = poses.get("imu", Transform()), poses.get("fix", Transform())
        mounting = Mounting(imu.rotation, imu.translation, antenna.translation)
        if mounting != self._mounting:
            self._mounting, self._is_mounting_new = mounting, True
