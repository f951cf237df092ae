"""What every model of a receiver's error offers, and the paper's model."""

import abc
import math
from collections.abc import Iterable

import numpy as np

from ....core.kernel import Array, Vector
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..source import Moment, Residual

# Where only a part of the model is given, the rest takes the paper's proportions.
WHITE_SHARE = 0.2
CORRELATION_TIME = 200.0  # s
SMALLEST_VARIANCE = 1e-8  # keeps R positive when a white std of 0 is given


def format_vector(values: Iterable[float]) -> str:
    return " ".join(f"{value:.3g}" for value in values)


def total_variance(std_enu: Vector, floor_enu: Vector, default_enu: Vector) -> Vector:
    """A message's variance, with floors, and defaults for what it does not give."""
    east, north, up = [
        (std if std > floor else floor if std <= floor else default) ** 2  # neither holds for NaN
        for std, floor, default in zip(std_enu, floor_enu, default_enu, strict=True)
    ]
    return east, north, up


class ErrorModel(abc.ABC):
    """Copied shallowly, like the source that owns it."""

    starts: tuple[int, ...] = ()  # of its groups of three states; their sum is the colored error
    total: Vector = (0.0, 0.0, 0.0)  # the variance in force
    constant: tuple[float, ...] = (0.0, 0.0, 0.0)  # the part of it that has no state
    is_coarse = False  # the receiver is in a mode far worse than its best
    degradation = 1.0  # the reported variance over its usual level

    @abc.abstractmethod
    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        """R for a measurement that reports `total`. Brings the bank's states in line with it."""

    @abc.abstractmethod
    def describe(self) -> dict[str, str]:
        """The model in force, for diagnostics."""

    def learn(self, residual: Residual) -> None:  # noqa: B027
        """Called with every test."""

    def start_over(self) -> None:  # noqa: B027
        """The next innovation has nothing to do with the last."""

    def allow_for(self, squares: Array, bank: Bank) -> None:
        """A coarse mode has shown errors of these squares."""
        raise NotImplementedError("a given model has no modes")

    def estimate(self, state: Array) -> Array:
        """Of the colored error."""
        return sum((state[start + 1 : start + 4] for start in self.starts), np.zeros(3))

    def strains(self, state: Array) -> list[float]:
        """That on each axis, in stds of the total."""
        east = north = up = 0.0
        for start in self.starts:
            x, y, z = state[start + 1 : start + 4].tolist()
            east, north, up = east + x, north + y, up + z
        x, y, z = self.total if self.total[0] else (math.inf,) * 3
        return [abs(east) * x**-0.5, abs(north) * y**-0.5, abs(up) * z**-0.5]

    def strain(self, state: Array) -> float:
        return max(self.strains(state))


class GivenModel(ErrorModel):
    """The paper's model, or with `gnss.model: white` the traditional one."""

    def __init__(self, quantity: str, parameters: Parameters, layout: Layout) -> None:
        colored_std, white_std, correlation_time = given_values(quantity, parameters)
        self._given_colored = None if colored_std is None else np.square(colored_std)
        self._given_white = None if white_std is None else np.square(white_std)
        self._correlation_time = correlation_time or (CORRELATION_TIME,) * 3
        self._reported: Vector | None = None
        self._colored = self._white = np.zeros(3)
        if parameters["gnss.model"] == "colored":
            self.starts = (layout.append(f"gnss_{quantity}", np.zeros(3), self._correlation_time),)

    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        if total != self._reported:
            self._reported = total
            colored, white = self._split(np.array(total))
            if not self.starts:
                colored, white = np.zeros(3), colored + white
            for axis in np.flatnonzero(colored != self._colored).tolist():
                bank.resize(self.starts[0] + axis, self._colored[axis], colored[axis])
                bank.drive(self.starts[0] + axis, colored[axis], self._correlation_time[axis])
            self._colored, self._white = colored, np.maximum(white, SMALLEST_VARIANCE)
            self.total = tuple((self._colored + self._white).tolist())
        return self._white

    def _split(self, total: Array) -> tuple[Array, Array]:
        colored, white = self._given_colored, self._given_white
        if white is None:
            white = WHITE_SHARE * (total if colored is None else colored / (1 - WHITE_SHARE))
        if colored is None:
            colored = np.maximum(total - white, WHITE_SHARE * total)
        return colored, white

    def describe(self) -> dict[str, str]:
        described = {"model": "white", "white_std": format_vector(np.sqrt(self._white))}
        if self.starts:
            described["model"] = "given"
            described["colored_std"] = format_vector(np.sqrt(self._colored))
            described["correlation_time"] = format_vector(self._correlation_time)
        return described


def given_values(quantity: str, parameters: Parameters) -> list[Vector | None]:
    names = ("colored_std", "white_std", "correlation_time")
    return [parameters[f"gnss.{quantity}.{name}"] for name in names]


def is_given(quantity: str, parameters: Parameters) -> bool:
    return parameters["gnss.model"] == "white" or any(given_values(quantity, parameters))
