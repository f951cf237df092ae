"""Fits a source's lag, axes and scale to the IMU. Each std is from leaving out parts in turn."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.kernel import Array
from .source_motion import Inertial, Rates, thirds

REACH, COARSE_STEP, FINE_STEP = 3.0, 0.1, 0.02  # s
PARTS = 8
MIN_WINDOWS = 80
ROUNDS = 4
ARM_STD = 1.0  # m by which mount_xyz may be wrong
LEAST_TURN_NOISE, LEAST_JERK_NOISE = 1e-3, 0.01  # rad/s, m/s


class SourceFit(NamedTuple):
    offset: float  # to be added to the stamps
    offset_std: float
    mount: Rotation  # the sensor in base_link
    mount_std: float  # about the axis that is shown least
    best_axis: Array  # that axis, in the sensor's own. Where it points is shown best
    best_axis_std: float
    scales: tuple[float, float]  # its unit in metres: if all noise is the IMU's, and if its own
    turn_rate: float  # RMS, by the gyro
    turn_fit: float  # correlations with the IMU; NaN without turns
    travel_fit: float


def _spread(left_out: Array) -> float:
    """The jackknife's std."""
    return math.sqrt((PARTS - 1) * float(np.sum(np.var(left_out, axis=0))))


def _by_part(values: Array) -> Array:
    return np.array([part.sum(axis=0) for part in np.array_split(values, PARTS)])


def _usable(inertial: Inertial, is_spoilt: Array) -> Array:
    return np.array(sum(thirds(is_spoilt | inertial.is_spoilt)) == 0)


def _weights(misses: Array, quantile: float = 75) -> Array:
    """Cauchy's, so that a stretch in which the source failed counts for little."""
    squares = np.sum(misses.reshape(len(misses), -1) ** 2, axis=1)
    return np.array(1 / (1 + squares / (4 * np.percentile(squares, quantile) + 1e-12)))


def _centred(values: Array, weights: Array) -> Array:
    """Takes out what the IMU's biases add."""
    return np.array(values - np.average(values, axis=0, weights=weights))


def _misses(inertial: Inertial, cells: Array, rows: Array) -> Array:
    """What is left of the IMU's motion after the best linear map of the source's."""
    if cells.shape[1] > 3:
        target, design = inertial.turns[rows], thirds(cells[:, 3:])[1][rows]
        design = np.einsum("ij,nk->nijk", np.eye(3), design).reshape(-1, 3, 9)
    else:
        target, design = inertial.jerks[rows], inertial.jerks_of(cells)[rows].reshape(-1, 3, 9)
        design = np.concatenate([design, inertial.swings[rows]], axis=2)
    weights = _weights(design, 90)
    for _ in range(2):
        x, y = _centred(design, weights), _centred(target, weights)
        weighted = (x * weights[:, None, None]).reshape(3 * len(x), -1).T
        normal = weighted @ x.reshape(3 * len(x), -1)
        misses = y - x @ np.linalg.lstsq(normal, weighted @ y.ravel(), rcond=1e-9)[0]
        weights = _weights(misses)
    return np.array(np.linalg.norm(misses, axis=1))


def _offset(inertial: Inertial, rates: Rates, given: float) -> tuple[float, float] | None:
    def misses(offsets: Array) -> Array | None:
        """Of the windows that are usable at all of them."""
        is_spoilt = np.any([rates.on(inertial.grid_t - one)[1] for one in offsets], axis=0)
        if (rows := _usable(inertial, is_spoilt)).sum() < MIN_WINDOWS:
            return None
        return np.column_stack(
            [_misses(inertial, rates.on(inertial.grid_t - one)[0], rows) for one in offsets]
        )

    offsets = given + np.arange(-REACH, REACH + 1e-6, COARSE_STEP)
    if (coarse := misses(offsets)) is None:
        return None
    handicaps = 1 + 0.05 * np.abs(offsets - given)  # a motion that repeats fits at several
    offsets = offsets[(coarse.sum(axis=0) * handicaps).argmin()] + FINE_STEP * np.arange(-10, 11)
    if (fine := misses(offsets)) is None:
        return None
    costs = _by_part(fine**2 * _weights(fine[:, len(offsets) // 2])[:, None])
    left_out = np.array([_lowest(offsets, cost) for cost in costs.sum(axis=0) - costs])
    if math.isnan(best := _lowest(offsets, costs.sum(axis=0))) or np.isnan(left_out).any():
        return given, math.inf
    return best, _spread(left_out)


def _lowest(x: Array, y: Array) -> float:
    """By a parabola; NaN at either end."""
    if not 0 < (k := int(y.argmin())) < len(y) - 1:
        return math.nan
    return float(x[k] + 0.5 * FINE_STEP * (y[k - 1] - y[k + 1]) / (y[k - 1] - 2 * y[k] + y[k + 1]))


def _wahba(profile: Array) -> tuple[Array, Array, Array]:
    """The best rotation matrix, the singular values, and the sensor's axis of the largest."""
    left, values, right = np.linalg.svd(profile)
    signs = np.array([1.0, 1.0, np.linalg.det(left @ right)])
    return left * signs @ right, values * signs, right[0]


def _correlation(first: Array, second: Array, weights: Array) -> float:
    ab, aa, bb = (
        float(weights @ np.sum(a * b, axis=1))
        for a, b in ((first, second), (first, first), (second, second))
    )
    return ab / math.sqrt(aa * bb) if aa * bb > 0 else 0.0


def _noise(misses: Array, least: float) -> float:
    """The variance on one axis, counted as often as the windows overlap."""
    return 12 * (float(np.median(np.sum(misses**2, axis=1))) / 2 + least**2)


def fit_source(
    inertial: Inertial, rates: Rates, given_offset: float, arm: Array, is_planar: bool
) -> SourceFit | None:
    """None if they share too little time. `arm` is from the IMU to the sensor."""
    if not (found := _offset(inertial, rates, given_offset)):
        return None
    cells, is_spoilt = rates.on(inertial.grid_t - found[0])
    rows, has_turns = _usable(inertial, is_spoilt), cells.shape[1] > 3
    if rows.sum() < MIN_WINDOWS:
        return None
    level = np.array([1.0, 1.0, 0.0 if is_planar else 1.0])
    gyro = inertial.turns[rows] * ([0.0, 0.0, 1.0] if is_planar else 1.0)
    turns = thirds(cells[:, 3:])[1][rows] if has_turns else 0 * gyro
    design = inertial.jerks_of(cells[:, :3])[rows] * level[:, None, None]
    swings = inertial.swings[rows] * level[:, None]
    measured = inertial.jerks[rows] * level + swings @ arm

    weights, slack = _weights(design, 90), np.zeros(3)
    own_size = np.median(np.sum(design**2, axis=(1, 2, 3))) / 3 + 1e-18
    gain = math.sqrt(np.median(np.sum(measured**2, axis=1)) / own_size)
    turn_noise, jerk_noise = _noise(gyro, LEAST_TURN_NOISE), _noise(measured, LEAST_JERK_NOISE)
    for _ in range(ROUNDS):
        gyro, turns, design, swings, measured = (
            _centred(each, weights) for each in (gyro, turns, design, swings, measured)
        )
        jerks = measured + swings @ slack
        profiles = weights[:, None, None] * (
            gyro[:, :, None] * turns[:, None] / turn_noise
            + np.einsum("ni,nijk->njk", jerks, design) * gain / jerk_noise
        )
        matrix, values, best_axis = _wahba(profiles.sum(axis=0))
        own_turns, own_jerks = turns @ matrix.T, np.einsum("nijk,jk->ni", design, matrix)
        gain, slack = _gain_and_arm(own_jerks, swings, measured, weights / jerk_noise)
        jerks = measured + swings @ slack
        turn_misses, jerk_misses = (gyro - own_turns) * has_turns, jerks - gain * own_jerks
        turn_noise = _noise(turn_misses, LEAST_TURN_NOISE)
        jerk_noise = _noise(jerk_misses, LEAST_JERK_NOISE)
        weights = _weights(
            np.hstack([turn_misses / turn_noise**0.5, jerk_misses / jerk_noise**0.5])
        )

    parts = _by_part(profiles)
    others = np.array([_wahba(one)[0] for one in parts.sum(axis=0) - parts])
    turned = Rotation.from_matrix(others @ matrix.T).as_rotvec()
    stds = [1 / math.sqrt(max(values[k] + values[2], 1e-12)) for k in (1, 0)]
    travel_fit = _correlation(jerks, own_jerks, weights)
    return SourceFit(
        *found,
        Rotation.from_matrix(matrix),
        max(_spread(turned), stds[0]),
        best_axis,
        max(_spread(others @ best_axis), stds[1]),
        (gain, gain / max(travel_fit**2, 1e-6)),
        math.sqrt(np.mean(np.sum(gyro**2, axis=1))),
        _correlation(gyro, own_turns, weights) if has_turns else math.nan,
        travel_fit,
    )


def _gain_and_arm(
    own: Array, swings: Array, measured: Array, weights: Array
) -> tuple[float, Array]:
    """The arm's error is fitted only so that it passes for no turn or scale."""
    design = np.concatenate([own[:, :, None], -swings], axis=2)
    normal = np.einsum("n,nij,nik->jk", weights, design, design)
    normal += np.diag([1e-12, *[ARM_STD**-2] * 3])
    solution = np.linalg.solve(normal, np.einsum("n,nij,ni->j", weights, design, measured))
    return abs(float(solution[0])), solution[1:]
