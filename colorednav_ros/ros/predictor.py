"""Keeps the pose coming between slow measurements, while no IMU moves time."""

import math
from collections.abc import Callable

from rclpy.node import Node

from ..navigation.navigator import Navigator
from .polling import steady_timer

PERIOD = 0.05  # s
PAUSE = 0.12  # s; sensors at 10 Hz or more need no help


class Predictor:
    """It goes by the node's clock, so with sim time a paused bag pauses the pose."""

    def __init__(self, node: Node, navigator: Navigator, predict: Callable[[float], None]) -> None:
        self._clock, self._navigator, self._predict = node.get_clock(), navigator, predict
        self._heard_t = self._heard_at = -math.inf
        self._timer, self._is_running = steady_timer(node, PERIOD, self._on_timer), False
        self._timer.cancel()

    def follow(self) -> None:
        """After the navigator has taken input."""
        if self._navigator.is_coasting != self._is_running:
            self._is_running = not self._is_running
            (self._timer.reset if self._is_running else self._timer.cancel)()
        if self._is_running and self._navigator.heard_t != self._heard_t:
            self._heard_t, self._heard_at = self._navigator.heard_t, self._now()

    def _now(self) -> float:
        return float(1e-9 * self._clock.now().nanoseconds)

    def _on_timer(self) -> None:
        # Any further, and the measurements after a pause of a replay would come too late.
        elapsed = self._now() - self._heard_at
        if PAUSE < elapsed < self._navigator.parameters["input.max_delay"]:
            self._predict(self._heard_t + elapsed)
