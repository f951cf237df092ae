"""Carries a stack of filters through increments, and writes the output of one of them."""

import numpy as np

from . import increments as inc
from .earth import STANDARD_GRAVITY, displace
from .error_model import (
    diagonal_of,
    dynamics,
    gauss_markov_step,
    transition_rows,
)
from .kalman import predict
from .kernel import Array, Matrix, Stack, Vector, entry, floats, kernel, put
from .rotations import add, cross, dot, multiply, put_skew, quat_from_rotvec, rotate, scale
from .state import GYRO_BIAS, OUT_STATES, POSITION, PSI, VELOCITY, YAW, pose_of, put_pose, vector_at
from .strapdown import mechanize, true_angle, true_delta_v

# Of gyro and accelerometer: the shares of the roughness that count as noise, then more intensities.
ImuNoise = tuple[float, float, float, float]

# Rows of a process model, which has a column for each error state.
INVERSE_TAU, INTENSITY = 0, 1

# Entries of a filter's motion record.
ACCELERATION, SMOOTH_ACCELERATION, LAST_MANOEUVRE, LAST_BODY_AID = 0, 3, 5, 6
FAST_LIFT, SLOW_LIFT, HEAVE_SQUARE = 7, 8, 9  # see _note_heave
MOTION_SIZE = 10
LIFT_TIMES = (0.5, 8.0)  # s
BODY_AID_TIME = 1.5  # s; see Bank.update
SMOOTHING_TIME = 1.0  # s
NONLINEAR_TIME = 2.0  # s for which a linearization error lasts
ALIASED_SWING = 20.0  # aliased vibration looks like a manoeuvre far more than noise of its size
PLAIN_MANOEUVRE = 0.15  # m/s^2; more than this counts, however unsure the filter is

# Columns of an output row: time, a pose as in the state, rate_b and the variance of its noise, and
# the leader's own variance of the level velocity.
OUT_TIME, OUT_POSE, OUT_RATE, OUT_RATE_VARIANCE, OUT_SPEED_VARIANCE = 0, 1, 11, 14, 15
OUT_COLUMNS = 16


@kernel
def noise_intensities(model: Array, increment: Array, imu_noise: ImuNoise) -> tuple[float, float]:
    """Squared gyro and accelerometer noise densities: as given, or a share of the roughness."""
    gyro, accel = float(model[INTENSITY, PSI]), float(model[INTENSITY, VELOCITY])
    # The margin keeps chance from raising a correct figure.
    gyro = max(gyro, imu_noise[0] * increment[inc.GYRO_ROUGHNESS] - gyro)
    accel = max(accel, imu_noise[1] * increment[inc.ACCEL_ROUGHNESS] - accel)
    return gyro + imu_noise[2], accel + imu_noise[3]


@kernel
def _is_manoeuvring(
    motion: Array, covariance: Array, rows: Array, increment: Array, accel_intensity: float
) -> bool:
    """Whether the horizontal acceleration stands out from the filter's own error in it.

    If it does not, F's yaw column holds only noise, and the filter would learn a heading from it.
    """
    weight = min(increment[inc.DURATION] / SMOOTHING_TIME, 1.0)
    east, north, _, smooth_east, smooth_north = floats(motion)[:LAST_MANOEUVRE]
    smooth_east += weight * (east - smooth_east)
    smooth_north += weight * (north - smooth_north)
    put(motion, SMOOTH_ACCELERATION, (smooth_east, smooth_north))
    excess = (smooth_east**2 + smooth_north**2) / 4 - accel_intensity / SMOOTHING_TIME
    stands_out = excess > PLAIN_MANOEUVRE**2 / 4
    if excess > 0 and not stands_out:
        level = rows[VELOCITY : VELOCITY + 2].copy()
        level[0, YAW] = level[1, YAW] = 0.0
        stands_out = excess > np.dot(np.dot(level, covariance).ravel(), level.ravel())
    if stands_out:
        motion[LAST_MANOEUVRE] = increment[inc.TIME]
    return bool(increment[inc.TIME] - motion[LAST_MANOEUVRE] < SMOOTHING_TIME)


@kernel
def _note_heave(motion: Array, lift: float, dt: float) -> None:
    """Heave is the part of the raw force along z that changes neither fast nor slowly."""
    fast, slow, square = floats(motion)[FAST_LIFT:]
    fast += min(dt / LIFT_TIMES[0], 1.0) * (lift - fast)
    slow += min(dt / LIFT_TIMES[1], 1.0) * (lift - slow)
    square += min(dt / LIFT_TIMES[1], 1.0) * ((fast - slow) ** 2 - square)
    put(motion, FAST_LIFT, (fast, slow, square))


@kernel
def _nonlinearity(covariances: Array, motion: Array) -> float:
    """The model is linear in yaw. While that is far off, the neglected square counts as noise.

    All hypotheses get the same, or the likelihood would favour the one that is surest.
    """
    yaw_variance = 0.0
    for k in range(len(covariances)):
        yaw_variance = max(yaw_variance, covariances[k, YAW, YAW])
    east, north = motion[ACCELERATION], motion[ACCELERATION + 1]
    return float(NONLINEAR_TIME * yaw_variance**2 * (east * east + north * north))


@kernel
def _step(
    state: Array,
    covariance: Array,
    motion: Array,
    model: Array,
    increment: Array,
    imu_noise: ImuNoise,
    nonlinearity: float,
) -> tuple[Array, Array]:
    """Move one filter over a whole step. Returns the transition's top rows and its diagonal."""
    dt = increment[inc.DURATION]
    values = floats(state)
    _, old_velocity_enu, old_attitude = pose_of(values)
    llh, velocity_enu, attitude = mechanize(values, increment)
    put_pose(state, llh, velocity_enu, attitude)
    motion[0], motion[1], motion[2] = scale(add(velocity_enu, old_velocity_enu, -1.0), 1 / dt)
    _note_heave(motion, increment[inc.DELTA_V + 2] / dt - STANDARD_GRAVITY, dt)

    angle_b = true_angle(values, vector_at(increment, inc.ANGLE), dt)
    force_b = scale(true_delta_v(values, vector_at(increment, inc.DELTA_V), dt), 1 / dt)
    mid_attitude = multiply(old_attitude, quat_from_rotvec(scale(angle_b, 0.5)))
    size = len(covariance)
    rows = dynamics(size, llh, velocity_enu, mid_attitude, scale(angle_b, 1 / dt), force_b)
    gyro_intensity, accel_intensity = noise_intensities(model, increment, imu_noise)
    unrest = accel_intensity + ALIASED_SWING * imu_noise[3]
    is_manoeuvring = _is_manoeuvring(motion, covariance, rows, increment, unrest)
    if not is_manoeuvring and increment[inc.TIME] - motion[LAST_BODY_AID] > BODY_AID_TIME:
        rows[VELOCITY, YAW] = rows[VELOCITY + 1, YAW] = 0.0
    if increment[inc.IS_BLIND] > 0:  # the stand-in owes nothing to the IMU's errors or the tilt
        rows[VELOCITY:, PSI:] = 0.0

    decay, added = gauss_markov_step(model[INVERSE_TAU], model[INTENSITY], dt)
    # Half of the IMU noise enters before the step and half after: the trapezoid rule.
    accel_intensity += nonlinearity
    half_accel = 0.5 * (accel_intensity * dt + increment[inc.UNSEEN_PUSH])
    variances = diagonal_of(covariance)
    for axis in range(3):
        unseen = increment[inc.UNSEEN_TURN if axis == 2 else inc.UNSEEN_TILT]
        half_gyro = 0.5 * (gyro_intensity * dt + unseen)
        added[PSI + axis], added[VELOCITY + axis] = half_gyro, half_accel
        variances[PSI + axis] += half_gyro
        variances[VELOCITY + axis] += half_accel
    rows = transition_rows(rows, dt)
    predict(covariance, rows, decay)
    variances += added
    appended = state[GYRO_BIAS + 1 :]
    appended *= decay[GYRO_BIAS:]
    return rows, decay


@kernel
def write_output(row: Array, state: Array, increment: Array, base_b: Vector) -> None:
    """The pose of the point `base_b`, a part of a step on from `state`."""
    llh, velocity_enu, attitude = mechanize(state, increment)
    rate_b = true_angle(state, vector_at(increment, inc.RATE), 1.0)
    if dot(base_b, base_b) > 0:
        llh = displace(llh, rotate(attitude, base_b))
        velocity_enu = add(velocity_enu, rotate(attitude, cross(rate_b, base_b)), 1.0)
    put(row, OUT_TIME, (increment[inc.TIME], *llh, *velocity_enu, *attitude, *rate_b))


@kernel
def output_covariance(state: Array, covariance: Array, increment: Array, base_b: Vector) -> Array:
    """The covariance of the first OUT_STATES errors, moved from the IMU to the point `base_b`."""
    block = covariance[:OUT_STATES, :OUT_STATES].copy()
    if dot(base_b, base_b) == 0:
        return block
    _, _, attitude = pose_of(state)
    rate_b = true_angle(state, vector_at(increment, inc.RATE), 1.0)
    move = np.eye(OUT_STATES)
    put_skew(move, POSITION, PSI, rotate(attitude, base_b))
    put_skew(move, VELOCITY, PSI, rotate(attitude, cross(rate_b, base_b)))
    for axis, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        column = rotate(attitude, cross(unit, base_b))
        for i in range(3):
            move[VELOCITY + i, GYRO_BIAS + axis] = column[i]
    return np.dot(np.dot(move, block), move.T)


@entry
def propagate(
    states: Matrix,
    covariances: Stack,
    motions: Matrix,
    transitions: Stack,
    model: Matrix,
    imu_noise: ImuNoise,
    increments: Matrix,
    leader: int,
    base_b: Vector,
    spread: Matrix,
) -> tuple[Array, Array, Array]:
    """Advance every filter. `transitions`, unless empty, gather the transition matrices.

    Returns the leader's output rows, its covariances (plus `spread`), and each row's index into
    those: the rows within a step share one.
    """
    rows = np.empty((len(increments), OUT_COLUMNS))
    blocks = np.empty((len(increments), OUT_STATES, OUT_STATES))
    block_of_row = np.empty(len(increments), np.int64)
    row_count, block_count, is_stale = 0, 0, True
    for index in range(len(increments)):
        increment = floats(increments[index])
        if increment[inc.IS_OUTPUT] == 0:
            nonlinearity = _nonlinearity(covariances, motions[leader])
            for k in range(len(states)):
                top, decay = _step(
                    states[k],
                    covariances[k],
                    motions[k],
                    model,
                    increment,
                    imu_noise,
                    nonlinearity,
                )
                if len(transitions):
                    top = np.dot(top, transitions[k])
                    transitions[k] *= decay.reshape(-1, 1)
                    transitions[k, : len(top)] = top
            is_stale = True
            continue
        state = floats(states[leader])
        if is_stale:
            block = output_covariance(state, covariances[leader], increment, base_b)
            np.add(block, spread, blocks[block_count])
            block_count, is_stale = block_count + 1, False
        row = rows[row_count]
        write_output(row, state, increment, base_b)
        gyro_intensity, _ = noise_intensities(model, increment, imu_noise)
        row[OUT_RATE_VARIANCE] = gyro_intensity / increment[inc.PERIOD]
        if increment[inc.UNSEEN_TURN] > 0:
            row[OUT_RATE_VARIANCE] += increment[inc.UNSEEN_TURN] / increment[inc.DURATION]
        row[OUT_SPEED_VARIANCE] = max(
            covariances[leader, VELOCITY, VELOCITY], covariances[leader, VELOCITY + 1, VELOCITY + 1]
        )
        block_of_row[row_count] = block_count - 1
        row_count += 1
    return rows[:row_count], blocks[:block_count], block_of_row[:row_count]
