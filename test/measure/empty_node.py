"""The live baseline: takes Imu and publishes Odometry, on the default executor."""

import contextlib

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("empty")
    publisher = node.create_publisher(Odometry, "odometry/filtered", 500)
    qos = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(
        Imu, "imu/data", lambda imu: publisher.publish(Odometry(header=imu.header)), qos
    )
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)
