"""Checked parameter values."""

import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from .declarations import DECLARATIONS, Declaration
from .errors import InputError

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
# `ros2 param dump` writes an unset parameter as null, which ROS reads back as text.
_YAML_NULLS = ("null", "Null", "NULL", "~")


class Parameters(Mapping[str, Any]):
    """Every parameter by its dotted name: the given values, checked, over the defaults.

    A bad value raises InputError. An unknown name is set aside, with a line in `warnings`.
    """

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        self.given: dict[str, Any] = {}
        self.warnings: list[str] = []
        for name, value in flatten(given or {}).items():
            if name in DECLARATIONS:
                if not _is_unset(value):
                    self.given[name] = _checked(DECLARATIONS[name], value)
            elif not name.startswith(_OWNED_BY_ROS):
                nearest = difflib.get_close_matches(name, DECLARATIONS, n=1, cutoff=0)[0]
                self.warnings.append(
                    f"unknown parameter {name} is ignored: the nearest is {nearest}"
                )
        self._values = {name: declaration.default for name, declaration in DECLARATIONS.items()}
        for sensor in ("gyro", "accel"):
            if f"imu.{sensor}_bias_std" in self.given:
                self._values[f"imu.{sensor}_turn_on_bias_std"] = 0.0
        self._values.update(self.given)
        if self["wheel.multiplier"] == 0:
            raise InputError(
                "wheel.multiplier is 0: to do without wheels, set wheel.enabled: false"
            )
        if self["initial_pose"] and not self["datum"]:
            raise InputError("initial_pose is a place in the map, so datum must be set too")

    @staticmethod
    def of(values: Mapping[str, Any] | None) -> "Parameters":
        return values if isinstance(values, Parameters) else Parameters(values)

    def with_values(self, changes: Mapping[str, Any]) -> "Parameters":
        changed = Parameters({**self.given, **changes})
        changed.warnings += self.warnings
        return changed

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as dotted names."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in _YAML_NULLS)


def _checked(declaration: Declaration, value: Any) -> Any:
    name = declaration.name
    if declaration.kind == "number":
        return _number(declaration, value)
    if declaration.kind == "three numbers":
        return _three_numbers(declaration, value)
    if declaration.choices:
        return _choice(declaration, value)
    if declaration.kind == "flag":
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
    elif not isinstance(value, str) or not value:
        raise InputError(f"{name} must be a name, not {value!r}")
    return value


def _choice(declaration: Declaration, value: Any) -> str:
    for choice in declaration.choices:
        if isinstance(value, str) and value.lower() == choice.lower():
            return choice
    raise InputError(f"{declaration.name} must be one of {declaration.allowed}, not {value!r}")


def _number(declaration: Declaration, value: Any) -> float:
    try:
        number = float(value)  # text too, since YAML 1.1 reads 1e-3 as text
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{declaration.name} must be a finite number, not {value!r}")
    if not declaration.low <= number <= declaration.high:
        allowed = f"{declaration.allowed} {declaration.unit}".strip()
        raise InputError(f"{declaration.name} is {number:g}: the allowed range is {allowed}")
    return number


def _three_numbers(declaration: Declaration, value: Any) -> tuple[float, ...]:
    values = list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]
    if len(values) == 1 and declaration.name not in ("datum", "initial_pose"):
        values *= 3
    if len(values) != 3:
        raise InputError(f"{declaration.name} takes three numbers, not {value!r}")
    numbers = tuple(_number(declaration, entry) for entry in values)
    if declaration.name == "datum" and (abs(numbers[0]) > 90 or abs(numbers[1]) > 360):
        raise InputError(f"datum is {value}: latitude is -90 to 90 deg, longitude -360 to 360 deg")
    return numbers
