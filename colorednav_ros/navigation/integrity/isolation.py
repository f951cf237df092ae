"""A disagreement that has lasted: its hypotheses run side by side until the evidence leaves one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..filter.copying import shallow_copy
from ..filter.subfilter import InnovationTest
from .hypotheses import Hypothesis

EVIDENCE_WEIGHT = 0.5  # under 1, since no real sensor keeps to the model
EVIDENCE_SPACING = 0.2  # s; readings that come faster are not independent
EVIDENCE_CAP = 3.0  # for each reading, so that no outlier settles it
LOST_LOG_WEIGHT = -8.0
# What it takes to gain the lead. Without, the pose would flap, and the heading go on a mere chance.
LEAD_MARGINS = {"blunder": 1.0, "lost": 5.0}


class Detection(NamedTuple):
    name: str  # of the source that disagrees
    t: float
    hold_off_t: float  # until then the filter may hold out against it
    is_miss: bool  # it failed the gate, and did not just lean one way
    is_far: bool  # it missed by more than chance can
    is_strained: bool  # it passes only because the filter ascribes too large an error to it
    given_by: str | None  # what gave a heading that has yet to be borne out


class Isolation:
    """The hypothesis that leads comes first."""

    def __init__(self, detection: Detection, hypotheses: list[Hypothesis]) -> None:
        self.detection = detection
        self.has_reset = self.has_recovered = False
        self._rank(hypotheses)

    def copy(self) -> "Isolation":
        twin = shallow_copy(self)
        twin.hypotheses = [
            hypothesis._replace(subfilter=hypothesis.subfilter.copy())
            for hypothesis in self.hypotheses
        ]
        return twin

    def weigh(self, name: str, t: float, spacing: float, tests: Sequence[InnovationTest]) -> None:
        """Count one reading, as each hypothesis tested it."""
        hypotheses = self.hypotheses
        likelihoods = {a.cause: h.log_likelihood for a, h in zip(hypotheses, tests, strict=True)}
        if name == self.detection.name and "blunder" in likelihoods:
            held = list(likelihoods).index("blunder")
            # That the readings are all off by as much fits them as well as that the pose is.
            offset = likelihoods.get("step", max(likelihoods.values()))
            if not tests[held].passes:
                is_excused = t < self.detection.hold_off_t
            elif "step" not in likelihoods:
                is_excused = False
            else:
                has_coasted = hypotheses[held].subfilter.has_coasted(name, tests[held].residual)
                if has_coasted and self.detection.is_far and offset > likelihoods["blunder"] + 1:
                    # The gate has only widened, and the step would now pass for drift.
                    self._rank(hypotheses[:held] + hypotheses[held + 1 :])
                    return
                is_excused = not (has_coasted or self.detection.is_strained)
            if is_excused:
                likelihoods["blunder"] = max(likelihoods["blunder"], offset)
        weight = EVIDENCE_WEIGHT * min(spacing / EVIDENCE_SPACING, 1.0)
        best = max(likelihoods.values())
        losses = [min(weight * (best - own), EVIDENCE_CAP) for own in likelihoods.values()]
        self._rank([
            hypothesis._replace(log_weight=hypothesis.log_weight - loss)
            for hypothesis, loss in zip(hypotheses, losses, strict=True)
        ])  # fmt: skip

    def _rank(self, hypotheses: list[Hypothesis]) -> None:
        rest = max((a.log_weight for a in hypotheses if a.cause != "late"), default=math.inf)
        hypotheses = [
            a if a.may_win else a._replace(log_weight=min(a.log_weight, rest - 1))
            for a in hypotheses
        ]
        first, top = hypotheses[0], max(hypothesis.log_weight for hypothesis in hypotheses)
        hypotheses = sorted(
            hypotheses,
            key=lambda a: LEAD_MARGINS.get(a.cause, 0.0) * (a is not first) - a.log_weight,
        )
        self.hypotheses = [
            hypothesis._replace(log_weight=hypothesis.log_weight - top)
            for hypothesis in hypotheses
            if hypothesis.log_weight - top > LOST_LOG_WEIGHT
        ]

    def shares(self) -> list[float]:
        """A hypothesis that cannot win is no reason for doubt."""
        weights = [
            math.exp(a.log_weight) * (k == 0 or a.may_win) for k, a in enumerate(self.hypotheses)
        ]
        return [weight / sum(weights) for weight in weights]
