"""A bag of the topics that the node would have published."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from ...compiler import fastest_engine
from ...core.kernel import Vector
from ...declarations import NOWHERE
from ...errors import InputError
from ...messages import outgoing, topics
from ...messages.local import DeadReckoning
from ...messages.outgoing import Stamp, stamp_of
from ...messages.poses import MapView
from ...navigation.navigator import Navigator
from ...navigation.records import Innovation
from ...navigation.solution import Solution, Unplaced
from ..bags.bag_writer import bag_writer
from ..bags.serializing import serialize


class ResultBag(contextlib.ExitStack):
    def __init__(self, path: Path, navigator: Navigator) -> None:
        super().__init__()
        self._navigator, settings = navigator, navigator.parameters
        self._write_message = self.enter_context(bag_writer(path))
        self._map_frame, self._is_planar = settings.frame("map"), settings["output.planar"]
        self._packer = outgoing.Packer(self._map_frame, settings.frame("base_link"))
        self._local_packer = outgoing.Packer(settings.frame("odom"), settings.frame("base_link"))
        self._is_in_odom = settings["tf.mode"] == "odom_to_base"
        self._reckoning = DeadReckoning(self._is_planar, fastest_engine())
        self._view: MapView | None = None

    def _write(self, topic: str, type_name: str, stamp: Stamp, data: bytes) -> None:
        self._write_message(topic, type_name, stamp[0] * 10**9 + stamp[1], data)

    def write_solution(self, solution: Solution, datum: Vector) -> None:
        origin = self._navigator.origin
        if self._view is None:
            self._view = MapView(datum, self._is_planar, fastest_engine(), origin.yaw)
            stamp = _ros_stamp(float(solution.t[0]))
            fields = outgoing.datum(stamp, self._map_frame, datum)
            if origin.is_on_earth:
                self._write(topics.DATUM_OUT, topics.FIX, stamp, serialize(topics.FIX, fields))
        for epoch in self._view.epochs(solution):
            stamp = _ros_stamp(epoch.t)
            if not self._is_in_odom:
                data = self._packer.odometry(stamp, epoch)
                self._write(topics.ODOMETRY_OUT, topics.ODOMETRY, stamp, data)
            if origin.is_on_earth:
                self._write(topics.FIX_OUT, topics.FIX, stamp, self._packer.fix(stamp, epoch))

    def write_motions(self, motions: Sequence[Solution]) -> None:
        for motion in motions:
            # Dead reckoning takes only the tilt from the map, which must be level where it is.
            is_placed = not isinstance(motion, Unplaced)
            origin = (is_placed and self._navigator.datum) or NOWHERE
            for epoch in MapView(origin, self._is_planar, fastest_engine()).epochs(motion):
                local = self._reckoning.advance(epoch)
                if is_placed or epoch.t >= 0:  # the IMU may begin before the stamps of ROS do
                    stamp = _ros_stamp(epoch.t)
                    drifting = local._replace(covariances=self._reckoning.covariances(local))
                    data = self._local_packer.odometry(stamp, drifting)
                    for topic in (topics.LOCAL_OUT, *[topics.ODOMETRY_OUT] * self._is_in_odom):
                        self._write(topic, topics.ODOMETRY, stamp, data)

    def write_innovations(self, tests: Sequence[Innovation]) -> None:
        """Each test, and the diagnostics as they stand after the last."""
        name, threshold = topics.NODE_NAME, self._navigator.parameters["gate.sigma"]
        for test in tests:
            stamp = _ros_stamp(test.t)
            data = serialize(topics.DIAGNOSTICS, outgoing.innovation(test, name, threshold))
            self._write(f"{name}/innovations", topics.DIAGNOSTICS, stamp, data)
        if tests:
            fields = outgoing.diagnostics(stamp, name, self._navigator.statuses())
            self._write(
                "diagnostics", topics.DIAGNOSTICS, stamp, serialize(topics.DIAGNOSTICS, fields)
            )


def _ros_stamp(t: float) -> Stamp:
    if not 0 <= t < 2**31:
        raise InputError(
            f"a ROS stamp cannot hold the time {t:g} s. Shift the recording's times, "
            "or leave out --mcap"
        )
    return stamp_of(t)
