"""The node's ROS parameters, from the one table of declarations."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ..declarations import LIMITS
from ..errors import InputError
from ..parameter_file.document import parse, read_text
from ..parameter_file.sections import matches, sections_of
from ..parameters import Parameters
from .inputs import input_topics

_HINTS = {
    "datum": ". robot_localization's datum service moves the origin",
    "initial_pose": ". A message on set_pose sets the pose",
}


def refuse_empty_values(node: Node) -> None:
    """An empty list has no type. rclpy then fails to build the node, and names no parameter."""
    for name, parameter in getattr(node, "_parameter_overrides", {}).items():
        if parameter.value is None:
            raise InputError(f"{name} is empty, which ROS does not accept: fill it in or delete it")


def declare_parameters(node: Node) -> Parameters:
    """`node` must have declared its overrides, so that a misspelt one can be seen and named."""
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    parameters = Parameters(given)
    for name, declaration in parameters.declarations.items():
        if name in given:
            node.undeclare_parameter(name)
        unit = f" [{declaration.unit}]" if declaration.unit else ""
        when = "" if _is_live(name, parameters) else "read at the start"
        descriptor = ParameterDescriptor(
            description=declaration.description + unit,
            additional_constraints="; ".join(filter(None, (declaration.allowed, when))),
            dynamic_typing=True,  # an unset parameter has no type
        )
        value = parameters[name]
        value = (list(value) or None) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return parameters


def idle_files(node: Node, arguments: Sequence[str]) -> tuple[list[str], bool]:
    """A warning for each parameter file with no section for this node, and whether that is all."""
    paths = [word for flag, word in itertools.pairwise(arguments) if flag == "--params-file"]
    name, warnings = node.get_fully_qualified_name(), []
    for path in paths:
        with contextlib.suppress(InputError):  # ROS has taken it, whatever our own reader says
            sections = sections_of(parse(read_text(Path(path)).text, path))
            if not any(matches(section.pattern, name) for section in sections):
                nodes = ", ".join(dict.fromkeys(section.node for section in sections))
                warnings.append(
                    f"{path} has no section for {name}, so none of it applies. It is for: "
                    f"{nodes:.200}. Put the parameters under /**/{node.get_name()}"
                )
    return warnings, len(warnings) == len(paths)


def _is_live(name: str, parameters: Parameters) -> bool:
    return name in LIMITS or name in parameters.switches


def usable_sensors(node: Node, given: Parameters) -> Parameters:
    """With every sensor on that can be, since one that is off may be switched on later."""
    input_topics(node, given)
    usable = given
    for name in (name for name in given.switches if not given[name]):
        with contextlib.suppress(InputError):
            usable = _switched_on(node, usable, name)
    return usable


def _switched_on(node: Node, parameters: Parameters, name: str) -> Parameters:
    input_topics(node, parameters := parameters.with_values({name: True}))
    return parameters


def allow_changes(
    node: Node, given: Parameters, usable: Parameters, adopt: Callable[[Parameters], None]
) -> None:
    """None is declared read-only, since rclpy would then refuse it without our reason."""
    present = given

    def changed(requests: list[Any]) -> Parameters:
        for one in requests:
            if one.value is None:  # rclpy would undeclare it, for good
                raise InputError(f"{one.name} cannot be deleted: set it to the value that you want")
        values = {one.name: one.value for one in requests if one.name in given.declarations}
        wanted = present.with_values(values)
        for name, value in values.items():
            if _is_live(name, given) and value is True and not usable[name]:
                _switched_on(node, usable, name)  # raises the reason
            if not _is_live(name, given) and wanted[name] != present[name]:
                raise InputError(
                    f"{name} is read only at the start: change it in the parameter file and "
                    "restart the node. At run time, only limits.* and each sensor's enabled can "
                    f"be set{_HINTS.get(name, '')}"
                )
        return present.with_values({k: v for k, v in values.items() if _is_live(k, given)})

    def on_set(requests: list[Any]) -> Any:
        nonlocal present
        try:
            present = changed(requests)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        adopt(present)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
