"""The filter as a function of the input in time order. It can be copied, and so rewound."""

import copy
import math
from typing import Any

import numpy as np

from ..core import increments as inc
from ..core.engine import Engine
from ..core.kernel import Array, floats
from ..core.propagation import noise_intensities
from ..core.state import POSITION, PSI, YAW, vector_at
from ..parameters import Parameters
from . import start
from .aiding import rest
from .aiding.gnss_position import GnssPosition
from .aiding.gnss_velocity import GnssVelocity
from .aiding.heading import AbsoluteHeading
from .aiding.height_hold import HeightHold
from .aiding.no_slip import NoSlip
from .aiding.source import Moment, Source
from .aiding.traction import Traction
from .aiding.wheels import Wheels
from .bank import NO_SPREAD, Bank, Tape, offset_between_states
from .belief import Belief
from .geometry import Geometry
from .ground import Ground
from .imu_buffer import ImuBuffer
from .layout import Layout
from .records import Fix, Innovation
from .screening import imu_check
from .screening.measurement_screen import Event
from .solution import Solution
from .trust import findings
from .trust.arbiter import PLAIN_LENGTH, PLAIN_TURN, Arbiter, Verdict
from .trust.standing import OUTAGE

HEIGHT_PATIENCE = 5.0  # s of fixes with no height before the filter does without
STALE_TILT_STD = 0.5  # rad; after an outage that leaves more, aligning afresh is the surer way
LOST_POSITION_STD = 1e5  # m
MAX_DISTRUST_TIME = 60.0  # s
SPREAD_SPACING = 0.5  # s


class Estimator:
    def __init__(
        self, parameters: Parameters, geometry: Geometry, engine: Engine, tape: Tape | None
    ) -> None:
        self._parameters, self._geometry = parameters, geometry
        self._engine, self.tape = engine, tape
        self._shaking_shares = (float(parameters["imu.follow_vibration"]),) * 2
        self.arbiter: Arbiter | None = None
        self.first_fix: Fix | None = None
        self.realignments = self.jumps = 0
        self.next_sample = 0
        self.layout = Layout(parameters)
        self.findings: dict[tuple[str, str], findings.Found] = {}  # the latest of each kind
        self._verdict: Verdict | None = None
        self._ground = Ground(parameters)
        self._integrator = np.zeros(inc.COLUMNS)
        self._spread, self._renew_t = NO_SPREAD, math.inf
        self._heightless_since_t = math.inf
        self._degree_signs, self._sound_from_t = 0, -math.inf

    def copy(self) -> "Estimator":
        twin = copy.copy(self)
        twin.arbiter = self.arbiter.copy() if self.arbiter else None
        twin._integrator, twin._ground = self._integrator.copy(), copy.copy(self._ground)
        return twin

    @property
    def bank(self) -> Bank | None:
        """The one whose pose is published."""
        return self.arbiter.leader.bank if self.arbiter else None

    @property
    def gyro_turn_on_bias_std(self) -> float:
        return float(self._parameters["imu.gyro_turn_on_bias_std"])

    def describe_sources(self) -> dict[str, dict[str, str]]:
        if self.arbiter is None:
            return {}
        leader = self.arbiter.leader
        return {name: source.describe(leader.bank) for name, source in leader.sources.items()}

    def advance(
        self, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        """Take in the samples before number `end`, and run on to `stop_t` if that is finite."""
        solutions: list[Solution] = []
        # The spread is renewed by the clock, so that the size of the blocks changes nothing.
        while (arbiter := self.arbiter) and self._renew_t < min(stop_t, buffer.newest_t):
            if (middle := buffer.number_after(self._renew_t)) >= end:
                break
            solutions += self._propagate(arbiter, buffer, middle, math.inf, schedule)
            if self.arbiter:
                self._renew_spread(arbiter, float(buffer.storage[middle - buffer.first, 0]))
        if self.arbiter:
            solutions += self._propagate(self.arbiter, buffer, end, stop_t, schedule)
        self.next_sample = end
        return solutions

    def _propagate(
        self, arbiter: Arbiter, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        first, self.next_sample = self.next_sample, end
        increments = self._engine.integrate(
            self._integrator,
            buffer.storage,
            first - buffer.first,
            end - buffer.first,
            stop_t,
            schedule,
        )
        if not len(increments):
            return []
        for belief in reversed(arbiter.beliefs):  # the leader's output is the one that is left
            bank = belief.bank
            output = self._engine.propagate(
                bank.states, bank.covariances, bank.motions, bank.transitions, bank.model,
                bank.noise_shares, increments, bank.leader, self._geometry.base_b, self._spread,
            )  # fmt: skip
            if bank.track:
                bank.track.add_increments(increments)
        if not bank.covariances[bank.leader, POSITION, POSITION] < LOST_POSITION_STD**2:
            self._give_up()
            return []
        return [Solution(*output)] if len(output[0]) else []

    def _renew_spread(self, arbiter: Arbiter, t: float) -> None:
        self._spread = arbiter.spread(t, self._geometry.base_b)
        self._renew_t = t + SPREAD_SPACING if arbiter.is_in_doubt(t) else math.inf

    def apply(self, event: Event, buffer: ImuBuffer) -> list[Innovation]:
        """Call once `advance` has reached the event."""
        if event.source == "wheel_speed":
            self._ground.add_wheels(event.t, event.measurement)
        tests = [] if self.arbiter is None else self._test(event, buffer, self.arbiter)
        if self.arbiter is None and event.source == "gnss_position":
            self._start(event, buffer)
        return tests

    def _test(self, event: Event, buffer: ImuBuffer, arbiter: Arbiter) -> list[Innovation]:
        t, leader = event.t, arbiter.leader
        is_stale = leader.bank.covariance[PSI, PSI] > STALE_TILT_STD**2
        if (
            is_stale
            and event.source == "gnss_position"
            and arbiter.silence(event.source, t) > OUTAGE
        ):
            self._give_up()
            return []
        for bank in (belief.bank for belief in arbiter.beliefs):
            if bank.track and event.source == "tick":
                bank.track.link()
            if not bank.is_aligned and start.swings_antenna(self._integrator, bank):
                bank.heading_shown_t = t
        moment, old_state, tests = self._moment(t, leader), leader.bank.state.copy(), []
        for name, measurement in self._measurements(event, buffer, leader.bank):
            if test := arbiter.apply(name, measurement, event.measurement.t, moment):
                tests.append(test)
        for belief in arbiter.beliefs:
            belief.bank.review()
        self.jumps += _has_jumped(old_state, arbiter.leader.bank)
        if track := arbiter.leader.bank.track:
            track.lead(is_alone=arbiter.dispute is None)
        self._renew_spread(arbiter, t)
        self._find(findings.faults(arbiter, t))
        if (verdict := arbiter.verdict) and verdict != self._verdict:
            self._verdict = verdict
            self._find(findings.of_verdict(verdict))
            self.realignments += verdict.cause == "lost"
        return tests

    def _find(self, found: list[findings.Found]) -> None:
        if found:
            self.findings = {**self.findings, **{one[:2]: one for one in found}}

    def _measurements(self, event: Event, buffer: ImuBuffer, bank: Bank) -> list[tuple[str, Any]]:
        """The sources that `event` feeds, each with its measurement."""
        t, ground = event.t, self._ground
        measurements = [] if event.source == "tick" else [(event.source, event.measurement)]
        if event.source == "gnss_position":
            if not math.isnan(event.measurement.height):
                self._heightless_since_t = math.inf
            elif self._has_waited_for_height(t):
                measurements.append(("height_hold", event.measurement))
        elif event.source in ("tick", "wheel_speed") and ground.is_due(t):
            if (sideways_speed := ground.sideways_speed(t)) is not None:
                measurements.append(("no_slip", sideways_speed))
            if ground.detects_rest(t):
                window = buffer.window(t, rest.WINDOW)
                if stillness := rest.detect_rest(window, ground.wheels_are_still(t), bank):
                    measurements += [("zero_velocity", stillness), ("zero_rate", stillness)]
        return measurements

    def _has_waited_for_height(self, t: float) -> bool:
        self._heightless_since_t = min(self._heightless_since_t, t)
        return t - self._heightless_since_t >= HEIGHT_PATIENCE

    def _moment(self, t: float, belief: Belief) -> Moment:
        step = floats(self._integrator)
        gyro_intensity, _ = noise_intensities(belief.bank.model, step, self._shaking_shares)
        degradation = belief.position.errors.degradation
        return Moment(t, vector_at(step, inc.RATE), gyro_intensity / step[inc.PERIOD], degradation)

    def _give_up(self) -> None:
        self.arbiter = None
        self.jumps += 1
        self.realignments += 1

    def _start(self, event: Event, buffer: ImuBuffer) -> None:
        fix = event.measurement
        if math.isnan(fix.height) and not self._has_waited_for_height(event.t):
            return
        window = buffer.window(event.t, imu_check.WINDOW)
        if len(window) < 3 or event.t - window[0, 0] < start.MIN_WINDOW:
            return
        if imu_check.looks_like_degrees(window):  # motion can hide it again for a while
            self._degree_signs += 1
            self._sound_from_t = event.t + min(0.5 * self._degree_signs, MAX_DISTRUST_TIME)
        if event.t < self._sound_from_t or imu_check.gravity_fault(window):
            return
        if start.gyro_exceeds_prior(window, self._parameters):
            self._parameters = start.with_wide_biases(self._parameters)
        self.first_fix = self.first_fix or fix
        self._integrator = inc.start_integrator(window, event.t)
        belief = self._first_belief(fix, window)
        bank, position = belief.bank, belief.position
        position.start(fix, self._moment(event.t, belief), bank)
        if self.tape:
            bank.track = self.tape.begin(bank, self._geometry.base_b)
        bank.spread_out()
        self.arbiter = Arbiter(belief, event.t, self._parameters["gate.timeout"])
        self._renew_spread(self.arbiter, event.t)

    def _first_belief(self, fix: Fix, window: Array) -> Belief:
        parameters, ground, (_, antenna_b, base_b) = self._parameters, self._ground, self._geometry
        layout = self.layout = Layout(parameters)
        sources: list[Source[Any]] = [
            GnssPosition(parameters, layout, antenna_b),
            GnssVelocity(parameters, layout, antenna_b),
            AbsoluteHeading(parameters, layout, from_imu=False),
            HeightHold(),
        ]
        if parameters["heading.from_imu"]:
            sources.append(AbsoluteHeading(parameters, layout, from_imu=True))
        traction = None
        if parameters["wheel.enabled"] or ground.may_constrain or ground.may_rest:
            traction = Traction(parameters["vehicle.type"], layout)
        if parameters["wheel.enabled"]:
            sources.append(Wheels(parameters, layout, base_b))
        if ground.may_constrain:
            sources.append(NoSlip(parameters, layout, base_b))
        if ground.may_rest:
            sources += [rest.ZeroVelocity(), rest.ZeroRate()]

        state, variances = start.first_state(fix, window, layout.size, antenna_b)
        bank = Bank(state, layout, antenna_b, self._engine, self.tape is not None)
        bank.inflate(POSITION, variances)
        bank.noise_shares = self._shaking_shares
        threshold = parameters["gate.sigma"] if parameters["gate.enabled"] else math.inf
        return Belief(bank, sources, traction, threshold)


def _has_jumped(old_state: Array, bank: Bank) -> bool:
    """Whether the pose has just moved by more than its std, and enough to upset a controller."""
    move, variances = offset_between_states(old_state, bank.state), bank.covariance.diagonal()
    return bool(
        move[0] ** 2 + move[1] ** 2 > max(variances[0] + variances[1], PLAIN_LENGTH**2)
        or move[YAW] ** 2 > max(variances[YAW], PLAIN_TURN**2)
    )
