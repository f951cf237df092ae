"""One whole account of the vehicle and its sensors: a bank of filters, and what it has learned."""

import math
from typing import Any, NamedTuple

from ...core.kalman import innovation_stds
from ...core.kernel import Array
from ...core.propagation import INTENSITY
from ...core.state import POSITION, VELOCITY
from ..sensors.gnss.position import GnssPosition
from ..sensors.gnss.velocity import GnssVelocity
from ..sensors.imu.gyro_watch import INDICES, GyroWatch
from ..sensors.imu.shaking import Shaking
from ..sensors.source import Moment, Residual, Source
from ..sensors.wheels.traction import Traction
from .bank import Bank
from .copying import shallow_copy
from .heading_origin import HeadingOrigin

PLAIN_DELAY = 0.07  # s
SOUND_STRAIN = 2.0  # stds
TAIL = 4.0  # degrees of freedom of the Student t that innovations are weighed by


class InnovationTest(NamedTuple):
    """A measurement held against a subfilter, and not yet applied."""

    noise: Array
    observations: list[tuple[Array, Array]]  # for each heading hypothesis
    residual: Residual  # of the likeliest hypothesis that passes, or else of the likeliest
    passes: bool
    published: Residual  # of the likeliest

    @property
    def log_likelihood(self) -> float:
        return -sum(
            0.5 * (TAIL + 1) * math.log1p((value / std) ** 2 / TAIL) + math.log(std)
            for value, std in zip(self.published.values, self.published.stds, strict=True)
            if not math.isnan(value)
        )


class Subfilter:
    def __init__(
        self, bank: Bank, sources: list[Source[Any]], traction: Traction | None, threshold: float
    ) -> None:
        self.bank, self.traction, self.threshold = bank, traction, threshold
        self._adopt({source.name: source for source in sources})
        self.heading, self.shaking = HeadingOrigin(), Shaking()
        self.gyro = GyroWatch.of(bank.model[INTENSITY].take(INDICES))
        self._fixed_variance = 0.0  # of the horizontal position, after the last fix

    def copy(self) -> "Subfilter":
        twin = shallow_copy(self)
        twin.bank, twin.traction = self.bank.copy(), self.traction and shallow_copy(self.traction)
        twin._adopt({name: source.copy() for name, source in self.sources.items()})
        return twin

    def _adopt(self, sources: dict[str, Any]) -> None:
        self.sources: dict[str, Source[Any]] = sources
        self.position: GnssPosition = sources[GnssPosition.name]
        self.velocity: GnssVelocity = sources[GnssVelocity.name]

    def fork(self) -> "Subfilter":
        """A copy that goes its own way, on the smoother's tape too."""
        twin = self.copy()
        if self.bank.track:
            twin.bank.track = self.bank.track.fork(twin.bank)
        return twin

    @property
    def velocity_error(self) -> Array:
        """The receiver's velocity less the filter's, but for white noise."""
        return self.velocity.errors.estimate(self.bank.state)

    @property
    def delay(self) -> float:
        """By which the receiver's stamps are late, or 0 unless that is plain."""
        if (clock := self.position.clock) is None:
            return 0.0
        offset, variance = self.bank.estimate(clock)
        return -offset if -offset > PLAIN_DELAY and offset * offset > 25 * variance else 0.0

    @property
    def slip_speed(self) -> float:
        return self.traction.slip_speed(self.bank) if self.traction else 0.0

    def reach(self, unseen_speed: float) -> float:
        """The time in which the error of the velocity adds up to that of a fix."""
        speed_variance = self._level_variance(VELOCITY) + unseen_speed**2
        return math.sqrt(sum(self.position.errors.total[:2]) / speed_variance)

    def has_coasted(self, name: str, residual: Residual) -> bool:
        """Whether a fix's gate is mostly as wide as it is for want of fixes."""
        if name != GnssPosition.name:
            return False
        growth = self._level_variance(POSITION) - self._fixed_variance
        return growth > 0.5 * (residual.stds[0] ** 2 + residual.stds[1] ** 2)

    def _level_variance(self, east: int) -> float:
        covariance = self.bank.covariance
        return float(covariance.item(east, east) + covariance.item(east + 1, east + 1))

    def examine(self, name: str, measurement: Any, moment: Moment) -> InnovationTest | None:
        source = self.sources[name]
        if self.traction and source.shows == "travel":
            self.traction.follow(moment, self.bank)
            if not (source.is_body_velocity or self.traction.has_grip):
                return None  # standing still on a moving deck is not rest
        was_aligned, is_excluded = self.bank.is_aligned, name in self.heading.exclusions
        if is_excluded and not was_aligned:
            return None
        if (noise := source.noise(measurement, moment, self.bank)) is None:
            return None
        if self.bank.is_aligned and not was_aligned:
            self.heading = HeadingOrigin(name, exclusions=self.heading.exclusions)
        test = self.test(name, measurement, moment, noise)
        if is_excluded:
            self.heading = self.heading.after_excluded(name, test.residual, test.passes)
        return test._replace(passes=False) if name in self.heading.exclusions else test

    def test(self, name: str, measurement: Any, moment: Moment, noise: Array) -> InnovationTest:
        bank, observe = self.bank, self.sources[name].observe
        states, motions, residuals = bank.states, bank.motions, []
        observations = [
            observe(measurement, moment, states[k], motions[k]) for k in range(len(states))
        ]
        for k in bank.plausible():
            innovation, jacobian = observations[k]
            stds, worst = bank.engine[innovation_stds](
                bank.covariances[k], innovation, jacobian, noise
            )
            residuals.append(Residual(tuple(innovation.tolist()), tuple(stds.tolist()), worst))
            if worst <= self.threshold:
                return InnovationTest(noise, observations, residuals[-1], True, residuals[0])
        return InnovationTest(noise, observations, residuals[0], False, residuals[0])

    def take(self, name: str, test: InnovationTest, moment: Moment) -> None:
        """Apply the measurement if it passed."""
        if not test.passes:
            return
        bank, leader = self.bank, self.bank.leader
        before = bank.state.copy(), bank.covariance.diagonal().copy()
        bank.update(moment.t, test.observations, test.noise, self.sources[name].is_body_velocity)
        if bank.imu_noise[0] and not moment.is_blind and bank.leader == leader:
            self.shaking = self.shaking.after(*before, bank)
            bank.imu_noise = self.shaking.noise
        if name == GnssPosition.name:
            self._fixed_variance = self._level_variance(POSITION)

    def review(self, t: float, is_suspected: bool) -> None:
        """After the measurements of one event."""
        self.bank.review()
        if self.threshold < math.inf and not self.shaking.aliasing:
            is_murky = is_suspected or self.velocity.strain(self.bank) > SOUND_STRAIN
            self.gyro = self.gyro.after(t, self.bank, is_murky)
        if self.position.is_clock_on_demand and (clock := self.position.clock):
            offset, variance = self.bank.estimate(clock)
            if variance and math.sqrt(variance) - offset < 0.5 * PLAIN_DELAY:  # it was none
                self.bank.fix_at_zero(clock, t)
        if self.heading.given_by and not self.bank.is_aligned:
            self.heading = HeadingOrigin(exclusions=self.heading.exclusions)

    def bear_out(self, t: float, elapsed: float) -> None:
        """The fixes have agreed for another `elapsed`."""
        if self.heading.given_by and self.bank.has_heading_evidence(t) and not self.slip_speed:
            travel = elapsed * self.bank.speed
            self.heading = self.heading.after_fix(travel, math.sqrt(self.position.errors.total[0]))
