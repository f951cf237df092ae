"""A disagreement that has lasted: its answers run side by side until the evidence leaves one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..filter.copying import shallow_copy
from ..filter.subfilter import Hearing
from .hypotheses import Answer

EVIDENCE_WEIGHT = 0.5  # under 1, since no real sensor keeps to the model
EVIDENCE_SPACING = 0.2  # s; readings that come faster are not independent
EVIDENCE_CAP = 3.0  # for each reading, so that no outlier settles it
LOST_LOG_WEIGHT = -8.0
# What it takes to gain the lead. Without, the pose would flap, and the heading go on a mere chance.
LEAD_MARGINS = {"blunder": 1.0, "lost": 5.0}


class Complaint(NamedTuple):
    name: str  # of the source that disagrees
    t: float
    credit_t: float  # until then the filter may hold out against it
    is_miss: bool  # it failed the gate, and did not just lean one way
    is_far: bool  # it missed by more than chance can
    is_strained: bool  # it passes only because the filter ascribes too large an error to it
    given_by: str | None  # what gave a heading that has yet to be borne out


class Dispute:
    """The answer that leads comes first."""

    def __init__(self, complaint: Complaint, answers: list[Answer]) -> None:
        self.complaint = complaint
        self.has_yielded = self.has_recovered = False
        self._rank(answers)

    def copy(self) -> "Dispute":
        twin = shallow_copy(self)
        twin.answers = [answer._replace(belief=answer.belief.copy()) for answer in self.answers]
        return twin

    def weigh(self, name: str, t: float, spacing: float, hearings: Sequence[Hearing]) -> None:
        """Count one reading, as each answer heard it."""
        answers = self.answers
        likelihoods = {a.cause: h.log_likelihood for a, h in zip(answers, hearings, strict=True)}
        if name == self.complaint.name and "blunder" in likelihoods:
            held = list(likelihoods).index("blunder")
            # That the readings are all off by as much fits them as well as that the pose is.
            offset = likelihoods.get("step", max(likelihoods.values()))
            if not hearings[held].passes:
                is_excused = t < self.complaint.credit_t
            elif "step" not in likelihoods:
                is_excused = False
            else:
                has_coasted = answers[held].belief.has_coasted(name, hearings[held].trial)
                if has_coasted and self.complaint.is_far and offset > likelihoods["blunder"] + 1:
                    # The gate has only widened, and the step would now pass for drift.
                    self._rank(answers[:held] + answers[held + 1 :])
                    return
                is_excused = not (has_coasted or self.complaint.is_strained)
            if is_excused:
                likelihoods["blunder"] = max(likelihoods["blunder"], offset)
        weight = EVIDENCE_WEIGHT * min(spacing / EVIDENCE_SPACING, 1.0)
        best = max(likelihoods.values())
        losses = [min(weight * (best - own), EVIDENCE_CAP) for own in likelihoods.values()]
        self._rank([
            answer._replace(log_weight=answer.log_weight - loss)
            for answer, loss in zip(answers, losses, strict=True)
        ])  # fmt: skip

    def _rank(self, answers: list[Answer]) -> None:
        rest = max((a.log_weight for a in answers if a.cause != "late"), default=math.inf)
        answers = [
            a if a.may_win else a._replace(log_weight=min(a.log_weight, rest - 1)) for a in answers
        ]
        first, top = answers[0], max(answer.log_weight for answer in answers)
        answers = sorted(
            answers, key=lambda a: LEAD_MARGINS.get(a.cause, 0.0) * (a is not first) - a.log_weight
        )
        self.answers = [
            answer._replace(log_weight=answer.log_weight - top)
            for answer in answers
            if answer.log_weight - top > LOST_LOG_WEIGHT
        ]

    def shares(self) -> list[float]:
        """An answer that cannot win is no reason for doubt."""
        weights = [
            math.exp(a.log_weight) * (k == 0 or a.may_win) for k, a in enumerate(self.answers)
        ]
        return [weight / sum(weights) for weight in weights]
