"""The navigator node: messages in, the filter in the callbacks, Odometry and diagnostics out."""

import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

from ..core.kernel import Engine
from ..errors import InputError
from ..messages import outgoing, topics
from ..messages.feed import Feed
from ..messages.kinds import needed_roles, sensors_of
from ..messages.local import DeadReckoning
from ..messages.poses import Epoch, MapView
from ..navigation.health import ERROR, OK, WARN, Status
from ..navigation.navigator import Navigator, Output
from ..navigation.solution import Unplaced
from .broadcaster import Broadcaster
from .conversion import interface, to_message
from .inputs import DISCOVERY_PERIOD, Input, check_source_topics, latched, steady_timer
from .parameters import declare_parameters, refuse_empty_values
from .services import serve_conversions
from .session import Session
from .speedup import speed_up

OUTPUT_DEPTH = 500  # takes the burst that follows a wait for TF
STALLED_TIME = 1.5  # s of wall time


class NavigatorNode(Node):
    def __init__(self) -> None:
        try:
            super().__init__(topics.NODE_NAME, automatically_declare_parameters_from_overrides=True)
        except ValueError:
            refuse_empty_values(self)
            raise
        self._settings = settings = declare_parameters(self)
        check_source_topics(self, settings)
        self._label = self.get_fully_qualified_name().lstrip("/")
        self._engine = engine = Engine()
        self._navigator = Navigator(settings, engine=engine)
        self._health = self._navigator.health
        self._packer = outgoing.Packer(settings["frames.map"], settings["frames.base_link"])
        self._local_packer = outgoing.Packer(settings["frames.odom"], settings["frames.base_link"])
        self._reckoning = DeadReckoning(settings["output.planar"], engine)
        self._view: MapView | None = None
        self._nowhere = MapView((0.0, 0.0, 0.0), settings["output.planar"], engine)
        self._sensors = sensors_of(settings)
        self._filter_t, self._advanced_at = self._health.t, time.monotonic()

        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY_OUT, OUTPUT_DEPTH)
        self._local = self.create_publisher(Odometry, topics.LOCAL_OUT, OUTPUT_DEPTH)
        self._fix = self.create_publisher(NavSatFix, topics.FIX_OUT, OUTPUT_DEPTH)
        self._datum = self.create_publisher(NavSatFix, topics.DATUM_OUT, latched(1))
        self._innovations = self.create_publisher(DiagnosticArray, "~/innovations", OUTPUT_DEPTH)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_subscription(
            PoseWithCovarianceStamped,
            topics.SET_POSE,
            lambda pose: self._on_message(topics.SET_POSE, pose),
            10,
        )
        self._set_up_tf()
        self._adopt_datum()

        expected = (*needed_roles(settings), *settings.sources)
        self._inputs = [
            Input(self, role, sensor, role in expected, self._on_message)
            for role, sensor in self._sensors.items()
            if role != "tf_static" and sensor.is_enabled(settings)
        ]
        steady_timer(self, DISCOVERY_PERIOD, self._discover)
        steady_timer(self, 1.0, self._diagnose)
        self.get_logger().info(f"listening on {', '.join(each.topic for each in self._inputs)}")
        speed_up(engine, self.get_logger().info)

    def _set_up_tf(self) -> None:
        tf_message = interface(topics.TRANSFORMS)
        self._feed = Feed(self._settings, self._health, has_tf=tf_message is not None)
        self._broadcaster = None
        if tf_message is None:
            self._health.hold("tf", "off", "TF is off: tf2_msgs is not installed", OK)
            return
        self.create_subscription(
            tf_message,
            "/tf_static",
            lambda message: self._on_message("tf_static", message),
            latched(100),
        )
        if self._settings["tf.mode"] != "none":
            self._broadcaster = Broadcaster(self, self._settings, self._health, self._feed.tree)

    def _on_message(self, role: str, message: Any) -> None:
        if not isinstance(message, bytes):
            self._feed.add(role, message)
        elif not self._feed.add_packed(role, message):
            message_class = interface(self._sensors[role].types[0])
            self._feed.add(role, deserialize_message(message, message_class))
        for record in self._feed.take():
            self._publish(self._navigator.add(record))
        if self._health.t != self._filter_t:
            self._filter_t, self._advanced_at = self._health.t, time.monotonic()

    def _publish(self, output: Output) -> None:
        for solution in self._navigator.motions:
            view = None if isinstance(solution, Unplaced) else self._view or self._adopt_datum()
            for epoch in (view or self._nowhere).epochs(solution):
                self._publish_epoch(epoch, is_placed=view is not None)
        if output.innovations and self._innovations.get_subscription_count():
            for test in output.innovations:
                fields = outgoing.innovation(test, self._label, self._settings["gate.sigma"])
                self._innovations.publish(to_message(topics.DIAGNOSTICS, fields))

    def _publish_epoch(self, epoch: Epoch, is_placed: bool) -> None:
        # To the nanosecond where possible, for those who match messages by stamp.
        reading, local = self._feed.last_imu, self._reckoning.advance(epoch)
        stamp = reading[:2] if reading and reading.row[0] == epoch.t else outgoing.stamp_of(epoch.t)
        if is_placed:
            self._odometry.publish(self._packer.odometry(stamp, epoch))
            if self._fix.get_subscription_count():
                self._fix.publish(self._packer.fix(stamp, epoch))
        if self._local.get_subscription_count():
            drifting = local._replace(covariances=self._reckoning.covariances(local))
            self._local.publish(self._local_packer.odometry(stamp, drifting))
        if self._broadcaster:
            self._broadcaster.add(stamp, local, epoch if is_placed else None)

    def _adopt_datum(self) -> MapView | None:
        if datum := self._navigator.datum:
            is_planar = self._settings["output.planar"]
            self._view = MapView(datum, is_planar, self._engine)
            fields = outgoing.datum(self._now(), self._settings["frames.map"], datum)
            self._datum.publish(to_message(topics.FIX, fields))
            self.get_logger().info(f"datum: [{datum[0]:.9f}, {datum[1]:.9f}, {datum[2]:.3f}]")
            if not serve_conversions(self, self._view.frame, is_planar):
                self.get_logger().info(
                    "fromLL and toLL are off: robot_localization is not installed"
                )
        return self._view

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._navigator.reset()
        response.success, response.message = True, "aligning afresh; the datum is kept"
        return response

    def _now(self) -> outgoing.Stamp:
        sec, nanosec = self.get_clock().now().seconds_nanoseconds()
        return sec, nanosec

    def _discover(self) -> None:
        for each in self._inputs:
            each.discover()

    def _diagnose(self) -> None:
        for each in self._inputs:
            each.check(self._health)
        if self._broadcaster:
            self._broadcaster.check()
        statuses = [self._allow_for_stall(status) for status in self._navigator.statuses()]
        values = {status.name: status.values for status in statuses}
        for each in self._inputs:
            values.get(each.subject, {}).update(topic=each.topic, received=str(each.count))
        fields = outgoing.diagnostics(self._now(), self._label, statuses)
        self._diagnostics.publish(to_message(topics.DIAGNOSTICS, fields))
        self._log_new_findings()

    def _allow_for_stall(self, status: Status) -> Status:
        """The Navigator has no clock but the IMU's, so it cannot know that this has stopped."""
        stall = time.monotonic() - self._advanced_at
        if status.name != "filter" or stall < STALLED_TIME or status.values["navigation"] == "none":
            return status
        message = f"no pose for {stall:.0f} s, since no IMU sample reaches the filter"
        values = {**status.values, "alignment": "waiting", "navigation": "none"}
        return Status(status.name, ERROR, f"{message}; before that: {status.message}", values)

    def _log_new_findings(self) -> None:
        logger = self.get_logger()
        for finding in self._health.news():
            line = f"{finding.subject}: {finding.message}"
            # rclpy ties a severity to each call site.
            if finding.level == ERROR:
                logger.error(line)
            elif finding.level == WARN:
                logger.warning(line)
            else:
                logger.info(line)


def main() -> int:
    try:
        with Session() as session:
            session.add(NavigatorNode())
            while session.is_running:
                session.spin_once()
    except InputError as error:
        print(f"navigator_node: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
