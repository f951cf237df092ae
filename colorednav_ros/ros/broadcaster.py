"""Publishes the node's transforms (REP 105), and watches /tf for what they need or clash with."""

import math
from collections import deque

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from ..messages import outgoing
from ..messages.frames import StaticTree, Transform, frame_name
from ..messages.incoming import seconds
from ..messages.outgoing import Stamp
from ..messages.poses import Epoch
from ..messages.topics import TRANSFORMS
from ..navigation.health import ERROR, Health
from ..parameters import Parameters
from .conversion import interface, to_message
from .inputs import best_effort
from .odom_frame import OdomHistory, map_to_odom

MIN_SPACING = 0.018  # s; TF gains nothing above 50 Hz
ODOM_PATIENCE = 1.5  # s that a pose waits for the odometry to reach its stamp
TF_DEPTH = 200


class Broadcaster:
    def __init__(
        self, node: Node, parameters: Parameters, health: Health, tree: StaticTree
    ) -> None:
        self._mode, self._health, self._tree = parameters["tf.mode"], health, tree
        self._map, self._odom, self._base = (
            frame_name(parameters[f"frames.{name}"]) for name in ("map", "odom", "base_link")
        )
        self._own_children = {
            "map_to_odom": [self._odom],
            "map_and_odom": [self._odom, self._base],
            "map_to_base": [self._base],
        }[self._mode]
        self._needles = [f"{child}\0".encode() for child in self._own_children]
        self._history = OdomHistory()
        self._waiting: deque[tuple[float, Stamp, Transform]] = deque()
        self._sent: deque[bytes] = deque(maxlen=2 * TF_DEPTH)
        self._last_t = math.inf
        self._type = interface(TRANSFORMS)
        self._publisher = node.create_publisher(self._type, "/tf", 100)
        node.create_subscription(self._type, "/tf", self._on_tf, best_effort(TF_DEPTH), raw=True)

    def add(self, stamp: Stamp, local: Epoch, in_map: Epoch | None) -> None:
        if 0 <= local.t - self._last_t < MIN_SPACING:
            return
        self._last_t, pose = local.t, in_map and Transform(in_map.position_map, in_map.orientation)
        if self._mode == "map_and_odom":
            base_in_odom = Transform(local.position_map, local.orientation)
            links = [(self._map, self._odom, map_to_odom(pose, base_in_odom))] if pose else []
            self._send(stamp, [*links, (self._odom, self._base, base_in_odom)])
        elif pose and self._mode == "map_to_base":
            self._send(stamp, [(self._map, self._base, pose)])
        elif pose:
            self._waiting.append((local.t, stamp, pose))
            self._send_matched()

    def check(self) -> None:
        for child in self._own_children:
            if parent := self._tree.parent_of(child):
                self._name_rival(parent, child)

    def _send_matched(self) -> None:
        while self._waiting:
            t, stamp, pose = self._waiting[0]
            if base_in_odom := self._history.at(t) or self._tree.lookup(self._odom, self._base):
                self._send(stamp, [(self._map, self._odom, map_to_odom(pose, base_in_odom))])
                self._health.clear("tf", "odom")
            elif self._history.has_just_begun_after(t):
                pass
            elif 0 <= self._last_t - t < ODOM_PATIENCE:
                return
            else:
                message = (
                    f"no transform {self._odom} -> {self._base}, so {self._map} -> {self._odom} "
                    "is not published. If the robot has no odometry, set tf.mode: map_and_odom"
                )
                self._health.hold("tf", "odom", message)
            self._waiting.popleft()

    def _send(self, stamp: Stamp, links: list[tuple[str, str, Transform]]) -> None:
        fields = {"transforms": [outgoing.transform(stamp, *link) for link in links]}
        data = serialize_message(to_message(TRANSFORMS, fields))
        self._sent.appendleft(data[4:])
        self._publisher.publish(data)

    def _on_tf(self, data: bytes) -> None:
        # Decoding every joint of a robot would starve the IMU, so look at the bytes first.
        if not any(needle in data for needle in self._needles) or data[4:] in self._sent:
            return
        for stamped in deserialize_message(data, self._type).transforms:
            parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
            if child in self._own_children:
                self._name_rival(parent, child)
            elif parent == self._odom:
                pose, base_in_child = (
                    Transform.of(stamped.transform),
                    self._tree.lookup(child, self._base),
                )
                if pose and base_in_child:
                    self._history.add(seconds(stamped.header.stamp), pose.then(base_in_child))
        self._send_matched()

    def _name_rival(self, parent: str, child: str) -> None:
        message = (
            f"a second publisher sends {parent} -> {child}. Stop it, or change tf.mode or frames.*"
        )
        self._health.note("tf", f"rival for {child}", message, ERROR)
