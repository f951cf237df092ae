"""Takes messages without the executor. To wake the node costs more than to handle most of them."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile

from .guard import GuardedNode


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Runs while /clock is absent or paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def take_all(subscription: Any) -> list[tuple[bytes, dict[str, Any]]]:
    """The CDR bytes that have gathered, each with rmw's message info."""
    messages: list[tuple[bytes, dict[str, Any]]] = []
    with (handle := subscription.handle):
        while taken := handle.take_message(subscription.msg_type, True):
            messages.append(taken)
            if len(messages) >= subscription.qos_profile.depth:
                break
    return messages


class PollingNode(GuardedNode):
    sheds = False  # work, because it is behind its input

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor is to wait on."""
        return (one for one in super().subscriptions if getattr(one.callback, "wakes", True))


class Poller:
    """Hands over all that has gathered, at each `poll` or else after `patience` s.

    With no patience, each message wakes the node.
    """

    def __init__(
        self,
        node: PollingNode,
        message_class: Any,
        topic: str,
        qos: QoSProfile,
        deliver: Callable[[list[bytes]], None],
        patience: float,
    ) -> None:
        self.wakes = not patience
        self._node, self._task, self._deliver = node, f"a message on {topic}", deliver
        self._subscription = node.create_subscription(message_class, topic, self, qos, raw=True)
        if patience:
            self._timer = steady_timer(node, patience, self._take)

    def __call__(self, data: bytes) -> None:
        if self._node.sheds:
            self._take(data)
            return
        with self._node.guard(self._task):  # one at a time, or this topic would overtake the others
            self._deliver([data])

    def poll(self) -> None:
        self._timer.reset()
        self._take()

    def _take(self, *first: bytes) -> None:
        with self._node.guard(self._task):
            self._deliver([*first, *(data for data, _ in take_all(self._subscription))])
