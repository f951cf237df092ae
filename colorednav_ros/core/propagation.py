"""Carries a stack of filters through increments, and writes the output of one of them."""

import math

import numpy as np

from . import increments as inc
from . import kinematics
from .earth import STANDARD_GRAVITY, displace
from .error_model import (
    diagonal_of,
    dynamics,
    gauss_markov_step,
    transition_rows,
)
from .kalman import predict
from .kernel import (
    Array,
    Matrix,
    Row,
    Stack,
    Vector,
    add_block,
    add_to,
    entry,
    floats,
    kernel,
    put,
    scale_rows,
)
from .rotations import (
    add,
    conjugate,
    cross,
    dot,
    multiply,
    put_skew,
    quat_from_rotvec,
    rotate,
    scale,
)
from .samples import NO_IMU
from .sensitivity import FIGURES, advance_slopes
from .separation import advance_separations
from .state import (
    ACCEL_BIAS,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    OUT_STATES,
    POSITION,
    PSI,
    VELOCITY,
    YAW,
    pose_of,
    put_pose,
    vector_at,
)
from .strapdown import mechanize, true_angle, true_delta_v

# Of gyro and accelerometer: the squared densities above which roughness is vibration, then the
# shares of that which count as noise. Last, the share of the jolts that does.
Vibration = tuple[float, float, float, float, float]
NO_VIBRATION: Vibration = (0.0, 0.0, 0.0, 0.0, 0.0)

# Rows of a process model, which has a column for each error state.
INVERSE_TAU, INTENSITY = 0, 1

# Entries of a filter's motion record.
ACCELERATION, SMOOTH_ACCELERATION, LAST_MANOEUVRE, LAST_BODY_AID = 0, 3, 5, 6
ACCELERATION_VARIANCE = 7  # of the level one, but for the heading
RECENT_ACCELERATION, MOTION_SIZE = 8, 10
JOLT_TIME = 0.3  # s
BODY_AID_TIME = 1.5  # s; see Bank.update
SMOOTHING_TIME = 1.0  # s
NONLINEAR_TIME = 2.0  # s for which a linearization error lasts
SIGNAL_STDS = 3.0
PLAIN_MANOEUVRE = 0.15  # m/s^2; more than this counts, however unsure the filter is

# The std of the tilt by which the unseen rates about x and y leak into the yaw: a gentle slope.
CONING_TILT = 0.04  # rad

# Columns of an output row: time, a pose as in the state, rate_b and the variance of its noise, the
# leader's own variance of the level velocity, and the random walk of a yaw summed from rate_b.
OUT_TIME, OUT_POSE, OUT_RATE, OUT_RATE_VARIANCE, OUT_SPEED_VARIANCE = 0, 1, 11, 14, 15
OUT_YAW_WALK, OUT_COLUMNS = 16, 17
BIAS_TIME = 100.0  # s for which an error of the gyro's bias lasts


@kernel
def vibration_noise(increment: Array, vibration: Vibration) -> tuple[float, float]:
    """What it adds to the squared noise densities of gyro and accelerometer."""
    return (
        vibration[2] * max(increment[inc.GYRO_ROUGHNESS] - vibration[0], 0.0),
        vibration[3] * max(increment[inc.ACCEL_ROUGHNESS] - vibration[1], 0.0),
    )


@kernel
def sample_rate_variance(model: Array, increment: Array, vibration: Vibration) -> float:
    """Of one gyro sample, which has all of the vibration. 0 where the rates are states."""
    if increment[inc.LACKS] == NO_IMU:
        return 0.0
    rough = increment[inc.GYRO_ROUGHNESS] - vibration[0] if vibration[2] else 0.0
    return float((model[INTENSITY, PSI] + max(rough, 0.0)) / increment[inc.PERIOD])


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
    level = rows[VELOCITY : VELOCITY + 2].copy()
    level[0, YAW] = level[1, YAW] = 0.0
    variance = np.dot(
        np.dot(level, covariance[:INERTIAL_SIZE])[:, :INERTIAL_SIZE].ravel(), level.ravel()
    )
    motion[ACCELERATION_VARIANCE] = variance
    excess = (smooth_east**2 + smooth_north**2) / 4 - accel_intensity / SMOOTHING_TIME
    if excess > min(PLAIN_MANOEUVRE**2 / 4, variance):
        motion[LAST_MANOEUVRE] = increment[inc.TIME]
    return bool(increment[inc.TIME] - motion[LAST_MANOEUVRE] < SMOOTHING_TIME)


@kernel
def _jolt(motion: Array, dt: float) -> float:
    """The sudden part of the level acceleration, as a squared density.

    Lost samples, a wandering clock and a soft mount all err in step with it.
    """
    east = motion[ACCELERATION] - motion[RECENT_ACCELERATION]
    north = motion[ACCELERATION + 1] - motion[RECENT_ACCELERATION + 1]
    motion[RECENT_ACCELERATION] += min(dt / JOLT_TIME, 1.0) * east
    motion[RECENT_ACCELERATION + 1] += min(dt / JOLT_TIME, 1.0) * north
    return float((east * east + north * north) * dt)


@kernel
def _signal(reading: Vector, at_rest: Vector, variance: float) -> Vector:
    """What a scale error acts on. Noise is left out, or the scale would be fitted to shrink it."""
    x, y, z = add(reading, at_rest, -1.0)
    least = SIGNAL_STDS**2 * variance
    return add(at_rest, (x * (x * x > least), y * (y * y > least), z * (z * z > least)), 1.0)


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
def _strapdown_step(
    state: Array,
    covariance: Array,
    motion: Array,
    model: Array,
    increment: Array,
    vibration: Vibration,
    nonlinearity: float,
    slopes: Array,
    is_learned: Array,
) -> tuple[Array, Array]:
    """Move one filter over a whole step. Returns the transition's top rows and its diagonal."""
    dt = increment[inc.DURATION]
    values = floats(state)
    _, old_velocity_enu, old_attitude = pose_of(values)
    llh, velocity_enu, attitude = mechanize(values, increment)
    put_pose(state, llh, velocity_enu, attitude)
    motion[0], motion[1], motion[2] = scale(add(velocity_enu, old_velocity_enu, -1.0), 1 / dt)

    angle_b = true_angle(values, vector_at(increment, inc.ANGLE), dt)
    force_b = scale(true_delta_v(values, vector_at(increment, inc.DELTA_V), dt), 1 / dt)
    mid_attitude = multiply(old_attitude, quat_from_rotvec(scale(angle_b, 0.5)))
    size = len(covariance)
    support_b = rotate(conjugate(mid_attitude), (0.0, 0.0, STANDARD_GRAVITY))
    rate_variance = model[INTENSITY, PSI] + increment[inc.GYRO_ROUGHNESS]
    force_variance = model[INTENSITY, VELOCITY] + increment[inc.ACCEL_ROUGHNESS]
    signals = (
        _signal(scale(angle_b, 1 / dt), (0.0, 0.0, 0.0), rate_variance / dt),
        _signal(force_b, support_b, force_variance / dt + motion[ACCELERATION_VARIANCE]),
    )
    rows = dynamics(llh, velocity_enu, mid_attitude, force_b, *signals)
    gyro_white, accel_white = float(model[INTENSITY, PSI]), float(model[INTENSITY, VELOCITY])
    gyro_shaking, accel_shaking = vibration_noise(increment, vibration)
    gyro_intensity, accel_intensity = gyro_white + gyro_shaking, accel_white + accel_shaking
    is_manoeuvring = _is_manoeuvring(motion, covariance, rows, increment, accel_intensity)
    if not is_manoeuvring and increment[inc.TIME] - motion[LAST_BODY_AID] > BODY_AID_TIME:
        rows[VELOCITY, YAW] = rows[VELOCITY + 1, YAW] = 0.0

    decay, added = gauss_markov_step(model[INVERSE_TAU], model[INTENSITY], dt)
    # Half of the IMU noise enters before the step and half after: the trapezoid rule.
    jolting = vibration[4] * _jolt(motion, dt)
    accel_intensity += nonlinearity + jolting
    half_accel = 0.5 * (accel_intensity * dt + increment[inc.UNSEEN_PUSH])
    variances = diagonal_of(covariance)
    for axis in range(3):
        unseen = increment[inc.UNSEEN_TURN if axis == 2 else inc.UNSEEN_TILT]
        half_gyro = 0.5 * (gyro_intensity * dt + unseen)
        added[PSI + axis], added[VELOCITY + axis] = half_gyro, half_accel
        variances[PSI + axis] += half_gyro
        variances[VELOCITY + axis] += half_accel
    rows = transition_rows(rows, dt)
    predict(covariance.reshape(1, size, size), rows, decay)
    add_to(variances, added, 1.0)
    if len(slopes):
        wander = model[INTENSITY, GYRO_BIAS], model[INTENSITY, ACCEL_BIAS]
        intensities = np.array(
            (gyro_white, accel_white, *wander, gyro_shaking, accel_shaking, jolting)
        )
        advance_slopes(slopes, rows, decay, intensities * is_learned * dt)
    appended = state[GYRO_BIAS + 1 :]
    appended *= decay[GYRO_BIAS:]
    return rows, decay


@kernel
def _kinematic_step(
    state: Array,
    covariance: Array,
    motion: Array,
    model: Array,
    increment: Array,
    vibration: Vibration,
    slopes: Array,
) -> tuple[Array, Array]:
    """As `_strapdown_step`, without an accelerometer. It teaches nothing of the IMU's noise."""
    dt, values = increment[inc.DURATION], floats(state)
    llh, velocity_enu, attitude = mechanize(values, increment)
    put_pose(state, llh, velocity_enu, kinematics.levelled(attitude, increment))
    put(motion, ACCELERATION, scale(add(velocity_enu, vector_at(values, VELOCITY), -1.0), 1 / dt))
    _jolt(motion, dt)

    rate_b = scale(true_angle(values, vector_at(increment, inc.ANGLE), dt), 1 / dt)
    rate_b = _signal(rate_b, (0.0, 0.0, 0.0), model[INTENSITY, PSI] / dt)
    rows = kinematics.dynamics(velocity_enu, attitude, rate_b, increment)
    decay, added = gauss_markov_step(model[INVERSE_TAU], model[INTENSITY], dt)
    intensities = np.zeros(OUT_STATES)
    level_walk = increment[inc.SPEED_WALK]
    put(intensities, VELOCITY, (level_walk, level_walk, increment[inc.CLIMB_WALK]))
    for axis in range(kinematics.rate_axes(increment[inc.LACKS])):
        time = kinematics.TURN_TIME if axis == 2 else kinematics.SWAY_TIME
        variance = increment[inc.TURN_VARIANCE if axis == 2 else inc.SWAY_VARIANCE]
        decay[GYRO_BIAS + axis] = kept = math.exp(-dt / time)
        intensities[GYRO_BIAS + axis] = variance * (1 - kept * kept) / dt
        added[GYRO_BIAS + axis] = added[GYRO_SCALE + axis] = 0.0
    intensities[YAW] = CONING_TILT**2 * 2 * kinematics.SWAY_TIME * increment[inc.SWAY_VARIANCE]
    if increment[inc.LACKS] != NO_IMU:
        intensities[YAW] += model[INTENSITY, PSI] + vibration_noise(increment, vibration)[0]
        intensities[YAW] += increment[inc.UNSEEN_TURN] / dt
    noise = kinematics.process_noise(rows, intensities, dt)

    size, rows = len(covariance), transition_rows(rows, dt)
    predict(covariance.reshape(1, size, size), rows, decay)
    add_to(diagonal_of(covariance)[GYRO_BIAS:], added[GYRO_BIAS:], 1.0)
    add_block(covariance, 0, 0, noise, 1.0)
    if len(slopes):
        advance_slopes(slopes, rows, decay, np.zeros(FIGURES))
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
    vibration: Vibration,
    slopes: Stack,
    is_learned: Row,
    separations: Stack,
    fault_noise: Matrix,
    increments: Matrix,
    leader: int,
    base_b: Vector,
    spread: Matrix,
) -> tuple[Array, Array, Array]:
    """Advance every filter. `transitions`, unless empty, gather the transition matrices.

    `slopes`, unless empty, are the leader's, by the noise figures that have a 1 in `is_learned`.
    So are `separations`. `fault_noise` has the process noise that the published subfilter adds, and
    then each subfilter's excess over that.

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
                own = states[k], covariances[k], motions[k], model, increment, vibration
                own_slopes = slopes if k == leader else slopes[:0]
                if increment[inc.LACKS] == 0:
                    top, decay = _strapdown_step(*own, nonlinearity, own_slopes, is_learned)
                else:
                    top, decay = _kinematic_step(*own, own_slopes)
                if len(separations):
                    dt = increment[inc.DURATION]
                    add_to(diagonal_of(covariances[k])[:INERTIAL_SIZE], fault_noise[0], dt)
                    if k == leader:
                        advance_separations(separations, top, decay, fault_noise[1:], dt)
                if len(transitions):
                    top = np.dot(top, transitions[k, :INERTIAL_SIZE])
                    scale_rows(transitions[k], decay)
                    put(transitions[k].ravel(), 0, top.ravel())
            is_stale = True
            continue
        state = floats(states[leader])
        if is_stale:
            block = output_covariance(state, covariances[leader], increment, base_b)
            add_to(block.ravel(), spread.ravel(), 1.0)
            put(blocks[block_count].ravel(), 0, block.ravel())
            block_count, is_stale = block_count + 1, False
        row = rows[row_count]
        write_output(row, state, increment, base_b)
        row[OUT_RATE_VARIANCE] = sample_rate_variance(model, increment, vibration)
        if increment[inc.UNSEEN_TURN] > 0:
            row[OUT_RATE_VARIANCE] += increment[inc.UNSEEN_TURN] / increment[inc.DURATION]
        row[OUT_SPEED_VARIANCE] = max(
            covariances[leader, VELOCITY, VELOCITY], covariances[leader, VELOCITY + 1, VELOCITY + 1]
        )
        lasting_time = kinematics.TURN_TIME if increment[inc.LACKS] == NO_IMU else BIAS_TIME
        row[OUT_YAW_WALK] = 2 * lasting_time * blocks[block_count - 1, -1, -1]
        block_of_row[row_count] = block_count - 1
        row_count += 1
    return rows[:row_count], blocks[:block_count], block_of_row[:row_count]
