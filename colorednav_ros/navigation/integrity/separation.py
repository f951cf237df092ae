"""Solution separation: a subfilter for each fault mode, and one statistic for all.

The statistic is a CUSUM of the log likelihood of the readings under a subfilter, less that under
the published one. The constants were set on fleets with injected faults and on real recordings.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...core.state import OUT_STATES, YAW, remove_error
from ..filter.bank import Bank
from ..filter.fault_mode import FaultMode
from ..health import Found
from .drift import APART, FAULTY, Drift, is_too_vague

EVIDENCE_SPACING = 0.2  # s; readings that come faster are not independent
EVIDENCE_RATE = 5.0  # the most that a source adds in a second, so that no brief glitch decides
# A subfilter is covered in part from the first of these, and fully from the second, unless another
# leads it by the third.
SUSPECTED, COVERED, MARGIN = 2.0, 8.0, 5.0
COVER_SHARE = 0.25  # of the square of a separation; what may be true then lies within two stds
# To be published, it must also explain this many times as much as any other sensor's fault, and
# that much more. Real receivers err in ways that resemble the IMU's faults.
LEAD_FACTOR, LEAD = 1.5, 6.0
MOST_EVIDENCE = 40.0  # above every threshold; it bounds how long a fault that is over stays covered
RESTART_LOSS, MILDER_RESTART_LOSS = 30.0, 5.0  # after which a subfilter starts from the published
RECOVERY_RATE = 0.2  # per s in favour of no fault, for when the readings show nothing either way
RELAPSE_FACTOR, FORGIVING_TIME = 4.0, 600.0  # on the evidence that a recovery takes; s
TURN_ERROR_TIME = 10.0  # s; as long as a turn lasts, so that the estimate cannot spin the pose
STAND_IN_GATE = 6.0  # stds; a subfilter that rejects its only turn rate cannot follow the turn
DRIFT_SPACING = 1.0  # s between tests of the position, which parts over tens of seconds
# s for which it must stay apart before the source is named. A subfilter that an error of the IMU
# has carried off is brought back sooner: on real drives, by the next few fixes.
DRIFT_TIME = 10.0
_DRIFTING = (
    "it has drifted {:.1f} m from the track of the other sensors. Either may be right, so the "
    "covariance covers both"
)
_UNDECIDED = (
    "it disagrees with {}, and the other sensors cannot tell which of the two is wrong. The "
    "covariance covers both"
)
NO_FAULT = FaultMode("", threshold=0.0)


class PublishedMode(NamedTuple):
    """What outlives a restart of the filter."""

    number: int = 0
    relapses: float = 0.0


class Separation:
    """The subfilters themselves are in the bank. Copied shallowly."""

    def __init__(self, modes: Sequence[FaultMode], gate: float, bank: Bank) -> None:
        self.modes: tuple[FaultMode, ...] = ()
        self.evidence: list[float] = []
        self.published, self.relapses = 0, 0.0
        self.may_change = True  # or else the subfilters are only covered, and never published
        self._gate, self._t = gate, math.inf
        self._losses: list[float] = []  # by which each CUSUM was held up, since its restart
        self._doubting: dict[str, int] = {}  # by sensor
        self._lacking: dict[str, int] = {}  # by source, the subfilter that does without it
        self._reading_t: dict[str, float] = {}  # by source
        self._drifts: dict[int, Drift] = {}  # by subfilter, those beyond chance
        self._faulty_t: dict[int, float] = {}  # by subfilter, since when it is FAULTY stds apart
        self._drift_t = -math.inf
        for mode in (NO_FAULT, *modes):
            self._add(mode, bank)

    @property
    def mode(self) -> FaultMode:
        return self.modes[self.published]

    def _add(self, mode: FaultMode, bank: Bank) -> None:
        bank.add_subfilter(mode.intensities)
        self.modes = (*self.modes, mode)
        self.evidence, self._losses = [*self.evidence, 0.0], [*self._losses, 0.0]
        self.gates = np.full(len(self.modes), self._gate)
        self.stand_in_gates = np.array([STAND_IN_GATE * one.excludes for one in self.modes])
        self._find_milder()

    def _find_milder(self) -> None:
        self._is_milder = [
            mode.threshold < math.inf and bool((mode.intensities <= self.mode.intensities).all())
            for mode in self.modes
        ]

    @property
    def published_mode(self) -> PublishedMode:
        return PublishedMode(self.published, self.relapses)

    def resume(self, old: PublishedMode, bank: Bank) -> None:
        self._publish(old.number, bank)
        self.relapses = old.relapses

    def doubting(self, sensor: str, bank: Bank) -> int:
        """The number of the subfilter in which that aiding sensor has failed."""
        if sensor not in self._doubting:
            self._doubting = {**self._doubting, sensor: len(self.modes)}
            self._add(FaultMode(sensor), bank)
        return self._doubting[sensor]

    def gates_without(self, source: str, bank: Bank) -> Array:
        """For a source that can drift too slowly to misfit. One subfilter never applies it."""
        if source not in self._lacking:
            self._lacking = {**self._lacking, source: len(self.modes)}
            self._add(FaultMode(source), bank)
        gates = self.gates.copy()
        gates[self._lacking[source]] = 0.0
        return gates

    def weigh(
        self, source: str, t: float, likelihoods: list[float], own: int, slack: float
    ) -> None:
        """Count one reading, by its log likelihood under each subfilter.

        It speaks for number `own`, its sensor's fault, at most `slack` less than for any suspect.
        """
        if own and slack < math.inf and max(self.evidence) > SUSPECTED:
            pairs = zip(likelihoods, self.evidence, strict=True)
            suspects = [likelihood for likelihood, evidence in pairs if evidence > SUSPECTED]
            likelihoods[own] = max(likelihoods[own], max(suspects) - slack)
        if source in self._lacking:  # only the other sources can speak for or against that one
            likelihoods[self._lacking[source]] = likelihoods[self.published]
        spacing = t - self._reading_t.get(source, -math.inf)
        self._reading_t = {**self._reading_t, source: t}
        weight = min(spacing / EVIDENCE_SPACING, 1.0)
        least = max(likelihoods) - EVIDENCE_RATE * min(max(spacing, EVIDENCE_SPACING), 1.0)
        held = max(likelihoods[self.published], least)
        self.evidence = [
            old + weight * ((new if new > least else least) - held)
            for old, new in zip(self.evidence, likelihoods, strict=True)
        ]

    def review(self, t: float, bank: Bank) -> None:
        """Publish the subfilter that the evidence calls for."""
        elapsed, self._t = max(t - self._t, 0.0), t
        if self.published:
            self.evidence = [self.evidence[0] + RECOVERY_RATE * elapsed, *self.evidence[1:]]
            for index in () if bank.is_aligned else self.mode.fading:
                bank.fade(index, math.exp(-elapsed / TURN_ERROR_TIME))
        elif self.relapses:
            self.relapses *= math.exp(-elapsed / FORGIVING_TIME)
        if max(self.evidence) > SUSPECTED:
            self._decide(bank)
        evidence, losses = list(self.evidence), list(self._losses)
        for k, is_milder in enumerate(self._is_milder):
            if evidence[k] < 0:
                losses[k], evidence[k] = losses[k] - evidence[k], 0.0
                if losses[k] > (MILDER_RESTART_LOSS if is_milder else RESTART_LOSS):
                    losses[k], bank.separations[k] = 0.0, 0.0
            elif not is_milder:
                evidence[k] = max(evidence[k] - RECOVERY_RATE * elapsed, 0.0)
        self.evidence, self._losses = evidence, losses
        if t - self._drift_t >= DRIFT_SPACING:
            self._drift_t = t
            self._test_drifts(bank)

    def _test_drifts(self, bank: Bank) -> None:
        self._drifts = {}
        for k in self._lacking.values():
            drift = Drift.of(k, bank)
            if drift.stds < APART and is_too_vague(k, bank):
                bank.separations[k] = 0.0
            elif drift.doubt:
                self._drifts[k] = drift
        faulty = (k for k, drift in self._drifts.items() if drift.stds > FAULTY)
        self._faulty_t = {k: self._faulty_t.get(k, self._drift_t) for k in faulty}

    def _contest(self) -> tuple[int, int | None, bool]:
        """The likeliest mode that can be published, and the likeliest of those that cannot.

        Last, whether the first has the evidence that it takes.
        """
        evidence, modes = self.evidence, self.modes
        recovery = self.mode.recovery * RELAPSE_FACTOR ** max(self.relapses - 1, 0.0)
        best = max(
            (k for k, mode in enumerate(modes) if mode.threshold < math.inf),
            key=lambda k: evidence[k] + (-recovery if self._is_milder[k] else modes[k].log_prior),
        )
        other = max(self._doubting.values(), key=evidence.__getitem__, default=None)
        needed = recovery if self._is_milder[best] else modes[best].threshold
        return best, other, self.may_change and best != self.published and evidence[best] > needed

    def _decide(self, bank: Bank) -> None:
        evidence, (best, other, is_enough) = self.evidence, self._contest()
        if is_enough and self._is_milder[best]:
            bank.separations[:], self.evidence = 0.0, [0.0] * len(evidence)
            self._publish(best, bank)
        elif is_enough and evidence[best] > LEAD + LEAD_FACTOR * (evidence[other] if other else 0):
            self._adopt(best, bank)
            self.relapses += not self.published
            self.evidence = [one - evidence[best] for one in evidence]
            self._publish(best, bank)
        else:
            pairs = list(zip(evidence, self._is_milder, strict=True))
            excess = max(max(one * (not is_milder) for one, is_milder in pairs) - MOST_EVIDENCE, 0)
            self.evidence = [one - excess * (not is_milder) for one, is_milder in pairs]

    def _adopt(self, number: int, bank: Bank) -> None:
        """Make that subfilter's estimate the filter's own."""
        separation, spread = bank.separations[number].copy(), self.spread(bank)
        with bank.between_knots():
            bank.covariances[bank.leader] += separation[:-1, :-1]
            if spread is not None:  # a subfilter is linear in the yaw, which may be far off
                bank.inflate(YAW, [2 * spread[YAW, YAW]])
        remove_error(bank.state, separation[-1, :-1])
        if bank.track:
            bank.track.mark()
        bank.separations[:] -= separation

    def _publish(self, number: int, bank: Bank) -> None:
        self.published = number
        bank.take_noise_of(number)
        self._find_milder()

    def _shares(self) -> list[tuple[int, float]]:
        """The subfilters that may be the true one, each with its share in the covariance."""
        full = max(COVERED, max(self.evidence) - MARGIN)
        doubts = {k: drift.doubt for k, drift in self._drifts.items()}
        for k, evidence in enumerate(self.evidence):
            if evidence > SUSPECTED and not self._is_milder[k]:
                doubts[k] = max(math.exp(min(evidence - full, 0.0)), doubts.get(k, 0.0))
        return [(k, COVER_SHARE * doubt) for k, doubt in doubts.items()]

    def spread(self, bank: Bank) -> Array | None:
        """What the published covariance needs in order to cover them."""
        if (max(self.evidence) <= SUSPECTED and not self._drifts) or not (shares := self._shares()):
            return None
        spread = np.zeros((OUT_STATES, OUT_STATES))
        for k, share in shares:
            offset = bank.separations[k, -1, :OUT_STATES]
            spread += share * np.outer(offset, offset)
            # A subfilter is linear in the yaw. The true way is an arc, and bends off its chord.
            bend = min(0.5 * abs(offset[YAW]), 1.0) * math.hypot(*offset[:2])
            spread[[0, 1], [0, 1]] += share * bend**2
        return spread

    @property
    def lead(self) -> float:
        """By how much a worse mode that can be published explains more than any that cannot."""
        if max(self.evidence) <= SUSPECTED:
            return 0.0
        modes = zip(self.evidence, self.modes, self._is_milder, strict=True)
        worse = [one for one, mode, milder in modes if mode.threshold < math.inf and not milder]
        others = [self.evidence[k] for k in self._doubting.values()]
        return max(max(worse, default=0.0) - max([0.0, *others]), 0.0)

    def suspects(self, sensor: str) -> bool:
        if self.mode.sensor == sensor or (top := max(self.evidence)) <= SUSPECTED:
            return self.mode.sensor == sensor
        return any(
            evidence > max(top - MARGIN, SUSPECTED) and mode.sensor == sensor
            for evidence, mode in zip(self.evidence, self.modes, strict=True)
        )

    def findings(self, t: float) -> list[Found]:
        mode = self.mode
        found = [
            Found(self.modes[k].sensor, "drifting", _DRIFTING.format(distance), t, is_handled=True)
            for k, (distance, _) in self._drifts.items()
            if self._drift_t - self._faulty_t.get(k, math.inf) >= DRIFT_TIME
        ]
        if self.published:
            code = "excluded" if mode.excludes else "degraded"
            found.append(Found(mode.sensor, code, mode.message, t, is_handled=not mode.excludes))
        if max(self.evidence) > COVERED:
            best, other, _ = self._contest()
            lead = self.evidence[best] - max(self.evidence[other or 0], self.modes[best].threshold)
            if other and lead > MARGIN and self.modes[best].excludes and not mode.excludes:
                pair = self.modes[best].sensor, self.modes[other].sensor
                for own, named in (pair, pair[::-1]):
                    message = _UNDECIDED.format(named)
                    found.append(Found(own, "undecided", message, t, is_handled=True))
        return found
