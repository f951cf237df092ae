"""A receiver's height goes wrong first and furthest. A barometer can outvote it."""

import math
from typing import NamedTuple

from ..source import Residual

MISS_STDS, BACK_STDS = 3.0, 2.0
PATIENCE = 90.0  # s, after which it may be the filter's height that has been wrong all along
NAMED_TIME, LASTING_TIME = 2.0, 10.0  # s


class HeightVeto(NamedTuple):
    since_t: float = math.inf
    miss: float = 0.0  # the filter's less the receiver's

    @property
    def stands(self) -> bool:
        return self.since_t < math.inf

    def after(self, residual: Residual, error: float, std: float, t: float) -> "HeightVeto":
        """`error` is what the filter already ascribes to the receiver, and `std` what it claims."""
        innovation, miss = residual.values[2], residual.values[2] - error
        stds = max(
            abs(innovation) / residual.stds[2], abs(miss) / math.hypot(std, residual.stds[2])
        )
        is_off = stds > (BACK_STDS if self.stands else MISS_STDS)
        return HeightVeto(min(self.since_t, t), miss) if is_off else HeightVeto()
