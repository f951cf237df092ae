"""Fault isolation: the hypotheses run side by side until the evidence leaves one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..filter.copying import shallow_copy
from ..integrity.separation import EVIDENCE_SPACING
from .branch import InnovationTest
from .hypotheses import BLUNDER, Hypothesis, Symptom

EVIDENCE_WEIGHT = 0.5  # under 1, since no real sensor keeps to the model
EVIDENCE_CAP = 3.0  # for each reading, so that no outlier settles it
LOST_LOG_WEIGHT, MOST_SAVED = -8.0, 4.0


class Detection(NamedTuple):
    symptom: Symptom
    hold_off_t: float  # until then the filter may hold out against the source
    is_far: bool  # it missed by more than chance can
    is_strained: bool  # it passes only because the filter ascribes too large an error to it


class Isolation:
    """The hypothesis that leads comes first."""

    def __init__(self, detection: Detection, hypotheses: list[Hypothesis]) -> None:
        self.detection = detection
        self.has_reset = self.has_recovered = False
        self._rank(hypotheses)

    def copy(self) -> "Isolation":
        twin = shallow_copy(self)
        twin.hypotheses = [one._replace(branch=one.branch.copy()) for one in self.hypotheses]
        return twin

    def weigh(
        self,
        name: str,
        t: float,
        spacing: float,
        tests: Sequence[InnovationTest],
        rewards_precision: bool,
    ) -> None:
        """Count one reading, as each hypothesis tested it."""
        hypotheses, detection = self.hypotheses, self.detection
        faults = [one.fault for one in hypotheses]
        likelihoods = [test.log_likelihood(rewards_precision) for test in tests]
        if name == detection.symptom.name and BLUNDER in faults:
            held = faults.index(BLUNDER)
            steps = [own for fault, own in zip(faults, likelihoods, strict=True) if fault.is_step]
            offset = max(steps or likelihoods)
            if not tests[held].passes:
                is_excused = t < detection.hold_off_t
            elif not steps:
                is_excused = False
            else:
                has_coasted = hypotheses[held].branch.has_coasted(name, tests[held].residual)
                if has_coasted and detection.is_far and offset > likelihoods[held] + 1:
                    # The gate has only widened, and the step would now pass for drift.
                    self._rank(hypotheses[:held] + hypotheses[held + 1 :])
                    return
                is_excused = not (has_coasted or detection.is_strained)
            if is_excused:
                likelihoods[held] = max(likelihoods[held], offset)
        weight, best = EVIDENCE_WEIGHT * min(spacing / EVIDENCE_SPACING, 1.0), max(likelihoods)
        self._rank([
            one._replace(log_weight=one.log_weight - min(weight * (best - own), EVIDENCE_CAP))
            for one, own in zip(hypotheses, likelihoods, strict=True)
        ])  # fmt: skip

    def _rank(self, hypotheses: list[Hypothesis]) -> None:
        """One that may not lead yet keeps its evidence, up to a point."""
        barred = [one for one in hypotheses if not one.may_lead]
        if len(barred) == len(hypotheses):
            barred = []
        first, free = hypotheses[0], [one for one in hypotheses if one not in barred]
        free.sort(key=lambda one: one.fault.lead_margin * (one is not first) - one.log_weight)
        top = max(one.log_weight for one in free)
        self.hypotheses = [
            one._replace(log_weight=min(one.log_weight - top, MOST_SAVED))
            for one in free + barred
            if one.log_weight - top > LOST_LOG_WEIGHT
        ]

    def shares(self) -> list[float]:
        """A hypothesis that cannot lead is no reason for doubt."""
        weights = [
            math.exp(one.log_weight) * (k == 0 or one.may_lead)
            for k, one in enumerate(self.hypotheses)
        ]
        return [weight / sum(weights) for weight in weights]
