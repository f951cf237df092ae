"""The charts of the IMU's own signals."""

import math

import numpy as np

from ...core.kernel import Array
from ...messages.kinds import XYZ
from .chart import AXIS_COLORS, BLUE, Chart, Layer, Section
from .series import Series

# The name, the first column after t, the gain from SI units, and the unit.
_TRIADS = (("Accelerometer", 4, 1.0, "m/s²"), ("Gyro", 1, math.degrees(1), "deg/s"))
_CHANNELS = 7  # rate, force and interval


def _lines(rows: Array, first: int, gain: float) -> list[Layer]:
    return [
        Layer("line", rows[:, 0], gain * rows[:, first + i], AXIS_COLORS[i], axis)
        for i, axis in enumerate(XYZ)
    ]


def _envelope(signals: Array, column: int, gain: float, color: str, label: str) -> Layer:
    low, high = gain * signals[:, column], gain * signals[:, column + _CHANNELS]
    return Layer("envelope", signals[:, 0], high, color, label, low=low)


def _broken(rows: Array, series: Series) -> Array:
    """With a row of NaN in each silence, so that no line crosses it."""
    for event in series.silences:
        middle_t = 0.5 * (event.start + event.end)
        blank = [middle_t, *[math.nan] * (rows.shape[1] - 1)]
        rows = np.insert(rows, np.searchsorted(rows[:, 0], middle_t), blank, axis=0)
    return rows


def _gravity_reading(series: Series) -> str:
    if not series.has_force:
        return ""
    if any(one.get("code") == "gravity removed" for one in series.summary["findings"]):
        return "The acceleration is shown with gravity added again. "
    return "At rest, the axis that points up reads +9.8 m/s². "


def imu(series: Series) -> list[Section]:
    signals = _broken(series.timed("imu", "signals", width=1 + 2 * _CHANNELS), series)
    vibration = _broken(series.timed("imu", "vibration", width=7), series)
    spectrum = series.table("imu", "spectrum", width=7)
    raw, shaking = [], []
    for name, first, gain, unit in _TRIADS:
        layers = [_envelope(signals, first + i, gain, AXIS_COLORS[i], XYZ[i]) for i in range(3)]
        raw.append(Chart(f"{name} ({unit})", layers))
        shaking.append(Chart(f"{name} vibration ({unit})", _lines(vibration, first, gain)))
    for name, first, gain, unit in _TRIADS:
        layers = _lines(spectrum, first, gain)
        shaking.append(Chart(f"{name} spectrum ({unit}/√Hz)", layers, "frequency", is_log=True))
    intervals = _envelope(signals, _CHANNELS, 1e3, BLUE, "interval")
    raw.append(Chart("Interval between stamps (ms)", [intervals], least_span=2.0))
    signal_reading = (
        "These are the lowest and highest samples, in the IMU's own axes. "
        f"{_gravity_reading(series)}A flat top means that the sensor is clipping. An uneven "
        "interval means that samples are lost, or are stamped on arrival."
    )
    vibration_reading = (
        "Vibration is the RMS change from one sample to the next, over √2, so at rest it is the "
        "sensor's noise. A peak in the spectrum is a motor, a wheel or a resonance. The spectrum "
        "ends at half the sample rate, and faster vibration folds back into it. If strong peaks "
        "reach that end, soften the IMU's mount or turn on its low-pass filter."
    )
    return [
        Section("IMU signals", signal_reading, raw),
        Section("Vibration", vibration_reading, shaking, columns=2),
    ]
