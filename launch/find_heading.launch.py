"""Lets a parked robot drive a little, under Nav2's collision checks, to find its heading.

Launch it beside the navigator, Nav2 and twist_mux, and only where the robot may move by itself.
"""

import os
import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchDescription

BEHAVIORS = "find_heading_behaviors"
ARGUMENTS = {
    "find_heading_file": (
        str(Path(__file__).parents[1] / "config" / "find_heading.yaml"),
        "Its parameter file. Copy the default one to change it",
    ),
    "namespace_tf": ("true", "In a namespace, use its own tf and tf_static, as Nav2 does"),
    "use_sim_time": ("", "Follow /clock. Empty leaves it to the parameters"),
}


def nodes(context):
    values = context.launch_configurations
    # As arguments, since launch_ros would only warn of a missing file and run on the defaults.
    arguments = ["--params-file", values["find_heading_file"]]
    if values["use_sim_time"]:
        arguments += ["-p", f"use_sim_time:={values['use_sim_time'].lower()}"]
    remappings = [("cmd_vel", "cmd_vel_find_heading")]
    if values["namespace_tf"].lower() == "true":
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    separator = "/" if os.environ.get("ROS_DISTRO") == "humble" else "::"
    behavior = {
        "behavior_plugins": ["find_heading_drive"],
        "find_heading_drive.plugin": f"nav2_behaviors{separator}DriveOnHeading",
    }
    return [
        # A server of its own, so that the lock still stops all that the rest of Nav2 commands.
        Node(
            package="nav2_behaviors",
            executable="behavior_server",
            name=BEHAVIORS,
            ros_arguments=arguments,
            parameters=[behavior],
            remappings=remappings,
            output="screen",
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="find_heading_manager",
            ros_arguments=arguments,
            parameters=[{"autostart": True, "node_names": [BEHAVIORS]}],
            output="screen",
        ),
        Node(
            executable=sys.executable,
            exec_name="find_heading",
            arguments=["-m", "colorednav_ros.ros.heading_finder"],
            ros_arguments=arguments,
            output="screen",
        ),
    ]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=nodes)])])
