"""One whole estimate of the vehicle and its sensors: a bank of filters, and what it has learned."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.kalman import innovation_stds
from ...core.kernel import Array
from ...core.propagation import BODY_AID_TIME, LAST_BODY_AID
from ...core.separation import TAIL
from ...core.state import POSITION, VELOCITY
from ..filter.bank import Bank, Evidence, SubfilterUse
from ..filter.copying import shallow_copy
from ..health import Found
from ..integrity.probation import Probation
from ..integrity.separation import COVERED, PublishedMode, Separation
from ..sensors.delay import observe_delayed
from ..sensors.gnss.position import LIVE_TIME, GnssPosition
from ..sensors.gnss.velocity import GnssVelocity
from ..sensors.imu.bias import BiasWatch
from ..sensors.imu.modes import MODES
from ..sensors.imu.noise import SPACING as LEARNING_SPACING
from ..sensors.imu.noise import ImuNoise
from ..sensors.source import OWN_MOTION, Moment, Residual, Source, Standing
from ..sensors.wheels.traction import Traction
from .heading_origin import HeadingOrigin

CODE_STD = 1.0  # m; a receiver that claims no better has no corrections, and suffers multipath
# For each reading. With the first, a source holds out against the IMU for about 20 s. With the
# second, a real phone's multipath in a city is not laid on the IMU; at 0.4 it sometimes is.
DERIVED_SLACK, CODE_SLACK = 0.15, 0.25
BASELINE_STDS = 5.0  # of two receivers; antennas further apart show the heading


class InnovationTest(NamedTuple):
    """A measurement held against a branch, and not yet applied."""

    noise: Array
    observations: list[tuple[Array, Array]]  # for each heading hypothesis
    residual: Residual  # of the likeliest hypothesis that passes, or else of the likeliest
    passes: bool
    published: Residual  # of the likeliest
    evidence: Evidence
    measurement: Any

    def log_likelihood(self, rewards_precision: bool) -> float:
        """Without `rewards_precision`, only a miss counts."""
        if self.passes and not rewards_precision:
            return 0.0
        return -sum(
            0.5 * (TAIL + 1) * math.log1p((value / std) ** 2 / TAIL)
            + math.log(std) * rewards_precision
            for value, std in zip(self.published.values, self.published.stds, strict=True)
            if not math.isnan(value)
        )


class Branch:
    def __init__(
        self,
        bank: Bank,
        sources: list[Source[Any]],
        traction: Traction | None,
        threshold: float,
        noise: ImuNoise,
    ) -> None:
        self.bank, self.traction, self.threshold = bank, traction, threshold
        self._placed_by, self._placed_t = GnssPosition.name, -math.inf
        self._adopt({source.name: source for source in sources})
        self.heading, self.noise = HeadingOrigin(), noise.given_to(bank)
        self.bias = BiasWatch()
        self.probations = {one.name: Probation() for one in sources if one.left_out}
        self._separation = Separation(MODES, threshold, bank) if threshold < math.inf else None
        self._height_t = -math.inf
        self._fixed_variance = 0.0  # of the horizontal position, after the last fix

    def copy(self) -> "Branch":
        twin = shallow_copy(self)
        twin.bank, twin.traction = self.bank.copy(), self.traction and shallow_copy(self.traction)
        twin._separation = self._separation and shallow_copy(self._separation)
        twin._adopt({name: source.copy() for name, source in self.sources.items()})
        return twin

    def _adopt(self, sources: dict[str, Any]) -> None:
        self.sources: dict[str, Source[Any]] = sources
        self.receivers = [one for one in sources.values() if isinstance(one, GnssPosition)]
        self.position: GnssPosition = sources[self._placed_by]  # the finest that is in use
        self.velocity: GnssVelocity = sources[GnssVelocity.name]

    def keep_sensors_of(self, elder: "Branch") -> None:
        """What is known of a sensor outlives a reset of the pose. The states must be inherited."""
        bank, old = self.bank, elder.bank
        self._adopt({name: source.copy() for name, source in elder.sources.items()})
        self.probations = elder.probations
        self.traction = elder.traction and shallow_copy(elder.traction)
        self.noise, self.bias, bank.model = elder.noise.given_to(bank), elder.bias, old.model.copy()
        bank.turns, bank.moves, bank.lifts = old.turns + 1, old.moves + 1, old.lifts + 1
        for receiver in self.receivers:  # its error is no longer tied to the position's
            receiver.errors.start_over()
            for index in (start + axis for start in receiver.errors.starts for axis in range(3)):
                bank.forget(index, bank.process_variance(index))

    def receiver_of(self, name: str) -> GnssPosition:
        """That source if it gives fixes, or else the one that the position rests on."""
        source = self.sources[name]
        return source if isinstance(source, GnssPosition) else self.position

    def is_placed_by_fixes(self, t: float) -> bool:
        return t - self._placed_t < LIVE_TIME

    @property
    def has_had_distances(self) -> bool:
        """From fixes or a track. The IMU alone cannot tell a wrong wheel radius from slip."""
        return self._placed_t > -math.inf or any(one.is_proven for one in self.probations.values())

    def has_height(self, t: float) -> bool:
        return t - self._height_t < LIVE_TIME

    def rest_on(self, receiver: GnssPosition, t: float) -> None:
        self.position, self._placed_by, self._placed_t = receiver, receiver.name, t
        self.bank.antenna_b = receiver.antenna_b

    def fork(self) -> "Branch":
        """A copy that goes its own way, on the smoother's tape too."""
        twin = self.copy()
        if self.bank.track:
            twin.bank.track = self.bank.track.fork(twin.bank)
        return twin

    def findings(self, t: float) -> list[Found]:
        """Of a sensor's two findings of one kind the later counts, which is its model's."""
        found = [
            Found(name, "astray", self.sources[name].why_left_out(own.is_new), t, is_handled=True)
            for name, own in self.probations.items()
            if own.has_lasted(t)
        ]
        parts: list[Any] = [*self.sources.values(), *filter(None, [self.traction])]
        parts += self.noise, self.bias
        found += [one for part in parts for one in part.findings(self.bank, t)]
        return found + (separation.findings(t) if (separation := self.separation) else [])

    @property
    def separation(self) -> Separation | None:
        """The subfilters' evidence, while they run. They need the whole IMU, and the gate."""
        return None if self.bank.lacks else self._separation

    @property
    def imu_mode(self) -> PublishedMode:
        return self._separation.published_mode if self._separation else PublishedMode()

    def resume(self, imu_mode: PublishedMode) -> None:
        if self._separation:
            self._separation.resume(imu_mode, self.bank)

    def keep_imu(self) -> None:
        """Whatever the evidence against it."""
        if self._separation:
            self._separation.may_change = False

    @property
    def excludes_imu(self) -> bool:
        return self._separation is not None and self._separation.mode.excludes

    @property
    def suspects_imu(self) -> bool:
        return self._separation is not None and self._separation.suspects("imu")

    @property
    def inertial_evidence(self) -> float:
        """The subfilters', that the IMU is at fault rather than another sensor."""
        return separation.lead if (separation := self.separation) else 0.0

    @property
    def slip_speed(self) -> float:
        return self.traction.slip_speed(self.bank) if self.traction else 0.0

    def is_at_fault(self, name: str) -> bool:
        source = self.sources[name]
        return bool(self.slip_speed) if source.is_odometer else source.is_at_fault(self.bank)

    def rivals(self, t: float) -> list[Array]:
        """The offsets to the other poses that the sources leave possible."""
        parts: list[Any] = [*self.sources.values(), *filter(None, [self.traction]), self.noise]
        return [offset for part in parts for offset in part.rivals(self.bank, t)]

    def reach(self, unseen_speed: float) -> float:
        """The time in which the error of the velocity adds up to that of a fix."""
        speed_variance = self._level_variance(VELOCITY) + unseen_speed**2
        return math.sqrt(sum(self.position.errors.total[:2]) / speed_variance)

    def has_coasted(self, name: str, residual: Residual) -> bool:
        """Whether a fix's gate is mostly as wide as it is for want of fixes."""
        if self.sources[name].shows != "position":
            return False
        growth = self._level_variance(POSITION) - self._fixed_variance
        return growth > 0.5 * (residual.stds[0] ** 2 + residual.stds[1] ** 2)

    def _level_variance(self, east: int) -> float:
        covariance = self.bank.covariance
        return float(covariance.item(east, east) + covariance.item(east + 1, east + 1))

    def examine(self, name: str, measurement: Any, moment: Moment) -> InnovationTest | None:
        source = self.sources[name]
        if self.traction and source.shows == "travel":
            self.traction.follow(source, moment, self.bank)
            if not (source.is_body_velocity or self.traction.has_grip):
                return None  # standing still on a moving deck is not rest
        if isinstance(source, GnssPosition) and self.threshold < math.inf:
            source.compare_with(self.receivers[0], measurement, moment.t, self.bank)
        was_aligned = self.bank.is_aligned
        if (noise := source.noise(measurement, moment, self.bank)) is None:
            return None
        if self.bank.is_aligned and not was_aligned:
            self.heading = HeadingOrigin(name)
        if source is self.position:
            self.bank.unseen_variance = self.position.errors.constant
        if source.needs_anchor:
            self._anchor(name, measurement, moment, noise)
            return None
        test = self.test(name, measurement, moment, noise)
        if self.threshold == math.inf:  # with the gate off, no part of a reading is rejected
            return test
        trimmed = source.trimmed(measurement, test.residual, moment, self.bank)
        return self.test(name, trimmed, moment, noise) if trimmed else test

    def _anchor(self, name: str, measurement: Any, moment: Moment, noise: Array) -> None:
        """The update ties the source's fresh states to the errors of the pose."""
        self.sources[name].anchor(measurement, moment, self.bank)
        test = self.test(name, measurement, moment, noise)
        self.bank.constrain(moment.t, test.observations, test.noise)

    def test(self, name: str, measurement: Any, moment: Moment, noise: Array) -> InnovationTest:
        bank, source = self.bank, self.sources[name]
        states, motions, residuals = bank.states, bank.motions, []
        observations = [
            observe_delayed(source, measurement, moment, noise, states[k], motions[k])
            for k in range(len(states))
        ]
        evidence = source.evidence(measurement)
        if source.jitter:
            noise = noise + np.square(source.jitter * observations[bank.leader][1][:, source.delay])
        for k in bank.plausible():
            innovation, jacobian = observations[k]
            stds, worst = bank.engine[innovation_stds](
                bank.covariances[k], innovation, jacobian, noise
            )
            residuals.append(Residual(tuple(innovation.tolist()), tuple(stds.tolist()), worst))
            if worst <= self.threshold:
                return InnovationTest(
                    noise, observations, residuals[-1], True, residuals[0], evidence, measurement
                )
        return InnovationTest(
            noise, observations, residuals[0], False, residuals[0], evidence, measurement
        )

    def take(self, name: str, test: InnovationTest, moment: Moment) -> None:
        """Apply the measurement if it passed, and its source is not on probation."""
        source, bank = self.sources[name], self.bank
        is_applied = not source.needs_anchor and self._admits(source, test, moment)
        if separation := self.separation:
            is_applied &= self.excludes_imu or not source.stands_in
            self._separate(separation, source, test, moment.t, is_applied)
        if is_applied:
            if isinstance(source, GnssPosition):
                self._rank(source, moment.t)
            bank.update(
                moment.t,
                test.observations,
                test.noise,
                source.is_body_velocity,
                test.evidence,
                source.log_scale,
            )
            if source.shows == "height":
                self._height_t = moment.t
            if source.shows == "position":
                self._fixed_variance = self._level_variance(POSITION)
        elif source.needs_anchor:
            self._anchor(name, test.measurement, moment, test.noise)

    def _admits(self, source: Source[Any], test: InnovationTest, moment: Moment) -> bool:
        is_applied = test.passes
        if (old := self.probations.get(source.name)) and self.threshold < math.inf:
            is_unfit = source.is_unfit(self.bank)
            new, is_applied = old.after(
                moment.t, test.passes, is_unfit, moment.has_fixes, self.bank
            )
            self._put_probation(source, new, is_drifting=old.may_be_drift)
        source.follow(test.residual, test.passes, is_applied, moment.t)
        return is_applied

    def _put_probation(self, source: Source[Any], probation: Probation, is_drifting: bool) -> None:
        self.probations = {**self.probations, source.name: probation}
        source.standing = Standing(probation.owed > 0, probation.is_proven, is_drifting)

    def reset_to(self, name: str, residual: Residual) -> None:
        """That source is right. If it shows a part of the pose, its next reading sets that part."""
        if probation := self.probations.get(name):
            self._put_probation(self.sources[name], probation.lifted(), is_drifting=False)
        self.sources[name].start_over(residual, self.bank)

    def _separate(
        self,
        separation: Separation,
        source: Source[Any],
        test: InnovationTest,
        t: float,
        is_applied: bool,
    ) -> None:
        """Give the subfilters a reading."""
        bank, states = self.bank, source.error_states
        doubting = separation.doubting(source.sensor or source.name, bank) if len(states) else 0
        gates = separation.stand_in_gates if source.stands_in else separation.gates
        if source.shows in OWN_MOTION:
            gates = separation.gates_without(source.name, bank)
        # A subfilter that does not apply a reading cannot predict the next as narrowly.
        use = SubfilterUse(is_applied, gates, doubting, states, only_misses=source.stands_in)
        likelihoods = bank.update_subfilters(test.observations[bank.leader], test.noise, use)
        # Under a heading that may be far off, a manoeuvre's misfit says nothing of the sensors.
        is_telling = bank.is_aligned or not bank.has_heading_evidence(t)
        if is_telling and (source.stands_in or source.is_measured(test.measurement)):
            slack = self._slack(source, test)
            separation.weigh(source.name, t, likelihoods, doubting, slack)

    def _slack(self, source: Source[Any], test: InnovationTest) -> float:
        """Derived motion and code ranges fail more often than an IMU does, and in any way."""
        if test.evidence == "derived":
            return DERIVED_SLACK
        is_code = source.shows in ("position", "velocity") and self.position.variance > CODE_STD**2
        return CODE_SLACK if is_code else math.inf

    def _rank(self, receiver: GnssPosition, t: float) -> None:
        """A fix of this one is taken."""
        held = self.position
        is_held = held is not receiver and self.is_placed_by_fixes(t)
        if is_held and held.gives_baseline and receiver.gives_baseline:
            baseline = math.dist(held.antenna_b[:2], receiver.antenna_b[:2])
            if baseline**2 > BASELINE_STDS**2 * (held.variance + receiver.variance):
                self.bank.heading_shown_t = t
        if not is_held or receiver.variance < 0.5 * held.variance:
            self.rest_on(receiver, t)

    def review(self, t: float) -> None:
        """After the measurements of one event."""
        bank = self.bank
        if separation := self.separation:
            was_sound, bias = not separation.published, self.bias
            if was_sound and max(separation.evidence) > COVERED:
                bias = bias.suspected(t, bank)  # as it was before a subfilter's is taken
            separation.review(t, bank)
            self.bias = bias if separation.published else self.bias
        is_reckoning = (bool(bank.lacks) or self.excludes_imu) and not self.is_placed_by_fixes(t)
        bank.review(is_reckoning and t - bank.motions[bank.leader, LAST_BODY_AID] <= BODY_AID_TIME)
        if t - self.noise.t >= LEARNING_SPACING:
            self.noise = self.noise.after(t, self.bank)
            self.bias = self.bias if self.bank.lacks else self.bias.after(t, self.bank)
            for receiver in self.receivers:
                if receiver.review_clock(self.bank, t):
                    self.noise = self.noise.forgotten(self.bank)
            for source in self.sources.values():
                source.review(self.bank, t)
        if self.heading.given_by and not self.bank.is_aligned:
            self.heading = HeadingOrigin()

    def bear_out(self, t: float, elapsed: float) -> None:
        """The fixes have agreed for another `elapsed`."""
        if self.heading.given_by and self.bank.has_heading_evidence(t) and not self.slip_speed:
            travel = elapsed * self.bank.speed
            self.heading = self.heading.after_fix(travel, math.sqrt(self.position.errors.total[0]))
