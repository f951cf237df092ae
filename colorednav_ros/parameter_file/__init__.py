"""ROS 2 parameter files, read as ROS reads them and updated in place."""

from .reading import load_parameters, read_parameter_file
from .updating import OutputFile
from .writing import format_parameter_file

__all__ = ["OutputFile", "format_parameter_file", "load_parameters", "read_parameter_file"]
