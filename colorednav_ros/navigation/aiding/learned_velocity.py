"""The velocity error when the user gives no model: a slow wander and white noise, both learned."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Vector
from ..bank import Bank
from ..layout import Layout
from .gnss_errors import CORRELATION_TIME, ErrorModel, format_vector
from .learning import clip, surprises
from .source import Moment, Trial

WHITE_RATE = 0.1  # per measurement
WHITE_SHARES = (0.01, 400.0)
COLORED_VARIANCES = (0.02**2, 0.12**2)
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
    def __init__(self, layout: Layout) -> None:
        self.starts = (layout.append("gnss_velocity", np.zeros(3), CORRELATION_TIME),)
        self._axes, self._white_shares = [_Axis()] * 3, [0.25] * 3
        self._t = -math.inf

    def white_variance(self, total: Vector, moment: Moment, bank: Bank) -> Array:
        elapsed, self._t = min(moment.t - self._t, 2.0), moment.t
        axes = []
        for axis, (colored, _, quiet) in enumerate(self._axes):
            index, white = self.starts[0] + axis, self._white_shares[axis] * total[axis]
            if colored == 0:
                colored = COLORED_VARIANCES[1]
                bank.resize(index, 0.0, colored)
            fall = (white / quiet) ** (elapsed / QUIET_FALL_TIME)
            quiet *= min(fall, math.exp(elapsed / QUIET_RISE_TIME))
            seen = bank.state[index + 1] ** 2 + bank.covariance[index, index]
            colored += (seen - colored) * elapsed / COLORED_TIME
            colored = clip(max(colored, COLORED_PER_QUIET * quiet), COLORED_VARIANCES)
            bank.drive(index, colored, CORRELATION_TIME)
            # What spoils the fixes spoils the Doppler too, and only the fixes say so.
            axes.append(_Axis(colored, white * moment.fix_degradation, quiet))
        self._axes = axes
        return np.array([axis.white for axis in axes])

    def could_be_own(self, trial: Trial) -> bool:
        return True

    def learn(self, trial: Trial) -> None:
        self._white_shares = [
            clip(share * math.exp(WHITE_RATE * excess), WHITE_SHARES)
            for share, (_, excess) in zip(self._white_shares, surprises(trial), strict=True)
        ]

    def describe(self) -> dict[str, str]:
        colored_std, white_std, _ = map(format_vector, np.sqrt(self._axes).T)
        return {"model": "learned", "colored_std": colored_std, "white_std": white_std}
