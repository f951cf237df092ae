"""The innovation test, and the rules that keep a rejection from feeding itself."""

import copy
import math
from typing import Any

import numpy as np

from ..core.kernel import Array
from ..parameters import Parameters
from .aiding.source import Moment, Source, Streak, Trial
from .bank import Bank
from .records import Innovation

FAR_OUT = 2.0  # times the threshold; beyond this a miss is no matter of chance
OUTAGE = 5.0  # s of silence, after which earlier agreement counts for nothing
SHORTEST_TIMEOUT = 2.0  # s
LONGEST_STEP = 2.0  # s of a streak's duration that one measurement can stand for


class Gate:
    """Tests one source's measurements against the bank, and applies those that pass."""

    def __init__(self, source: Source[Any], parameters: Parameters) -> None:
        self.source = source
        self.threshold = parameters["gate.sigma"] if parameters["gate.enabled"] else math.inf
        self.timeout = parameters["gate.timeout"]
        self.streak: Streak | None = None
        self.last_t = -math.inf
        self.agreed_time = 0.0  # since the start, the last outage or the last recovery

    def copy(self) -> "Gate":
        twin = copy.copy(self)
        twin.source = self.source.copy()
        return twin

    def apply(self, measurement: Any, stamp: float, moment: Moment, bank: Bank) -> Innovation | None:
        source = self.source
        noise = source.noise(measurement, moment, bank)
        if noise is None:
            return None
        elapsed, self.last_t = moment.t - self.last_t, moment.t
        if elapsed > OUTAGE:
            self.agreed_time = 0.0

        observations, trial = self._try(measurement, moment, bank, noise)
        passed = trial.worst <= self.threshold
        # Coasting widens the gate until a jump slips through, and it would then pass for drift.
        is_jump = self.streak is not None and self.streak.is_continued_by(trial)
        recovered = False
        if not passed or is_jump:
            streak = self._extend_streak(trial, elapsed)
            timeout = min(self.timeout, max(SHORTEST_TIMEOUT, self.agreed_time))
            if passed or streak.duration >= timeout or source.is_urgent():
                recovered = source.recover(streak, trial, moment, bank)
            elif trial.worst < FAR_OUT * self.threshold and not is_jump:
                _doubt_prediction(bank, observations, trial, noise)
        source.learn(trial, recovered)
        if recovered:
            observations, _ = self._try(measurement, moment, bank, noise)
            self.agreed_time = 0.0
        if passed or recovered:
            bank.update(moment.t, observations, noise)
            self.streak = None
            self.agreed_time += min(elapsed, LONGEST_STEP)
            source.accepted_t = moment.t
        return Innovation(
            stamp, source.name, passed or recovered, trial.values, trial.stds, recovered
        )

    def _try(
        self, measurement: Any, moment: Moment, bank: Bank, noise: Array
    ) -> tuple[list[tuple[Array, Array]], Trial]:
        """Every hypothesis's observation, and the test of the likeliest one that passes."""
        observations = [
            self.source.observe(measurement, moment, state, motion)
            for state, motion in zip(bank.states.tolist(), bank.motions, strict=True)
        ]
        trials = []
        for k in bank.plausible():
            innovation, jacobian = observations[k]
            variances = bank.engine.innovation_variances(bank.covariances[k], jacobian, noise)
            trials.append(Trial.of(innovation.tolist(), variances.tolist()))
            if trials[-1].worst <= self.threshold:
                return observations, trials[-1]
        return observations, trials[0]

    def _extend_streak(self, trial: Trial, elapsed: float) -> Streak:
        if self.streak is None:
            began_far_out = trial.worst > FAR_OUT * self.threshold and self.source.can_jump
            self.streak = Streak(trial, 0.0, began_far_out, self.agreed_time)
        else:
            duration = self.streak.duration + min(elapsed, LONGEST_STEP)
            self.streak = self.streak._replace(duration=duration)
        return self.streak


def _doubt_prediction(
    bank: Bank, observations: list[tuple[Array, Array]], trial: Trial, noise: Array
) -> None:
    """A near miss on an axis where the filter is less sure than the sensor is likely its own.

    Widening the covariance by what was seen lets the next measurement in.
    """
    for axis, (value, std) in enumerate(zip(trial.values, trial.stds, strict=True)):
        if abs(value) > 2 * std and std * std > 2 * noise[axis]:
            for covariance, (_, jacobian) in zip(bank.covariances, observations, strict=True):
                spread = covariance @ jacobian[axis]
                gain = spread / (jacobian[axis] @ spread + noise[axis])
                covariance += 0.5 * (value * value - std * std) * np.outer(gain, gain)
