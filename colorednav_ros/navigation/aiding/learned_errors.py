"""The receiver's error when the user gives no model: its total is reported, its shape learned."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Vector
from ..bank import Bank
from ..layout import Layout
from .gnss_errors import ErrorModel, format_vector
from .source import Trial

BIAS_TIME = 1800.0  # s; atmosphere and orbits. No innovation shows this part
WANDER_TIME = 60.0  # s; multipath
VELOCITY_TIME = 200.0  # s
BASE_TIME = 200.0  # s over which a raised reported std comes to count as lasting
BIAS_SHARE = 0.7
SHARPENING = 0.5  # a reported variance under this share of the base is a change of mode

SIZE_RATE, SHAPE_RATE = 0.05, 0.05
CLIP = 3.0
MEMORY = 0.7
WHITE_RANGE = (1e-3, 30.0)
WANDER_RANGE = (1e-2, 100.0)
V_RATE = 0.1
V_WHITE_RANGE = (0.02, 400.0)
V_COLORED_RANGE = (0.01, 4.0)
V_COLORED_TIME = 30.0


def _clip(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


class _PositionAxis(NamedTuple):
    base: float = 0.0  # the lasting part of the reported variance
    total: float = 0.0
    white_share: float = 0.2  # these two are shares of the total
    wander_share: float = 0.3
    trend: float = 0.0  # a unit-variance mean of the recent normalized innovations


class LearnedPositionModel(ErrorModel):
    """A long-lived bias, a wander and white noise."""

    def __init__(self, layout: Layout) -> None:
        self.starts = (
            layout.append("gnss_position", np.zeros(3), BIAS_TIME),
            layout.append("gnss_position_wander", np.zeros(3), WANDER_TIME),
        )
        self._axes = [_PositionAxis()] * 3
        self._t = -math.inf

    def white_variance(self, total: Vector, t: float, bank: Bank) -> Array:
        elapsed, self._t = min(t - self._t, 10.0), t
        self.has_sharpened = any(
            new < 0.1 * axis.total for new, axis in zip(total, self._axes, strict=True)
        )
        self._axes = [
            self._follow(index, axis, total[index], elapsed, bank)
            for index, axis in enumerate(self._axes)
        ]
        return np.array([axis.white_share * axis.total for axis in self._axes])

    def _follow(
        self, index: int, axis: _PositionAxis, total: float, elapsed: float, bank: Bank
    ) -> _PositionAxis:
        bias, wander = self.starts[0] + index, self.starts[1] + index
        if axis.base == 0 or total < SHARPENING * axis.base:
            base = total
            old_wander = axis.wander_share * axis.base + max(axis.total - axis.base, 0.0)
            bank.resize(wander, old_wander, axis.wander_share * base)
        else:
            base = axis.base * (total / axis.base) ** (elapsed / BASE_TIME)
            old_wander = axis.wander_share * axis.base + max(axis.total - axis.base, 0.0)
            new_wander = axis.wander_share * base + max(total - base, 0.0)
            if new_wander != old_wander:
                bank.resize(wander, old_wander, new_wander)
        if base != axis.base:
            bank.resize(bias, BIAS_SHARE * axis.base, BIAS_SHARE * base)
        bank.drive(bias, _clip(1 - axis.white_share - axis.wander_share, (0.4, 1.0)) * base)
        bank.drive(wander, axis.wander_share * base + max(total - base, 0.0))
        return axis._replace(base=base, total=total)

    def learn(self, trial: Trial) -> None:
        axes = []
        for axis, value, std in zip(self._axes, trial.values, trial.stds, strict=True):
            if not math.isnan(value):
                z = _clip(value / std, (-CLIP, CLIP))
                size = SIZE_RATE * (z * z - 1)
                shape = SHAPE_RATE * _clip(z * axis.trend, (-CLIP * CLIP, CLIP * CLIP))
                axis = axis._replace(
                    white_share=_clip(axis.white_share * math.exp(size - 0.5 * shape), WHITE_RANGE),
                    wander_share=_clip(axis.wander_share * math.exp(size + shape), WANDER_RANGE),
                    trend=MEMORY * axis.trend + math.sqrt(1 - MEMORY**2) * z,
                )
            axes.append(axis)
        self._axes = axes

    def describe(self) -> dict[str, str]:
        def stds(variances: list[float]) -> str:
            return format_vector(map(math.sqrt, variances))

        return {
            "model": "learned",
            "reported_std": stds([axis.total for axis in self._axes]),
            "white_std": stds([axis.white_share * axis.total for axis in self._axes]),
            "wander_std": stds([axis.wander_share * axis.base for axis in self._axes]),
        }


class LearnedVelocityModel(ErrorModel):
    """One Gauss-Markov error and white noise."""

    def __init__(self, layout: Layout) -> None:
        self.starts = (layout.append("gnss_velocity", np.zeros(3), VELOCITY_TIME),)
        self._white_share, self._colored = [0.25] * 3, [0.0] * 3
        self._total: Vector = (0.0, 0.0, 0.0)
        self._t = -math.inf

    def white_variance(self, total: Vector, t: float, bank: Bank) -> Array:
        weight, self._t = min(t - self._t, 2.0) / V_COLORED_TIME, t
        colored = []
        for axis, index in enumerate(range(self.starts[0], self.starts[0] + 3)):
            variance = self._colored[axis]
            if variance == 0:
                variance = min(total[axis], 0.01)
                bank.resize(index, 0.0, variance)
            seen = bank.state[index + 1] ** 2 + bank.covariance[index, index]
            variance = _clip(variance + weight * (seen - variance), (V_COLORED_RANGE[0] * 0.01, V_COLORED_RANGE[1] * 0.01))
            bank.drive(index, variance)
            colored.append(variance)
        self._colored, self._total = colored, total
        return np.multiply(self._white_share, total)

    def learn(self, trial: Trial) -> None:
        self._white_share = [
            share if math.isnan(value)
            else _clip(share * math.exp(V_RATE * (min((value / std) ** 2, CLIP**2) - 1)), V_WHITE_RANGE)
            for share, value, std in zip(self._white_share, trial.values, trial.stds, strict=True)
        ]

    def describe(self) -> dict[str, str]:
        return {
            "model": "learned",
            "white_std": format_vector(np.sqrt(np.multiply(self._white_share, self._total))),
            "colored_std": format_vector(np.sqrt(self._colored)),
        }
