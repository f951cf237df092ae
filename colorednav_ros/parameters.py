"""Checked parameter values."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .core.kernel import Vector
from .declarations import (
    DECLARATIONS,
    MAX_SOURCES,
    NOWHERE,
    SOURCE_DECLARATIONS,
    SOURCE_TYPES,
    SWITCHES,
    TAKEN_NAMES,
    Declaration,
    SourceType,
)
from .errors import InputError
from .installed_models import InstalledModels, installed_types
from .sensor_model import SensorModel

# The search for the nearest name is slow, and nobody reads more warnings than a screen holds.
MAX_NAMED, _LONGEST_NAME = 20, 200
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
# `ros2 param dump` writes an unset parameter as null, which ROS reads back as text.
_YAML_NULLS = ("null", "Null", "NULL", "~")


class SourceSettings(NamedTuple):
    """The parameters under `source.NAME`."""

    name: str
    type: str
    topic: str
    mount_xyz: tuple[float, float, float] | None
    mount_rpy: tuple[float, float, float] | None
    planar: bool
    time_offset: float
    enabled: bool
    datum: tuple[float, float, float] | None
    datum_yaw: float | None
    is_map: bool = False  # `map.origin` names it. Its datum is then NOWHERE unless one is given
    is_on_earth: bool = True  # as the map is
    model: SensorModel | None = None  # if the type is an installed package's
    frame: tuple[Vector, float] | None = None  # its own datum and yaw, or else the map's if known

    @property
    def traits(self) -> SourceType:
        can_locate = not self.model or type(self.model).locate is not SensorModel.locate
        return SOURCE_TYPES.get(self.type) or SourceType(self.type, has_frame=can_locate)


class Parameters(Mapping[str, Any]):
    """Every parameter by its dotted name: the given values, checked, over the defaults.

    A bad value raises InputError. An unknown name is set aside, with a line in `warnings`.
    """

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        self.given: dict[str, Any] = {}
        flat = flatten(given or {})
        names = _source_names(flat)
        self.declarations = DECLARATIONS | {
            f"source.{name}.{key}": declaration._replace(name=f"source.{name}.{key}")
            for name in names
            for key, declaration in SOURCE_DECLARATIONS.items()
        }
        installed = self._load_models(names, flat)
        for name, value in flat.items():
            if name in self.declarations and not _is_unset(value):
                self.given[name] = _checked(self.declarations[name], value)
        prefixes = tuple(f"source.{name}." for name in installed.failures)  # keys unknown
        named = [name for name in flat if not name.startswith(prefixes)]
        self.warnings = _unknown_names(named, self.declarations)
        self._values = {name: one.default for name, one in self.declarations.items()}
        for sensor in ("gyro", "accel"):
            if f"imu.{sensor}_bias_std" in self.given:
                self._values[f"imu.{sensor}_turn_on_bias_std"] = 0.0
        self._values.update(self.given)
        if self["wheel.multiplier"] == 0:
            raise InputError(
                "wheel.multiplier is 0: to do without wheels, set wheel.enabled: false"
            )
        models = {name: installed.build(name, self._values) for name in names}
        for name, cause in installed.failures.items():
            self._values[f"source.{name}.enabled"] = False
            self.warnings.append(f"source.{name} is switched off, as its model failed: {cause}")
        settings = [_source_settings(name, self._values, models[name]) for name in names]
        _check_map(self._values, settings)
        self.map_place = _map_place(self._values, settings)
        settings = [one._replace(frame=one.frame or self.map_place) for one in settings]
        self.all_sources = {one.name: one for one in settings}  # also those that are off
        _refuse_shared_topics([one for one in settings if one.enabled])
        self.sources = {one.name: one for one in settings if one.enabled}

    def _load_models(self, names: list[str], flat: Mapping[str, Any]) -> InstalledModels:
        """Of the sources whose type is not built in. Their own parameters are declared."""
        models = InstalledModels()
        for name, key in ((name, f"source.{name}.type") for name in names):
            if not (_is_unset(kind := flat.get(key)) or str(kind).lower() in SOURCE_TYPES):
                choices = (*SOURCE_TYPES, *installed_types())
                self.declarations[key] = self.declarations[key]._replace(choices=choices)
                self.declarations |= models.load(name, _choice(self.declarations[key], kind))
        return models

    @staticmethod
    def of(values: Mapping[str, Any] | None) -> "Parameters":
        return values if isinstance(values, Parameters) else Parameters(values)

    def with_values(self, changes: Mapping[str, Any]) -> "Parameters":
        changed = Parameters({**self.given, **changes})
        changed.warnings = list(dict.fromkeys(changed.warnings + self.warnings))
        return changed

    @property
    def is_on_earth(self) -> bool:
        """Whether the map has a place there, or will have one once there is a fix."""
        return _is_on_earth(self._values)

    @property
    def is_odometry_alone(self) -> bool:
        """Whether the published pose is counted from the start, so that it drifts by design."""
        return bool(self["map.origin"] == "start" or self["tf.mode"] == "odom_to_base")

    def frame(self, role: str) -> str:
        """The name in TF of `frames.ROLE`."""
        return prefixed(self[f"frames.{role}"], self["frames.prefix"])

    @property
    def switches(self) -> list[str]:
        """The parameters that turn a sensor off."""
        fixed = dict.fromkeys(name for names in SWITCHES.values() for name in names)
        return [*fixed, *(f"source.{name}.enabled" for name in self.all_sources)]

    def without_sources(self) -> "Parameters":
        return self.with_values({f"source.{name}.enabled": False for name in self.sources})

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def prefixed(frame: str, prefix: str | None) -> str:
    prefix = (prefix or "").strip("/")
    return f"{prefix}/{frame}" if prefix and not frame.startswith("/") else frame.lstrip("/")


def _is_on_earth(values: Mapping[str, Any]) -> bool:
    origin = values["map.origin"]
    return bool(origin == "earth" or values.get(f"source.{origin}.datum"))


def _map_place(
    values: Mapping[str, Any], sources: list[SourceSettings]
) -> tuple[Vector, float] | None:
    """Its datum and yaw, unless it waits for the first fix."""
    if source := next((one for one in sources if one.is_map), None):
        return source.frame
    datums = values["datum"], *(one.datum for one in sources if one.enabled)
    datum = next(filter(None, datums), None) if _is_on_earth(values) else NOWHERE
    return datum and (datum, 0.0)


def _check_map(values: Mapping[str, Any], sources: list[SourceSettings]) -> None:
    if (origin := values["map.origin"]) == "earth":
        if values["initial_pose"] and not values["datum"]:
            raise InputError(
                "initial_pose is a pose in the map frame, so datum must be set too, or else "
                "map.origin: start"
            )
        return
    choices = ["earth", "start", *(one.name for one in sources if one.traits.has_frame)]
    if origin not in choices:
        raise InputError(
            f"map.origin is {origin!r}. It must be earth, start or the name of a source with a "
            f"fixed frame, such as one of type pose or position: {', '.join(choices)}"
        )
    if values["datum"]:
        raise InputError(
            f"datum and map.origin: {origin} both say where the map lies. Delete one of them"
        )
    if _is_on_earth(values):
        return
    placed = [f"source.{one.name}.datum" for one in sources if one.datum and not one.is_map]
    if placed := placed + ["tf.map_parent"] * (values["tf.map_parent"] != "none"):
        raise InputError(
            f"{placed[0]} needs a map with a place on the Earth, and map.origin: {origin} has none"
        )


def _unknown_names(given: list[str], known: Mapping[str, Declaration]) -> list[str]:
    unknown = [name for name in given if name not in known and not name.startswith(_OWNED_BY_ROS)]
    warnings = []
    for name in (name[:_LONGEST_NAME] for name in unknown[:MAX_NAMED]):
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        warnings.append(f"unknown parameter {name} is ignored: the nearest is {nearest}")
    if len(unknown) > MAX_NAMED:
        warnings.append(f"{len(unknown) - MAX_NAMED} more unknown parameters are ignored")
    return warnings


def _refuse_shared_topics(sources: list[SourceSettings]) -> None:
    owners: dict[tuple[str, str], str] = {}
    for source in sources:
        if (first := owners.setdefault((source.type, source.topic), source.name)) != source.name:
            raise InputError(
                f"source.{first} and source.{source.name} both read {source.topic}, so each "
                "message would count twice"
            )


def refuse_main_receiver(parameters: Parameters, topics: Mapping[str, str], main: str) -> None:
    """`topics` are the sources' by name, and `main` is the main receiver's, all as full names."""
    for name, settings in parameters.sources.items():
        if settings.type == "fix" and topics[name] == main:
            raise InputError(
                f"source.{name}.topic is {settings.topic}, which is the main receiver's topic. "
                "Each fix would count twice: give the other receiver's topic"
            )


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as dotted names."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _source_names(flat: Mapping[str, Any]) -> list[str]:
    """Sorted, since ROS does not keep the order of a file."""
    keys = [name.split(".") for name in flat if name.startswith("source.")]
    names = sorted({".".join(key[1:-1]) for key in keys})
    if len(names) > MAX_SOURCES:
        raise InputError(f"there are {len(names)} sources, and the limit is {MAX_SOURCES}")
    for name in names:
        if not name:
            raise InputError("a source needs a name of its own, as in source.lidar.type: odometry")
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
            raise InputError(
                f"source.{name}: a source's name may have only letters, digits and _, and must "
                "start with a letter"
            )
        if name.lower() in TAKEN_NAMES or sum(name.lower() == one.lower() for one in names) > 1:
            raise InputError(f"source.{name}: the name {name} is taken, so choose another")
    return names


def _source_settings(
    name: str, values: Mapping[str, Any], model: SensorModel | None
) -> SourceSettings:
    group = f"source.{name}"
    own = SourceSettings(name, **{key: values[f"{group}.{key}"] for key in SOURCE_DECLARATIONS})
    own = own._replace(model=model)
    if own.type is None:
        raise InputError(
            f"{group}.type must be set, to one of {SOURCE_DECLARATIONS['type'].allowed}"
        )
    if (own.datum is None) != (own.datum_yaw is None):
        raise InputError(
            f"{group}.datum and {group}.datum_yaw together define where its frame lies on the "
            "Earth: set both"
        )
    if own.datum and not own.traits.has_frame:
        raise InputError(
            f"{group}.datum is for a source of type pose or position, whose frame is fixed to the "
            "Earth"
        )
    if values["map.origin"] == name != "earth" and name != "start":
        own = own._replace(is_map=True, datum=own.datum or NOWHERE, datum_yaw=own.datum_yaw or 0.0)
    frame = own.datum and (own.datum, own.datum_yaw or 0.0)
    return own._replace(topic=own.topic or name, is_on_earth=_is_on_earth(values), frame=frame)


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in _YAML_NULLS)


def _checked(declaration: Declaration, value: Any) -> Any:
    name = declaration.name
    if declaration.kind == "number":
        return _number(declaration, value)
    if declaration.kind == "three numbers":
        return _three_numbers(declaration, value)
    if declaration.kind == "numbers":
        return tuple(_number(declaration, entry) for entry in _listed(value))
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


def _listed(value: Any) -> list[Any]:
    return list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]


def _three_numbers(declaration: Declaration, value: Any) -> tuple[float, ...]:
    values = _listed(value)
    is_datum = declaration.name.endswith("datum")
    if len(values) == 1 and not is_datum and declaration.name != "initial_pose":
        values *= 3
    if len(values) != 3:
        raise InputError(f"{declaration.name} takes three numbers, not {value!r}")
    numbers = tuple(_number(declaration, entry) for entry in values)
    if is_datum and (abs(numbers[0]) > 90 or abs(numbers[1]) > 360):
        raise InputError(
            f"{declaration.name} is {value}: latitude is -90 to 90 deg, longitude -360 to 360 deg"
        )
    return numbers
