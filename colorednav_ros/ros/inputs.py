"""The node's subscriptions, and the watch for those that fall silent."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from ..errors import InputError
from ..messages.kinds import ROLES, Sensor, refuse_own_outputs, sensors_of
from ..navigation.health import ERROR, OK, WARN, Health
from ..parameters import Parameters, refuse_main_receiver
from .conversion import interface
from .inbox import Inbox, Queue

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


def input_topics(node: Node, parameters: Parameters) -> dict[str, str]:
    """By role or source, the name to subscribe to. A remapping overrides `topics.*`."""
    names = {role: sensor.topic for role, sensor in sensors_of(parameters).items()}
    for role, name in names.items():
        key = f"topics.{role}" if role in ROLES else f"source.{role}.topic"
        try:
            validate_topic_name(name)
            node.resolve_topic_name(name)
        except (NameValidationException, RuntimeError):
            raise InputError(f"{key} is {name!r}, which is no valid name of a topic") from None
        usual = ROLES[role].topic if role in ROLES else name
        if node.resolve_topic_name(usual) != node.resolve_topic_name(usual, only_expand=True):
            names[role] = usual
    resolved = {role: node.resolve_topic_name(name) for role, name in names.items()}
    refuse_own_outputs(parameters, node.resolve_topic_name)
    refuse_main_receiver(parameters, resolved, resolved["fix"])
    for name in parameters.sources if parameters["wheel.enabled"] else ():
        if resolved[name] == resolved["wheel"]:
            raise InputError(
                f"source.{name}.topic is {names[name]}, which is the wheel odometry's topic too, "
                "so each message would count twice. Change one, or set wheel.enabled: false"
            )
    return names


class Input:
    """While a topic is silent, it takes its publisher's type.

    An essential one is subscribed to at once in its usual type, so as to lose no first messages.
    If it `is_expected`, a topic that nothing publishes is a fault.
    """

    def __init__(
        self, node: Node, role: str, sensor: Sensor, is_expected: bool, inbox: Inbox
    ) -> None:
        self.subject, self.count = sensor.subject, 0
        self._node, self._role, self._inbox = node, role, inbox
        self._sensor, self._name, self._types = sensor, sensor.topic, sensor.types
        self.topic = node.resolve_topic_name(self._name)
        self._heard_at = time.monotonic()
        self._queues: list[Queue] = []  # the second is for latched messages
        self._recent: dict[bytes, Queue] = {}  # by which each came, the oldest first
        self._type, self._is_expected = "", is_expected
        self._suggestion, self._looked_at = "", -math.inf
        if (len(self._types) == 1 or role in ESSENTIAL) and interface(self._types[0]):
            self._subscribe(self._types[0], best_effort(QUEUE_DEPTH))

    def _subscribe(self, type_name: str, qos: QoSProfile) -> None:
        self._queues.append(
            self._inbox.subscribe(self._role, interface(type_name), self._name, qos, self._receive)
        )
        self._type = type_name

    def _receive(self, queue: Queue, data: bytes) -> bool:
        """False for a message that has already come by the other subscription."""
        if self._sensor.is_sporadic:
            if self._recent.setdefault(data, queue) is not queue:
                return False
            if len(self._recent) > QUEUE_DEPTH:
                del self._recent[next(iter(self._recent))]
        if not self.count:
            self._node.get_logger().info(f"{self.subject}: first data on {self.topic}")
        self.count, self._heard_at = self.count + 1, time.monotonic()
        return True

    def _publishers(self) -> list[Any]:
        # rclpy remaps the name that it is asked for, so that must not be the resolved one.
        return list(self._node.get_publishers_info_by_topic(self._name))

    def discover(self, now: float) -> None:
        is_heard = self.count and now - self._heard_at < SILENT_TIME
        if is_heard or len(self._types) == 1 or now - self._looked_at < DISCOVERY_PERIOD:
            return
        self._looked_at = now
        publishers = self._publishers()
        published = [info.topic_type for info in publishers]
        fitting = [name for name in self._types if name in published and interface(name)]
        if not fitting:
            return
        # DDS refuses a second type for a topic until the first is let go: try again next time.
        with contextlib.suppress(RuntimeError):
            if self._type not in fitting:
                while self._queues:
                    self._inbox.unsubscribe(self._queues.pop())
                self._type = ""
                self._subscribe(fitting[0], best_effort(QUEUE_DEPTH))
            # A localizer is silent at rest. Only a latched subscription gets its last pose, but
            # that hears no volatile publisher.
            is_latched = any(_is_latched(info.qos_profile) for info in publishers)
            if self._sensor.is_sporadic and is_latched and len(self._queues) == 1:
                self._subscribe(self._type, latched(QUEUE_DEPTH))

    def excuse(self, stall: float) -> None:
        """The node itself has not listened for so long."""
        self._heard_at = min(self._heard_at + stall, time.monotonic())

    def check(
        self,
        now: float,
        health: Health,
        unused: Callable[[], Mapping[str, list[str]]],
        needs_fixes: bool,
    ) -> None:
        """`unused` gives the types of the topics that the node neither reads nor writes."""
        silence = now - self._heard_at
        patience = IMU_SILENT_TIME if self._role == "imu" and self.count else SILENT_TIME
        if silence < patience or self.subject in health.switched_off:
            health.clear(self.subject, "silent")
            health.clear(self.subject, "absent")
            return
        types = [info.topic_type for info in self._publishers()]
        if (suggestion := "" if self.count else self._suggest(unused())) != self._suggestion:
            self._suggestion = suggestion
            health.clear(self.subject, "silent")  # so that it is logged
            health.clear(self.subject, "absent")
        is_expected = self._is_expected and (needs_fixes or self._role != "fix")
        if not (types or self.count or is_expected):
            health.clear(self.subject, "silent")
            message = f"nothing publishes the optional {self.topic}{suggestion}"
            health.hold(self.subject, "absent", message, OK)
            return
        cause, level = self._cause(types), ERROR if self._role in ESSENTIAL else WARN
        if self._sensor.is_sporadic and not (types and cause):
            level = OK
        health.clear(self.subject, "absent")
        message = f"{self.topic} has been silent for {silence:.0f} s{cause}{suggestion}"
        health.hold(self.subject, "silent", message, level)

    def _suggest(self, unused: Mapping[str, list[str]]) -> str:
        fitting = sorted(name for name, types in unused.items() if set(types) & set(self._types))
        if self._role == "heading":  # its types mostly carry other things
            fitting = [name for name in fitting if "head" in name.lower()]
        fitting = [name for name in fitting if self._node.count_publishers(name)]
        if not fitting:
            return ""
        key = f"topics.{self._role}" if self._role in ROLES else f"source.{self._role}.topic"
        if len(fitting) == 1:
            return f". {fitting[0]} has the right type: to use it, set {key}: {fitting[0]}"
        return f". These have the right type, and {key} can name one: {', '.join(fitting[:5])}"

    def _cause(self, published: list[str]) -> str:
        published = published or [name for name in self._types[:1] if not interface(name)]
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
