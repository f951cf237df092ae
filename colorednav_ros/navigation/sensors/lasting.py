"""An error that a sound sensor does not have. A fault hypothesis opens it, and it closes itself."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..filter.bank import Bank

CORRELATION_TIME = 60.0  # s
FADING_TIME = 2.0  # s
NAMED_TIME = 2.0  # s for which it must be plain


class LastingError(NamedTuple):
    """While open it may change in step with its size, so a large one leaves the sensor out."""

    indices: tuple[int, ...]
    least_std: float  # under which it closes
    variances: tuple[float, ...] = ()  # one for each axis, while it is open
    t: float = -math.inf
    plain_time: float = 0.0

    @property
    def is_open(self) -> bool:
        return bool(self.variances)

    @property
    def is_named(self) -> bool:
        return self.plain_time > NAMED_TIME

    @property
    def held(self) -> tuple[float, ...]:
        return self.variances or (0.0,) * len(self.indices)

    def opened(self, variances: Sequence[float], bank: Bank) -> "LastingError":
        for index, variance in zip(self.indices, variances, strict=True):
            bank.inflate(index, [variance])
        return self._replace(variances=tuple(map(max, self.held, variances))).driving(bank)

    def driving(self, bank: Bank) -> "LastingError":
        for index, variance in zip(self.indices, self.held, strict=True):
            bank.drive(index, variance, CORRELATION_TIME)
        return self

    def after(self, t: float, bank: Bank, least_plain: float) -> "LastingError":
        """Call at each reading while it is open."""
        elapsed = min(t - self.t, 1.0)
        kept, estimates = math.exp(-elapsed / FADING_TIME), map(bank.estimate, self.indices)
        variances = tuple(
            max(kept * old, value * value - own)
            for old, (value, own) in zip(self.variances, estimates, strict=True)
        )
        plain_time = self.plain_time + elapsed if self.size(bank) > least_plain else 0.0
        if max(variances) < self.least_std**2:
            return LastingError(self.indices, self.least_std).driving(bank)
        return LastingError(self.indices, self.least_std, variances, t, plain_time).driving(bank)

    def size(self, bank: Bank, stds: float = 3.0) -> float:
        """Of the estimate, or 0 unless that is significant."""
        if not self.is_open:
            return 0.0
        square, variance = self._estimate(bank)
        return math.sqrt(square) if square > stds**2 * variance else 0.0

    def _estimate(self, bank: Bank) -> tuple[float, float]:
        """Its square along the axis where it stands out most, and the variance there."""
        axes = [(value**2, variance) for value, variance in map(bank.estimate, self.indices)]
        return max(axes, key=lambda axis: axis[0] - axis[1])
