"""Publishes pose_lost and position_lost, which twist_mux takes for locks."""

import math

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Bool

from ..messages import topics
from ..messages.pose_lost import PoseWatch
from ..navigation.estimation.estimator import Estimator
from ..navigation.readouts import covariance_given_heading, unmeasured_time
from ..parameters import Parameters
from .outputs import Outputs


class Locks:
    def __init__(self, node: Node, outputs: Outputs) -> None:
        self._outputs, self._pose, self._position = outputs, PoseWatch(), PoseWatch()
        self._pose_lost = node.create_publisher(Bool, topics.POSE_LOST, 10)
        self._position_lost = node.create_publisher(Bool, topics.POSITION_LOST, 10)

    @property
    def cause(self) -> str:
        """Of pose_lost. Empty while that is false."""
        return self._pose.cause

    def publish(self, now: float, age: float, estimator: Estimator, settings: Parameters) -> None:
        if hold := self._outputs.hold_cause:
            self._pose.cause = self._position.cause = hold
        elif settings.is_odometry_alone:
            epoch = self._outputs.motion if estimator.is_published else None
            self._pose.follow_motion(now, epoch, age, unmeasured_time(estimator))
            self._position.cause = self._pose.cause
        else:
            self._follow_pose(now, age, estimator, settings)
        self._pose_lost.publish(Bool(data=bool(self.cause)))
        self._position_lost.publish(Bool(data=bool(self.cause and self._position.cause)))

    def _follow_pose(
        self, now: float, age: float, estimator: Estimator, settings: Parameters
    ) -> None:
        epoch, limit = self._outputs.epoch, settings["limits.position_std"]
        covariance = epoch.covariances.pose if epoch and estimator.is_placed else None
        speed_std = math.sqrt(abs(epoch.speed_variance)) if epoch else 0.0
        self._pose.follow(now, covariance, limit, settings["limits.yaw_std"], age, speed_std)
        if covariance is not None and (level := covariance_given_heading(estimator)) is not None:
            covariance = np.pad(level, (0, 4))
        self._position.follow(now, covariance, limit, math.inf, age, speed_std)
