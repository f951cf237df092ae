"""Publishes the solution: in the map, in odom, on the Earth, and as markers."""

from collections.abc import Callable, Sequence

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from ..core.kernel import Engine, Vector
from ..core.map_frame import MapFrame
from ..declarations import NOWHERE
from ..messages import outgoing, topics
from ..messages.incoming import ImuReading
from ..messages.kinds import time_offsets
from ..messages.local import DeadReckoning
from ..messages.markers import Scene, status_line
from ..messages.poses import Epoch, MapView
from ..messages.transforms import Link, pack_links
from ..navigation.health import Status
from ..navigation.navigator import Navigator, Output
from ..navigation.records import Record
from ..navigation.solution import Unplaced
from .broadcaster import Broadcaster
from .conversion import interface, to_message
from .inputs import latched
from .lifecycle import ManagedNode
from .map_parent import NO_PYPROJ, can_publish, map_in_earth, map_in_utm
from .services import serve_conversions

OUTPUT_DEPTH = 500  # takes the burst that follows a wait for TF


def _at_rest(epoch: Epoch, t: float) -> Epoch:
    return epoch._replace(t=t, velocity_b=(0.0, 0.0, 0.0), rate_b=(0.0, 0.0, 0.0))


class Outputs:
    def __init__(
        self,
        node: ManagedNode,
        navigator: Navigator,
        engine: Engine,
        broadcaster: Broadcaster | None,
        now: Callable[[], outgoing.Stamp],
    ) -> None:
        self._node, self._navigator, self._engine = node, navigator, engine
        self._broadcaster, self._now = broadcaster, now
        self._settings = settings = navigator.parameters
        self._label = node.get_fully_qualified_name().lstrip("/")
        self._packer = outgoing.Packer(settings.frame("map"), settings.frame("base_link"))
        self._local_packer = outgoing.Packer(settings.frame("odom"), settings.frame("base_link"))
        self.is_in_odom = settings["tf.mode"] == "odom_to_base"
        self._reckoning = DeadReckoning(settings["output.planar"], engine)
        self._view = self._nowhere = MapView(NOWHERE, settings["output.planar"], engine)
        self._origin_llh: Vector | None = None
        self._scene: Scene | None = None
        self.epoch: Epoch | None = None  # the last, unless that had no place
        self.motion: Epoch | None = None  # the last, with or without a place
        self.is_frozen = False  # the last pose is repeated
        self._last_local: Epoch | None = None
        self._unsent: tuple[outgoing.Stamp, Epoch] | None = None  # its counterpart in odom

        publisher = node.create_publisher
        self._odometry = publisher(Odometry, topics.ODOMETRY_OUT, OUTPUT_DEPTH)
        self._local = publisher(Odometry, topics.LOCAL_OUT, OUTPUT_DEPTH)
        self._fix = publisher(NavSatFix, topics.FIX_OUT, OUTPUT_DEPTH)
        self._datum = publisher(NavSatFix, topics.DATUM_OUT, latched(1))
        self._innovations = publisher(DiagnosticArray, "~/innovations", OUTPUT_DEPTH)
        self._diagnostics = publisher(DiagnosticArray, "/diagnostics", 10)
        markers = interface(topics.MARKERS)
        self._markers = markers and publisher(markers, topics.MARKERS_OUT, 1)
        self._static = None
        if not can_publish(parent := settings["tf.map_parent"]):
            navigator.health.hold("tf", "utm", NO_PYPROJ)
        elif parent != "none" and (transforms := interface(topics.TRANSFORMS)):
            self._static = publisher(transforms, "/tf_static", latched(1))
        self.follow_datum()

    @property
    def hold_cause(self) -> str:
        """Why the filter's pose does not go out, if it does not."""
        if not self._node.is_active:
            return "the node is not active. Activate it, or call enable"
        return "the pose is frozen by the toggle service" * self.is_frozen

    def move_odom(self, position: Vector, yaw: float) -> None:
        self._reckoning.move_to(position, yaw)

    def note(self, record: Record) -> None:
        if self._scene:
            self._scene.add_record(record)

    def publish(self, output: Output, reading: ImuReading | None, sheds: bool) -> None:
        """`reading` is the IMU's last. If it `sheds` work, only the last pose goes, at `flush`."""
        if self._navigator.origin.llh is not self._origin_llh:
            self.follow_datum()
        for solution in self._navigator.motions:
            is_placed = not isinstance(solution, Unplaced)
            for epoch in (self._view if is_placed else self._nowhere).epochs(solution):
                # To the nanosecond where possible, for those who match messages by stamp.
                is_last = reading and reading.row[0] == epoch.t
                stamp = reading[:2] if reading and is_last else outgoing.stamp_of(epoch.t)
                if self.is_frozen and self._last_local:
                    self.epoch = self.epoch and _at_rest(self.epoch, epoch.t)
                    self._unsent = stamp, _at_rest(self._last_local, epoch.t)
                else:
                    self.epoch, self.motion = epoch if is_placed else None, epoch
                    self._last_local = self._reckoning.advance(epoch)
                    self._unsent = stamp, self._last_local
                if not sheds:
                    self.flush()
        if output.innovations and self._innovations.get_subscription_count():
            for test in output.innovations:
                fields = outgoing.innovation(test, self._label, self._settings["gate.sigma"])
                self._innovations.publish(to_message(topics.DIAGNOSTICS, fields))
        if self._scene and self.is_in_odom:
            self._scene.add((), self._last_local)
        elif self._scene:
            self._scene.add(output.innovations, self.epoch)

    def flush(self) -> None:
        if self._unsent is None:
            return
        (stamp, local), self._unsent = self._unsent, None
        if not self._node.is_active:
            return
        if epoch := self.epoch:
            if not self.is_in_odom:
                self._odometry.publish(self._packer.odometry(stamp, epoch))
            if self._fix.get_subscription_count() and self._navigator.origin.is_on_earth:
                self._fix.publish(self._packer.fix(stamp, epoch))
        if self.is_in_odom or self._local.get_subscription_count():
            drifting = local._replace(covariances=self._reckoning.covariances(local))
            self._local.publish(data := self._local_packer.odometry(stamp, drifting))
            if self.is_in_odom:
                self._odometry.publish(data)
        if self._broadcaster:
            self._broadcaster.add(stamp, local, self.epoch)

    def forget(self) -> None:
        """The last pose may not have gone out."""
        self.epoch = self.motion = self._unsent = None

    def follow_datum(self) -> None:
        origin, logger = self._navigator.origin, self._node.get_logger()
        self._origin_llh = origin.llh
        if (datum := origin.degrees) is None:
            return
        is_first, is_planar = self._view is self._nowhere, self._settings["output.planar"]
        self._view = MapView(datum, is_planar, self._engine, origin.yaw)
        if not origin.is_on_earth:
            return
        self._publish_map_parent()
        fields = outgoing.datum(self._now(), self._settings.frame("map"), datum)
        self._datum.publish(to_message(topics.FIX, fields))
        logger.info(f"datum: [{datum[0]:.9f}, {datum[1]:.9f}, {datum[2]:.3f}]")
        if is_first and not serve_conversions(self._node, self._frame, is_planar):
            logger.info("fromLL and toLL are off: robot_localization is not installed")

    def _publish_map_parent(self) -> None:
        if self._static is None:
            return
        parent, pose, (sec, nanosec) = self._settings["tf.map_parent"], None, self._now()
        if parent == "utm":
            pose, zone = map_in_utm(self._frame())
            self._node.get_logger().info(f"the utm frame is zone {zone}")
        pose = pose or map_in_earth(self._frame())
        link = Link(sec * 10**9 + nanosec, parent, self._settings.frame("map"), pose)
        self._static.publish(pack_links([link]))

    def _frame(self) -> MapFrame:
        return self._view.frame

    def publish_statuses(self, statuses: Sequence[Status], is_lost: bool) -> None:
        self._diagnostics.publish(outgoing.pack_diagnostics(self._now(), self._label, statuses))
        if not (self._markers and self._markers.get_subscription_count()):
            self._scene = None
            return
        settings, line = self._settings, status_line(statuses, is_lost)
        frame = settings.frame("odom" if self.is_in_odom else "map")
        self._scene = self._scene or Scene(frame, settings["output.planar"])
        geometry = self._navigator.estimator.starter.geometry
        fields = self._scene.markers(self._frame(), geometry, time_offsets(settings), line)
        self._markers.publish(to_message(topics.MARKERS, fields))
