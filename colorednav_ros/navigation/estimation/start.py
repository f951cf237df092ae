"""The first branch: tilt from gravity, velocity and heading unknown, and every aiding source."""

import math
from typing import Any

import numpy as np

from ...core.earth import EARTH_RATE, STANDARD_GRAVITY, displace, llh_from_degrees
from ...core.kernel import Array, Engine, Vector
from ...core.rotations import conjugate, quat_from_rpy, rotate, scale, skew, tilt_from_force
from ...core.samples import LACKS, NO_IMU
from ...core.state import (
    ACCEL_BIAS,
    GYRO_BIAS,
    POSITION,
    PSI,
    VELOCITY,
    pose_of,
    put_pose,
    vector_at,
)
from ...declarations import DECLARATIONS, NOWHERE
from ...parameters import Parameters
from ..filter.bank import Bank
from ..filter.buffer import ImuBuffer
from ..filter.geometry import Geometry
from ..filter.layout import Layout
from ..filter.placing import Placement
from ..isolation.branch import Branch
from ..records import Fix
from ..sensors import hold
from ..sensors.further import kinds
from ..sensors.gnss.position import GnssPosition
from ..sensors.gnss.velocity import GnssVelocity
from ..sensors.heading.absolute import AbsoluteHeading
from ..sensors.imu import imu_check
from ..sensors.imu.noise import ImuNoise
from ..sensors.source import Source
from ..sensors.wheels import rest
from ..sensors.wheels.ground import Ground
from ..sensors.wheels.no_slip import NoSlip
from ..sensors.wheels.speed import Wheels
from ..sensors.wheels.traction import Traction
from ..sensors.wheels.turn import WheelTurn

MIN_WINDOW = 0.35  # s
MAX_DISTRUST_TIME = 60.0  # s
VELOCITY_STD = (30.0, 30.0, 10.0)  # m/s
TILT_STD, MAX_TILT_STD = 0.1, 0.45  # rad; a steady 1 m/s^2 passes for 0.1 rad of tilt
BIAS_STDS = 3.0
LEVEL_REST = (0.0, 0.0, 0.0, 0.0, 0.0, STANDARD_GRAVITY)  # rate and force
GRAVITY_STD = 0.03  # m/s^2 between NOWHERE and anywhere else


class Starter:
    """Copied shallowly."""

    def __init__(
        self, parameters: Parameters, geometry: Geometry, engine: Engine, is_taped: bool
    ) -> None:
        self.parameters, self.layout = parameters, Layout(parameters)  # as last used
        self.geometry, self._engine, self._is_taped = geometry, engine, is_taped
        self._degree_signs, self._sound_from_t = 0, -math.inf

    def window(self, t: float, buffer: ImuBuffer, is_needed: bool) -> Array | None:
        """The samples to level by, or None if they `is_needed` and not sound."""
        marked = buffer.marked_window(t, imu_check.WINDOW)
        if not len(marked):
            return None
        others = np.flatnonzero(marked[:, LACKS] != (lacks := marked[-1, LACKS]))
        window = marked[others.max(initial=-1) + 1 :, :7]
        if not is_needed:
            return window
        if len(window) < 3 or t - window[0, 0] < MIN_WINDOW:
            return None
        if lacks == NO_IMU:  # frozen samples must not pass for a tilt or a bias
            return np.column_stack([window[:, 0], np.tile(LEVEL_REST, (len(window), 1))])
        if imu_check.looks_like_degrees(window):  # motion can hide it again for a while
            self._degree_signs += 1
            self._sound_from_t = t + min(0.5 * self._degree_signs, MAX_DISTRUST_TIME)
        return None if t < self._sound_from_t or imu_check.gravity_fault(window) else window

    def branch(
        self, origin: Fix | Placement | None, window: Array, yaw: float, source: str
    ) -> Branch:
        """`source` is that of the event, which gave the `origin` if that is a fix."""
        if origin and len(window) > 2 and _gyro_exceeds_prior(window, self.parameters):
            self.parameters = _with_wide_biases(self.parameters)
        parameters, (_, antenna_b, base_b, mounts) = self.parameters, self.geometry
        layout, ground = Layout(parameters), Ground(parameters)
        sources: list[Source[Any]] = [
            GnssPosition(parameters, layout, antenna_b),
            GnssVelocity(parameters, layout, antenna_b),
            AbsoluteHeading(parameters, layout, from_imu=False),
            hold.HeightHold(),
            hold.TiltHold(),
        ]
        if parameters["heading.from_imu"]:
            sources.append(AbsoluteHeading(parameters, layout, from_imu=True))
        traction = None
        if parameters["wheel.enabled"] or ground.may_constrain or ground.may_rest:
            traction = Traction(parameters["vehicle.type"], layout)
        if parameters["wheel.enabled"]:
            sources += [Wheels(parameters, layout, base_b), WheelTurn(parameters, layout)]
        if ground.may_constrain:
            sources.append(NoSlip(parameters, layout, base_b))
        if ground.may_rest:
            sources += [rest.ZeroVelocity(), rest.ZeroRate()]
        sources += kinds.sources_of(parameters, layout, self.geometry)

        llh = origin.llh if isinstance(origin, Placement) else llh_from_degrees(*NOWHERE)
        if isinstance(origin, Fix):
            llh = llh_of_fix(origin)
            antenna_b = mounts[source].position_b if source in mounts else antenna_b
        state, variances = _first_state(llh, yaw, window, layout.size, antenna_b)
        bias = _first_gyro_bias(window[:, 1:4], layout.prior_variance[GYRO_BIAS])
        state[GYRO_BIAS + 1 : ACCEL_BIAS + 1] = bias
        self.layout, bank = layout, Bank(state, layout, antenna_b, self._engine, self._is_taped)
        bank.inflate(POSITION, variances)
        threshold = parameters["gate.sigma"] if parameters["gate.enabled"] else math.inf
        return Branch(bank, sources, traction, threshold, ImuNoise.of(parameters))


def llh_of_fix(fix: Fix) -> Vector:
    """On the ellipsoid if it has no height."""
    return llh_from_degrees(*fix[1:3], 0.0 if math.isnan(fix.height) else fix.height)


def inherit(branch: Branch, elder: Bank, was_placed: bool, is_moved: bool) -> None:
    """Take over the attitude and the sensors' errors, and the receivers' if it `was_placed`.

    If the vehicle `is_moved` by a pose, rather than found by a fix, the rest comes along too.
    """
    bank, first = branch.bank, POSITION if is_moved else PSI
    llh, velocity_enu, attitude = pose_of(bank.state.tolist())
    bank.states[0], bank.unseen_variance = elder.state, elder.unseen_variance
    bank.lacks, bank.set_aside = elder.lacks, elder.set_aside
    bank.covariances[0, first:, first:] = elder.covariance[first:, first:]
    if not is_moved:
        antenna_llh = displace(llh, rotate(attitude, bank.antenna_b))
        attitude = pose_of(elder.state.tolist())[2]
        llh = displace(antenna_llh, scale(rotate(attitude, bank.antenna_b), -1.0))
        put_pose(bank.state, llh, velocity_enu, attitude)
    models = [branch.velocity.errors, *(one.errors for one in branch.receivers)]
    for errors in () if was_placed else models:
        for start in errors.starts:
            for index in range(start, start + 3):
                bank.forget(index, 0.0)
    if not was_placed:
        allow_for_unknown_place(bank)


def allow_for_unknown_place(bank: Bank) -> None:
    """The biases take up what the Earth's rate and gravity differ by from those of NOWHERE."""
    bank.inflate(GYRO_BIAS, [EARTH_RATE**2] * 3)
    bank.inflate(ACCEL_BIAS + 2, [GRAVITY_STD**2])


def inherit_velocity(bank: Bank, elder: Bank) -> None:
    """In body axes, for each heading hypothesis, so that the local pose need not pause."""
    _, velocity_enu, attitude = pose_of(elder.state.tolist())
    velocity_b = rotate(conjugate(attitude), velocity_enu)
    for index in range(VELOCITY, PSI):
        bank.forget(index, elder.covariance[VELOCITY:PSI, VELOCITY:PSI].trace())
    for k, state in enumerate(bank.states):
        state[VELOCITY:PSI] = velocity_enu = rotate(pose_of(state.tolist())[2], velocity_b)
        effect = np.zeros((3, bank.size))
        effect[:, PSI : PSI + 3] = skew(velocity_enu)
        bank.couple(k, VELOCITY, effect)


def _first_state(
    antenna_llh: Vector, yaw: float, window: Array, size: int, antenna_b: Vector
) -> tuple[Array, Array]:
    """The state, and the variances of its nine navigation errors, the fix's aside."""
    mean = window[len(window) // 2 :].mean(axis=0)
    attitude = quat_from_rpy(*tilt_from_force(vector_at(mean, 4)), yaw)
    arm_enu = rotate(attitude, antenna_b)
    state = np.zeros(size + 1)
    put_pose(state, displace(antenna_llh, scale(arm_enu, -1.0)), (0.0, 0.0, 0.0), attitude)

    # In a banked turn the specific force points at the floor, not at the ground.
    unrest = np.linalg.norm(mean[1:4]) + abs(np.linalg.norm(mean[4:]) / STANDARD_GRAVITY - 1)
    tilt_variance = min(TILT_STD + float(unrest), MAX_TILT_STD) ** 2
    variances = np.zeros(PSI + 3)
    variances[:VELOCITY] = tilt_variance * np.square(skew(arm_enu)[:, :2]).sum(axis=1)
    variances[VELOCITY:PSI] = np.square(VELOCITY_STD)
    variances[PSI : PSI + 2] = tilt_variance
    return state, variances


def _is_steady(rates: Array) -> bool:
    return len(rates) > 2 and rates.std(axis=0).max() < math.sqrt(2) * np.diff(rates, axis=0).std()


def _first_gyro_bias(rates: Array, variance: float) -> Array:
    """A steady rate that may all be bias is taken for one, with no less doubt.

    A turn that is not there would seem to part the tilt from the accelerometer's bias.
    """
    mean = rates.mean(axis=0)
    return mean * (_is_steady(rates) and np.abs(mean).max() < BIAS_STDS * math.sqrt(variance))


def _gyro_exceeds_prior(window: Array, parameters: Parameters) -> bool:
    """Whether the gyro steadily tips the body faster than its bias is said to allow.

    Under too tight a prior, a wrong heading can explain such a bias away.
    """
    rates, force = window[:, 1:4], window[:, 4:].mean(axis=0)
    tipping = np.linalg.norm(np.cross(rates.mean(axis=0), force / np.linalg.norm(force)))
    noise = np.diff(rates, axis=0).std() / math.sqrt(2)
    bias_std = math.hypot(parameters["imu.gyro_bias_std"], parameters["imu.gyro_turn_on_bias_std"])
    limit = EARTH_RATE + 5 * math.hypot(bias_std, noise / math.sqrt(len(rates)))
    is_turn = tipping < 0.5 * np.linalg.norm(rates.mean(axis=0))  # in one, the force leans
    return bool(tipping > limit and not is_turn and _is_steady(rates))


def _with_wide_biases(parameters: Parameters) -> Parameters:
    """For an IMU whose biases seem larger than the filter was told."""
    names = ("imu.gyro_turn_on_bias_std", "imu.accel_turn_on_bias_std")
    return parameters.with_values(
        {name: max(parameters[name], DECLARATIONS[name].default) for name in names}
    )
