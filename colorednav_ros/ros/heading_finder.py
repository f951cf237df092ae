"""Has Nav2 drive a parked robot to and fro until the navigator knows its heading.

It sends no velocity itself. Nav2's DriveOnHeading does, in odom, and checks for collisions.
"""

import math
import sys
import time
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Bool

from ..errors import InputError
from ..messages import topics
from .conversion import interface
from .parameters import idle_files
from .polling import steady_timer
from .session import run_process

ACTION = "find_heading_drive"
PERIOD = 0.1  # s
FRESH_TIME = 0.5  # s; as the lock's timeout
SETTLING_TIME = 2.0  # s before each drive, in which a heading may come, and the robot stops
RETRY_TIME = 5.0  # s after a drive that Nav2 refused or could not begin
LEAST_WAY = 0.1  # m
TIME_SHARE = 3.0  # of the time that a drive should take, after which Nav2 gives it up
_BLOCKED = (
    "the robot did not move, so this will be tried again. Check that the local costmap is up, that "
    "the way is free, and that twist_mux has the input cmd_vel_find_heading"
)


class HeadingFinder(Node):
    def __init__(self) -> None:
        super().__init__("find_heading")
        if (action := interface("nav2_msgs/action/DriveOnHeading")) is None:
            raise InputError("it needs Nav2, and nav2_msgs is not installed")
        if idle := idle_files(self, sys.argv)[0]:  # the defaults might drive it into its dock
            raise InputError(idle[0])
        self._distance = self._number("distance", 2.0, -10.0, 10.0, "How far it may drive, in m")
        self._speed = self._number("speed", 0.3, 0.1, 1.0, "In m/s")
        self._most_drives = self._number("drives", 8, 1, 100, "Out and back count as two")
        self._repeats = self.declare_parameter("repeat", False).value
        self._goal_class, self._client = action.Goal, ActionClient(self, action, ACTION)
        self._flags = dict.fromkeys((topics.POSE_LOST, topics.POSITION_LOST), (True, -math.inf))
        for topic in self._flags:
            self.create_subscription(Bool, topic, self._listener(topic), 10)
        self._drives, self._is_done, self._ready_at = 0, False, math.inf
        self._offset = self._way = self._direction = 0.0  # m from the start, and of this drive
        self._is_driving, self._handle = False, None
        steady_timer(self, PERIOD, self._step)

    def _number(self, name: str, default: float, low: float, high: float, text: str) -> float:
        descriptor = ParameterDescriptor(description=text, dynamic_typing=True, read_only=True)
        value = self.declare_parameter(name, default, descriptor).value
        if not (isinstance(value, int | float) and low <= value <= high):
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        return float(value)

    def _listener(self, topic: str) -> Any:
        return lambda message: self._flags.update({topic: (message.data, time.monotonic())})

    def _step(self) -> None:
        now = time.monotonic()
        is_lost, is_position_lost = (
            flag or now - heard_at > FRESH_TIME for flag, heard_at in self._flags.values()
        )
        if not (is_lost or self._is_done):
            self.get_logger().info("the heading is known")
            self._drives, self._is_done = 0, True
        elif is_lost and self._is_done and self._repeats and not self._is_driving:
            self._is_done, self._offset = False, 0.0
        if is_position_lost or not is_lost or self._is_done:
            self._ready_at = math.inf
            if self._handle:
                self._handle.cancel_goal_async()
                self._handle = None
        elif not self._is_driving and self._drives < self._most_drives:
            if self._ready_at == math.inf:
                self._ready_at = now + SETTLING_TIME
            if now >= self._ready_at and self._client.server_is_ready():
                self._drive()

    def _drive(self) -> None:
        """Out as far as it may, or back to the start over ground that it has crossed."""
        way = -self._offset if abs(self._offset) > LEAST_WAY else self._distance - self._offset
        goal, self._direction = self._goal_class(), math.copysign(1.0, way)
        goal.target.x, goal.speed = way, self._direction * self._speed
        goal.time_allowance = Duration(seconds=1 + TIME_SHARE * abs(way) / self._speed).to_msg()
        self._is_driving, self._way, self._ready_at = True, 0.0, math.inf
        self._client.send_goal_async(goal, self._on_feedback).add_done_callback(self._on_answer)

    def _on_feedback(self, message: Any) -> None:
        self._way = abs(message.feedback.distance_traveled)

    def _on_answer(self, future: Any) -> None:
        if not (handle := future.result()).accepted:  # Nav2 is not active yet
            self._is_driving = False
            return
        self._handle, number = handle, self._drives + 1
        self.get_logger().info(f"only the heading is missing: drive {number} begins")
        handle.get_result_async().add_done_callback(self._on_result)

    def _on_result(self, _: Any) -> None:
        self._is_driving, self._handle = False, None
        self._offset += self._direction * self._way
        if self._way < LEAST_WAY and not self._is_done:
            self._ready_at = time.monotonic() + RETRY_TIME
            self.get_logger().warning(_BLOCKED, throttle_duration_sec=60.0)
            return
        self._drives += not self._is_done
        if self._drives >= self._most_drives:
            self.get_logger().error(
                f"the heading is still unknown after {self._drives} drives. Raise distance or "
                "speed, drive the robot by hand, or send a set_pose"
            )


def main() -> int:
    return run_process("find_heading", HeadingFinder)


if __name__ == "__main__":
    sys.exit(main())
