"""The node's ROS parameters, from the one table of declarations."""

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..errors import InputError
from ..parameters import Parameters


def refuse_empty_values(node: Node) -> None:
    """An empty list has no type. rclpy then fails to build the node, and names no parameter."""
    for name, parameter in getattr(node, "_parameter_overrides", {}).items():
        if parameter.value is None:
            raise InputError(f"{name} is empty, which ROS cannot take: fill it in or delete it")


def declare_parameters(node: Node) -> Parameters:
    """`node` must have declared its overrides, so that a misspelt one can be seen and named."""
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    parameters = Parameters(given)
    for name, declaration in parameters.declarations.items():
        if name in given:
            node.undeclare_parameter(name)
        unit = f" [{declaration.unit}]" if declaration.unit else ""
        descriptor = ParameterDescriptor(
            description=declaration.description + unit,
            additional_constraints=declaration.allowed,
            read_only=True,
            dynamic_typing=True,  # an unset parameter has no type
        )
        value = parameters[name]
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return parameters
