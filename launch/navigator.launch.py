"""The navigator on a robot. Another launch file may include it."""

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from colorednav_ros.ros.names import namespace_to_add
from launch import LaunchDescription

RESPAWN_DELAY = 0.5  # s
TOPICS = {
    "imu_topic": "imu/data",
    "fix_topic": "gnss/fix",
    "velocity_topic": "gnss/velocity",
    "wheel_topic": "wheel/odometry",
    "heading_topic": "gnss/heading",
    "odometry_topic": "odometry/filtered",
    "local_odometry_topic": "odometry/local",
    "filtered_fix_topic": "gnss/filtered",
    "set_pose_topic": "set_pose",
    "diagnostics_topic": "/diagnostics",
}
OTHERS = {
    "params_file": ("", "A parameter file; empty for the defaults"),
    "namespace": ("", "The robot's namespace"),
    "namespace_tf": ("true", "With a namespace, use its own tf and tf_static, as Nav2 does"),
    "frame_prefix": ("", "Sets frames.prefix, for robots that share one /tf"),
    "node_name": ("colorednav", "The node's name, which its section of the file must match"),
    "log_level": ("info", "The node's log level"),
    "use_sim_time": ("", "Follow /clock. Empty leaves it to the parameter file and SetParameter"),
    "respawn": ("false", "Start the node again if it dies. Set state.file too"),
}


def navigator(context):
    values = context.launch_configurations
    remappings = [(usual, values[name]) for name, usual in TOPICS.items() if values[name] != usual]
    # The service of that name keeps it.
    remappings = [
        (f"rostopic://{old}" if old == "set_pose" else old, new) for old, new in remappings
    ]
    if values["namespace_tf"].lower() == "true":
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    # As arguments, since launch_ros would only warn of a missing file and run on the defaults.
    arguments = ["--params-file", values["params_file"]] if values["params_file"] else []
    arguments += ["--log-level", values["log_level"]]
    if values["use_sim_time"]:
        arguments += ["-p", f"use_sim_time:={values['use_sim_time'].lower()}"]
    if values["frame_prefix"]:
        arguments += ["-p", f"frames.prefix:='{values['frame_prefix']}'"]
    namespace = namespace_to_add(values.get("ros_namespace", ""), values["namespace"])
    return [
        Node(
            package="colorednav_ros",
            executable="navigator_node",
            name=values["node_name"],
            namespace=namespace,
            ros_arguments=arguments,
            remappings=remappings,
            respawn=values["respawn"].lower() == "true",
            respawn_delay=RESPAWN_DELAY,
            output="screen",
        )
    ]


def generate_launch_description():
    declared = {name: (topic, f"In place of {topic}") for name, topic in TOPICS.items()} | OTHERS
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    # In a group, or these defaults would reach the files that are included after this one.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=navigator)])])
