"""One sensor's motion regressed on another's. No state of the filter has a part in it.

Horizontal vectors are complex numbers here, east + north j, so a gain holds a scale and a turn.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array

LONGEST_SPACING = 1.5  # s between rates, for their integral to mean something
LEAST_FREEDOM = 2  # cells that are left over when all is fitted
UNMODELLED = 0.03  # of a gain: the std that no number of cells takes away
OUTLYING = 3.0  # stds


class Track(NamedTuple):
    """What a sensor read over a window: a rate such as a velocity, or its integral."""

    t: Array
    values: Array
    is_integral: bool

    def rates_at(self, grid_t: Array) -> Array | None:
        """Of a track of rates, unless it has gaps."""
        t = np.concatenate([grid_t[:1], self.t, grid_t[-1:]])
        if (t[1:] - t[:-1]).max() > LONGEST_SPACING:
            return None
        return np.interp(grid_t, self.t, self.values)  # type: ignore[no-any-return]

    def cells(self, grid_t: Array, length: float) -> tuple[Array, Array]:
        """Its mean rate in cells of about `length`, and the matrix that gives those of any rate."""
        step = grid_t[1] - grid_t[0]
        places = (self.t[:, None] - grid_t) / step
        numbers = np.floor((self.t - self.t[0]) / length + 0.01)
        means = 1.0 * (np.unique(numbers)[:, None] == numbers)
        means /= means.sum(axis=1, keepdims=True)
        if not self.is_integral:
            return means @ self.values, means @ np.maximum(1 - np.abs(places), 0.0)
        slopes = means[1:] - means[:-1]
        slopes /= (slopes @ (self.t - self.t[0]))[:, None]
        return slopes @ self.values, slopes @ (step * np.clip(places + 0.5, 0.0, 1.0))


def slope(values: Array) -> Array:
    """As `np.gradient` along the last axis, at a tenth of its cost."""
    steps = values[..., 1:] - values[..., :-1]
    middle = 0.5 * (steps[..., 1:] + steps[..., :-1])
    return np.concatenate([steps[..., :1], middle, steps[..., -1:]], axis=-1)


class Gain(NamedTuple):
    value: complex
    std: float  # of its real and of its imaginary part


class Fit(NamedTuple):
    """Of y = gain x + nuisance terms. The sums are of what the nuisance terms leave."""

    xx: float
    xy: complex
    yy: float
    freedom: int
    least_square: float  # what noise alone leaves

    @property
    def gain(self) -> Gain:
        value = self.xy / self.xx
        return Gain(value, math.sqrt(0.5 * self.misfit(value) / self.freedom / self.xx))

    def misfit(self, gain: complex) -> float:
        square = self.yy - 2 * (self.xy * gain.conjugate()).real + abs(gain) ** 2 * self.xx
        return max(square, self.least_square)

    def misfit_within(self, least: float, most: float) -> float:
        """Under the best gain whose size lies in that range."""
        best = self.xy / self.xx or 1.0
        return self.misfit(best * min(max(abs(best), least), most) / abs(best))


def regress(y: Array, x: Array, nuisance: Array, noise_std: float) -> list[Fit]:
    """A fit for each row of `x`, or none if there are too few cells.

    `nuisance` has a row for each term. It and `y` are shared, or else stacked as `x` is.
    """
    terms, cells = nuisance.shape[-2:]
    if (freedom := cells - terms - 1) < LEAST_FREEDOM:
        return []
    rows = np.empty((len(x), terms + 2, cells), complex)
    rows[:, :terms], rows[:, terms], rows[:, -1] = nuisance, x, y
    to_terms = rows[:, :terms].conj()
    products = to_terms @ rows.transpose(0, 2, 1)
    own = products[:, :, :terms]
    own += np.eye(terms) * (1e-9 * own + 1e-12)
    weights = np.linalg.solve(own, products[:, :, terms:])
    left = rows[:, terms:] - weights.transpose(0, 2, 1) @ rows[:, :terms]
    return [
        Fit(xx.real + 1e-12, xy, yy.real, freedom, 2 * freedom * noise_std**2)
        for (xx, xy), (_, yy) in (left.conj() @ left.transpose(0, 2, 1)).tolist()
    ]


def agrees(gain: Gain, value: complex, tolerance: float = 0.0) -> bool:
    std = math.hypot(gain.std, UNMODELLED * abs(value))
    return abs(gain.value - value) < tolerance + OUTLYING * std


def consensus(gains: Sequence[Gain], least_count: int) -> Gain | None:
    """The gain that two in three windows agree on, so that a passing fault cannot set it."""
    if len(gains) < least_count:
        return None
    values = np.array([gain.value for gain in gains])
    middle = complex(*map(statistics.median, (values.real.tolist(), values.imag.tolist())))
    is_in = np.array([agrees(gain, middle, 0.1 * abs(middle)) for gain in gains])
    if is_in.sum() < max(least_count, 2 / 3 * len(gains)):
        return None
    variances = np.square([gain.std for gain in gains]) + abs(UNMODELLED * middle) ** 2
    least = statistics.median(variances.tolist()) + 1e-12  # so that none outvotes the rest
    weights = is_in / np.maximum(variances, least)
    # Windows overlap by half, so only every other one is new.
    return Gain(complex(weights @ values / weights.sum()), math.sqrt(2 / weights.sum()))
