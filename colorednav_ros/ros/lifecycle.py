"""A managed node, which activates itself unless it is told to wait."""

import uuid
from collections.abc import Callable
from typing import Any

from rclpy.lifecycle import LifecycleNodeMixin

from .conversion import interface
from .polling import PollingNode, steady_timer

BOND_PERIOD, BOND_TIMEOUT = 0.1, 4.0  # s, as Nav2's own servers have them


class ManagedNode(LifecycleNodeMixin, PollingNode):
    """The filter runs in every state, so that it has a pose when it is activated."""

    def __init__(self, name: str, **options: Any) -> None:
        PollingNode.__init__(self, name, **options)
        LifecycleNodeMixin.__init__(self)
        self.is_active = self._is_configured = False
        for service in self.services:
            if service.srv_name.endswith("/change_state"):
                service.callback = self._refusing(service.callback)

    def _refusing(self, change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        """rclpy raises at a transition that the state does not allow, and never answers."""

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().error(
                    "that transition is not possible in this state. For a lifecycle manager to "
                    "start the node, set autostart: false"
                )
                return response

        return answer

    def start(self) -> None:
        if not self._is_configured:
            self.trigger_configure()
        if not self.is_active:
            self.trigger_activate()

    def offer_bond(self) -> None:
        """nav2_lifecycle_manager takes a node for dead unless it hears this heartbeat."""
        if (status := interface("bond/msg/Status")) is None:
            return
        publisher = self.create_publisher(status, "bond", 5)
        beat = status(id=self.get_name(), instance_id=str(uuid.uuid4()), active=True)
        beat.heartbeat_period, beat.heartbeat_timeout = BOND_PERIOD, BOND_TIMEOUT

        def send() -> None:
            if self.is_active:
                beat.header.stamp = self.get_clock().now().to_msg()
                publisher.publish(beat)

        steady_timer(self, BOND_PERIOD, send)

    def on_configure(self, state: Any) -> Any:
        self._is_configured = True
        return super().on_configure(state)

    def on_cleanup(self, state: Any) -> Any:
        self._is_configured = False
        return super().on_cleanup(state)

    def on_activate(self, state: Any) -> Any:
        self.is_active = True
        return super().on_activate(state)

    def on_deactivate(self, state: Any) -> Any:
        self.is_active = False
        return super().on_deactivate(state)

    def on_shutdown(self, state: Any) -> Any:
        self.is_active = False
        return super().on_shutdown(state)
