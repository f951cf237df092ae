"""The overlapping Allan variance, and the fit of white noise plus a Gauss-Markov process to it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ...core.kernel import Array

MIN_FILLED = 0.8  # of a window, for it to count
MISFIT = 0.05  # of a variance: no sensor is closer to the model, however long the log
RESAMPLES = 24


class Noise(NamedTuple):
    white_std: float  # of one sample
    colored_std: float
    correlation_time: float


class Fit(NamedTuple):
    noise: Noise
    uncertainty: Noise  # one std, as a share of each figure
    taus: Array
    deviations: Array
    model_deviations: Array
    is_colored: bool  # the curve departs clearly from white noise


def window_sizes(count: int) -> Array:
    return np.unique(np.geomspace(1, max(count // 4, 1), 30).astype(int))


def allan_variance(values: Array, sizes: Array) -> Array:
    """Of evenly spaced values, over windows of `sizes` samples. NaN marks a gap."""
    is_there = np.isfinite(values)
    sums = np.append(0, np.cumsum(np.where(is_there, values - values[is_there].mean(), 0)))
    counts = np.append(0, np.cumsum(is_there))
    needed = MIN_FILLED * is_there.mean()
    variances = []
    for size in sizes:
        filled = counts[size:] - counts[:-size]
        means = (sums[size:] - sums[:-size]) / np.where(filled >= needed * size, filled, np.nan)
        steps = means[size:] - means[:-size]
        steps = steps[np.isfinite(steps)]
        variances.append(0.5 * steps @ steps / len(steps) if len(steps) else np.nan)
    return np.array(variances)


def _mean_variance(noise: Noise, sizes: Array, dt: float) -> Array:
    """Of the mean of `sizes` consecutive samples."""
    step = dt / noise.correlation_time
    loss, whole_loss = -np.expm1(-step), -np.expm1(-sizes * step)
    colored_sum = sizes + 2 * (1 - loss) * (sizes * loss - whole_loss) / loss**2
    return (noise.white_std**2 * sizes + noise.colored_std**2 * colored_sum) / sizes**2


def model_variance(noise: Noise, sizes: Array, dt: float) -> Array:
    return 2 * (_mean_variance(noise, sizes, dt) - _mean_variance(noise, 2 * sizes, dt))


def _fit_curve(values: Array, dt: float, guess: Noise | None) -> tuple[Noise, Array, Array]:
    count, sizes = len(values), window_sizes(len(values))
    variances = allan_variance(values, sizes)
    sizes, variances = sizes[variances > 0], variances[variances > 0]
    scatter = np.nanvar(values)
    spreads = np.hypot(np.sqrt(2 * sizes / count), MISFIT)
    ends = np.array([1.0, count])

    def residuals(logs: Array) -> Array:
        noise = Noise(*np.exp(logs))
        curve = np.log(variances / np.maximum(model_variance(noise, sizes, dt), 1e-300)) / spreads
        # A real error has several time scales and the model one. Of all that the fit could give
        # up, the total must be the last: it is what makes the covariance true.
        expected_scatter = max(-np.diff(_mean_variance(noise, ends, dt))[0], 1e-300)
        return np.append(curve, np.log(scatter / expected_scatter) / (0.5 * MISFIT))

    std, duration = np.sqrt(scatter), count * dt
    low, high = np.log([1e-3 * std, 1e-5 * std, 2 * dt]), np.log([2 * std, 3 * std, duration / 2])
    starts = [guess] if guess else [
        Noise(np.sqrt(variances[0]), np.sqrt(variances[-3:].max()), tau)
        for tau in np.geomspace(4 * dt, duration / 4, 4)
    ]  # fmt: skip
    results = [
        least_squares(
            residuals,
            np.clip(np.log(start), low + 1e-6, high - 1e-6),
            bounds=(low, high),
            loss="soft_l1",
        )
        for start in starts
    ]
    best = min(results, key=lambda result: result.cost)
    return Noise(*np.exp(best.x).tolist()), sizes, variances


def fit_noise(values: Array, dt: float) -> Fit:
    """The uncertainty is the scatter of the same fit over logs that are drawn from its result."""
    noise, sizes, variances = _fit_curve(values, dt, None)
    rng, decay = np.random.default_rng(0), np.exp(-dt / noise.correlation_time)
    refits = []
    for _ in range(RESAMPLES):
        drive, white = rng.standard_normal((2, len(values)))
        drive[1:] *= np.sqrt(1 - decay**2)
        drawn = noise.colored_std * lfilter([1.0], [1.0, -decay], drive) + noise.white_std * white
        refits.append(_fit_curve(np.where(np.isfinite(values), drawn, np.nan), dt, noise)[0])
    uncertainty = Noise(*np.sqrt(np.mean(np.log(np.divide(refits, noise)) ** 2, axis=0)).tolist())
    above_white = np.log(variances * sizes / variances[0]) / np.hypot(
        np.sqrt(2 * sizes / len(values)), MISFIT
    )
    model_deviations = np.sqrt(model_variance(noise, sizes, dt))
    return Fit(
        noise,
        uncertainty,
        sizes * dt,
        np.sqrt(variances),
        model_deviations,
        bool(above_white.max() > 3),
    )
