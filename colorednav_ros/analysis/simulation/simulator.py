"""Synthetic recordings with truth, made a piece at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core import earth
from ...core.kernel import Array, Vector
from ...core.rotations import wrap
from ...navigation.records import Record
from ...recordings.csv.tables import merge_tables
from .further import SourceSimulation
from .motions import Path, figure_eight, follow
from .noise import GaussMarkov
from .scenarios import Mode, Scenario, Slip

START_T = 1_600_000_000.0
PIECE = 120.0  # s
TRUTH_RATE = WHEEL_RATE = 10  # Hz
WHEEL_STD, WHEEL_SCALE_STD, HEADING_STD = 0.05, 0.02, 0.01
SKID_TURN_GAIN = 1.15  # wheels that scrub turn further than the body does
VIBRATION_RATE_PER_FORCE = 0.03  # rad/s for each m/s^2
FIRST_BLUNDER, BLUNDER_SPACING, BLUNDER_RUN = 300, 40, 8  # in fixes; every fourth is a run

Tables = dict[str, Array]  # rows as in the CSV files, and "blunders": the stamps of planted ones


class _Sensor:
    """A triad with a Gauss-Markov bias and scale error, and white noise."""

    def __init__(
        self, rng: np.random.Generator, dt: float, stds: tuple[Any, Any, Any], tau: Any
    ) -> None:
        self._rng, (self._white_std, bias_std, scale_std) = rng, stds
        self._bias = GaussMarkov(rng, bias_std, tau, dt)
        self._scale = GaussMarkov(rng, scale_std, tau, dt)

    def read(self, ideal: Array) -> Array:
        count = len(ideal)
        noise = self._rng.standard_normal((count, 3)) * self._white_std
        return ideal * (1 + self._scale.draw(count)) + self._bias.draw(count) + noise


class _Miscalibration:
    """The errors of a triad that stay through a run."""

    def __init__(self, rng: np.random.Generator, imu: Mapping[str, float], name: str) -> None:
        limits = np.full((3, 3), imu.get("cross_axis_limit", 0.0))
        np.fill_diagonal(limits, imu.get("scale_limit", 0.0))
        self._gain_errors = limits * rng.uniform(-1, 1, (3, 3))
        self._bias = imu.get(f"imu.{name}_turn_on_bias_std", 0.0) * rng.standard_normal(3)

    def applied(self, ideal: Array) -> Array:
        return ideal + ideal @ self._gain_errors.T + self._bias


class _Vibration:
    """The steps of a bounded sequence, so that however long it lasts it adds up to nothing."""

    def __init__(self, rng: np.random.Generator, force_std: float) -> None:
        self._rng, self._last = rng, np.zeros((1, 6))
        self._stds = np.repeat([VIBRATION_RATE_PER_FORCE, 1.0], 3) * force_std / np.sqrt(2)

    def draw(self, is_moving: Array) -> Array:
        """Rows of rate and force."""
        levels = self._rng.standard_normal((len(is_moving), 6)) * self._stds * is_moving[:, None]
        steps, self._last = np.diff(levels, axis=0, prepend=self._last), levels[-1:]
        return steps


def _inertial(rng: np.random.Generator, imu: Mapping[str, float], name: str, dt: float) -> _Sensor:
    white, bias, scale = (
        imu[f"imu.{name}_{term}"] for term in ("noise_density", "bias_std", "scale_std")
    )
    return _Sensor(rng, dt, (white / dt**0.5, bias, scale), imu["imu.correlation_time"])


def _receiver(
    rng: np.random.Generator, errors: Mapping[str, Vector], quantity: str, rate: float
) -> _Sensor:
    white, colored, tau = (
        np.array(errors[f"gnss.{quantity}.{term}"])
        for term in ("white_std", "colored_std", "correlation_time")
    )
    return _Sensor(rng, 1 / rate, (white, colored, 0.0), tau)


def _reported_std(errors: Mapping[str, Vector]) -> Array:
    return np.hypot(errors["gnss.position.colored_std"], errors["gnss.position.white_std"])


def _during(t: Array, span: Mode | Slip) -> Array:
    return (t >= START_T + span.start) & (t < START_T + span.end)


def _as_published(readings: Array, path: Path, kit: str) -> Array:
    """A driver that removes gravity does so by its own orientation, which here is the true one."""
    if kit == "gyro_only":
        readings[:, 3:] = np.nan
    elif kit == "gravity_removed":
        attitude = path.attitude[:-1]
        readings[:, 3:] -= attitude.apply([0.0, 0.0, earth.STANDARD_GRAVITY], inverse=True)
        return np.hstack([readings, attitude.as_quat()])
    return readings


def _in_degrees(llh: Array) -> Array:
    return np.column_stack([np.degrees(llh[:, 0]), np.degrees(wrap(llh[:, 1])), llh[:, 2]])  # type: ignore[arg-type]


class Simulation:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        # Streams of their own, so that adding a sensor leaves the others' noise as it was.
        rng, self._wheel_rng, self._heading_rng, self._blunder_rng, mode_rng, part_rng = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(6)
        )
        self._gyro_errors, self._accel_errors = (
            _Miscalibration(part_rng, scenario.imu, name) for name in ("gyro", "accel")
        )
        self._vibration = _Vibration(part_rng, scenario.vibration)
        self._motion = scenario.motion or figure_eight(
            scenario.top_speed, rng.uniform(-np.pi, np.pi)
        )
        self._gyro, self._accel = (
            _inertial(rng, scenario.imu, name, 1 / scenario.imu_rate) for name in ("gyro", "accel")
        )
        self._position, self._velocity = (
            _receiver(rng, scenario.gnss, q, scenario.gnss_rate) for q in ("position", "velocity")
        )
        self._modes = [
            _receiver(mode_rng, mode.errors, "position", scenario.gnss_rate)
            for mode in scenario.modes
        ]
        self._wheel_scale = 1 + WHEEL_SCALE_STD * self._wheel_rng.standard_normal()
        self._blunder_enu = np.zeros(3)
        start_llh = earth.llh_from_degrees(*scenario.origin_deg)
        self.sources = {
            source.name: SourceSimulation(
                source, np.random.default_rng([seed, 1, number]), start_llh
            )
            for number, source in enumerate(scenario.sources)
        }

    def __iter__(self) -> Iterator[Tables]:
        rate, llh = self._scenario.imu_rate, earth.llh_from_degrees(*self._scenario.origin_deg)
        total, step = int(self._scenario.duration * rate) + 1, int(PIECE * rate)
        for first in range(0, total, step):
            numbers = np.arange(
                first, min(first + step, total) + 1
            )  # the last begins the next piece
            path = follow(self._motion, numbers / rate, llh)
            llh = tuple(path.llh[-1])
            yield self._tables(numbers[:-1], path)

    def _tables(self, numbers: Array, path: Path) -> Tables:
        scenario = self._scenario
        t = START_T + numbers / scenario.imu_rate

        def at(rate: int) -> Array:
            return np.flatnonzero(numbers % max(scenario.imu_rate // rate, 1) == 0)

        k = at(TRUTH_RATE)
        rpy_deg = np.degrees(wrap(path.rpy[k]))  # type: ignore[arg-type]
        tables = {
            "truth": np.column_stack(
                [t[k], _in_degrees(path.llh[k]), path.velocity_enu[k], rpy_deg]
            ),
        }
        readings = self._imu_readings(path)  # with any kit, as the receiver's noise is drawn next
        if scenario.imu_kit != "none":
            tables["imu"] = np.column_stack([t, _as_published(readings, path, scenario.imu_kit)])
        if len(k := at(scenario.gnss_rate)):
            tables.update(self._gnss_tables(t[k], k, path))
        for source in scenario.sources:
            if len(k := at(source.rate)):
                tables[source.name] = np.column_stack(
                    [t[k], self.sources[source.name].rows(path, k)]
                )
        if scenario.has_wheels:
            k = at(WHEEL_RATE)
            speed = path.velocity_b[k, 0]
            for slip in scenario.slips:
                speed = np.where(_during(t[k], slip), slip.gain * speed + slip.spin, speed)
            noise = WHEEL_STD * self._wheel_rng.standard_normal(len(k)) * (np.abs(speed) > 1e-3)
            turn_rate = path.turn_rate_b[k, 2]
            is_skidding = path.velocity_b[k, 1] * turn_rate < 0  # towards the outside of the turn
            turn_rate = np.where(is_skidding, SKID_TURN_GAIN * turn_rate, turn_rate)
            tables["wheel"] = np.column_stack(
                [t[k], self._wheel_scale * speed + noise, 0 * k + WHEEL_STD, 0 * k, turn_rate]
            )
        return tables

    def _imu_readings(self, path: Path) -> Array:
        rate_b = self._gyro.read(self._gyro_errors.applied(path.rate_b[:-1]))
        force_b = self._accel.read(self._accel_errors.applied(path.force_b[:-1]))
        readings = np.hstack([rate_b, force_b])
        if self._scenario.vibration:
            is_moving = np.abs(np.hstack([path.velocity_b, path.turn_rate_b])).max(axis=1) > 1e-3
            readings += self._vibration.draw(is_moving[:-1])
        return readings

    def _gnss_tables(self, t: Array, k: Array, path: Path) -> Tables:
        scenario, count = self._scenario, len(t)
        attitude, arm_b = path.attitude[k], np.array(scenario.lever_arm)
        blunders_enu = self._blunders(np.rint((t - START_T) * scenario.gnss_rate).astype(int))
        offset_enu = self._position.read(attitude.apply(arm_b))
        stds = np.tile(_reported_std(scenario.gnss), (count, 1))
        for mode, errors in zip(scenario.modes, self._modes, strict=True):
            rows = _during(t, mode)
            offset_enu[rows] = errors.read(attitude.apply(arm_b)[rows])
            stds[rows] = _reported_std(mode.errors)
        swing_enu = attitude.apply(np.cross(path.turn_rate_b[k], arm_b))
        velocity_enu = self._velocity.read(path.velocity_enu[k] + swing_enu)
        if not scenario.has_velocity:
            velocity_enu[:] = np.nan
        fixes = _in_degrees(earth.displace_all(path.llh[k], offset_enu + blunders_enu))
        tables = {"gnss": np.column_stack([t, fixes, velocity_enu, stds])}
        if scenario.has_heading:
            yaw = wrap(path.rpy[k, 2] + HEADING_STD * self._heading_rng.standard_normal(count))
            tables["heading"] = np.column_stack(
                [t, np.degrees(yaw), 0 * k + np.degrees(HEADING_STD)]
            )
        is_seen = ~(scenario.has_outages & is_outage(t - START_T))
        for start, end in scenario.indoors:
            is_seen &= (t < START_T + start) | (t >= START_T + end)
        blunders = t[is_seen & blunders_enu.any(axis=1)]
        return {**{name: rows[is_seen] for name, rows in tables.items()}, "blunders": blunders}

    def _blunders(self, fix_numbers: Array) -> Array:
        offsets_enu = np.zeros((len(fix_numbers), 3))
        if self._scenario.blunder:
            for row, number in enumerate(fix_numbers):
                event, within = divmod(number - FIRST_BLUNDER, BLUNDER_SPACING)
                if within == 0:
                    axis, sign = self._blunder_rng.integers(3), self._blunder_rng.choice([-1, 1])
                    self._blunder_enu = sign * self._scenario.blunder * np.eye(3)[axis]
                if event >= 0 and within < (BLUNDER_RUN if event % 4 == 3 else 1):
                    offsets_enu[row] = self._blunder_enu
        return offsets_enu


def is_outage(seconds: Array) -> Array:
    return (seconds >= 600) & (seconds % 360 >= 240)


def records_of(tables: Tables, parameters: Mapping[str, Any] | None = None) -> Iterator[Record]:
    """Further sources take the `parameters` that declare them."""
    return merge_tables({name: [rows] for name, rows in tables.items()}, parameters)
