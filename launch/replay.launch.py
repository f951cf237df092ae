"""The navigator on a bag. Takes the arguments of navigator.launch.py too.

What the bag holds of the node's own topics is played under /recorded.
"""

import posixpath
import sys
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from colorednav_ros.messages.kinds import ROLES
from colorednav_ros.messages.topics import FIX_OUT, LOCAL_OUT, NODE_NAME, ODOMETRY_OUT
from colorednav_ros.ros.names import TF_TOPICS, moved_topics, namespace_to_add, resolved
from launch import LaunchDescription

OUTPUTS = {
    "odometry_topic": ODOMETRY_OUT,
    "local_odometry_topic": LOCAL_OUT,
    "filtered_fix_topic": FIX_OUT,
    "diagnostics_topic": "/diagnostics",
}


def replay(context):
    values = context.launch_configurations
    pushed, node_name = values.get("ros_namespace", ""), values.get("node_name", NODE_NAME)
    added = namespace_to_add(pushed, values.get("namespace", ""))
    namespace = posixpath.join(pushed, added)
    has_own_tf = values.get("namespace_tf", "true").lower() == "true"
    tf = {f"/{name}": name for name in TF_TOPICS if has_own_tf}
    renamed = {topic: values[name] for name, topic in OUTPUTS.items() if name in values}
    moved = moved_topics(namespace, renamed | tf, node_name)
    # An input may bear an output's name, as robot_localization's odometry/local does.
    inputs = [
        SetLaunchConfiguration(name, moved[topic])
        for name in (f"{role}_topic" for role in ROLES)
        if name in values and (topic := resolved(values[name], namespace)) in moved
    ]
    relay = Node(
        executable=sys.executable,
        exec_name="tf_relay",
        arguments=["-m", "colorednav_ros.ros.tf_relay"],
        namespace=added,
        parameters=[{"navigator": node_name}],
        remappings=list(tf.items()),
        output="screen",
    )
    play = ["ros2", "bag", "play", values["bag"], "--rate", values["rate"]]
    # Humble cannot exclude a topic.
    play += ["--remap", *(f"{old}:={new}" for old, new in moved.items())]
    # The delay lets the node start and find the publishers.
    play += ["--delay", "3", "--disable-keyboard-controls", "--clock"]
    return [*inputs, relay, ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown())]


def generate_launch_description():
    navigator = PythonLaunchDescriptionSource(str(Path(__file__).with_name("navigator.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time"),
            OpaqueFunction(function=replay),
            IncludeLaunchDescription(navigator, launch_arguments=[("use_sim_time", "true")]),
        ]
    )
