"""Finds a further source's sensor in static TF."""

from ..navigation.health import OK, WARN, Health
from ..navigation.records import SourceMounting
from ..parameters import Parameters
from .frames import StaticTree, frame_name


class SourceMount:
    """While its transform is awaited, this source alone goes unused. No other input waits."""

    def __init__(
        self, name: str, parameters: Parameters, tree: StaticTree, health: Health, has_tf: bool
    ) -> None:
        settings = parameters.sources[name]
        self.is_waiting = False
        self._name, self._tree, self._health, self._has_tf = name, tree, health, has_tf
        self._base_link = parameters.frame("base_link")
        self._is_given = settings.mount_xyz is not None or settings.mount_rpy is not None
        self._wait_left = parameters["tf.wait"] if has_tf else 0.0
        self._frame_id: str | None = None
        self._mounting = SourceMounting(name)

    def note_frame(self, frame_id: str) -> SourceMounting | None:
        """The first frame stays. This and the next two return the mounting if it has changed."""
        if self._frame_id is None:
            self._frame_id = frame_id
            return self.resolve()
        if frame_id != self._frame_id:
            message = f"the {self._name} topic carries both {self._frame_id!r} and {frame_id!r}"
            self._health.note("tf", f"two {self._name} frames", message)
        return None

    def wait(self, elapsed: float) -> SourceMounting | None:
        self._wait_left -= elapsed
        return self.resolve() if self._wait_left <= 0 else None

    def resolve(self) -> SourceMounting | None:
        if self._frame_id is None:
            return None
        name, frame = self._name, frame_name(self._frame_id) or self._base_link
        pose = self._tree.mounting(self._base_link, frame)
        link = f"static transform {self._base_link} -> {frame}"
        self.is_waiting = not (pose or self._is_given) and self._wait_left > 0
        if pose or self._is_given:
            self._health.clear("tf", name)
            self._health.history.pop(("tf", name), None)  # a wait that ended well
        elif self.is_waiting:
            self._health.hold("tf", name, f"{name} is waiting for the {link}")
        else:
            message = (
                f"there is no {link}, so zero is assumed. Publish it, or set "
                f"source.{name}.mount_xyz and mount_rpy"
            )
            self._health.hold("tf", name, message, WARN if self._has_tf else OK)
        if pose is None or (mounting := SourceMounting(name, *pose)) == self._mounting:
            return None
        self._mounting = mounting
        return mounting
