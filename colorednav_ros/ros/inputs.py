"""The node's subscriptions, and the watch for those that fall silent."""

import contextlib
import os
import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from ..errors import InputError
from ..messages.kinds import ROLES, Sensor, refuse_own_outputs
from ..navigation.health import ERROR, OK, WARN, Health
from ..parameters import Parameters, refuse_main_receiver
from .conversion import interface

QUEUE_DEPTH = 2000
DISCOVERY_PERIOD = 0.2  # s
SILENT_TIME, IMU_SILENT_TIME = 2.9, 1.0  # s
ESSENTIAL = ("imu", "fix")


def best_effort(depth: int) -> QoSProfile:
    """Matches reliable publishers as well."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _is_latched(qos: QoSProfile) -> bool:
    is_kept = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return bool(is_kept and qos.reliability == ReliabilityPolicy.RELIABLE)


def check_source_topics(node: Node, parameters: Parameters) -> None:
    topics = {}
    for name, settings in parameters.sources.items():
        try:
            validate_topic_name(settings.topic)
            topics[name] = node.resolve_topic_name(settings.topic)
        except (NameValidationException, RuntimeError):
            raise InputError(
                f"source.{name}.topic is {settings.topic!r}, which is no valid name of a topic"
            ) from None
    refuse_own_outputs(parameters, node.resolve_topic_name)
    refuse_main_receiver(parameters, topics, node.resolve_topic_name(ROLES["fix"].topic))


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Runs while /clock is absent or paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Input:
    """While a topic is silent, it takes its publisher's type.

    An essential one is subscribed to at once in its usual type, so as to lose no first messages.
    Those of a sensor that can unpack them come as CDR bytes. If it `is_expected`, a topic that
    nothing publishes is a fault.
    """

    def __init__(
        self,
        node: Node,
        role: str,
        sensor: Sensor,
        is_expected: bool,
        deliver: Callable[[str, Any], None],
    ) -> None:
        self.subject, self.count = sensor.subject, 0
        self._node, self._role, self._deliver = node, role, deliver
        self._sensor, self._name, self._types = sensor, sensor.topic, sensor.types
        self.topic = node.resolve_topic_name(self._name)
        self._heard_at = time.monotonic()
        self._subscription: Any = None
        self._type, self._is_latched, self._is_expected = "", False, is_expected
        if len(self._types) == 1 or role in ESSENTIAL:
            self._subscribe(self._types[0])

    def _subscribe(self, type_name: str, is_latched: bool = False) -> None:
        self._subscription = self._node.create_subscription(
            interface(type_name),
            self._name,
            self._receive,
            latched(QUEUE_DEPTH) if is_latched else best_effort(QUEUE_DEPTH),
            raw=self._sensor.unpack is not None,
        )
        self._type, self._is_latched = type_name, is_latched

    def _receive(self, message: Any) -> None:
        self.count, self._heard_at = self.count + 1, time.monotonic()
        self._deliver(self._role, message)

    def _publishers(self) -> list[Any]:
        # rclpy remaps the name that it is asked for, so that must not be the resolved one.
        return list(self._node.get_publishers_info_by_topic(self._name))

    def discover(self) -> None:
        is_heard = self.count and time.monotonic() - self._heard_at < SILENT_TIME
        if is_heard or len(self._types) == 1:
            return
        publishers = self._publishers()
        published = [info.topic_type for info in publishers]
        fitting = [name for name in self._types if name in published and interface(name)]
        # A localizer is silent at rest, and only a latched subscription gets its last pose.
        is_latched = self._sensor.is_sporadic and all(
            _is_latched(info.qos_profile) for info in publishers
        )
        if not fitting or (self._type in fitting and is_latched == self._is_latched):
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._type = None, ""
        # DDS refuses a second type for a topic until the first is let go: try again next time.
        with contextlib.suppress(RuntimeError):
            self._subscribe(fitting[0], is_latched)

    def check(self, health: Health) -> None:
        silence = time.monotonic() - self._heard_at
        if silence < (IMU_SILENT_TIME if self._role == "imu" and self.count else SILENT_TIME):
            health.clear(self.subject, "silent")
            health.clear(self.subject, "absent")
            return
        types = [info.topic_type for info in self._publishers()]
        if not (types or self.count or self._is_expected):
            health.hold(self.subject, "absent", f"nothing publishes the optional {self.topic}", OK)
            return
        cause, level = self._cause(types), ERROR if self._role in ESSENTIAL else WARN
        if self._sensor.is_sporadic and not (types and cause):
            level = OK
        health.clear(self.subject, "absent")
        message = f"{self.topic} has been silent for {silence:.0f} s{cause}"
        health.hold(self.subject, "silent", message, level)

    def _cause(self, published: list[str]) -> str:
        if not published:
            return ": it has no publisher"
        fitting = [name for name in published if name in self._types]
        if not fitting:
            return f": it carries {published[0]}, not {' or '.join(self._types)}"
        if any(map(interface, fitting)):
            return ""
        package, distro = fitting[0].split("/")[0], os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        return (
            f": it carries {fitting[0]}, but {package} is not installed. "
            f"Install ros-{distro}-{package.replace('_', '-')}, and restart this node"
        )
