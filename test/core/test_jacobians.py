"""Every block of F and H against central differences."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from colorednav_ros import Fix, Heading, Mounting, SourcePose, SourceTwist, Velocity, WheelSpeed
from colorednav_ros.core import increments as inc
from colorednav_ros.core import kalman, kinematics
from colorednav_ros.core.error_model import dynamics, gauss_markov_step, transition_rows
from colorednav_ros.core.kalman import predict
from colorednav_ros.core.kernel import PLAIN
from colorednav_ros.core.propagation import OUT_POSE, output_covariance, write_output
from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.core.samples import NO_FORCE, NO_IMU
from colorednav_ros.core.state import error_between, pose_of, put_pose, remove_error
from colorednav_ros.core.strapdown import mechanize
from colorednav_ros.navigation.filter.bank import Bank
from colorednav_ros.navigation.filter.geometry import Geometry
from colorednav_ros.navigation.filter.layout import Layout
from colorednav_ros.navigation.sensors.further import frame, kinds
from colorednav_ros.navigation.sensors.gnss.position import GnssPosition
from colorednav_ros.navigation.sensors.gnss.velocity import GnssVelocity
from colorednav_ros.navigation.sensors.heading.absolute import AbsoluteHeading
from colorednav_ros.navigation.sensors.hold import HeightHold
from colorednav_ros.navigation.sensors.source import Moment
from colorednav_ros.navigation.sensors.wheels.no_slip import NoSlip
from colorednav_ros.navigation.sensors.wheels.rest import Stillness, ZeroRate, ZeroVelocity
from colorednav_ros.navigation.sensors.wheels.speed import Wheels
from colorednav_ros.navigation.sensors.wheels.traction import Traction
from colorednav_ros.navigation.sensors.wheels.turn import Turn, TurnFit, WheelTurn
from colorednav_ros.parameters import Parameters

LLH, RATE_B, FORCE_B, ARM_B = (
    (0.8, 2.0, 300.0),
    (0.2, -0.3, 0.4),
    (1.0, -2.0, 9.5),
    (0.5, -0.3, 1.2),
)


def some_state(size, velocity_enu=(120.0, -80.0, 5.0)):
    state = np.zeros(size + 1)
    put_pose(state, LLH, velocity_enu, quat_from_rpy(0.3, -0.4, 2.0))
    return state


def with_error(truth, error):
    estimate = truth.copy()
    remove_error(estimate, -error)
    return estimate


def differentiate(function, truth, steps):
    columns = [
        (function(with_error(truth, step * unit)) - function(with_error(truth, -step * unit)))
        / (2 * step)
        for step, unit in zip(steps, np.eye(len(steps)), strict=True)
    ]
    return np.column_stack(columns)


def increment_over(dt):
    step = np.zeros(inc.COLUMNS)
    step[inc.DURATION] = dt
    step[inc.ANGLE : inc.ANGLE + 6] = np.multiply(RATE_B + FORCE_B, dt)
    step[inc.RATE : inc.RATE + 3] = RATE_B
    return step


def advanced(state, dt):
    after = state.copy()
    put_pose(after, *mechanize(state, increment_over(dt)))
    return after


def test_remove_error_inverts_error_between():
    truth, error = some_state(24), np.random.default_rng(0).normal(size=24) * 1e-2
    estimate = truth.copy()
    remove_error(truth, error)
    assert error_between(estimate, truth) == pytest.approx(error, abs=1e-8)


@pytest.mark.parametrize(
    ("row", "column"), list(itertools.product(range(0, 9, 3), range(0, 21, 3)))
)
def test_block_of_f(row, column):
    truth, dt = some_state(21), 0.01
    steps = np.repeat([30.0, 0.1, 1e-3, 1e-3, 1e-2, 1e-3, 1e-3], 3)

    def rate_of_error(estimate):
        later, earlier = (
            error_between(advanced(estimate, h), advanced(truth, h)) for h in (dt, -dt)
        )
        return (later - earlier) / (2 * dt)

    block = np.s_[row : row + 3, column : column + 3]
    numerical = differentiate(rate_of_error, truth, steps)[block]
    analytic = dynamics(*pose_of(truth), FORCE_B, RATE_B, FORCE_B)[block]
    # An empty block is held to what the difference in time leaves behind.
    floor = {0: 1e-8, 3: 1e-6}.get(column, 1e-3)
    assert np.abs(numerical - analytic).max() < (0.01 * np.abs(analytic).max() or floor)


@pytest.mark.parametrize("is_steered", [True, False])
@pytest.mark.parametrize("lacks", [NO_FORCE, NO_IMU])
def test_the_kinematic_f(lacks, is_steered):
    truth, dt, rate = some_state(21, (1.2, -0.8, 0.1)), 0.01, RATE_B[2] * (lacks == NO_FORCE)
    truth[10:13] = 0.1, -0.2, 0.3 * (lacks == NO_IMU)

    def step_of(h):
        step = np.zeros(inc.COLUMNS)
        step[[inc.LACKS, inc.IS_STEERED, inc.DURATION]] = lacks, is_steered, h
        step[inc.ANGLE + 2] = rate * h
        return step

    def coasted(state, h):
        put_pose(after := state.copy(), *mechanize(state, step_of(h)))
        return after

    def rate_of_error(estimate):
        later, earlier = (error_between(coasted(estimate, h), coasted(truth, h)) for h in (dt, -dt))
        return (later - earlier) / (2 * dt)

    numerical = differentiate(rate_of_error, truth, np.append([1.0] * 3, [1e-3] * 18))[:9]
    rate_b = tuple([0.0, 0.0, rate] - truth[10:13])
    analytic = kinematics.dynamics(*pose_of(truth)[1:], rate_b, step_of(dt))
    used = [*range(15), *[17] * (lacks == NO_FORCE)]  # a rate that is a state has no scale error
    assert analytic[:, used] == pytest.approx(numerical[:, used], abs=2e-3)


def test_transition_is_the_matrix_exponential():
    inverse_tau = np.append(np.zeros(9), np.full(12, 1 / 200))
    rows = dynamics(*pose_of(some_state(21)), FORCE_B, RATE_B, FORCE_B)
    full = np.vstack([rows, -np.diag(inverse_tau)[9:]])
    decay, _ = gauss_markov_step(inverse_tau, np.zeros(21), 0.02)
    transition = np.vstack([transition_rows(rows, 0.02), np.diag(decay)[9:]])
    assert transition == pytest.approx(expm(0.02 * full), abs=2e-5)
    root = np.random.default_rng(0).normal(size=(21, 21))
    predict((covariance := root @ root.T)[None], transition[:9], decay)
    assert covariance == pytest.approx(transition @ root @ root.T @ transition.T)


@pytest.mark.parametrize("dt", [0.01, 50.0, 5000.0])
def test_gauss_markov_variance_is_stationary(dt):
    decay, added = gauss_markov_step(np.array([1 / 200, 0.0]), np.array([2 * 4.0 / 200, 3.0]), dt)
    assert decay[0] ** 2 * 4.0 + added[0] == pytest.approx(4.0)
    assert (decay[1], added[1]) == pytest.approx((1.0, 3.0 * dt))


GIVEN = {"gnss.position.colored_std": 2.0, "gnss.velocity.colored_std": 0.1}
CLOCK = {"gnss.estimate_time_offset": True}
FIX, VELOCITY = Fix(0.0, *np.degrees(LLH[:2]), LLH[2]), Velocity(0.0, (1.0, 2.0, 3.0))
SOURCES = {
    "position": (GIVEN, lambda p, layout: GnssPosition(p, layout, ARM_B), FIX),
    "learned position": (CLOCK, lambda p, layout: GnssPosition(p, layout, ARM_B), FIX),
    "velocity": (GIVEN, lambda p, layout: GnssVelocity(p, layout, ARM_B), VELOCITY),
    "learned velocity": (CLOCK, lambda p, layout: GnssVelocity(p, layout, ARM_B), VELOCITY),
    "wheels": ({}, lambda p, layout: Wheels(p, layout, ARM_B), WheelSpeed(0.0, 1.0)),
    "no slip": ({"vehicle.type": "car"}, lambda p, layout: NoSlip(p, layout, ARM_B), 0.1),
    "wheel turn": (
        {},
        lambda p, layout: (Wheels(p, layout, ARM_B), WheelTurn(p, layout))[1],
        Turn(0.4, 1.0, 0.02, TurnFit()),
    ),
    "heading": (
        {"heading.offset": 0.7},
        lambda p, layout: AbsoluteHeading(p, layout, False),
        Heading(0.0, 2.5),
    ),
    "compass": (
        {},
        lambda p, layout: AbsoluteHeading(p, layout, True),
        Heading(0.0, 2.1, from_imu=True),
    ),
    "zero velocity": ({}, lambda p, layout: ZeroVelocity(), None),
    "zero rate": ({}, lambda p, layout: ZeroRate(), Stillness(0.0, np.zeros(3), np.ones(3))),
    "height hold": ({}, lambda p, layout: HeightHold(), FIX),
}


@pytest.mark.parametrize("name", SOURCES)
def test_h(name):
    given, make, measurement = SOURCES[name]
    parameters = Parameters(given)
    layout = Layout(parameters)
    Traction("auto", layout)
    source, moment = make(parameters, layout), Moment(0.0, RATE_B, 0.0, 1.0)
    truth, motion = some_state(layout.size, (3.0, -2.0, 0.5)), np.arange(1.0, 8.0)
    steps = np.append([0.1] * 3, [1e-4] * (layout.size - 3))
    numerical = differentiate(
        lambda x: source.observe(measurement, moment, x, motion)[0], truth, steps
    )
    assert source.observe(measurement, moment, truth, motion)[1] == pytest.approx(
        numerical, abs=2e-5
    )


def further(kind):
    given = {"type": kind, "mount_rpy": (-1.5, 0.1, 2.0), "mount_xyz": ARM_B}
    parameters = Parameters({"source": {"own": given}})
    layout = Layout(parameters)
    (source,) = kinds.sources_of(parameters, layout, Geometry.of(Mounting(), parameters))
    state = some_state(layout.size, (3.0, -2.0, 0.5))
    state[22:] = 0.0  # turns are linearized about 0
    return source, Bank(state, layout, ARM_B, PLAIN, is_taped=True)


def assert_h_is_the_derivative(source, reading, state):
    moment, steps = Moment(0.0, RATE_B, 0.0, 1.0), np.append([0.1] * 3, [1e-4] * (len(state) - 4))
    numerical = differentiate(lambda x: source.observe(reading, moment, x, None)[0], state, steps)
    assert source.observe(reading, moment, state, None)[1] == pytest.approx(numerical, abs=1e-4)


def test_h_of_a_twist():
    source, bank = further("twist")
    reading = SourceTwist(0.0, "own", (1.0, 2.0, 3.0))
    source.noise(reading, Moment(0.0, RATE_B, 0.0, 1.0), bank)
    assert_h_is_the_derivative(source, reading, bank.state)


@pytest.mark.parametrize("kind", ["odometry", "pose"])
def test_a_track_is_the_same_from_any_pivot(kind):
    """Moving the pivot changes neither the miss nor what the covariance says of it."""
    (source, bank), moment = further(kind), Moment(0.0, RATE_B, 0.0, 1.0)
    reading = SourcePose(0.0, "own", (5.0, -3.0, 1.0), quat_from_rpy(0.3, -0.2, 1.0))
    source.anchor(reading, moment, bank)
    old_miss, old_jacobian = source.observe(reading, moment, bank.state, None)
    assert old_miss == pytest.approx(np.zeros(6), abs=1e-7)

    old_covariance = bank.covariance.copy()
    source._pivot = frame.moved(source._pivot, (1.0, 2.0, -0.5), 0.0, source._start, bank)
    miss, jacobian = source.observe(reading, moment, bank.state, None)
    assert miss == pytest.approx(np.zeros(6), abs=1e-4)
    assert jacobian @ bank.covariance @ jacobian.T == pytest.approx(
        old_jacobian @ old_covariance @ old_jacobian.T, abs=1e-3
    )
    assert_h_is_the_derivative(source, reading, bank.state)


def test_the_papers_filter_has_27_states_and_the_traditional_21():
    for model, size in (("colored", 27), ("white", 21)):
        parameters = Parameters({**GIVEN, "gnss.model": model, "gnss.velocity.lag": 0.0})
        layout = Layout(parameters)
        GnssPosition(parameters, layout, ARM_B), GnssVelocity(parameters, layout, ARM_B)
        assert layout.size == size


def test_covariance_moves_to_base_link_with_the_pose():
    def at_base(state):
        row, moved = np.zeros(15), state.copy()
        write_output(row, state, increment_over(0.0), ARM_B)
        moved[:10] = row[OUT_POSE : OUT_POSE + 10]
        return moved

    truth = some_state(21, (3.0, -2.0, 0.5))
    steps = np.append([0.1] * 3, [1e-4] * 18)
    jacobian = differentiate(lambda x: error_between(at_base(x), at_base(truth)), truth, steps)[
        :12, :12
    ]
    root = np.random.default_rng(1).normal(size=(21, 21))
    covariance = root @ root.T
    moved = output_covariance(truth, covariance, increment_over(0.0), ARM_B)
    assert moved == pytest.approx(jacobian @ covariance[:12, :12] @ jacobian.T, abs=2e-3)


def test_a_sharp_reading_after_a_vast_doubt_leaves_the_covariance_positive():
    rng = np.random.default_rng(0)
    for _ in range(20):
        root = rng.normal(size=(21, 21)) * 0.1
        covariance = root @ root.T + np.diag([1e15] * 3 + [0.0] * 18)
        jacobian = np.eye(3, 21) + np.eye(3, 21, 7) * 0.7
        kalman.update(some_state(21), covariance, np.zeros(3), jacobian, np.full(3, 1e-8))
        stds = np.sqrt(covariance.diagonal())
        assert np.linalg.eigvalsh(covariance / np.outer(stds, stds))[0] > 0
        assert 1 < stds[0] < 1e3
