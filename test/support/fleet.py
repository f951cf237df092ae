"""Vehicles made up from a number, and a judge of what the filter claims about them.

An even number is a sound vehicle. The odd ones take the faults in turn, so any 28 numbers in a row
hold every kind. The filter is told the lever arm, and nothing else.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from colorednav_ros import ImuSamples, Navigator
from colorednav_ros.analysis.scoring.evaluation import errors_of
from colorednav_ros.analysis.simulation.motions import figure_eight, legs
from colorednav_ros.analysis.simulation.scenarios import CONSUMER_IMU, MEMS_IMU, RTK_FIXED, receiver
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.navigation.health import OK
from colorednav_ros.recordings.csv.tables import measurements_in

from .drives import Drive, during

DURATION, BLOCK = 180, 0.2  # s
MOST_STDS, HARMLESS_M, HARMLESS_DEG = 5.0, 0.15, 3.0
MOST_WRONG_S, MOST_WARNED_S = 5.0, 10.0
SETUP_GRACE, STARTUP_GRACE = 90.0, 10.0  # s
LEAST_JUDGED = 0.9  # of the time: a filter must not pass by giving no pose
IMUS = {"industrial": MEMS_IMU, "consumer": CONSUMER_IMU}
RECEIVERS = {
    "rtk": RTK_FIXED,
    "single": {**receiver("position", 1.5, 0.3, 150.0), **receiver("velocity", 0.03, 0.06, 60.0)},
}
# Which statuses speak of each sensor, by how their names begin.
WHEELS, FIXES, VELOCITY = ("wheel", "no_slip", "zero_"), ("gnss_position",), ("gnss_velocity",)
IMU, HEADING = ("imu",), ("gnss_heading",)
# How the parts of a message begin that tell of circumstances, and accuse nothing.
CIRCUMSTANCES = ("aligned", "heading unknown", "dead reckoning", "no usable fix")


def _mower(rng):
    speed, plan = rng.uniform(0.3, 0.7), [(rng.uniform(4, 15), 0, 0)]
    for lane in range(16):
        seconds = rng.uniform(4, 7)
        about_turn = (seconds, 0, (-1) ** lane * math.pi / seconds)
        plan += [(rng.uniform(12, 28), speed, 0), (2, 0, 0), about_turn]
    return legs([*plan, (2, 0, 0)], rng.uniform(-math.pi, math.pi), skid=rng.uniform(0, 0.08))


def _roaming(rng, top_speed, top_yaw_rate):
    """Straights, corners and a stop now and then, gaining or losing at most 2 m/s a second."""
    plan = [(rng.uniform(4, 15), 0.0, 0.0)]

    def go(seconds, speed, yaw_rate=0.0):
        steps = np.linspace(plan[-1][1], speed, math.ceil(abs(speed - plan[-1][1]) / 2) + 1)
        plan.extend([*((1.0, step, 0.0) for step in steps[1:-1]), (seconds, speed, yaw_rate)])

    while sum(leg[0] for leg in plan) < DURATION:
        go(rng.uniform(8, 20), top_speed * rng.uniform(0.6, 1))
        go(rng.uniform(4, 8), top_speed / 2, top_yaw_rate * _either_way(rng, 0.4, 1))
        if rng.random() < 0.3:
            go(rng.uniform(3, 10), 0.0)
    go(2.0, 0.0)
    return legs(plan, rng.uniform(-math.pi, math.pi))


def _boat(rng):
    """It rolls in the swell and is set by a current, so it never rests or goes where it points."""
    course = figure_eight(rng.uniform(2, 4), rng.uniform(-math.pi, math.pi))
    swell_rad, period = rng.uniform(0.02, 0.1), rng.uniform(3, 6)
    current_enu = _level_vector(rng, rng.uniform(0.1, 0.5))

    def motion(t):
        rpy, velocity_b = course(t + 12)  # shortens the wait before it sets off
        phase = 2 * math.pi * t / period
        rpy = rpy + swell_rad * np.column_stack([np.sin(phase), np.cos(0.8 * phase) / 3, 0 * t])
        return rpy, velocity_b + Rotation.from_euler("xyz", rpy).apply(current_enu, inverse=True)

    return motion


MOTIONS = {
    "mower": _mower,
    "rover": lambda rng: _roaming(rng, rng.uniform(1, 2), 0.4),
    "car": lambda rng: _roaming(rng, rng.uniform(9, 16), 0.25),
    "boat": _boat,
}


def _either_way(rng, least, most):
    return rng.choice([-1, 1]) * rng.uniform(least, most)


def _level_vector(rng, length):
    angle = rng.uniform(-math.pi, math.pi)
    return length * np.array([math.cos(angle), math.sin(angle), 0.0])


class Spell(NamedTuple):
    """When a fault or an outage strikes, in seconds of the drive."""

    start: float
    length: float
    rise_time: float

    def rows(self, table, length=None):
        return during(table, self.start, self.start + (length or self.length))

    def strength(self, table, length=None):
        risen = np.minimum((table[:, 0] - START_T - self.start) / self.rise_time, 1)
        return risen * self.rows(table, length)


def _slip_wheels(drive, spell, rng):
    drive.wheel[:, 1] *= 1 + rng.uniform(0.3, 1.5) * spell.strength(drive.wheel)


def _kill_wheels(drive, spell, rng):
    drive.wheel[np.ix_(spell.rows(drive.wheel), [1, 4])] = 0.0


def _scale_wheels(drive, spell, rng):
    drive.wheel[:, 1] *= rng.choice([0.5, 0.75, 1.3, 2.0, 3.6])


def _reverse_wheels(drive, spell, rng):
    drive.wheel[:, 1] *= -1


def _jump_fixes(drive, spell, rng):
    jump_enu = _level_vector(rng, rng.uniform(10, 50) * drive.gnss[0, 7])
    drive.move_fixes(spell.start, spell.start + rng.uniform(2, 10), jump_enu)


def _freeze(values, rows):
    values[rows] = values[rows][0]


def _freeze_fixes(drive, spell, rng):
    _freeze(drive.gnss[:, 1:4], spell.rows(drive.gnss))


def _delay_fixes(drive, spell, rng):
    drive.gnss[:, 0] += rng.uniform(0.1, 0.45)


def _bias_velocity(drive, spell, rng):
    bias_enu = _level_vector(rng, rng.uniform(0.5, 2.5))
    drive.gnss[:, 4:7] += spell.strength(drive.gnss)[:, None] * bias_enu


def _lag_velocity(drive, spell, rng):
    t, lag = drive.gnss[:, 0], rng.uniform(0.2, 0.9)
    drive.gnss[:, 4:7] = np.transpose([np.interp(t, t + lag, v) for v in drive.gnss[:, 4:7].T])


def _reverse_gyro(drive, spell, rng):
    drive.imu[:, rng.choice([1, 2, 3, 3])] *= -1  # z, which matters most, half of the time


def _step_gyro_bias(drive, spell, rng):
    step = math.radians(_either_way(rng, 0.3, 2))
    drive.imu[:, rng.integers(1, 4)] += step * spell.strength(drive.imu, DURATION)


def _freeze_imu(drive, spell, rng):
    _freeze(drive.imu[:, 1:], spell.rows(drive.imu, rng.uniform(2, 15)))


def _silence_imu(drive, spell, rng):
    drive.imu = drive.imu[~spell.rows(drive.imu, rng.uniform(0.5, 8))]


def _drift_heading(drive, spell, rng):
    slowly = spell._replace(rise_time=spell.length)
    yaw_deg = drive.heading[:, 1] + _either_way(rng, 10, 90) * slowly.strength(drive.heading)
    drive.heading[:, 1] = (yaw_deg + 180) % 360 - 180


class Fault(NamedTuple):
    plant: Callable
    culprit: tuple
    is_setup: bool = False  # it is there from the start, and only driving can show it


FAULTS = {
    "slipping_wheels": Fault(_slip_wheels, WHEELS),
    "dead_wheels": Fault(_kill_wheels, WHEELS),
    "scaled_wheels": Fault(_scale_wheels, WHEELS, is_setup=True),
    "reversed_wheels": Fault(_reverse_wheels, WHEELS, is_setup=True),
    "jumping_fixes": Fault(_jump_fixes, FIXES),
    "frozen_fixes": Fault(_freeze_fixes, FIXES),
    "late_fixes": Fault(_delay_fixes, FIXES + VELOCITY, is_setup=True),
    "biased_velocity": Fault(_bias_velocity, VELOCITY),
    "lagging_velocity": Fault(_lag_velocity, VELOCITY, is_setup=True),
    "reversed_gyro": Fault(_reverse_gyro, IMU, is_setup=True),
    "gyro_bias_step": Fault(_step_gyro_bias, IMU),
    "frozen_imu": Fault(_freeze_imu, IMU),
    "silent_imu": Fault(_silence_imu, IMU),
    "drifting_heading": Fault(_drift_heading, HEADING),
}


class Vehicle(NamedTuple):
    number: int
    kind: str
    fault: str | None
    imu: str
    imu_rate: int
    receiver: str
    gnss_rate: int
    has_velocity: bool
    has_wheels: bool
    has_heading: bool
    wheel_lateness: float  # s, of the stamps
    gnss_latency: float  # s from stamp to arrival
    has_outage: bool
    spell: Spell

    @property
    def name(self):
        return f"{self.number}-{self.kind}-{self.fault or 'sound'}"

    def drive(self):
        """Its recording, with the fault in it."""
        rng = np.random.default_rng([self.number, 1])
        height = rng.uniform(0.3, 0.6) if self.kind in ("mower", "rover") else rng.uniform(1, 2)
        drive = Drive(
            seed=self.number,
            duration=DURATION,
            motion=MOTIONS[self.kind](rng),
            lever_arm=(rng.uniform(-0.4, 0.4), rng.uniform(-0.2, 0.2), height),
            imu=IMUS[self.imu],
            imu_rate=self.imu_rate,
            vibration=rng.uniform(0, 0.4),
            gnss=RECEIVERS[self.receiver],
            gnss_rate=self.gnss_rate,
            has_velocity=self.has_velocity,
            has_wheels=self.has_wheels,
            has_heading=self.has_heading,
        )
        drive.parameters = {"gnss.lever_arm": drive.scenario.lever_arm}
        if self.has_wheels:
            drive.wheel[:, 0] += self.wheel_lateness
        if self.fault:
            FAULTS[self.fault].plant(drive, self.spell, rng)
        if self.has_outage:
            drive.gnss = drive.gnss[~self.spell.rows(drive.gnss)]
            if self.has_heading:
                drive.heading = drive.heading[~self.spell.rows(drive.heading)]
        return drive


def draw(number):
    """It has whichever sensor its fault needs. Cheap: nothing is simulated yet."""
    rng = np.random.default_rng([number, 0])

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    fault = list(FAULTS)[number // 2 % len(FAULTS)] if number % 2 else None
    culprit = FAULTS[fault].culprit if fault else ()
    kind = one_of(*(kind for kind in MOTIONS if kind != "boat" or culprit != WHEELS))
    has_velocity = rng.random() < 0.5 or culprit == VELOCITY
    if not fault:  # in turn, since chance leaves a small fleet lopsided
        kind, has_velocity = list(MOTIONS)[number // 2 % len(MOTIONS)], number // 8 % 2 == 0
    has_heading = rng.random() < 0.2 or culprit == HEADING
    return Vehicle(
        number,
        kind,
        fault,
        imu=one_of(*IMUS),
        imu_rate=one_of(25, 50),
        receiver="rtk" if has_heading else one_of(*RECEIVERS),
        gnss_rate=one_of(1, 5),
        has_velocity=has_velocity,
        has_wheels=kind != "boat" and (rng.random() < 0.65 or culprit == WHEELS),
        has_heading=has_heading,
        wheel_lateness=round(rng.uniform(0, 0.3), 3),
        gnss_latency=round(rng.uniform(0.03, 0.2), 3),
        has_outage=not fault and rng.random() < 0.35,
        spell=Spell(*rng.uniform([95, 20, 0.2], [115, 45, 10]).round(1).tolist()),
    )


def live_records(drive, gnss_latency):
    """Each with its time of arrival. A block of IMU samples arrives with its last."""
    slots = np.floor((drive.imu[:, 0] - START_T) / BLOCK + 1e-3)
    blocks = np.split(drive.imu, np.flatnonzero(np.diff(slots)) + 1)
    timed = [(block[-1, 0], ImuSamples(block)) for block in blocks]
    for name, chunks in drive.tables().items():
        if name != "imu":
            latency = 0.0 if name == "wheel" else gnss_latency
            timed += [(record.t + latency, record) for record in measurements_in(name, chunks)]
    return sorted(timed, key=lambda entry: entry[0])


class Run(NamedTuple):
    vehicle: Vehicle
    errors: tuple  # against the truth, wherever a pose was published
    warnings: list  # the second of the drive and the status, for each one above OK

    def wrong_t(self):
        """The seconds of the drive at which the pose was far off, and claimed not to be."""
        t, values, stds = self.errors
        sigmas = np.abs(values / stds)
        is_placed = np.hypot(*sigmas[:, :2].T) <= MOST_STDS
        is_placed |= np.hypot(*values[:, :2].T) <= HARMLESS_M
        is_pointed = (sigmas[:, 8] <= MOST_STDS) | (np.abs(values[:, 8]) <= HARMLESS_DEG)
        fault = FAULTS.get(self.vehicle.fault)
        is_judged = t - START_T >= (SETUP_GRACE if fault and fault.is_setup else 0)
        return t[~(is_placed & is_pointed) & is_judged] - START_T

    def complaints(self):
        """What the filter did wrong, by kind: no_pose, wrong, false_alarm or misblamed."""
        t, found = self.errors.t, {}
        step = np.median(np.diff(t)) if len(t) > 1 else 0.0
        if len(t) * step < LEAST_JUDGED * DURATION:
            found["no_pose"] = f"a pose for only {len(t) * step:.0f} s"
        if len(wrong_t := self.wrong_t()) * step > MOST_WRONG_S:
            found["wrong"] = (
                f"confidently wrong for {len(wrong_t) * step:.0f} s, "
                f"between {wrong_t[0]:.0f} and {wrong_t[-1]:.0f} s"
            )
        alarms = [(second, status) for second, status in self.warnings if _accuses(second, status)]
        kind = "false_alarm"
        if fault := FAULTS.get(self.vehicle.fault):
            is_named = any(status.name.startswith(fault.culprit) for _, status in alarms)
            kind = "misblamed"
            alarms = [] if is_named else [one for one in alarms if one[1].name != "filter"]
        if len(seconds := {second for second, _ in alarms}) > MOST_WARNED_S:
            name = Counter(status.name for _, status in alarms).most_common(1)[0][0]
            message = next(status.message for _, status in alarms if status.name == name)
            found[kind] = f"for {len(seconds)} s from {min(seconds)} s, {name}: {message}"
        return found


def _accuses(second, status):
    excuses = CIRCUMSTANCES + ("waiting for",) * (second <= STARTUP_GRACE)
    return not all(part.startswith(excuses) for part in status.message.split("; "))


def navigate(vehicle, changes=None):
    """As the node would, with the diagnostics read once a second."""
    drive = vehicle.drive()
    parameters = {"output.rate": 10, **drive.parameters, **(changes or {})}
    navigator = Navigator(parameters, engine=fastest_engine())
    tables, warnings, second = [], [], 1
    for arrival_t, record in live_records(drive, vehicle.gnss_latency):
        while START_T + second < arrival_t:
            warnings += [(second, status) for status in navigator.statuses() if status.level > OK]
            second += 1
        if solution := navigator.add(record).solution:
            tables.append(solution.table())
    errors = errors_of([np.vstack(tables)] if tables else [], drive.truth)
    if tables:  # across a gap the errors are those of an interpolation, which nobody claimed
        published_t = np.concatenate([table[:, 0] for table in tables])
        after = np.searchsorted(published_t, errors.t).clip(1, len(published_t) - 1)
        errors = errors.where(published_t[after] - published_t[after - 1] < 2 * BLOCK)
    return Run(vehicle, errors, warnings)
