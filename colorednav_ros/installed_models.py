"""Finds, checks and builds the sensor models that installed packages offer."""

import functools
import math
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .declarations import SOURCE_DECLARATIONS, Declaration, Kind
from .sensor_model import SensorModel

GROUP = "colorednav_ros.sources"
MOST_AXES = MOST_ERRORS = 16  # each is a state of the filter
FAILURES = (Exception, SystemExit)  # that a user's code may raise


def describe_failure(error: BaseException, has_text: bool = True) -> str:
    """With the line that raised it, unless that is one of our checks."""
    place, text = traceback.extract_tb(error.__traceback__)[-1], " ".join(str(error).split())
    if isinstance(error, Nonsense):
        return text
    where = f"{Path(place.filename).name}, line {place.lineno}"
    return f"{type(error).__name__}{f': {text:.200}' * has_text} ({where})"


class Nonsense(ValueError):
    """What a model has declared or returned cannot be used."""


@functools.cache
def installed_types() -> dict[str, Any]:
    """The entry points by name. No code is imported."""
    from importlib.metadata import entry_points  # slow to import, and few robots need it

    return {point.name: point for point in entry_points(group=GROUP)}


def _check(model: SensorModel) -> SensorModel:
    columns, stds, errors = list(model.columns), list(model.noise_stds), list(model.errors)
    if model.message_type.count("/msg/") != 1:
        raise Nonsense("message_type must be like sensor_msgs/msg/Range")
    if not columns or len({"t", *map(str.lower, columns)}) <= len(columns):
        raise Nonsense("columns must be distinct names, other than t")
    if not (0 < len(stds) <= MOST_AXES and all(0 < float(std) < math.inf for std in stds)):
        raise Nonsense(f"noise_stds must be 1 to {MOST_AXES} positive numbers")
    if not len({one.name for one in errors}) == len(errors) <= MOST_ERRORS:
        raise Nonsense(f"errors must have distinct names, and be at most {MOST_ERRORS}")
    if not all(0 < one.std < math.inf and one.correlation_time > 0 for one in errors):
        raise Nonsense("each of its errors needs a positive std and correlation_time")
    return model


def _declaration(source: str, key: str, default: Any) -> Declaration:
    if key in SOURCE_DECLARATIONS or not key.isidentifier():
        raise Nonsense(f"the name of its parameter {key!r} is taken, or is no identifier")
    kind: Kind = "flag" if isinstance(default, bool) else "text"
    if not isinstance(default, bool | str):
        kind = "number" if isinstance(default, int | float) else "numbers"
    default = tuple(map(float, default)) if kind == "numbers" else default
    return Declaration(f"source.{source}.{key}", kind, default, "A parameter of its model.")


class InstalledModels:
    """By source. One that fails is in `failures`, with the cause."""

    def __init__(self) -> None:
        self.failures: dict[str, str] = {}
        self._classes: dict[str, Any] = {}

    def load(self, source: str, type_name: str) -> dict[str, Declaration]:
        """Returns the model's own parameters."""
        try:
            kind = installed_types()[type_name].load()
            own = [_declaration(source, *item) for item in kind.parameters.items()]
        except FAILURES as error:
            self.failures[source] = describe_failure(error)
            return {}
        self._classes[source] = kind
        return {one.name: one for one in own}

    def build(self, source: str, values: Mapping[str, Any]) -> SensorModel | None:
        if (kind := self._classes.get(source)) is None:
            return None
        try:
            return _check(
                kind(**{key: values[f"source.{source}.{key}"] for key in kind.parameters})
            )
        except FAILURES as error:
            self.failures[source] = describe_failure(error)
            return None
