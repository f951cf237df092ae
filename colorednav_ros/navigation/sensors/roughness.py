"""A sensor's white noise, from the steps between its innovations. A smooth miss cannot raise it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .source import Residual

RATE = 0.05  # for each reading
CLIP = 3.0  # stds; an outlier counts as a large step, not as a huge one
MARGIN = 2.0  # a swaying body's error is not quite white


class Roughness(NamedTuple):
    squares: Sequence[float] = (0.0, 0.0, 0.0)  # the variance that the steps show, on each axis
    last: Residual | None = None

    def after(self, residual: Residual) -> "Roughness":
        squares = []
        last = self.last or residual
        axes = zip(self.squares, residual.values, last.values, residual.stds, strict=False)
        for square, value, old, std in axes:
            if not math.isnan(step := value - old):
                square += RATE * (min(0.5 * step * step, CLIP**2 * (square + std * std)) - square)
            squares.append(square)
        return Roughness(squares, residual)

    def variances(self, floors: Sequence[float]) -> list[float]:
        return [max(floor, MARGIN * square) for floor, square in zip(floors, self.squares)]  # noqa: B905
