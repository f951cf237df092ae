"""The life of an rclpy process: start, spin, and a clean end on SIGINT or SIGTERM."""

import functools
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ..errors import InputError

try:
    from rclpy.experimental import EventsExecutor as Executor  # half the cost per message
except ImportError:
    Executor = SingleThreadedExecutor

_Node = TypeVar("_Node", bound=Node)
PATIENCE = 0.2  # s for which a signal may wait
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Session:
    def __init__(self, ros_arguments: Sequence[str] | None = None) -> None:
        self.is_running = True
        self._arguments = None if ros_arguments is None else list(ros_arguments)
        self._nodes: list[Node] = []

    def __enter__(self) -> "Session":
        for number in _SIGNALS:
            signal.signal(number, self._stop)
        try:
            rclpy.init(args=self._arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS did not start: {' '.join(str(error).split())}") from None
        self._executor = Executor()
        return self

    def _stop(self, *_: Any) -> None:
        self.is_running = False
        for number in _SIGNALS:  # ros2 launch sends a second one during the clean-up
            signal.signal(number, signal.SIG_IGN)

    def add(self, node: _Node) -> _Node:
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def spin_once(self, timeout: float = PATIENCE) -> None:
        self._executor.spin_once(timeout)

    def spin(self, report: Callable[[Exception], None] | None = None) -> None:
        """Until a signal.

        With `report`, it outlives any exception, such as rclpy's own for a negative /clock.
        """
        while self.is_running:
            try:
                if Executor is SingleThreadedExecutor:
                    # New arguments would restart its round, and a busy timer starve the rest.
                    self.spin_once()
                else:  # this costs less than a call for each message
                    self._executor.spin_until_future_complete(Future(), PATIENCE)
            except Exception as error:
                if report is None or not rclpy.ok():
                    raise
                report(error)

    def __exit__(self, *_: Any) -> None:
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()
        rclpy.try_shutdown()


def run_process(
    name: str, build: Callable[[], _Node], report: Callable[[_Node, Exception], None] | None = None
) -> int:
    """Spins one node until a signal, and gives the exit status."""
    try:
        with Session() as session:
            node = session.add(build())
            session.spin(functools.partial(report, node) if report else None)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    return 0
