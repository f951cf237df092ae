"""ROS 2 parameter files, read as ROS reads them."""

from .reading import load_parameters, read_parameter_file
from .writing import format_parameter_file

__all__ = ["format_parameter_file", "load_parameters", "read_parameter_file"]
