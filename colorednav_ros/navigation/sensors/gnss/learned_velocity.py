"""The velocity error when the user gives no model: a slow wander and white noise, both learned."""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array, Vector
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..roughness import Roughness
from ..source import Moment, Residual
from .errors import CORRELATION_TIME, ErrorModel, format_vector
from .learning import clip, surprises

WHITE_RATE = 0.1  # per measurement
WHITE_SHARES = (0.01, 400.0)
# White noise makes readings rough. A smooth miss is another sensor's fault, and must not raise it.
SMOOTH_WHITE, WHITE_PER_ROUGH = 0.25, 10.0
COLORED_VARIANCES = (0.02**2, 0.12**2)
STRETCHES = (1.0, 1.0, 5.0)  # of the wander's time and variance: a false climb can last all day
USUAL_STD = 0.06  # m/s; of the horizontal wander
COLORED_TIME = 100.0  # s over which the wander's variance follows its estimate
# The estimate understates the wander, since the fixes show it only slowly. A Doppler signal that
# is never quiet is not trusted to be free of bias either: the paper's wanders by twice its noise.
COLORED_PER_QUIET = 6.0
QUIET_FALL_TIME, QUIET_RISE_TIME = 10.0, 600.0  # s


class _Axis(NamedTuple):
    colored: float = 0.0
    white: float = 0.0
    quiet: float = 0.05**2  # the lower envelope of the white variance


class LearnedVelocityModel(ErrorModel):
    def __init__(self, layout: Layout, prefix: str) -> None:
        self.starts = (layout.append(f"{prefix}_velocity", np.zeros(3), CORRELATION_TIME),)
        self._axes, self._white_shares = [_Axis()] * 3, [0.25] * 3
        self._t = -math.inf
        self._roughness = Roughness()

    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        elapsed, self._t = min(moment.t - self._t, 2.0), moment.t
        self.total, axes = total, []
        for axis, (colored, _, quiet) in enumerate(self._axes):
            index, white = self.starts[0] + axis, self._white_shares[axis] * total[axis]
            stretch = STRETCHES[axis]
            if colored == 0:
                colored = COLORED_VARIANCES[1]
                bank.resize(index, 0.0, colored * stretch)
            fall = (white / quiet) ** (elapsed / QUIET_FALL_TIME)
            quiet *= min(fall, math.exp(elapsed / QUIET_RISE_TIME))
            estimate, variance = bank.estimate(index)
            seen = estimate * estimate + variance
            colored += (seen - colored) * elapsed / COLORED_TIME
            colored = clip(max(colored, COLORED_PER_QUIET * quiet), COLORED_VARIANCES)
            bank.drive(index, colored * stretch, CORRELATION_TIME * stretch)
            # What spoils the fixes spoils the Doppler too, and only the fixes say so.
            axes.append(_Axis(colored, white * moment.fix_degradation, quiet))
        self._axes = axes
        return np.array([axis.white for axis in axes])

    def learn(self, residual: Residual) -> None:
        self._roughness, shares = self._roughness.after(residual), []
        for axis, (_, excess) in enumerate(surprises(residual)):
            rough = self._roughness.squares[axis]
            most = min(SMOOTH_WHITE + WHITE_PER_ROUGH * rough / self.total[axis], WHITE_SHARES[1])
            share = self._white_shares[axis] * math.exp(WHITE_RATE * excess)
            shares.append(clip(share, (WHITE_SHARES[0], most)))
        self._white_shares = shares

    def strain(self, state: Array) -> float:
        east = self.starts[0] + 1
        return math.hypot(state.item(east), state.item(east + 1)) / USUAL_STD

    def describe(self) -> dict[str, str]:
        colored_std, white_std, _ = map(format_vector, np.sqrt(self._axes).T)
        return {"model": "learned", "colored_std": colored_std, "white_std": white_std}
