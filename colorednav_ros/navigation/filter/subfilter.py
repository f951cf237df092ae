"""One whole estimate of the vehicle and its sensors: a bank of filters, and what it has learned."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.kalman import innovation_stds
from ...core.kernel import Array
from ...core.state import POSITION, VELOCITY
from ..sensors.delay import observe_delayed
from ..sensors.gnss.position import GnssPosition
from ..sensors.gnss.velocity import GnssVelocity
from ..sensors.imu.bias import BiasWatch
from ..sensors.imu.noise import SPACING as LEARNING_SPACING
from ..sensors.imu.noise import ImuNoise
from ..sensors.source import Moment, Residual, Source
from ..sensors.wheels.traction import Traction
from .bank import Bank
from .copying import shallow_copy
from .heading_origin import HeadingOrigin

TAIL = 4.0  # degrees of freedom of the Student t that innovations are weighed by


class InnovationTest(NamedTuple):
    """A measurement held against a subfilter, and not yet applied."""

    noise: Array
    observations: list[tuple[Array, Array]]  # for each heading hypothesis
    residual: Residual  # of the likeliest hypothesis that passes, or else of the likeliest
    passes: bool
    published: Residual  # of the likeliest
    is_measured: bool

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


class Subfilter:
    def __init__(
        self,
        bank: Bank,
        sources: list[Source[Any]],
        traction: Traction | None,
        threshold: float,
        noise: ImuNoise,
    ) -> None:
        self.bank, self.traction, self.threshold = bank, traction, threshold
        self._adopt({source.name: source for source in sources})
        self.heading, self.noise = HeadingOrigin(), noise.given_to(bank)
        self.bias = BiasWatch()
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
    def parts(self) -> list[Any]:
        return [*self.sources.values(), *filter(None, [self.traction]), self.noise, self.bias]

    @property
    def slip_speed(self) -> float:
        return self.traction.slip_speed(self.bank) if self.traction else 0.0

    def is_at_fault(self, name: str) -> bool:
        source = self.sources[name]
        return bool(self.slip_speed) if source.is_odometer else source.is_at_fault(self.bank)

    def rivals(self, t: float) -> list[Array]:
        """The offsets to the other poses that the sources leave possible."""
        is_confirmed = self.heading.given_by is None
        parts: list[Any] = [*self.sources.values(), *filter(None, [self.traction]), self.noise]
        offsets = [part.rival(self.bank, is_confirmed, t) for part in parts]
        return [offset for offset in offsets if offset is not None]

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
            self.traction.follow(source, moment, self.bank)
            if not (source.is_body_velocity or self.traction.has_grip):
                return None  # standing still on a moving deck is not rest
        was_aligned = self.bank.is_aligned
        if (noise := source.noise(measurement, moment, self.bank)) is None:
            return None
        if self.bank.is_aligned and not was_aligned:
            self.heading = HeadingOrigin(name)
        return self.test(name, measurement, moment, noise)

    def test(self, name: str, measurement: Any, moment: Moment, noise: Array) -> InnovationTest:
        bank, source = self.bank, self.sources[name]
        states, motions, residuals = bank.states, bank.motions, []
        observations = [
            observe_delayed(source, measurement, moment, noise, states[k], motions[k])
            for k in range(len(states))
        ]
        is_measured = source.is_measured(measurement)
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
                    noise, observations, residuals[-1], True, residuals[0], is_measured
                )
        return InnovationTest(noise, observations, residuals[0], False, residuals[0], is_measured)

    def take(self, name: str, test: InnovationTest, moment: Moment) -> None:
        """Apply the measurement if it passed."""
        if not test.passes:
            return
        is_body = self.sources[name].is_body_velocity
        self.bank.update(moment.t, test.observations, test.noise, is_body, test.is_measured)
        if name == GnssPosition.name:
            self._fixed_variance = self._level_variance(POSITION)

    def review(self, t: float) -> None:
        """After the measurements of one event."""
        self.bank.review()
        if t - self.noise.t >= LEARNING_SPACING:
            self.noise, self.bias = self.noise.after(t, self.bank), self.bias.after(t, self.bank)
            if self.position.review_clock(self.bank, t):
                self.noise = self.noise.forgotten(self.bank)
        if self.heading.given_by and not self.bank.is_aligned:
            self.heading = HeadingOrigin()

    def bear_out(self, t: float, elapsed: float) -> None:
        """The fixes have agreed for another `elapsed`."""
        if self.heading.given_by and self.bank.has_heading_evidence(t) and not self.slip_speed:
            travel = elapsed * self.bank.speed
            self.heading = self.heading.after_fix(travel, math.sqrt(self.position.errors.total[0]))
