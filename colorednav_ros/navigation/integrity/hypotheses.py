"""The ways in which a disagreement can have come about, each as a copy of the subfilter."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from ...core.rotations import dot
from ...core.state import ACCEL_BIAS, GYRO_BIAS, POSITION, PSI, VELOCITY
from ..filter.bank import Bank
from ..filter.heading_origin import Exclusion
from ..filter.subfilter import Subfilter
from ..sensors.source import Residual

Cause = Literal["blunder", "step", "slip", "drift", "turn", "lost", "misled", "late", "shaken"]
LOG_PRIORS: dict[Cause, float] = {
    "blunder": 0.0,  # the readings are wrong, and the subfilter stands
    "step": -2.0,  # the position or heading is where the readings say, and all else stands
    "slip": -2.0,  # the vehicle does not move as its wheels say
    "drift": -4.0,  # velocity and tilt have run off, with the IMU or the receiver's velocity
    "turn": -6.0,  # they have, because the heading is off
    "lost": -7.0,  # they have, because the heading is another one altogether
    "misled": -2.5,  # they have, because a heading that was given, and never tried, is wrong
    "late": -3.0,  # the receiver's stamps are off
    "shaken": -3.0,  # vibration has aliased, so the IMU's samples are far worse than they look
}
DRIFTS = ("drift", "turn", "lost", "misled", "shaken")
FAR_OUT = 2.0  # times the gate's threshold; beyond this a miss is no matter of chance
LATE_STD = 0.3  # s
SLIP_STD, SLIP_SHARE = 0.2, 0.1  # m/s, and of the speed
MAX_ACCELERATION, MAX_TURN, MAX_VELOCITY_BIAS = 2.0, 0.4, 0.3  # m/s^2, rad, m/s
LOST_TURN, LOST_GYRO_STD = 1.5, 0.005  # rad, rad/s


class Hypothesis(NamedTuple):
    cause: Cause
    subfilter: Subfilter
    log_weight: float

    @property
    def may_win(self) -> bool:
        """A free clock fits any small misfit, so it must show a plain delay."""
        return self.cause != "late" or self.subfilter.delay > 0


def rival(
    cause: Cause,
    subfilter: Subfilter,
    name: str,
    residual: Residual,
    duration: float,
    top_speed: float,
    t: float,
) -> Subfilter:
    """`subfilter`, had `cause` made the source `name` miss by `residual` within `duration`."""
    subfilter = subfilter.fork()
    bank, source = subfilter.bank, subfilter.sources[name]
    speeds = np.abs(residual.given)
    if source.shows in ("position", "heading"):
        source.start_over(residual, bank)
        speeds = np.minimum(speeds / max(duration, 0.1), top_speed)
    if cause == "slip" and subfilter.traction:
        variance = (SLIP_STD + SLIP_SHARE * bank.speed) ** 2
        variance += 0.0 if source.shows == "position" else speeds @ speeds
        subfilter.traction.lose_grip(variance, bank)
        if source.shows != "travel":  # the filter has gone along with the wheels
            bank.inflate(VELOCITY, [variance] * 2)
    if cause == "lost":
        bank.spread_out(LOST_TURN)
        bank.inflate(GYRO_BIAS, [LOST_GYRO_STD**2] * 3)
    if cause == "misled":
        _forget_given_heading(subfilter, t)
    if cause == "late":
        effect = np.zeros(bank.size)  # the filter has kept to where the vehicle was back then
        effect[POSITION:VELOCITY], effect[subfilter.position.clock] = bank.state[VELOCITY:PSI], 1.0
        bank.covariances += LATE_STD**2 * np.outer(effect, effect)
    if cause == "shaken":
        if not subfilter.shaking.aliasing:  # the heading was found from false accelerations
            bank.spread_out()
        subfilter.shaking = subfilter.shaking.aliased(speeds @ speeds / max(duration, 0.2))
        bank.imu_noise = subfilter.shaking.noise
    if cause in (*DRIFTS, "late"):
        if cause != "drift" or residual.ratio > FAR_OUT * subfilter.threshold:  # a bias only creeps
            subfilter.gyro = subfilter.gyro.excused()
        if source.shows == "position":
            for start in subfilter.velocity.errors.starts:
                bank.inflate(start, np.minimum(speeds, MAX_VELOCITY_BIAS) ** 2)
        _loosen(bank, np.resize(speeds, 3), max(duration, 1.0), cause == "turn")
    return subfilter


def _forget_given_heading(subfilter: Subfilter, t: float) -> None:
    bank, given_by = subfilter.bank, subfilter.heading.given_by
    bank.spread_out()
    bank.inflate(
        POSITION, [(2 * subfilter.heading.travel) ** 2 + dot(bank.antenna_b, bank.antenna_b)] * 2
    )
    bank.inflate(VELOCITY, [(2 * bank.speed) ** 2] * 2)
    if given_by and given_by in subfilter.sources:
        subfilter.heading = subfilter.heading.excluding(given_by, Exclusion(t))


def _loosen(bank: Bank, speeds_enu: Array, duration: float, has_turned: bool) -> None:
    """Allow for a velocity error that built up over `duration`, and for each possible cause."""
    level, climb = np.minimum(
        [math.hypot(*speeds_enu[:2]), speeds_enu[2]], MAX_ACCELERATION * duration
    )
    tilt = level / duration / STANDARD_GRAVITY
    turn = min(level / max(bank.speed, 1.0), MAX_TURN) * has_turned
    bank.inflate(VELOCITY, [level**2, level**2, climb**2])
    bank.inflate(PSI, [tilt**2, tilt**2, turn**2])
    bank.inflate(GYRO_BIAS, np.square(0.1 * tilt / duration * np.array([1, 1, has_turned])))
    bank.inflate(ACCEL_BIAS + 2, [(climb / duration) ** 2])
