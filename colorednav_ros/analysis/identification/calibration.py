"""Identifies sensor noise from a recording, as parameters."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...declarations import DECLARATIONS
from ...errors import InputError
from ...parameters import Parameters
from ...recordings.recording import Recording
from ...recordings.times import Span, whole_days
from ..scoring.evaluation import read_truth, require_overlap
from . import error_series as errors
from .allan import Fit, Noise, fit_noise

ENU, XYZ = ("east", "north", "up"), ("x", "y", "z")
LONG_ENOUGH = 20.0  # correlation times
SIGNIFICANT_MEAN = 3.0  # stds


@dataclass
class Calibration:
    values: dict[str, Any] = field(default_factory=dict)
    uncertainties: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fits: dict[str, dict[str, Fit]] = field(default_factory=dict)  # by title, then by axis

    def put(self, name: str, value: Any, shares: Any) -> None:
        declaration = DECLARATIONS[name]
        clipped = np.clip(value, declaration.low, declaration.high)
        numbers = tuple(float(f"{number:.4g}") for number in np.atleast_1d(clipped))
        self.values[name] = numbers if len(numbers) > 1 else numbers[0]
        if shares is not None:
            texts = [
                f"{100 * share:.0f}%" if share < 1 else "over 100%"
                for share in np.atleast_1d(shares)
            ]
            self.uncertainties[name] = "+/- " + ", ".join(texts)


def calibrate(recording: Recording, parameters: Parameters, truth_path: Path | None) -> Calibration:
    log, result = errors.read_log(recording, parameters), Calibration()
    truth = _truth_for(log, recording.has_date, truth_path, result) if truth_path else None
    motion = errors.sign_of_motion(log)
    if motion and (truth is None or errors.is_fixed_point(truth)):
        raise InputError(
            f"the recording is not static: {motion}. Give its true path with --truth, "
            "or record the vehicle while it stands still"
        )
    if len(log.fixes):
        _calibrate_gnss(
            "position", "m", errors.position_errors(log, truth), truth is not None, result
        )
    if len(log.velocities):
        _calibrate_gnss("velocity", "m/s", errors.velocity_errors(log, truth), True, result)
    if len(log.imu) and not motion:
        _calibrate_imu(log.imu, result)
    elif len(log.imu):
        result.notes.append(
            "imu: its noise can only be measured at rest, so those parameters are left unchanged."
        )
    result.notes += [f"{loss}." for loss in recording.losses]
    if not result.values:
        raise InputError(f"no noise could be estimated. {' '.join(result.notes)}".strip())
    return result


def _truth_for(log: errors.Log, has_date: bool, path: Path, result: Calibration) -> Array:
    """On the log's clock. Where either has only times of day, they are of the same day."""
    span = Span.of((log.fixes if len(log.fixes) else log.imu)[:, 0])
    truth = read_truth(path, span.middle_t, result.notes.append)
    if not has_date and (shift := whole_days(span.middle_t - Span.of(truth[:, 0]).middle_t)):
        truth[:, 0] += shift
        result.notes.append(
            "The log has no date (no valid RMC or ZDA sentence), so that of the truth is used."
        )
    require_overlap("the log", span, truth)
    return truth


def _fit_axes(name: str, rows: Array, axes: tuple[str, ...], result: Calibration) -> dict[str, Fit]:
    """White stds are those of one of the rows. An axis with too little data is left out."""
    fits, outliers = {}, 0
    for axis, column in zip(axes, rows.T[1:], strict=True):
        if series := errors.to_series(rows[:, 0], column):
            series, size = errors.thinned(series)
            fit = fit_noise(series.values, series.dt)
            fits[axis] = fit._replace(
                noise=fit.noise._replace(white_std=fit.noise.white_std * size**0.5)
            )
            outliers += series.outliers
    if outliers:
        result.notes.append(f"{name}: {outliers} outlying values were left out.")
    if missing := [axis for axis in axes if axis not in fits]:
        result.notes.append(
            f"{name}: the noise in {', '.join(missing)} could not be estimated. That takes "
            f"{errors.MIN_POINTS} values that vary, and that the truth covers if one is given."
        )
    return fits


def _note_if_short(name: str, tau: float, rows: Array, result: Calibration) -> None:
    duration = float(np.ptp(rows[np.isfinite(rows[:, 1]), 0]))
    if duration < LONG_ENOUGH * tau:
        result.notes.append(
            f"{name}: {duration:.0f} s is too short for a correlation time of {tau:.0f} s, so "
            "that time and colored_std are probably too small. "
            f"Record at least {LONG_ENOUGH * tau / 3600:.2g} h."
        )


def _calibrate_gnss(
    quantity: str, unit: str, rows: Array, is_absolute: bool, result: Calibration
) -> None:
    name = f"gnss.{quantity}"
    fits = _fit_axes(name, rows, ENU, result)
    if "east" not in fits or "north" not in fits:
        return
    result.fits[f"GNSS {quantity} ({unit})"] = fits
    noises = []
    for axis, column in zip(ENU, rows.T[1:], strict=True):
        noise = fits.get(axis, fits["east"]).noise
        if is_absolute and axis in fits:
            noise = _with_bias(noise, rows[:, 0], column, f"{name}, {axis}", unit, result)
        noises.append(noise)
    if "up" not in fits:
        result.notes.append(f"{name}: the values for east are used for up as well.")
    shares = [fits.get(axis, fits["east"]).uncertainty for axis in ENU]
    for term, values, spread in zip(
        Noise._fields, np.transpose(noises), np.transpose(shares), strict=True
    ):
        result.put(f"{name}.{term}", values, spread)
    taus = [fit.noise.correlation_time for fit in fits.values() if fit.is_colored]
    if len(taus) < len(fits):
        result.notes.append(
            f"{name}: one axis or more shows only white noise in this recording, so its "
            "correlation time has no effect."
        )
    _note_if_short(name, max(taus, default=0.0), rows, result)
    if not is_absolute:
        result.notes.append(
            f"{name}: without --truth, a constant bias cannot be seen. If the receiver reports "
            "a much larger standard deviation than these values, delete them, and the filter "
            "will follow the receiver's covariance."
        )


def _with_bias(
    noise: Noise, t: Array, values: Array, label: str, unit: str, result: Calibration
) -> Noise:
    """The model has no constant, so a clear one joins the wander, at the same short-term rate."""
    is_there = np.isfinite(values)
    bias, duration = float(np.median(values[is_there])), np.ptp(t[is_there])
    chance = noise.colored_std**2 * min(2 * noise.correlation_time / duration, 1)
    chance += noise.white_std**2 / is_there.sum()
    if abs(bias) < max(SIGNIFICANT_MEAN * math.sqrt(chance), 0.2 * noise.colored_std):
        return noise
    result.notes.append(
        f"{label}: a constant bias of {bias:.3g} {unit} is included in colored_std."
    )
    colored_std = math.hypot(noise.colored_std, bias)
    stretch = min((colored_std / noise.colored_std) ** 2, duration / noise.correlation_time)
    return Noise(noise.white_std, colored_std, noise.correlation_time * stretch)


def _calibrate_imu(imu: Array, result: Calibration) -> None:
    """The filter has one figure for three axes, and one correlation time for both sensors."""
    steps = np.diff(imu[:, 0])
    wandering: dict[str, list[Fit]] = {}
    for sensor, unit, first in (("gyro", "rad/s", 1), ("accel", "m/s²", 4)):
        axes = {axis: k for k, axis in enumerate(XYZ, first) if np.isfinite(imu[0, k])}
        fits = _fit_axes(f"imu ({sensor})", imu[:, [0, *axes.values()]], tuple(axes), result)
        if not fits:
            continue
        result.fits[f"{sensor.capitalize()} ({unit})"] = fits
        white_std = math.sqrt(np.mean([fit.noise.white_std**2 for fit in fits.values()]))
        share = max(fit.uncertainty.white_std for fit in fits.values())
        result.put(f"imu.{sensor}_noise_density", white_std * math.sqrt(np.median(steps)), share)
        if colored := [fit for fit in fits.values() if fit.is_colored]:
            wandering[sensor] = colored
        else:
            result.notes.append(
                f"imu: the recording is too short to show how the {sensor} bias drifts, so "
                f"imu.{sensor}_bias_std is left unchanged."
            )
    if not wandering:
        return
    every = [fit for fits in wandering.values() for fit in fits]
    tau = float(np.median([fit.noise.correlation_time for fit in every]))
    result.put(
        "imu.correlation_time", tau, np.median([fit.uncertainty.correlation_time for fit in every])
    )
    for sensor, colored in wandering.items():
        intensity = np.mean(
            [fit.noise.colored_std**2 / fit.noise.correlation_time for fit in colored]
        )
        share = np.median([fit.uncertainty.colored_std for fit in colored])
        result.put(f"imu.{sensor}_bias_std", math.sqrt(intensity * tau), share)
        turn_on = f"imu.{sensor}_turn_on_bias_std"
        result.put(turn_on, DECLARATIONS[turn_on].default, None)
    _note_if_short("imu", tau, imu, result)
    result.notes.append(
        "imu: one recording at rest cannot show scale errors, nor how the bias changes from one "
        "power-on to the next. The turn_on_bias_std values are therefore the defaults. The "
        "datasheet may allow smaller ones."
    )
