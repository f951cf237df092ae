"""Colored noise, drawn a piece at a time."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from ...core.kernel import Array


class GaussMarkov:
    """Three independent stationary sequences, continued from one draw to the next."""

    def __init__(self, rng: np.random.Generator, std: Any, tau: Any, dt: float) -> None:
        self._rng, self._std, self._decay = rng, std, np.exp(-dt / np.broadcast_to(tau, 3))
        self._last = rng.standard_normal(3)

    def draw(self, count: int) -> Array:
        values = self._rng.standard_normal((count, 3)) * np.sqrt(1 - self._decay**2)
        if count:
            values[0] += self._decay * self._last
            for axis, decay in enumerate(self._decay):
                values[:, axis] = lfilter([1.0], [1.0, -decay], values[:, axis])
            self._last = values[-1]
        return values * self._std
