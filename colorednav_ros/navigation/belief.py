"""One whole account of the vehicle and its sensors: a bank of filters, and what it has learned."""

import copy
import math
from typing import Any, NamedTuple

from ..core.kernel import Array
from ..core.state import POSITION, VELOCITY
from .aiding.gnss_position import GnssPosition
from .aiding.gnss_velocity import GnssVelocity
from .aiding.source import Moment, Source, Trial
from .aiding.traction import Traction
from .bank import Bank
from .shaking import Shaking

TAIL = 4.0  # degrees of freedom of the Student t that innovations are weighed by


class Hearing(NamedTuple):
    """A measurement held against a belief, and not yet applied."""

    noise: Array
    observations: list[tuple[Array, Array]]  # for each heading hypothesis
    trial: Trial  # of the likeliest hypothesis that passes, or else of the likeliest
    passes: bool
    published: Trial  # of the likeliest

    @property
    def log_likelihood(self) -> float:
        return -sum(
            0.5 * (TAIL + 1) * math.log1p((value / std) ** 2 / TAIL) + math.log(std)
            for value, std in zip(self.published.values, self.published.stds, strict=True)
            if not math.isnan(value)
        )


class Belief:
    def __init__(
        self, bank: Bank, sources: list[Source[Any]], traction: Traction | None, threshold: float
    ) -> None:
        self.bank, self.traction, self.threshold = bank, traction, threshold
        self.sources = {source.name: source for source in sources}
        self._shaking = Shaking()
        self._fixed_variance = 0.0  # of the horizontal position, after the last fix

    def copy(self) -> "Belief":
        twin = copy.copy(self)
        twin.bank, twin.traction = self.bank.copy(), copy.copy(self.traction)
        twin.sources = {name: source.copy() for name, source in self.sources.items()}
        return twin

    def fork(self) -> "Belief":
        """A copy that goes its own way, on the smoother's tape too."""
        twin = self.copy()
        if self.bank.track:
            twin.bank.track = self.bank.track.fork(twin.bank)
        return twin

    @property
    def position(self) -> GnssPosition:
        return self.sources[GnssPosition.name]  # type: ignore[return-value]

    @property
    def velocity(self) -> GnssVelocity:
        return self.sources[GnssVelocity.name]  # type: ignore[return-value]

    @property
    def velocity_error(self) -> Array:
        """The receiver's velocity less the filter's, but for white noise."""
        return self.velocity.errors.estimate(self.bank.state)

    @property
    def slip_speed(self) -> float:
        return self.traction.slip_speed(self.bank) if self.traction else 0.0

    def reach(self, unseen_speed: float) -> float:
        """The time in which the error of the velocity adds up to that of a fix."""
        speed_variance = self._level_variance(VELOCITY) + unseen_speed**2
        return math.sqrt(sum(self.position.errors.total[:2]) / speed_variance)

    def has_coasted(self, name: str, trial: Trial) -> bool:
        """Whether a fix's gate is mostly as wide as it is for want of fixes."""
        if name != GnssPosition.name:
            return False
        growth = self._level_variance(POSITION) - self._fixed_variance
        return growth > 0.5 * (trial.stds[0] ** 2 + trial.stds[1] ** 2)

    def _level_variance(self, east: int) -> float:
        covariance = self.bank.covariance
        return float(covariance[east, east] + covariance[east + 1, east + 1])

    def hear(self, name: str, measurement: Any, moment: Moment) -> Hearing | None:
        source = self.sources[name]
        if self.traction and source.shows == "travel":
            self.traction.follow(moment, self.bank)
            if not (source.is_body_velocity or self.traction.has_grip):
                return None  # standing still on a moving deck is not rest
        noise = source.noise(measurement, moment, self.bank)
        return None if noise is None else self.test(name, measurement, moment, noise)

    def test(self, name: str, measurement: Any, moment: Moment, noise: Array) -> Hearing:
        bank, observe = self.bank, self.sources[name].observe
        observations = [
            observe(measurement, moment, state, bank.motions[k])
            for k, state in enumerate(bank.states.tolist())
        ]
        trials = []
        for k in bank.plausible():
            innovation, jacobian = observations[k]
            variances = bank.engine.innovation_variances(bank.covariances[k], jacobian, noise)
            trials.append(Trial.of(innovation.tolist(), variances.tolist()))
            if trials[-1].worst <= self.threshold:
                return Hearing(noise, observations, trials[-1], True, trials[0])
        return Hearing(noise, observations, trials[0], False, trials[0])

    def take(self, name: str, hearing: Hearing, t: float) -> None:
        """Apply the measurement if it passed."""
        if not hearing.passes:
            return
        bank = self.bank
        before = Shaking.glance(bank) if bank.is_aligned and any(bank.noise_shares) else None
        bank.update(t, hearing.observations, hearing.noise, self.sources[name].is_body_velocity)
        if before:
            self._shaking = self._shaking.after(before, Shaking.glance(bank))
            bank.noise_shares = self._shaking.shares
        if name == GnssPosition.name:
            self._fixed_variance = self._level_variance(POSITION)
