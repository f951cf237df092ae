"""The filter as a function of the input in time order. It can be copied, and so rewound."""

import copy
import math
from typing import Any

import numpy as np

from ..core import increments as inc
from ..core.engine import Engine
from ..core.kernel import Array, floats
from ..core.propagation import noise_intensities
from ..core.state import POSITION, PSI, vector_at
from ..parameters import Parameters
from . import start
from .aiding import rest
from .aiding.gnss_position import GnssPosition
from .aiding.gnss_velocity import GnssVelocity
from .aiding.heading import AbsoluteHeading
from .aiding.height_hold import HeightHold
from .aiding.no_slip import NoSlip
from .aiding.source import Moment, Source
from .aiding.wheels import Wheels
from .bank import NO_SPREAD, Bank, Tape
from .gate import OUTAGE, Gate
from .geometry import Geometry
from .imu_buffer import ImuBuffer
from .layout import Layout
from .records import Fix, Innovation
from .screening import imu_check
from .screening.measurement_screen import Event
from .solution import Solution

HEIGHT_PATIENCE = 5.0  # s of fixes with no height before the filter does without
# A divergence so soon after the start, or after another, is met by aligning afresh. Two within
# the spacing are one, seen by two sources.
DIVERGENCE_TIME, MIN_DIVERGENCE_SPACING = 60.0, 1.5  # s
STALE_TILT_STD = 0.5  # rad; after an outage that leaves more, aligning afresh is the surer way
LOST_POSITION_STD = 1e5  # m
MAX_DISTRUST_TIME = 60.0  # s
SPREAD_SPACING = 0.5  # s
STILL_WHEEL_SPEED = 0.005  # m/s


class Estimator:
    def __init__(
        self, parameters: Parameters, geometry: Geometry, engine: Engine, tape: Tape | None
    ) -> None:
        self._parameters, self._geometry = parameters, geometry
        self._engine, self.tape = engine, tape
        self._follow_vibration = parameters["imu.follow_vibration"]
        self.bank: Bank | None = None
        self.first_fix: Fix | None = None
        self.realignments = 0
        self.next_sample = 0
        self.layout = Layout(parameters)
        self._gates: dict[str, Gate] = {}
        self._integrator = np.zeros(inc.COLUMNS)
        self._spread, self._renew_t = NO_SPREAD, math.inf
        self._heightless_since_t = math.inf
        self._unsettled_t = -math.inf
        self._degree_signs, self._sound_from_t = 0, -math.inf
        self._wheel_t = self._wheel_moving_t = -math.inf

    def copy(self) -> "Estimator":
        twin = copy.copy(self)
        twin.bank = self.bank.copy() if self.bank else None
        twin._integrator = self._integrator.copy()
        twin._gates = {name: gate.copy() for name, gate in self._gates.items()}
        return twin

    @property
    def gyro_turn_on_bias_std(self) -> float:
        return float(self._parameters["imu.gyro_turn_on_bias_std"])

    def describe_sources(self) -> dict[str, dict[str, str]]:
        if self.bank is None:
            return {}
        return {name: gate.source.describe(self.bank) for name, gate in self._gates.items()}

    def advance(
        self, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
    ) -> list[Solution]:
        """Take in the samples before number `end`, and run on to `stop_t` if that is finite."""
        solutions: list[Solution] = []
        # The spread is renewed by the clock, so that the size of the blocks changes nothing.
        while (bank := self.bank) and self._renew_t < min(stop_t, buffer.newest_t):
            if (middle := buffer.number_after(self._renew_t)) >= end:
                break
            solutions += self._propagate(bank, buffer, middle, math.inf, schedule)
            if self.bank:
                self._renew_spread(bank, float(buffer.storage[middle - buffer.first, 0]))
        if self.bank:
            solutions += self._propagate(self.bank, buffer, end, stop_t, schedule)
        self.next_sample = end
        return solutions

    def _propagate(
        self, bank: Bank, buffer: ImuBuffer, end: int, stop_t: float, schedule: Array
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
        output = self._engine.propagate(
            bank.states, bank.covariances, bank.motions, bank.transitions, bank.model,
            self._follow_vibration, increments, bank.leader, self._geometry.base_b, self._spread,
        )  # fmt: skip
        if self.tape:
            self.tape.add_increments(increments)
        if not bank.covariances[bank.leader, POSITION, POSITION] < LOST_POSITION_STD**2:
            self._give_up()
            return []
        return [Solution(*output)] if len(output[0]) else []

    def _renew_spread(self, bank: Bank, t: float) -> None:
        """What is added to the leader's covariance in the output."""
        spread, has_doubt = bank.spread(self._geometry.base_b), self._position.has_doubt(t)
        if has_doubt or any(bank.unseen_variance):
            spread = spread.copy()
            spread[0, 0], spread[1, 1], spread[2, 2] = spread.diagonal()[:3] + bank.unseen_variance
        if has_doubt:
            doubt_enu = self._position.doubt_enu(t)
            spread[:3, :3] += np.outer(doubt_enu, doubt_enu)
        self._spread = spread
        self._renew_t = t + SPREAD_SPACING if has_doubt or not bank.is_aligned else math.inf

    @property
    def _position(self) -> GnssPosition:
        return self._gates["gnss_position"].source  # type: ignore[return-value]

    def apply(self, event: Event, buffer: ImuBuffer) -> list[Innovation]:
        """Call once `advance` has reached the event."""
        if event.source == "wheel_speed":
            self._wheel_t = event.t
            if abs(event.measurement.speed) > STILL_WHEEL_SPEED:
                self._wheel_moving_t = event.t
        tests = [] if self.bank is None else self._test(event, buffer, self.bank)
        if self.bank is None and event.source == "gnss_position":
            self._start(event, buffer)
        return tests

    def _test(self, event: Event, buffer: ImuBuffer, bank: Bank) -> list[Innovation]:
        is_outage_end = (
            event.source == "gnss_position" and event.t - self._position.accepted_t > OUTAGE
        )
        if is_outage_end and bank.covariance[PSI, PSI] > STALE_TILT_STD**2:
            self._give_up()
            return []
        if self.tape and event.source == "tick":
            self.tape.link()
        if not bank.is_aligned and start.swings_antenna(self._integrator, bank):
            bank.heading_shown_t = event.t
        moment = self._moment(event.t, bank)
        tests, divergences = [], bank.divergences
        for name, measurement in self._measurements(event, buffer, bank):
            if test := self._gates[name].apply(measurement, event.measurement.t, moment, bank):
                tests.append(test)
        bank.review()
        self._renew_spread(bank, event.t)

        if bank.divergences > divergences:
            if MIN_DIVERGENCE_SPACING < event.t - self._unsettled_t < DIVERGENCE_TIME:
                self._parameters = start.with_wide_biases(self._parameters)
                self._give_up()
            self._unsettled_t = event.t
        return tests

    def _measurements(self, event: Event, buffer: ImuBuffer, bank: Bank) -> list[tuple[str, Any]]:
        """The sources that `event` feeds, each with its measurement."""
        measurement = event.measurement
        measurements = [] if event.source == "tick" else [(event.source, measurement)]
        if event.source == "gnss_position":
            if not math.isnan(measurement.height):
                self._heightless_since_t = math.inf
            elif self._has_waited_for_height(event.t):
                measurements.append(("height_hold", measurement))
        elif event.source == "tick" and "zero_velocity" in self._gates:
            has_wheels = event.t - self._wheel_t < rest.WINDOW
            are_still = event.t - self._wheel_moving_t > rest.WINDOW if has_wheels else None
            if stillness := rest.detect_rest(buffer.window(event.t, rest.WINDOW), are_still, bank):
                return [("zero_velocity", stillness), ("zero_rate", stillness)]
        if event.source == "tick" and "no_slip" in self._gates:
            measurements.append(("no_slip", measurement))
        return measurements

    def _has_waited_for_height(self, t: float) -> bool:
        self._heightless_since_t = min(self._heightless_since_t, t)
        return t - self._heightless_since_t >= HEIGHT_PATIENCE

    def _moment(self, t: float, bank: Bank) -> Moment:
        step = floats(self._integrator)
        gyro_intensity, _ = noise_intensities(bank.model, step, self._follow_vibration)
        rate_variance = gyro_intensity / step[inc.PERIOD]
        position, rate_b = self._position, vector_at(step, inc.RATE)
        return Moment(t, rate_b, rate_variance, position.accepted_t, position.errors.degradation)

    def _give_up(self) -> None:
        self.bank = None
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
        self.first_fix, self._unsettled_t = self.first_fix or fix, event.t
        self.layout = Layout(self._parameters)
        sources = self._sources(self.layout)
        self._gates = {source.name: Gate(source, self._parameters) for source in sources}
        self._integrator = inc.start_integrator(window, event.t)
        antenna_b = self._geometry.antenna_b
        state, variances = start.first_state(fix, window, self.layout.size, antenna_b)
        bank = self.bank = Bank(state, self.layout, antenna_b, self._engine, self.tape)
        bank.inflate(POSITION, variances)
        self._position.start(fix, self._moment(event.t, bank), bank)
        if self.tape:
            self.tape.begin(bank, self._geometry.base_b)
        bank.spread_out()
        self._renew_spread(bank, event.t)

    def _sources(self, layout: Layout) -> list[Source[Any]]:
        parameters, (_, antenna_b, base_b) = self._parameters, self._geometry
        sources: list[Source[Any]] = [
            GnssPosition(parameters, layout, antenna_b),
            GnssVelocity(parameters, layout, antenna_b),
            AbsoluteHeading(parameters, layout, from_imu=False),
            HeightHold(),
        ]
        if parameters["heading.from_imu"]:
            sources.append(AbsoluteHeading(parameters, layout, from_imu=True))
        if parameters["wheel.enabled"]:
            sources.append(Wheels(parameters, layout, base_b))
        if parameters["vehicle.type"] != "none":
            sources.append(NoSlip(parameters, layout, base_b))
        if parameters["vehicle.detect_rest"]:
            sources += [rest.ZeroVelocity(), rest.ZeroRate()]
        return sources
