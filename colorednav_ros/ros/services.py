"""The services that robot_localization's clients call, with its own types where it is installed."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from std_srvs.srv import Empty

from ..core.earth import degrees_from_llh, llh_from_degrees
from ..core.kernel import Vector
from ..core.map_frame import MapFrame
from ..core.rotations import is_rotation, yaw_of
from ..messages.incoming import xyz, xyzw
from ..navigation.sensors.screen import MAX_HEIGHT
from .conversion import interface


def serve_controls(
    node: Node,
    set_pose: Callable[[Any], None],
    toggle: Callable[[bool], bool],
    enable: Callable[[], None],
    reset: Callable[[], None],
) -> None:
    """`toggle` returns whether that changed anything."""

    def serve(service_class: Any, names: list[str], handle: Callable[[Any, Any], None]) -> None:
        def answer(request: Any, response: Any) -> Any:
            handle(request, response)
            return response

        for name in names if service_class else ():
            node.create_service(service_class, name, answer)

    def on_toggle(request: Any, response: Any) -> None:
        response.status = toggle(request.on)

    set_pose_class = interface("robot_localization/srv/SetPose")
    serve(set_pose_class, ["set_pose"], lambda request, _: set_pose(request.pose))
    serve(Empty, ["reset"], lambda *_: reset())
    # From 3.10 on, it has these two under the node's name.
    serve(Empty, ["enable", "~/enable"], lambda *_: enable())
    serve(
        interface("robot_localization/srv/ToggleFilterProcessing"),
        ["toggle", "~/toggle"],
        on_toggle,
    )


def serve_datum(node: Node, move: Callable[[Vector], None]) -> None:
    def on_datum(request: Any, response: Any) -> Any:
        point, turn = request.geo_pose.position, xyzw(request.geo_pose.orientation)
        latitude, longitude, height = point.latitude, point.longitude, point.altitude
        if not (abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height) < MAX_HEIGHT):
            node.get_logger().error(
                f"datum: {latitude}, {longitude}, {height} is not a valid latitude, longitude and "
                "height, so the request is ignored"
            )
            return response
        if is_rotation(turn) and abs(yaw_of(turn)) > 1e-6:
            node.get_logger().warning("datum: its yaw is ignored, as the map always faces east")
        move((latitude, longitude, height))
        return response

    if set_datum := interface("robot_localization/srv/SetDatum"):
        node.create_service(set_datum, "datum", on_datum)


def serve_conversions(node: Node, frame: Callable[[], MapFrame], is_planar: bool) -> bool:
    """Call once there is a datum: until then Nav2 waits, rather than drive to a wrong origin."""
    from_ll, to_ll = (interface(f"robot_localization/srv/{name}") for name in ("FromLL", "ToLL"))
    if from_ll is None or to_ll is None:
        return False

    def in_map(point: Any) -> Any:
        x = y = z = math.nan  # a failure must not give the origin
        # Waypoints seldom carry a height, and far from the datum a wrong one moves x and y.
        has_height = 0 < abs(point.altitude) < MAX_HEIGHT and not is_planar
        height = point.altitude if has_height else frame().datum_llh[2]
        if abs(point.latitude) <= 90 and abs(point.longitude) <= 360:
            x, y, z = frame().position(llh_from_degrees(point.latitude, point.longitude, height))
        else:
            node.get_logger().error(
                f"fromLL: {point.latitude}, {point.longitude} is not a valid latitude and "
                "longitude, so the answer is NaN"
            )
        return Point(x=x, y=y, z=0.0 if is_planar else z)

    def on_from_ll(request: Any, response: Any) -> Any:
        response.map_point.x = response.map_point.y = math.nan  # in case of an exception
        response.map_point = in_map(request.ll_point)
        return response

    def on_from_ll_array(request: Any, response: Any) -> Any:
        response.map_points = [in_map(point) for point in request.ll_points]
        return response

    def on_to_ll(request: Any, response: Any) -> Any:
        position, point = xyz(request.map_point), response.ll_point
        is_place = math.hypot(*position) < 1e8
        geodetic = degrees_from_llh(frame().llh(position)) if is_place else (math.nan,) * 3
        point.latitude, point.longitude, point.altitude = geodetic
        return response

    node.create_service(from_ll, "fromLL", on_from_ll)
    node.create_service(to_ll, "toLL", on_to_ll)
    if from_ll_array := interface("robot_localization/srv/FromLLArray"):
        node.create_service(from_ll_array, "fromLLArray", on_from_ll_array)
    return True
