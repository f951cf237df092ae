"""The navigation half of the strapdown: one increment moves position, velocity and attitude."""

from .earth import displace, earth_rate_enu, frame_turn, gravity
from .increments import ANGLE, CONING, DELTA_V, DURATION, LACKS, SCULLING
from .kernel import Array, Quaternion, Vector, kernel
from .kinematics import coast
from .rotations import add, cross, multiply, quat_from_rotvec, rotate, scale
from .state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE, pose_of, vector_at


@kernel
def _compensate(state: Array, raw: Vector, dt: float, bias: int, factor: int) -> Vector:
    return (
        (raw[0] - state[bias + 1] * dt) / (1 + state[factor + 1]),
        (raw[1] - state[bias + 2] * dt) / (1 + state[factor + 2]),
        (raw[2] - state[bias + 3] * dt) / (1 + state[factor + 3]),
    )


@kernel
def true_angle(state: Array, raw: Vector, dt: float) -> Vector:
    """A gyro increment less the estimated sensor errors. With dt = 1, a rate."""
    return _compensate(state, raw, dt, GYRO_BIAS, GYRO_SCALE)


@kernel
def true_delta_v(state: Array, raw: Vector, dt: float) -> Vector:
    """An accelerometer increment less the estimated sensor errors. With dt = 1, a force."""
    return _compensate(state, raw, dt, ACCEL_BIAS, ACCEL_SCALE)


@kernel
def mechanize(state: Array, increment: Array) -> tuple[Vector, Vector, Quaternion]:
    """llh, velocity_enu and attitude at the end of `increment`."""
    llh, velocity_enu, attitude = pose_of(state)
    dt = increment[DURATION]
    angle_b = true_angle(state, vector_at(increment, ANGLE), dt)
    if increment[LACKS] != 0:
        return coast(state, increment, angle_b)
    push_b = true_delta_v(state, vector_at(increment, DELTA_V), dt)

    turned_b = cross(angle_b, push_b)
    push_b = add(add(push_b, turned_b, 0.5), cross(angle_b, turned_b), 1 / 6)
    push_enu = rotate(attitude, add(push_b, vector_at(increment, SCULLING), 1.0))
    gain_enu = (push_enu[0], push_enu[1], push_enu[2] - gravity(llh) * dt)

    mid_velocity_enu = add(velocity_enu, gain_enu, 0.5)
    earth_rate = earth_rate_enu(llh)
    level_rate = add(earth_rate, frame_turn(llh, mid_velocity_enu), 1.0)
    gain_enu = add(gain_enu, cross(level_rate, push_enu), -0.5 * dt)
    gain_enu = add(gain_enu, cross(add(earth_rate, level_rate, 1.0), mid_velocity_enu), -dt)

    body_turn = quat_from_rotvec(add(angle_b, vector_at(increment, CONING), 1.0))
    return (
        displace(llh, scale(add(velocity_enu, gain_enu, 0.5), dt)),
        add(velocity_enu, gain_enu, 1.0),
        multiply(quat_from_rotvec(scale(level_rate, -dt)), multiply(attitude, body_turn)),
    )
