"""Two receivers on one topic: the fixes jump to and fro by one and the same offset."""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array
from ..source import Residual

LEAST_JUMP = 0.2  # m
ALIKE = 0.5  # of a jump
SURE, FULL = 16, 40  # jumps
MEMORY = 5.0  # s
RIVAL_VARIANCES = 4.0  # a stream that claims more than this times the other's is no rival to it


class Streams(NamedTuple):
    miss: complex = 0j  # the last, as east + north j
    variance: float = math.inf
    jump: complex = 0j
    jump_t: float = -math.inf
    score: int = 0
    are_rivals: bool = False

    def after(self, residual: Residual, variance: float, t: float) -> "Streams":
        miss, least = complex(*residual.values[:2]), min(variance, self.variance)
        jump = miss - self.miss
        if abs(jump) < max(LEAST_JUMP, math.sqrt(least)):
            return Streams(miss, variance, *self[2:])
        is_return = t - self.jump_t < MEMORY and abs(jump + self.jump) < ALIKE * abs(jump)
        score = min(self.score + 1, FULL) if is_return else self.score // 2
        are_rivals = max(variance, self.variance) < RIVAL_VARIANCES * least
        return Streams(miss, variance, jump, t, score, are_rivals)

    def offset_enu(self, t: float) -> Array | None:
        """Between the two, if there are two."""
        if self.score < SURE or t - self.jump_t > MEMORY:
            return None
        return np.array([self.jump.real, self.jump.imag, 0.0])
