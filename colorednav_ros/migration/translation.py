"""Our parameters for a stack of robot_localization's nodes."""

import math
import re

from ..declarations import DECLARATIONS, SOURCE_TYPES
from ..messages import topics
from . import inputs
from .dropped import dropped_lines
from .nodes import Node, Stack
from .plan import Plan

NAV2_LEAD = 0.2  # s, as in the ground_robot preset
_TF_MODES = {
    (True, True): "map_and_odom",
    (True, False): "odom_to_base",
    (False, True): "map_to_odom",
    (False, False): "none",
}
_NEEDS_ODOM = re.compile(
    "amcl|slam", re.I
)  # such a localizer gives no pose before there is an odom
_FRAMES = {"map_frame": "map", "odom_frame": "odom", "base_link_frame": "base_link"}


def translate(stack: Stack) -> Plan:
    plan, found = Plan(is_dual=len(stack.filters) == 2), inputs.inputs_of(stack)
    fixes = [one for one in found if inputs.is_from_navsat(one, stack, found)]
    has_gnss = bool(stack.navsat or fixes)
    is_planar = stack.filters[0].flag("two_d_mode")
    imu = inputs.add_imu(plan, [one for one in found if one.kind == "imu"], has_gnss)
    if has_gnss:
        plan.set(
            "topics.fix", "gps/fix", "navsat_transform's own name. A launch file may remap it."
        )
    for one in fixes:
        one.drop("is taken for navsat_transform's output. The filter reads topics.fix instead")
    others = [one for one in found if one.kind != "imu" and not any(one is fix for fix in fixes)]
    inputs.add_others(plan, others, has_gnss, is_planar)
    _add_frames(plan, stack)
    _add_map(plan, stack, has_gnss)
    if has_gnss and imu:
        _add_compass(plan, stack, imu)
    if stack.navsat:
        _add_earth(plan, stack.navsat)
    _add_output(plan, stack, is_planar)
    _check_kit(plan, stack, has_gnss)
    _add_launch(plan, stack, has_gnss)
    plan.dropped = dropped_lines(stack)
    return plan


def _add_frames(plan: Plan, stack: Stack) -> None:
    main = stack.filters[0]
    for key, role in _FRAMES.items():
        if (frame := main.text(key, role)) != role:
            plan.set(f"frames.{role}", frame, f"From {key}.")
        for node in stack.filters[1:]:
            if node.text(key, role) != frame:
                node.drop(key, f"{node.name} differs in it from {main.name}, whose value is used")
    for node in stack.filters:
        if frame := node.text("base_link_frame_output"):
            plan.set("frames.base_link", frame, "From base_link_frame_output.")
        if prefix := node.text("tf_prefix"):
            plan.set("frames.prefix", prefix, "From tf_prefix.")


def _add_map(plan: Plan, stack: Stack, has_gnss: bool) -> None:
    """With the TF mode, since what the map is decides which transforms can be published."""
    in_odom, in_map = (bool(node and node.flag("publish_tf", True)) for node in stack[:2])
    mode, comment = _TF_MODES[in_odom, in_map], "The transforms that the filters published."
    origin = next(
        (name for name, kind in plan.sources.items() if SOURCE_TYPES[kind].has_frame), "start"
    )
    is_absolute = origin != "start" and not has_gnss
    if (
        mode == "odom_to_base"
        and is_absolute
        and _NEEDS_ODOM.search(plan.values[f"source.{origin}.topic"])
    ):
        plan.check(
            f"odom never jumps here, so it does not follow {origin}. To have this node publish the "
            f"map too, set tf.mode: map_and_odom, and switch off the TF of {origin}."
        )
    elif not stack.map and (mode == "none" or is_absolute):
        odom = plan.values.get("frames.odom", "odom")
        plan.set("frames.map", odom, f"The pose was given in {odom}, so that is the map here.")
        mode = "map_to_base" if in_odom else mode
    plan.set("tf.mode", mode, comment)
    if not has_gnss:
        place = "at the first pose" if origin == "start" else f"in the frame of {origin}"
        plan.set("map.origin", origin, f"There is no receiver, so the map lies {place}.")
    elif mode == "odom_to_base":
        plan.check(
            "odom never jumps here, so it does not follow the fixes. They calibrate the other "
            "sensors, and give gnss/filtered. To drive to GPS waypoints, set tf.mode: map_and_odom."
        )
    if in_map and stack.map:
        given = min(
            stack.map.number("transform_time_offset", 0.0), DECLARATIONS["tf.time_offset"].high
        )
        plan.set("tf.time_offset", max(given, NAV2_LEAD), "Nav2 needs map -> odom ahead of time.")
    if stack.odom:
        stack.odom.drop("transform_time_offset", "odom -> base_link is never dated ahead")
    for node in stack.filters:
        x, y, _, _, _, yaw = node.numbers("initial_state", 6) or [0.0] * 6
        if (x or y or yaw) and plan.values.get("map.origin") and mode != "odom_to_base":
            plan.set("initial_pose", [x, y, yaw], "From initial_state.")
        elif x or y or yaw:
            node.drop("initial_state", "odom starts at 0, and a map on the Earth at the fixes")


def _add_compass(plan: Plan, stack: Stack, imu: inputs.Input) -> None:
    navsat = stack.navsat
    is_read_by_navsat = navsat and not (
        navsat.flag("use_odometry_yaw") or navsat.flag("wait_for_datum")
    )
    is_true_yaw = "yaw" in imu.absolute or (
        is_read_by_navsat and "topics.heading" not in plan.values
    )
    if not is_true_yaw:
        return
    plan.set("heading.from_imu", True, "The IMU's own yaw was taken for a true heading.")
    plan.check(
        f"heading.from_imu is right only if the yaw of {imu.topic} is 0 at east. If it is 0 "
        "wherever the robot starts, delete that line, and the heading is found from motion. If it "
        "comes from a magnetometer, you can give the raw field instead, which needs no calibration "
        "by hand: source.compass: {type: magnetic, topic: imu/mag}."
    )
    if navsat:
        added = navsat.number("magnetic_declination_radians", 0.0) + navsat.number(
            "yaw_offset", 0.0
        )
        if added:
            comment = "navsat_transform added the declination and yaw_offset. This is subtracted."
            plan.set("heading.imu_offset", round(math.remainder(-added, math.tau), 6), comment)


def _add_earth(plan: Plan, navsat: Node) -> None:
    is_awaited, datum = navsat.flag("wait_for_datum"), navsat.numbers("datum", 3)
    if is_awaited and datum:
        if abs(datum[0]) > 90 or abs(datum[1]) > 360:
            raise navsat.refusal("datum", "a latitude, a longitude and a yaw")
        comment = "The third is the height, which was not given. Set it to have z near 0."
        plan.set("datum", [*datum[:2], 0.0], comment)
        if datum[2]:
            plan.check(
                f"The datum had a yaw of {datum[2]:g} rad, but this map's x always points east. "
                "Maps and waypoints that were recorded in the old one are turned by that."
            )
    else:
        navsat.drop("datum", "navsat_transform ignored it too, as wait_for_datum is not set")
    if plan.values["tf.mode"] == "odom_to_base":
        return
    if "datum" not in plan.values:
        source = "a launch file or the datum service gave" if is_awaited else "no file gives"
        plan.check(
            f"The map's origin is the first fix, and {source} the datum. To keep the map in place, "
            "set datum: [latitude, longitude, height] or state.file."
        )
    has_grid = navsat.flag("broadcast_utm_transform") | navsat.flag("broadcast_cartesian_transform")
    if navsat.flag("broadcast_earth_transform"):
        plan.set("tf.map_parent", "earth", "From broadcast_earth_transform.")
    elif has_grid and not navsat.values.get("use_local_cartesian"):
        plan.set("tf.map_parent", "utm", "navsat_transform published the utm frame.")
    for key in ("broadcast_utm_transform", "broadcast_cartesian_transform"):
        if navsat.values.get(key) and plan.values.get("tf.map_parent") != "utm":
            navsat.taken.discard(key)


def _add_output(plan: Plan, stack: Stack, is_planar: bool) -> None:
    rate = max(node.number("frequency", 30.0) for node in stack.filters)
    plan.set(
        "output.rate", min(max(rate, 0.0), DECLARATIONS["output.rate"].high), "From frequency."
    )
    if is_planar:
        plan.set("output.planar", True, "From two_d_mode.")
    for node in stack.filters:
        if node.flag("two_d_mode") != is_planar:
            node.drop(
                "two_d_mode", f"the filters differ in it, and {stack.filters[0].name}'s is used"
            )
        if node.flag("disabled_at_startup"):
            plan.set("autostart", False, "From disabled_at_startup. Call enable to start.")


def _check_kit(plan: Plan, stack: Stack, has_gnss: bool) -> None:
    if not (has_gnss or plan.sources or "topics.wheel" in plan.values):
        plan.check(
            "Nothing that is left measures the robot's speed or place, so pose_lost will stay "
            "true. Add wheel odometry, a receiver or a further source."
        )
    elif stack.map and plan.values.get("map.origin") == "start":
        plan.check(
            "No input that is left gives a place in the map. The pose is counted from the start, "
            "and drifts. If a localizer should own the map, set tf.mode: odom_to_base."
        )
    for node in filter(None, stack[:3]):
        if node.overridden:
            plan.check(
                f"A later file replaces {', '.join(node.overridden)} of {node.file}. If the two "
                "are for different nodes, give each its own name in its file."
            )


def _add_launch(plan: Plan, stack: Stack, has_gnss: bool) -> None:
    nodes = list(filter(None, (*stack.filters, stack.navsat)))
    if namespace := next((node.namespace for node in nodes if node.namespace), ""):
        plan.launch_arguments |= {"namespace": namespace, "namespace_tf": "false"}
    if [node for node in nodes if node.flag("use_sim_time")]:
        plan.launch_arguments["use_sim_time"] = "true"
    if plan.is_dual and plan.values["tf.mode"] != "odom_to_base":
        plan.remappings[topics.ODOMETRY_OUT] = plan.launch_arguments["odometry_topic"] = (
            "odometry/global"
        )
        plan.check(
            "The launch file names the two filters' outputs. The command below takes the usual "
            "odometry/global and odometry/local: odometry_topic and local_odometry_topic set "
            "others."
        )
    if has_gnss:
        plan.remappings[topics.FIX_OUT] = plan.launch_arguments["filtered_fix_topic"] = (
            "gps/filtered"
        )
    example = ", such as gps/fix," * has_gnss
    plan.check(
        f"If your launch file remaps an input{example} or sets parameters of its own, make the "
        "same changes in the new file."
    )
    if unfilled := [n for n, v in plan.values.items() if isinstance(v, str) and {*v} & {*"$<{"}]:
        plan.check(
            f"A launch file was to fill in {', '.join(unfilled)}. Write the real names there."
        )
    plan.check(
        "Each sensor's place on the robot comes from static TF. `colorednav inspect` checks it "
        "against a recording."
    )
