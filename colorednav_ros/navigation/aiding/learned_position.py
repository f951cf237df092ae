"""The position error when the user gives no model: its total is reported, its shape learned.

It is the sum of a constant, a slow wander, multipath and white noise. The first two are fixed
shares of the reported variance, since innovations hardly show them. The last two are learned.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Vector
from ...core.rotations import scale
from ...core.state import estimate_of
from ..bank import Bank
from ..layout import Layout
from .gnss_errors import ErrorModel, format_vector
from .learning import clip, surprises
from .source import Moment, Trial

CONSTANT_SHARE, SLOW_SHARE = 0.25, 0.6
SLOW_TIME = 200.0  # s
# Multipath changes as the antenna moves among its reflectors, and slowly as the satellites do.
MULTIPATH_LENGTH = 15.0  # m
MULTIPATH_TIMES = (1.0, 100.0)  # s
RESTING_TIME = 20.0  # s of correlation; beyond it a quiet signal says little of its offset

# The base is the lasting part of the reported variance. It drops at once when a better mode
# begins, and rises only slowly: until then the excess counts as multipath and white noise.
SHARPENING = 0.5
BASE_TIME, BASE_RISE = 300.0, 2.0
MODE_CHANGE, MODE_TIME = 25.0, 20.0  # a variance this many times the base for so long is a mode
EXCESS_WHITE = 0.5

SIZE_RATE = SHAPE_RATE = 0.07  # per fix
TREND_MEMORY = 0.7
WHITE_SHARES, MULTIPATH_SHARES = (0.03, 30.0), (0.03, 100.0)
ORDINARY = 3.0  # reported stds
# Multipath averages out over a few lengths. An offset that does not is the filter's own drift.
LASTING_STDS, LASTING_TIME, LASTING_REST_TIME, MOVING_SPEED = 2.5, 20.0, 120.0, 0.3
# Or else the receiver errs more than it says, so its reports are then trusted less for a while.
DISTRUST_STEP, MAX_DISTRUST, DISTRUST_TIME = 2.0, 16.0, 900.0


class _Axis(NamedTuple):
    base: float = 0.0
    total: float = 0.0
    white_share: float = 0.2  # of the total
    multipath_share: float = 0.05  # of the base
    trend: float = 0.0  # a unit-variance mean of the recent normalized innovations

    @property
    def excess(self) -> float:
        return max(self.total - self.base, 0.0)

    @property
    def multipath(self) -> float:
        return self.multipath_share * self.base + self.excess

    @property
    def white(self) -> float:
        return self.white_share * self.total + EXCESS_WHITE * self.excess


class LearnedPositionModel(ErrorModel):
    def __init__(self, layout: Layout) -> None:
        self.starts = (
            layout.append("gnss_position", np.zeros(3), SLOW_TIME),
            layout.append("gnss_multipath", np.zeros(3), MULTIPATH_TIMES[1]),
        )
        self._axes = [_Axis()] * 3
        self._t, self._degraded_time, self._offset_age = -math.inf, 0.0, 0.0
        self._offset_enu: Vector = (0.0, 0.0, 0.0)
        self._distrust = 1.0
        self._multipath_time = MULTIPATH_TIMES[1]

    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        elapsed, self._t = min(moment.t - self._t, 2.0), moment.t
        self._distrust **= 1 - elapsed / DISTRUST_TIME
        total = scale(total, self._distrust)
        speed = math.hypot(*bank.state[3:5])
        decay_rate = 1 / MULTIPATH_TIMES[1] + speed / MULTIPATH_LENGTH
        self._age_offset(
            elapsed / (LASTING_TIME if speed > MOVING_SPEED else LASTING_REST_TIME), bank
        )
        self._multipath_time = clip(1 / decay_rate, MULTIPATH_TIMES)
        self._degraded_time = (
            self._degraded_time + elapsed if self.degradation > MODE_CHANGE else 0.0
        )
        self._axes = [
            self._follow(index, axis, total[index], elapsed, bank)
            for index, axis in enumerate(self._axes)
        ]
        self.degradation = max(sum(total) / sum(axis.base for axis in self._axes), 1.0)
        bank.unseen_variance = [CONSTANT_SHARE * axis.base for axis in self._axes]
        return np.array([axis.white for axis in self._axes])

    def _follow(self, index: int, old: _Axis, total: float, elapsed: float, bank: Bank) -> _Axis:
        if old.base == 0 or total < SHARPENING * old.base or self._degraded_time > MODE_TIME:
            base = total
        else:
            base = old.base * min(total / old.base, BASE_RISE) ** (elapsed / BASE_TIME)
        axis = _Axis(base, total, *old[2:])
        slow, multipath = self.starts[0] + index, self.starts[1] + index
        # An offset that the state holds shows the multipath to be at least that large.
        held = bank.state[multipath + 1] ** 2 if total > old.total / MODE_CHANGE else 0.0
        if base != old.base:
            bank.resize(slow, SLOW_SHARE * old.base, SLOW_SHARE * base)
        bank.drive(slow, SLOW_SHARE * base, SLOW_TIME)
        if axis.multipath != old.multipath:
            bank.resize(multipath, old.multipath + held, axis.multipath + held)
        is_resting = self._multipath_time > RESTING_TIME  # moving, it would feed on our own drift
        bank.drive(multipath, max(axis.multipath, held * is_resting), self._multipath_time)
        return axis

    def _age_offset(self, ageing: float, bank: Bank) -> None:
        old_enu, self._offset_enu = (
            self._offset_enu,
            estimate_of(bank.state.tolist(), self.starts[1]),
        )
        lasts = any(
            old * new > LASTING_STDS**2 * axis.total
            for old, new, axis in zip(old_enu, self._offset_enu, self._axes, strict=True)
        )
        self._offset_age = (
            self._offset_age + ageing if lasts else max(self._offset_age - 2 * ageing, 0.0)
        )

    def give_up_offset(self, bank: Bank) -> Vector | None:
        if self._offset_age < 1:
            return None
        self._offset_age = 0.0
        step = min(DISTRUST_STEP, MAX_DISTRUST / self._distrust)
        self._distrust *= step
        for index, axis in enumerate(self._axes, self.starts[0]):
            bank.resize(index, SLOW_SHARE * axis.base, SLOW_SHARE * step * axis.base)
        self._axes = [
            _Axis(step * base, step * total, white_share, min(multipath_share, 1.0))
            for base, total, white_share, multipath_share, _ in self._axes
        ]
        bank.shift(self.starts[1], scale(self._offset_enu, -1.0))
        return self._offset_enu

    def could_be_own(self, trial: Trial) -> bool:
        pairs = zip(trial.given, self._axes, strict=True)
        return all(value * value < ORDINARY**2 * axis.total for value, axis in pairs)

    def learn(self, trial: Trial) -> None:
        """Large innovations raise both noises. Correlated ones move white noise to multipath."""
        axes = []
        for axis, (z, excess) in zip(self._axes, surprises(trial), strict=True):
            size, shape = SIZE_RATE * excess, SHAPE_RATE * z * axis.trend
            growth = size + shape
            if growth < 0 and self._multipath_time > RESTING_TIME:
                growth *= 0.1
            white_share = clip(axis.white_share * math.exp(size - 0.5 * shape), WHITE_SHARES)
            multipath_share = clip(axis.multipath_share * math.exp(growth), MULTIPATH_SHARES)
            trend = TREND_MEMORY * axis.trend + math.sqrt(1 - TREND_MEMORY**2) * z
            axes.append(_Axis(axis.base, axis.total, white_share, multipath_share, trend))
        self._axes = axes

    def describe(self) -> dict[str, str]:
        variances = {
            "reported_std": [axis.total / self._distrust for axis in self._axes],
            "constant_std": [CONSTANT_SHARE * axis.base for axis in self._axes],
            "colored_std": [SLOW_SHARE * axis.base for axis in self._axes],
            "multipath_std": [axis.multipath for axis in self._axes],
            "white_std": [axis.white for axis in self._axes],
        }
        stds = {name: format_vector(np.sqrt(values)) for name, values in variances.items()}
        return {"model": "learned", **stds, "multipath_time": f"{self._multipath_time:.3g}"}
