"""What an aiding source provides: a model of its sensor, and its own checks on the readings."""

import abc
import math
from collections.abc import Mapping
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from ...core.increments import NO_HISTORY
from ...core.kernel import PLAIN, Array, Engine, Vector
from ...core.propagation import LAST_MANOEUVRE
from ..filter.bank import Bank, Evidence
from ..filter.copying import shallow_copy
from ..filter.geometry import Geometry
from ..filter.observability import NO_SCALE
from ..filter.placing import Placement
from ..health import Found

JUMP = 2.5  # stds
MANOEUVRE_TIME = 0.5  # s
_Measurement = TypeVar("_Measurement")
# `travel` is motion over the surface that the vehicle stands on. A `displacement` is the change of
# pose since earlier readings, and a `twist` a velocity in body axes: neither can slip. No fault
# hypothesis knows what any `other` means, so only the gate and the subfilters judge it.
Quantity = Literal[
    "position", "velocity", "heading", "travel", "displacement", "twist", "height", "other"
]
OWN_MOTION = frozenset(("displacement", "twist"))


class Moment(NamedTuple):
    """What is known at a measurement's time besides the state."""

    t: float
    raw_rate_b: Vector
    rate_variance: float  # of one gyro sample
    fix_degradation: float  # the variance that the fixes report, over its usual level
    lacks: float = 0.0  # as the IMU's samples do
    shift: float = 0.0  # s of the estimated time offset that `t` already holds
    engine: Engine = PLAIN
    history: Array = NO_HISTORY  # the last increments
    has_fixes: bool = False
    has_wheels: bool = False
    has_height: bool = False  # a source of the height alone bears the filter out
    is_height_outvoted: bool = False  # that of the fixes
    turn_rate: float = 0.0  # about z: the gyro's reading, or without one the filter's own
    has_saved_heading: bool = False  # that of the last run, which nothing has confirmed yet

    def at_rate(self, raw_rate_b: Vector) -> "Moment":
        return Moment(self.t, raw_rate_b, *self[2:])


class Residual(NamedTuple):
    """An innovation, its predicted stds, and the largest ratio of the two."""

    values: tuple[float, ...]
    stds: tuple[float, ...]
    ratio: float

    @property
    def given(self) -> list[float]:
        """The values, with 0 on the axes that were not given."""
        return [0.0 if math.isnan(value) else value for value in self.values]

    def jumps_from(self, last: "Residual | None") -> list[float]:
        """On each axis, the change since `last` if it is more than chance, or else 0."""
        last = last or self
        return [
            now - then if abs(now - then) > JUMP * math.hypot(std, old_std) else 0.0
            for now, then, std, old_std in zip(
                self.values, last.values, self.stds, last.stds, strict=True
            )
        ]


class Standing(NamedTuple):
    """What the integrity code has decided of a source. Its model only reads this."""

    is_excluded: bool = False  # its readings are tested, but not applied even if they pass
    is_proven: bool = False  # it has agreed with the other sensors for long
    is_drifting: bool = False  # the last miss came by degrees


class Part:
    """Whatever has errors of its own. Copied shallowly: replace a value, never change it."""

    def copy(self) -> Any:
        return shallow_copy(self)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        """The faults that it has now."""
        return []

    def rivals(self, bank: Bank, t: float) -> list[Array]:
        """The offsets to other poses that it leaves possible, in the published errors."""
        return []


class Source(Part, abc.ABC, Generic[_Measurement]):
    name: str
    sensor = ""  # the other source that it fails together with, if any
    error_states: Array = np.empty(0)  # for each axis, the state that a failure would be in
    shows: Quantity | None = None  # None for a mere assumption, which is never argued over
    stands_in = False  # for the gyro, and is used only where that is absent or doubted
    is_body_velocity = is_odometer = False
    holds_place = False  # its frame stands still, and it may be silent at rest
    defines_map = False  # that frame is the map, so where it stays is right by definition
    delay: int | None = None  # the state of how late its stamps are
    log_scale = NO_SCALE  # the state of the true distances over its own
    jitter = 0.0  # s by which that varies, or over which a reading is smeared
    strained = ""  # what to say when the filter has for long ascribed too large an error to it
    left_out = ""  # what to say of one that, after a fault, must agree for a while to be used again
    standing = Standing()
    needs_anchor = False  # the next reading shows nothing, but sets the source's own states
    has_sharpened = False  # the last reading claims far more precision than the one before

    @abc.abstractmethod
    def noise(self, measurement: _Measurement, moment: Moment, bank: Bank) -> Array | None:
        """The diagonal of R, or None to pass over the measurement. May prepare the bank."""

    @abc.abstractmethod
    def observe(
        self, measurement: _Measurement, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        """Predicted minus measured, and its Jacobian by the error state."""

    def is_measured(self, measurement: _Measurement) -> bool:
        """False for an assumption, or a reading such as a bare 0 that may stand for many values."""
        return self.shows is not None

    def evidence(self, measurement: _Measurement) -> Evidence:
        return "independent" if self.is_measured(measurement) else None

    def is_steady(self, moment: Moment, motion: Array, delay: float) -> bool:
        """Whether it would have read the same `delay` ago."""
        return moment.t - motion.item(LAST_MANOEUVRE) > max(delay, 0.0) + MANOEUVRE_TIME  # type: ignore[no-any-return]

    def remount(self, geometry: Geometry) -> None:
        """A static transform has come after the start."""

    def placement(self, measurement: _Measurement) -> Placement | None:
        """Where on Earth the reading alone puts base_link, if it can start the filter."""
        return None

    def trimmed(
        self, measurement: _Measurement, residual: Residual, moment: Moment, bank: Bank
    ) -> _Measurement | None:
        """The reading less a part that another sensor outvotes, if there is one."""
        return None

    def is_unfit(self, bank: Bank) -> bool:
        """Whether its estimated errors are beyond what its model holds for."""
        return False

    def why_left_out(self, is_new: bool) -> str:
        """`is_new`: it has never agreed for long."""
        return self.left_out

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        """A reading has been tested, and `standing` is up to date."""

    def anchor(self, measurement: _Measurement, moment: Moment, bank: Bank) -> None:
        """Set its own states so that they explain this reading, and forget what they were."""
        raise NotImplementedError(f"{self.name} has no anchor")

    def review(self, bank: Bank, t: float) -> None:
        """About once a second."""

    def rewards_precision(self, measurement: _Measurement) -> bool:
        """Whether a hypothesis that predicts it more narrowly gains by that."""
        return self.is_measured(measurement)

    def difference(self, innovation: Array, other: Array) -> Array:
        return innovation - other  # type: ignore[no-any-return]

    @property
    def variance(self) -> float:
        """That its last reading claimed on a level axis, where it claims any."""
        return 0.0

    def track_point(self, measurement: _Measurement) -> Vector | None:
        """For the cross-check: two numbers of the level motion and one of the turn, or NaN."""
        return None

    def track_values(self, pairs: Array) -> Array:
        """Those pairs in metres, as complex numbers."""
        return pairs @ [1, 1j]  # type: ignore[no-any-return]

    def corrected(self, measurement: _Measurement, factor: float) -> _Measurement:
        raise NotImplementedError(f"{self.name} has no scale to correct")

    def start_over(self, residual: Residual, bank: Bank) -> None:
        """Forget the part of the pose that it shows, if any, so that its reading sets that."""

    def is_at_fault(self, bank: Bank) -> bool:
        """Whether its readings count for little though they pass, as when an error is taken off."""
        return self.standing.is_excluded

    def suspect(self, variance: float, bank: Bank) -> None:
        """Allow from now on for a lasting error of that variance."""
        raise NotImplementedError(f"{self.name} has no state for a lasting error")

    def error(self, bank: Bank) -> Array:
        """The one that the filter ascribes to it, but for white noise."""
        raise NotImplementedError(f"{self.name} has no state for its error")

    def is_slower(self, residual: Residual, bank: Bank) -> bool:
        """Whether a miss is mostly that it shows less of the motion than the filter has."""
        return False

    def strain(self, bank: Bank) -> float:
        """The error that the filter ascribes to the sensor, in stds of what it can have."""
        return 0.0

    def learn(self, residual: Residual) -> None:
        """Called with every test, passed or not."""

    def noise_factors(self, bank: Bank) -> dict[str, float]:
        """What it has learned that is no state of the filter, to be saved."""
        return {}

    def restore(self, factors: Mapping[str, float], bank: Bank) -> None:
        """From `noise_factors`, of which any may be missing."""

    def describe(self, bank: Bank) -> dict[str, str]:
        """The model in force, for diagnostics."""
        return {}
