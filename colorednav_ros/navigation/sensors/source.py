"""What an aiding source provides: a description of its sensor, and no opinion on trusting it."""

import abc
import math
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from ...core.kernel import PLAIN, Array, Engine, Vector
from ..filter.bank import Bank
from ..filter.copying import shallow_copy

JUMP = 2.5  # stds
_Measurement = TypeVar("_Measurement")
# `travel` is motion over the surface that the vehicle stands on.
Quantity = Literal["position", "velocity", "heading", "travel"]


class Moment(NamedTuple):
    """What is known at a measurement's time besides the state."""

    t: float
    raw_rate_b: Vector
    rate_variance: float  # of one gyro sample
    fix_degradation: float  # the variance that the fixes report, over its usual level
    is_blind: bool = False  # a stand-in has taken the IMU's place
    shift: float = 0.0  # s of the estimated time offset that `t` already holds
    engine: Engine = PLAIN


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


class Source(abc.ABC, Generic[_Measurement]):
    """A source is copied shallowly: replace an attribute's value, never change it."""

    name: str
    shows: Quantity | None = None  # None for a mere assumption, which is never argued over
    is_body_velocity = False
    has_sharpened = False  # the last reading claims far more precision than the one before

    def copy(self) -> Any:
        return shallow_copy(self)

    @abc.abstractmethod
    def noise(self, measurement: _Measurement, moment: Moment, bank: Bank) -> Array | None:
        """The diagonal of R, or None to pass over the measurement. May prepare the bank."""

    @abc.abstractmethod
    def observe(
        self, measurement: _Measurement, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        """Predicted minus measured, and its Jacobian by the error state."""

    def start_over(self, residual: Residual, bank: Bank) -> None:
        """Forget the position or heading that this source shows, so that its reading sets it."""
        raise NotImplementedError(f"{self.name} shows no part of the pose")

    def strain(self, bank: Bank) -> float:
        """The error that the filter ascribes to the sensor, in stds of what it can have."""
        return 0.0

    def learn(self, residual: Residual) -> None:
        """Called with every test, passed or not."""

    def describe(self, bank: Bank) -> dict[str, str]:
        """The model in force, for diagnostics."""
        return {}
