"""Nested fields as rclpy messages, and message classes by name."""

import importlib
from typing import Any

from ..messages.outgoing import Fields

_ELEMENT_TYPES = {
    "status": "diagnostic_msgs/msg/DiagnosticStatus",
    "values": "diagnostic_msgs/msg/KeyValue",
    "markers": "visualization_msgs/msg/Marker",
    "points": "geometry_msgs/msg/Point",
    "transforms": "geometry_msgs/msg/TransformStamped",
}


def interface(type_name: str) -> Any:
    """The class of a message or service, or None where no installed package has it."""
    module, _, name = type_name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def to_message(type_name: str, fields: Fields) -> Any:
    return _fill(interface(type_name)(), fields)


def _fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        elif isinstance(value, list) and name in _ELEMENT_TYPES:
            setattr(message, name, [to_message(_ELEMENT_TYPES[name], item) for item in value])
        else:
            is_octet = isinstance(getattr(message, name), bytes)
            setattr(message, name, bytes([value]) if is_octet else value)
    return message
