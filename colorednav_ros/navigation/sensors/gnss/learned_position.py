"""The position error when the user gives no model: its total is reported, its shape learned.

It is the sum of a constant, a slow wander, multipath and white noise. The first two are fixed
shares of the reported variance, since innovations hardly show them. The last two are learned,
apart for each of the receiver's modes.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array, Vector
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..source import Moment, Residual
from .errors import ErrorModel, format_vector
from .learning import clip, surprises

CONSTANT_SHARE, SLOW_SHARE = 0.25, 0.6
SLOW_TIME = 200.0  # s
# Multipath changes as the antenna moves among its reflectors, and slowly as the satellites do.
MULTIPATH_LENGTH = 15.0  # m
MULTIPATH_TIMES = (1.0, 100.0)  # s
RESTING_SPEED = 0.18  # m/s; under it a quiet signal says little of its offset

# The base is the lasting part of the reported variance. It drops at once when a better mode
# begins, and rises only slowly: until then the excess counts as multipath and white noise.
SHARPENING = 0.5
BASE_TIME, BASE_RISE = 300.0, 2.0
MODE_CHANGE, MODE_TIME = 25.0, 20.0  # a variance this many times the base for so long is a mode
PROOF_TIME = 0.9  # s for which a precision that was never shown before must be claimed
EXCESS_WHITE = 0.5

SIZE_RATE = SHAPE_RATE = 0.07  # per fix
TREND_MEMORY = 0.7
LEAST_SHARE, FIRST_WHITE_SHARE = 0.03, 0.2
RESTING_FALL = 0.1
# The bounds on what is learned, without which it would swallow the faults of other sensors. Only
# the receiver can make its fixes jump, so jumps show what its error can be. One is a step, and
# shows nothing.
CALM_WHITE, CALM_MULTIPATH, JUMP_WHITE = 1.0, 2.0, 0.3  # of the total, the base and a jump's square
JUMP_TIME = 60.0  # s
# A mode under 10 cm follows the carrier, whose multipath is centimetres: its jumps are blunders.
CARRIER_VARIANCE, MOST_CARRIER_SHOWN, MOST_SHOWN = 0.1**2, 9.0, 100.0


class _Shape(NamedTuple):
    white_share: float = FIRST_WHITE_SHARE  # of the total
    multipath_share: float = 0.05  # of the base
    trend: float = 0.0  # a unit-variance mean of the recent normalized innovations
    jumps: tuple[float, float] = (0.0, 0.0)  # the squares of the two largest, fading with time


class _Axis(NamedTuple):
    base: float = 0.0
    multipath: float = 0.0
    white: float = 0.0


class LearnedPositionModel(ErrorModel):
    def __init__(self, layout: Layout, prefix: str) -> None:
        self.starts = (
            layout.append(f"{prefix}_position", np.zeros(3), SLOW_TIME),
            layout.append(f"{prefix}_multipath", np.zeros(3), MULTIPATH_TIMES[1]),
        )
        self._axes = [_Axis()] * 3
        # A mode goes by the horizontal variance that it first reported.
        self._mode, self._modes = 0.0, dict[float, list[_Shape]]()
        self._t, self._elapsed, self._degraded_time = -math.inf, 0.0, 0.0
        self._least_variance, self._claim_t = math.inf, math.inf
        self._multipath_time, self._may_rest = MULTIPATH_TIMES[1], True
        self._last_residual: Residual | None = None
        self._is_motion_unfelt = False

    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        elapsed, self._t = min(moment.t - self._t, 2.0), moment.t
        self._elapsed, self._is_motion_unfelt = elapsed, bool(moment.lacks)
        if self._is_proven(total[0] + total[1], moment.t):
            self.total = total
            self._choose_mode(total[0] + total[1])
        self.is_coarse = self.total[0] + self.total[1] > MODE_CHANGE * self._least_variance
        decay_rate = 1 / MULTIPATH_TIMES[1] + bank.speed / MULTIPATH_LENGTH
        self._multipath_time = clip(1 / decay_rate, MULTIPATH_TIMES)
        self._may_rest = bank.sure_speed() < RESTING_SPEED
        is_degraded = self.degradation > MODE_CHANGE
        self._degraded_time = self._degraded_time + elapsed if is_degraded else 0.0
        self._axes = [self._follow(index, elapsed, bank) for index in range(3)]
        self.degradation = max(sum(self.total) / sum(axis.base for axis in self._axes), 1.0)
        self.constant = tuple([CONSTANT_SHARE * axis.base for axis in self._axes])
        return np.array([axis.white for axis in self._axes])

    def _is_proven(self, variance: float, t: float) -> bool:
        """A single fix that claims more than the receiver has ever kept up is a glitch."""
        if self._modes and variance < SHARPENING * self._least_variance:
            self._claim_t = min(self._claim_t, t)
            if t - self._claim_t < PROOF_TIME:
                return False
        self._least_variance, self._claim_t = min(self._least_variance, variance), math.inf
        return True

    def _choose_mode(self, variance: float) -> None:
        def distance(mode: float) -> float:
            return max(mode / variance, variance / mode)

        if self._modes and distance(self._mode) < MODE_CHANGE:
            return
        self._mode, self._last_residual = min(self._modes, key=distance, default=variance), None
        if not self._modes or distance(self._mode) > MODE_CHANGE:
            self._mode, self._modes = variance, {**self._modes, variance: [_Shape()] * 3}

    def _follow(self, index: int, elapsed: float, bank: Bank) -> _Axis:
        old, total, shape = self._axes[index], self.total[index], self._modes[self._mode][index]
        if old.base == 0 or total < SHARPENING * old.base or self._degraded_time > MODE_TIME:
            base = total
        else:
            base = old.base * min(total / old.base, BASE_RISE) ** (elapsed / BASE_TIME)
        excess = max(total - base, 0.0)
        axis = _Axis(
            base,
            shape.multipath_share * base + excess,
            shape.white_share * total + EXCESS_WHITE * excess,
        )
        slow, multipath = self.starts[0] + index, self.starts[1] + index
        if base != old.base:
            bank.resize(slow, SLOW_SHARE * old.base, SLOW_SHARE * base)
        bank.drive(slow, SLOW_SHARE * base, SLOW_TIME)
        if axis.multipath != old.multipath:
            # Within a mode, an offset does not go because the receiver says less of it.
            held = bank.states.item(bank.leader, multipath + 1) ** 2 if self._last_residual else 0.0
            bank.resize(multipath, old.multipath + held, axis.multipath + held)
        bank.drive(multipath, axis.multipath, self._multipath_time)
        return axis

    def learn(self, residual: Residual) -> None:
        """Large innovations raise both noises. Correlated ones move white noise to multipath."""
        is_carrier, shapes = self._mode < CARRIER_VARIANCE, []
        is_resting = self._may_rest and not is_carrier
        jumps, fading = (
            residual.jumps_from(self._last_residual),
            math.exp(-self._elapsed / JUMP_TIME),
        )
        for old, (z, excess), jump, total, axis in zip(
            self._modes[self._mode], surprises(residual), jumps, self.total, self._axes, strict=True
        ):
            _, second, largest = sorted([jump * jump, *(fading * square for square in old.jumps)])
            room = min(second, total * (MOST_CARRIER_SHOWN if is_carrier else MOST_SHOWN))
            size, shape = SIZE_RATE * excess, SHAPE_RATE * z * old.trend
            growth = (size + shape) * (RESTING_FALL if is_resting and size + shape < 0 else 1.0)
            # The kinematic model's noise is a bound, so small innovations do not vouch for a fix.
            least = (
                min(old.white_share, FIRST_WHITE_SHARE) if self._is_motion_unfelt else LEAST_SHARE
            )
            white_limits = least, CALM_WHITE + JUMP_WHITE * room / total
            multipath_limits = LEAST_SHARE, CALM_MULTIPATH + room / axis.base
            shapes.append(
                _Shape(
                    clip(old.white_share * math.exp(size - 0.5 * shape), white_limits),
                    clip(old.multipath_share * math.exp(growth), multipath_limits),
                    TREND_MEMORY * old.trend + math.sqrt(1 - TREND_MEMORY**2) * z,
                    (second, largest),
                )
            )
        self._modes, self._last_residual = {**self._modes, self._mode: shapes}, residual

    def allow_for(self, squares: Array, bank: Bank) -> None:
        bank.inflate(self.starts[1], squares)
        shapes = [
            shape._replace(
                multipath_share=max(shape.multipath_share, 0.25 * square / axis.base),
                jumps=(max(square, shape.jumps[0]), max(square, shape.jumps[1])),
            )
            for shape, axis, square in zip(
                self._modes[self._mode], self._axes, squares.tolist(), strict=True
            )
        ]
        self._modes = {**self._modes, self._mode: shapes}

    def start_over(self) -> None:
        self._last_residual = None

    def describe(self) -> dict[str, str]:
        variances = {
            "reported_std": list(self.total),
            "constant_std": [CONSTANT_SHARE * axis.base for axis in self._axes],
            "colored_std": [SLOW_SHARE * axis.base for axis in self._axes],
            "multipath_std": [axis.multipath for axis in self._axes],
            "white_std": [axis.white for axis in self._axes],
        }
        stds = {name: format_vector(np.sqrt(values)) for name, values in variances.items()}
        return {"model": "learned", **stds, "multipath_time": f"{self._multipath_time:.3g}"}
