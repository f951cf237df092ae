"""The navigator on a bag. Takes the arguments of navigator.launch.py too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description():
    navigator = PythonLaunchDescriptionSource(str(Path(__file__).with_name("navigator.launch.py")))
    play = [
        "ros2",
        "bag",
        "play",
        LaunchConfiguration("bag"),
        "--rate",
        LaunchConfiguration("rate"),
    ]
    # The delay lets the node start and find the publishers.
    play += ["--delay", "3", "--disable-keyboard-controls", "--clock"]
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time"),
            IncludeLaunchDescription(navigator, launch_arguments=[("use_sim_time", "true")]),
            ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown()),
        ]
    )
