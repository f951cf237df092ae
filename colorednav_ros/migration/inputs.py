"""Decides what each of robot_localization's inputs is here.

Its files say which fields are fused, but not what the sensor is. The topic's name has to tell.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..declarations import MAX_SOURCES, TAKEN_NAMES
from .nodes import INPUT, Node, Stack
from .plan import Plan

FIELDS = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "vroll", "vpitch", "vyaw",
          "ax", "ay", "az")  # fmt: skip
_GNSS = re.compile("gps|gnss|navsat|utm|rtk", re.I)
_NAVSAT_OUTPUT = re.compile("(odom|odometry)[/_](gps|gnss|navsat)$")
_NOT_WHEELS = re.compile(
    "lidar|laser|scan|rf2o|kiss|icp|slam|rtab|visual|camera|stereo|zed|t265|dvl|flow|radar|mocap"
    r"|(?<![a-z])(d?lio|vio|vo|vins)(?![a-z])",
    re.I,
)
_DEPTH = re.compile("depth|bar30|bar02|ms5837|keller", re.I)
_FILTERED = re.compile("odometry/(filtered|local|global)")
_FILLERS = {"odom", "odometry", "pose", "twist", "data", "with", "covariance", "stamped", "cov"}


class Input(NamedTuple):
    kind: str
    topic: str
    fused: set[str]
    absolute: set[str]  # the fields of its pose that some filter takes as they are
    is_in_map: bool  # a filter in the map does so
    keys: list[tuple[Node, str]]

    @property
    def label(self) -> str:
        return f"{self.keys[0][1]} ({self.topic})"

    def drop(self, reason: str) -> None:
        for node, key in self.keys:
            node.drop(key, f"{self.topic} {reason}")


def inputs_of(stack: Stack) -> list[Input]:
    """Each topic once, with all that the filters fuse of it."""
    inputs: dict[tuple[str, str], Input] = {}
    for node in stack.filters:
        for one in _inputs_in(node):
            old = inputs.get(key := (one.kind, one.topic.lstrip("/")))
            inputs[key] = one if old is None else old._replace(
                fused=old.fused | one.fused, absolute=old.absolute | one.absolute,
                keys=old.keys + one.keys,
            )  # fmt: skip
    return list(inputs.values())


def _inputs_in(node: Node) -> Iterator[Input]:
    for match in filter(None, map(INPUT.fullmatch, node.values)):
        key, kind, number = match[0], match[1], int(match[2])
        topic, config = node.text(key), node.flags(f"{key}_config", len(FIELDS))
        fused = {name for name, is_fused in zip(FIELDS, config, strict=True) if is_fused}
        is_relative = node.flag(f"{key}_differential") | node.flag(f"{key}_relative")
        absolute = set() if is_relative else fused & set(FIELDS[:6])
        if any(f"{kind}{earlier}" not in node.values for earlier in range(number)):
            node.drop(key, "robot_localization never read it, as a number before it is missing")
        elif not (topic and fused):
            node.drop(key, "nothing of it was fused")
        else:
            is_in_map = node.is_in_map and bool(absolute)
            yield Input(kind, topic, fused, absolute, is_in_map, [(node, key)])


def is_from_navsat(one: Input, stack: Stack, inputs: list[Input]) -> bool:
    if one.kind != "odom" or not {"x", "y"} <= one.fused:
        return False
    if stack.navsat is None:
        return bool(_NAVSAT_OUTPUT.search(one.topic))
    is_named = any(other.kind == "odom" and _GNSS.search(other.topic) for other in inputs)
    return bool(_GNSS.search(one.topic)) if is_named else one.fused <= {"x", "y", "z"}


def add_imu(plan: Plan, imus: list[Input], has_gnss: bool) -> Input | None:
    """Returns the one that is used."""
    if not imus:
        plan.set("imu.enabled", False, "No IMU was fused. If the robot has one, set topics.imu.")
        return None
    main, *others = sorted(imus, key=lambda one: -len(one.fused - set(FIELDS[:6])))
    plan.set("topics.imu", main.topic, f"From {main.label}.")
    if main.fused <= set(FIELDS[:6]):
        plan.check(
            f"Only the orientation of {main.topic} was fused. This filter integrates its turn "
            "rates and accelerations, so check that the driver fills those in."
        )
    for one in others:
        if not _add_heading(plan, one, has_gnss):
            one.drop(f"is a second IMU, and this filter takes one. It uses {main.topic}")
    return main


def _add_heading(plan: Plan, one: Input, has_gnss: bool) -> bool:
    is_heading = "yaw" in one.absolute and one.fused <= {"roll", "pitch", "yaw"}
    if not (is_heading and has_gnss) or "topics.heading" in plan.values:
        return False
    plan.set("topics.heading", one.topic, f"From {one.label}. Its yaw must be 0 at east.")
    return True


def add_others(plan: Plan, inputs: list[Input], has_gnss: bool, is_planar: bool) -> None:
    """The wheels, and then each further source."""
    for one in inputs:
        if _FILTERED.search(one.topic):
            one.drop("is a filter's output. Give the files of all filters, as one does their jobs")
    inputs = [one for one in inputs if not _FILTERED.search(one.topic)]
    odometers = [
        one
        for one in inputs
        if one.kind == "odom" and one.fused & {"vx", "x"} and not _NOT_WHEELS.search(one.topic)
        if "vx" in one.fused or not one.is_in_map
    ]
    wheels = max(odometers, key=lambda one: ("wheel" in one.topic, "vx" in one.fused), default=None)
    if wheels:
        comment = f"From {wheels.label}. Its twist is used, and its pose is not."
        plan.set("topics.wheel", wheels.topic, comment)
        if len(odometers) > 1 or "vx" not in wheels.fused:
            plan.check(f"{wheels.topic} is taken for wheel odometry whose twist is filled in.")
    else:
        plan.set("wheel.enabled", False, "No input looked like wheel odometry.")
    for one in inputs:
        if one is not wheels and not _add_heading(plan, one, has_gnss):
            _add_source(plan, one, has_gnss, is_planar)


def _add_source(plan: Plan, one: Input, has_gnss: bool, is_planar: bool) -> None:
    has_position, has_velocity = {"x", "y"} <= one.fused, bool(one.fused & {"vx", "vy"})
    is_absolute = "x" in one.absolute and (one.kind == "pose" or one.is_in_map)
    is_depth = one.fused == {"z"} and _DEPTH.search(one.topic)
    if one.kind == "twist" and has_gnss and _GNSS.search(one.topic):
        plan.set("topics.velocity", one.topic, f"From {one.label}. It must be east-north-up.")
    elif len(plan.sources) == MAX_SOURCES:
        one.drop(f"is one too many, as the limit is {MAX_SOURCES} further sources")
    elif has_position or has_velocity or is_depth:
        kind = "odometry" if has_position else "twist" if has_velocity else "depth"
        if has_position and is_absolute:
            kind = "pose" if "yaw" in one.fused else "position"
        name = _name_of(one.topic, kind, plan)
        plan.sources[name] = kind
        plan.set(f"source.{name}.type", kind, f"From {one.label}.")
        plan.set(f"source.{name}.topic", one.topic)
        if (is_planar and not is_depth) or not one.fused & {"z", "vz"}:
            plan.set(f"source.{name}.planar", True)
    else:
        fields = ", ".join(name for name in FIELDS if name in one.fused)
        one.drop(f"gives only {fields}, which has no equivalent here")


def _name_of(topic: str, kind: str, plan: Plan) -> str:
    words = re.findall("[a-z][a-z0-9]*", topic.lower())
    stem = next((word for word in words if word not in _FILLERS), kind)
    names = (stem, *(f"{stem}_{number}" for number in range(2, MAX_SOURCES + 3)))
    return next(n for n in names if n not in {*TAKEN_NAMES, *plan.sources, "earth", "start"})
