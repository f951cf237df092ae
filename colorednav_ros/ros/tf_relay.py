"""Passes a replayed bag's transforms on, less those that the node now publishes itself.

`ros2 bag play` can move a topic aside, but cannot take one link out of /tf.
"""

from collections import deque
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from ..messages.frames import frame_name
from ..messages.topics import NODE_NAME
from ..parameters import prefixed
from .names import PREFIX
from .session import Session

DEPTH = 2000
ASKING_PERIOD = 0.5  # s
_SETTINGS = ["tf.mode", "frames.map", "frames.odom", "frames.base_link", "frames.prefix",
             "tf.map_parent"]  # fmt: skip


class TfRelay(Node):
    def __init__(self) -> None:
        super().__init__("colorednav_tf_relay")
        self._settings: list[str] = []
        self._waiting: deque[Any] = deque(maxlen=DEPTH)
        self._static: dict[str, Any] = {}
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        lenient = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._tf = self.create_publisher(TFMessage, "/tf", DEPTH)
        self._tf_static = self.create_publisher(TFMessage, "/tf_static", latched)
        self.create_subscription(TFMessage, PREFIX + self._tf.topic_name, self._on_tf, lenient)
        for qos in (latched, lenient):  # a bag that was converted may not say that it is latched
            self.create_subscription(
                TFMessage, PREFIX + self._tf_static.topic_name, self._on_static, qos
            )
        # Only the node knows what its parameter files and overrides come to.
        navigator = self.declare_parameter("navigator", NODE_NAME).value
        self._client = self.create_client(GetParameters, f"{navigator}/get_parameters")
        self._timer = self.create_timer(ASKING_PERIOD, self._ask)

    def _ask(self) -> None:
        if self._client.service_is_ready():  # and again, since an early answer can be lost
            request = GetParameters.Request(names=_SETTINGS)
            self._client.call_async(request).add_done_callback(self._on_answer)

    def _on_answer(self, future: Any) -> None:
        settings = [value.string_value for value in future.result().values]
        if settings and settings[-1]:  # the last to be declared
            self._timer.cancel()
            mode, *frames, prefix, map_parent = settings
            self._settings = [mode, *(prefixed(frame, prefix) for frame in frames), map_parent]
            self._pass_on(self._tf_static, list(self._static.values()))
            while self._waiting:
                self._on_tf(self._waiting.popleft())

    def _on_tf(self, message: Any) -> None:
        if self._settings:
            self._pass_on(self._tf, message.transforms)
        else:
            self._waiting.append(message)

    def _on_static(self, message: Any) -> None:
        self._static.update({frame_name(link.child_frame_id): link for link in message.transforms})
        if self._settings:  # all of them, since a late listener may get only the last message
            self._pass_on(self._tf_static, list(self._static.values()))

    def _pass_on(self, publisher: Any, links: list[Any]) -> None:
        if kept := [link for link in links if not self._is_replaced(link)]:
            publisher.publish(TFMessage(transforms=kept))

    def _is_replaced(self, link: Any) -> bool:
        mode, map_frame, odom, base, map_parent = self._settings
        parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
        if map_parent != "none" and (
            child == map_frame or (parent, child) == (map_frame, map_parent)
        ):
            return True
        if mode == "odom_to_base":
            return child == base
        if mode == "none" or child not in (odom, base):
            return False
        is_own = mode != "map_to_base" if child == odom else mode != "map_to_odom"
        return is_own or parent == map_frame


def main() -> None:
    with Session() as session:
        session.add(TfRelay())
        session.spin()


if __name__ == "__main__":
    main()
