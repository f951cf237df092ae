"""No exception in a callback ends the node: it is counted and reported, and the node goes on."""

import contextlib
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node

from ..navigation.health import Health


class GuardedNode(Node):
    """Its timers and services are guarded, rclpy's own too."""

    _health: Health

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.errors = 0
        self._traced: set[tuple[str, str, int | None]] = set()
        super().__init__(*arguments, **options)

    def report(self, error: Exception, task: str = "a callback") -> None:
        """The log gets one traceback for each task and line that raises."""
        self.errors += 1
        message = f"{task} failed ({error!r:.200}), and the node went on ({self.errors} so far)"
        self._health.note("filter", "error", message)
        frame = traceback.extract_tb(error.__traceback__)[-1]
        if (place := (task, frame.filename, frame.lineno)) not in self._traced:
            self._traced.add(place)
            self.get_logger().error(f"{task} failed. {''.join(traceback.format_exception(error))}")

    @contextlib.contextmanager
    def guard(self, task: str, recover: Callable[[], None] = lambda: None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.report(error, task)
            recover()

    def create_timer(self, period: float, callback: Callable[[], None], **options: Any) -> Any:
        def guarded() -> None:
            with self.guard("a timer"):
                callback()

        return super().create_timer(period, guarded, **options)

    def create_service(
        self, service_class: Any, name: str, callback: Callable[[Any, Any], Any], **options: Any
    ) -> Any:
        def guarded(request: Any, response: Any) -> Any:
            with self.guard(f"a call of {name}"):
                return callback(request, response)
            return response  # or the caller would wait for ever

        return super().create_service(service_class, name, guarded, **options)
