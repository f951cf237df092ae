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
SHORTEST_TIMEOUT = 2.0  # s; a filter that has just started has little to defend
ALIKE = 0.4  # of its size, how far an innovation may lie from the one before
LAST_RESORT = 3.0  # timeouts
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
        self.used_time = 0.0  # since the start

    def copy(self) -> "Gate":
        twin = copy.copy(self)
        twin.source = self.source.copy()
        return twin

    def apply(
        self, measurement: Any, stamp: float, moment: Moment, bank: Bank
    ) -> Innovation | None:
        source = self.source
        noise = source.noise(measurement, moment, bank)
        if noise is None:
            return None
        elapsed, self.last_t = moment.t - self.last_t, moment.t
        if elapsed > OUTAGE:
            self.agreed_time = 0.0

        has_yielded = source.yield_unasked(bank)
        observations, trial = self._try(measurement, moment, bank, noise)
        # Coasting widens the gate until a jump slips through, and it would then pass for drift.
        is_jump = bool(self.streak and self.streak.is_continued_by(trial) and source.is_jump(trial))
        passed, recovered = trial.worst <= self.threshold and not is_jump, False
        if not passed:
            streak = self._extend_streak(trial, elapsed)
            if streak.alike and not is_jump:
                bank.doubt_evidence()
            if self._is_due(streak) or source.is_urgent(streak, trial, moment.t):
                recovered = source.recover(streak, trial, moment, bank)
            elif self._is_near_miss(streak, trial) and not is_jump:
                _doubt_prediction(bank, observations, trial, noise)
        if not (recovered or is_jump):
            source.learn(trial)
        if recovered:
            observations, _ = self._try(measurement, moment, bank, noise)
            self.agreed_time = 0.0
        if passed or recovered:
            bank.update(moment.t, observations, noise, source.is_body_velocity)
            self.streak = None
            self.agreed_time += min(elapsed, LONGEST_STEP)
            self.used_time += min(elapsed, LONGEST_STEP)
            source.accepted_t = moment.t
        return Innovation(
            stamp,
            source.name,
            passed or recovered,
            trial.values,
            trial.stds,
            recovered or has_yielded,
        )

    def _try(
        self, measurement: Any, moment: Moment, bank: Bank, noise: Array
    ) -> tuple[list[tuple[Array, Array]], Trial]:
        """Every hypothesis's observation, and the test of the likeliest one that passes."""
        observe, motions = self.source.observe, bank.motions
        observations = [
            observe(measurement, moment, state, motions[k])
            for k, state in enumerate(bank.states.tolist())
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
        if (streak := self.streak) is None:
            is_jump = trial.worst > FAR_OUT * self.threshold and self.source.is_jump(trial)
            self.streak = Streak(trial, trial, 0.0, 0, is_jump, self.agreed_time)
        else:
            step = math.dist(trial.given, streak.last.given)
            is_alike = step < ALIKE * math.hypot(*trial.given) + math.hypot(*streak.first.stds)
            self.streak = streak._replace(
                last=trial,
                duration=streak.duration + min(elapsed, LONGEST_STEP),
                alike=streak.alike + 1 if is_alike else 0,
            )
        return self.streak

    def _is_near_miss(self, streak: Streak, trial: Trial) -> bool:
        """One alone is chance or a small blunder, unless an outage came before it."""
        is_borne_out = streak.alike > 0 or self.agreed_time == 0
        return is_borne_out and trial.worst < FAR_OUT * self.threshold

    def _is_due(self, streak: Streak) -> bool:
        """Yield to readings that agree with one another; to scattered ones as a last resort."""
        timeout = min(self.timeout, max(SHORTEST_TIMEOUT, self.used_time))
        return streak.duration >= (timeout if streak.alike >= 2 else LAST_RESORT * timeout)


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
