"""Parameter files, and what the real parser makes of them."""

import pytest


def section(*lines, node="/**"):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def read_by_ros(path, name="colorednav", namespace="/"):
    """None if a node does not start with it."""
    rclpy = pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
    context = rclpy.Context()
    try:
        rclpy.init(context=context, args=["--ros-args", "--params-file", str(path)])
        node = rclpy.create_node(
            name,
            namespace=namespace,
            context=context,
            automatically_declare_parameters_from_overrides=True,
        )
        values = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    except (RuntimeError, ValueError):
        return None
    finally:
        context.try_shutdown()
    own = ("use_sim_time", "start_type_description_service")
    return {name: value for name, value in values.items() if name not in own}
