"""Finds robot_localization's filters and its navsat_transform in parameter files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..parameter_file.document import parse, read_text
from ..parameter_file.sections import SECTION, Section, matches, parameters_in, sections_of
from ..parameter_file.values import value_of

INPUT = re.compile(r"(odom|imu|pose|twist)(\d{1,3})")
_OF_NAVSAT = re.compile(
    "magnetic_declination_radians|yaw_offset|zero_altitude|wait_for_datum|use_odometry_yaw"
    "|publish_filtered_gps|use_local_cartesian|broadcast_.*"
)


@dataclass
class Node:
    """It notes which of its parameters have been taken over, and why the others were not."""

    pattern: str
    file: str
    values: dict[str, Any]
    taken: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)
    overridden: list[str] = field(default_factory=list)  # by a later file

    @property
    def name(self) -> str:
        return self.pattern.rpartition("/")[2].strip("*") or Path(self.file).name

    @property
    def namespace(self) -> str:
        """Empty if a wildcard leaves it open."""
        namespace = self.pattern.rpartition("/")[0].strip("/")
        return "" if "*" in namespace else namespace

    @property
    def is_filter(self) -> bool:
        return any(map(INPUT.fullmatch, self.values))

    @property
    def is_navsat(self) -> bool:
        return "navsat_transform" in self.pattern or any(map(_OF_NAVSAT.fullmatch, self.values))

    @property
    def is_in_map(self) -> bool:
        odom = self.text("odom_frame", "odom")
        world, map_frame = self.text("world_frame", odom), self.text("map_frame", "map")
        if world not in (odom, map_frame):
            raise self.refusal("world_frame", f"the map_frame or odom_frame ({map_frame}, {odom})")
        return world != odom

    def refusal(self, key: str, wanted: str) -> InputError:
        where = f"{self.file}: {key} of {self.name}"
        return InputError(f"{where} must be {wanted}, not {self.values[key]!r:.80}")

    def flag(self, key: str, default: bool = False) -> bool:
        if not isinstance(value := self._take(key, default), bool):
            raise self.refusal(key, "true or false")
        return value

    def text(self, key: str, default: str = "") -> str:
        if not isinstance(value := self._take(key, default), str):
            raise self.refusal(key, "a name")
        return value or default

    def number(self, key: str, default: float) -> float:
        if not _is_number(value := self._take(key, default)):
            raise self.refusal(key, "a number")
        return float(value)

    def numbers(self, key: str, count: int) -> list[float] | None:
        """The first `count`, if it is given."""
        if (value := self._take(key, None)) is None:
            return None
        if not (isinstance(value, list) and len(value) >= count and all(map(_is_number, value))):
            raise self.refusal(key, f"a list of at least {count} numbers")
        return [float(one) for one in value[:count]]

    def flags(self, key: str, count: int) -> list[bool]:
        value = self._take(key, [False] * count)
        is_list = isinstance(value, list) and len(value) == count
        if not (is_list and all(isinstance(one, bool) for one in value)):
            raise self.refusal(key, f"a list of {count} times true or false")
        return list(value)

    def drop(self, key: str, reason: str) -> None:
        self.taken.discard(key)
        self.reasons[key] = reason

    def _take(self, key: str, default: Any) -> Any:
        self.taken.add(key)
        return default if self.values.get(key) is None else self.values[key]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


class Stack(NamedTuple):
    """What one robot runs."""

    odom: Node | None
    map: Node | None
    navsat: Node | None
    spare: list[Node]  # further filters or navsat_transforms

    @property
    def filters(self) -> list[Node]:
        """The map's first."""
        return [node for node in (self.map, self.odom) if node]


def read_stack(paths: Sequence[Path]) -> Stack:
    nodes = _nodes_of(paths)
    filters = [node for node in nodes if node.is_filter]
    if not filters:
        raise InputError(
            f"{', '.join(map(str, paths))} holds no filter of robot_localization: no node in it "
            "has an input such as odom0 or imu0. Give the file of ekf_node or ukf_node too"
        )
    if len(namespaces := sorted({node.namespace for node in filters} - {""})) > 1:
        raise InputError(
            f"these are the filters of several robots ({', '.join(namespaces):.200}). Give those "
            "of one: its result can serve a fleet"
        )
    filters.sort(key=lambda node: not node.flag("publish_tf", True))
    navsats = [node for node in nodes if node.is_navsat]
    chosen = (
        next((node for node in filters if not node.is_in_map), None),
        next((node for node in filters if node.is_in_map), None),
        next(iter(navsats), None),
    )
    spare = [node for node in (*filters, *navsats) if all(node is not one for one in chosen)]
    return Stack(*chosen, spare)


def _nodes_of(paths: Sequence[Path]) -> list[Node]:
    """A later file adds to a node of its name, unless it gives another world_frame."""
    nodes: list[Node] = []
    for path in paths:
        sections = sections_of(parse(read_text(path).text, str(path)))
        if not sections:
            raise InputError(
                f"{path} has no '{SECTION}', so it is no ROS 2 parameter file. For one of ROS 1, "
                f"put its lines under 'ekf_node:' and '{SECTION}:'"
            )
        for new in _nodes_in(sections, str(path)):
            earlier = [old for old in nodes if _continues(new, old)]
            for old in earlier:
                old.overridden += [k for k, v in new.values.items() if old.values.get(k, v) != v]
                old.values |= new.values
            nodes += [] if earlier else [new]
    return nodes


def _nodes_in(sections: list[Section], file: str) -> list[Node]:
    """A wildcard stands for a node of its own only where it matches no named one."""
    patterns = list(dict.fromkeys(one.pattern for one in sections if one.is_named))
    wild = (one.pattern for one in sections if not one.is_named)
    patterns += [one for one in dict.fromkeys(wild) if not any(matches(one, p) for p in patterns)]
    nodes = []
    for pattern in patterns:
        own = [one for one in sections if one.pattern == pattern or matches(one.pattern, pattern)]
        values = {key: value_of(entry.value) for key, entry in parameters_in(own).items()}
        nodes.append(Node(pattern, file, values))
    return nodes


def _continues(new: Node, old: Node) -> bool:
    if new.file == old.file or not matches(new.pattern, old.pattern):
        return False
    is_other_kind = (new.is_navsat and not old.is_navsat) or (new.is_filter and not old.is_filter)
    world = old.values.get("world_frame", "odom")
    return not is_other_kind and new.values.get("world_frame", world) == world
