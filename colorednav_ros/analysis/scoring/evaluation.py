"""Errors against truth, and whether the reported std was honest about them."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...errors import InputError
from ...recordings.csv.tables import TABLES
from ...recordings.csv.unused import unused_columns
from ...recordings.logs.log_files import open_fixes
from ...recordings.logs.receiver_log import ReceiverLog
from ...recordings.times import Span

GROUPS = {
    "position": ("m", ("east", "north", "up")),
    "velocity": ("m/s", ("east", "north", "up")),
    "attitude": ("deg", ("roll", "pitch", "yaw")),
}
_BRIEFLY_CAUTIOUS = "That comes from the times when the std is largest, such as outages"
SETTLING_TIME = 300.0  # s
_LOG = logging.getLogger(__name__)
_ANGLES = [2, 7, 8, 9]
Scores = dict[str, dict[str, Any]]


class Errors(NamedTuple):
    """Solution minus truth, and the reported std, in the nine columns of GROUPS."""

    t: Array
    values: Array
    stds: Array

    def where(self, mask: Array) -> "Errors":
        return Errors(self.t[mask], self.values[mask], self.stds[mask])


def pooled(errors: Sequence[Errors]) -> Errors:
    return Errors(*map(np.concatenate, zip(*errors, strict=True)))


def llh_of(table: Array) -> Array:
    """From the lat, lon and alt columns of any table."""
    return table[:, 1:4] * [np.pi / 180, np.pi / 180, 1.0]


def offsets_enu(reference_llh: Array, llh: Array) -> Array:
    """A reference with no height still gives east and north."""
    has_height = np.isfinite(reference_llh[:, 2])
    start_llh = reference_llh.copy()
    start_llh[~has_height, 2] = np.nan_to_num(llh[~has_height, 2])
    offsets = earth.offsets_between(start_llh, llh)
    offsets[~has_height, 2] = np.nan
    return offsets


def read_truth(
    path: Path,
    near_t: float = math.nan,
    tell: Callable[[str], None] = _LOG.warning,
) -> Array:
    """From a CSV file or a receiver's log. A log with no date takes that of `near_t`."""
    file = open_fixes("truth", path, lambda: near_t)
    truth = _truth_of_log(file, near_t, tell) if isinstance(file, ReceiverLog) else file.read()
    if not isinstance(file, ReceiverLog):
        for unused in filter(lambda one: one.is_misnamed, unused_columns(file)):
            tell(f"{unused.message}.")
    whole = truth[np.isfinite(truth[:, :3]).all(axis=1)]
    if not len(whole):
        raise InputError(f"{path} has no row with a time and a position")
    distinct = whole[np.unique(whole[:, 0], return_index=True)[1]]
    if lacking := len(truth) - len(whole):
        tell(f"{path.name}: {lacking} of its rows lack a time or a position, and are not used.")
    if repeated := len(whole) - len(distinct):
        tell(f"{path.name}: {repeated} of its rows repeat a time, and are not used.")
    return distinct


def _truth_of_log(log: ReceiverLog, near_t: float, tell: Callable[[str], None]) -> Array:
    shared = TABLES["truth"].columns.index("roll")
    rows = np.vstack([chunk[:, :shared].copy() for chunk in log.chunks()])
    truth = np.column_stack([rows, np.full((len(rows), 3), np.nan)])
    if not log.has_date and math.isnan(near_t):
        raise InputError(f"{log.path} has no date: it needs valid RMC or ZDA sentences")
    for remark in log.remarks():
        tell(f"{remark}.")
    if log.has_sea_level_heights:
        truth[:, 3] = np.nan
        tell(f"{log.path.name}: so its heights are not used as truth.")
    if loose := log.tally.epochs - log.tally.rtk_fixed_epochs:
        tell(
            f"{log.path.name}: {loose} of its {log.tally.epochs} epochs are not marked RTK fixed, "
            "and count as truth all the same."
        )
    return truth


def require_overlap(name: str, span: Span, truth: Array) -> None:
    truth_span = Span.of(truth[:, 0])
    if span.misses(truth_span) and not is_fixed_point(truth):
        raise InputError(f"{name} ({span}) and the truth ({truth_span}) have no time in common")


def is_fixed_point(truth: Array) -> bool:
    return len(truth) <= 2 and bool((truth[0, 1:3] == truth[-1, 1:3]).all())


def interpolated(table: Array, t: Array) -> Array:
    """The rows of a truth or solution table at times `t`."""
    table = table.copy()
    for column in _ANGLES:
        is_given = np.isfinite(table[:, column])
        table[is_given, column] = np.unwrap(table[is_given, column], period=360)
    return np.column_stack([np.interp(t, table[:, 0], column) for column in table.T])


def errors_of(solution_tables: Iterable[Array], truth: Array) -> Errors:
    """At the truth's epochs that the solution spans."""
    parts, last = [Errors(np.empty(0), np.empty((0, 9)), np.empty((0, 9)))], np.empty((0, 19))
    first_t = last_t = math.nan
    for table in solution_tables:
        table, side = np.vstack([last, table]), "right" if len(last) else "left"
        last = table[-1:]
        first_t, last_t = np.fmin(first_t, table[0, 0]), table[-1, 0]
        if not (np.diff(table[:, 0]) >= 0).all():
            raise InputError("the solution's times start over: evaluate one pass at a time")
        if is_fixed_point(truth):
            reference = interpolated(truth, table[1:, 0])
            reference[:, 0] = table[1:, 0]
        else:
            first = np.searchsorted(truth[:, 0], table[0, 0], side)  # type: ignore[call-overload]
            reference = truth[first : np.searchsorted(truth[:, 0], table[-1, 0], "right")]
        solution = interpolated(table, reference[:, 0])
        values = solution[:, 1:10] - reference[:, 1:10]
        values[:, :3] = offsets_enu(llh_of(reference), llh_of(solution))
        values[:, 6:] = (values[:, 6:] + 180) % 360 - 180
        parts.append(Errors(reference[:, 0], values, solution[:, 10:]))
    require_overlap("the solution", Span(first_t, last_t), truth)
    return pooled(parts)


def default_skip(times: Array) -> float:
    duration = times[-1] - times[0]
    return SETTLING_TIME if duration >= 2 * SETTLING_TIME else float(round(duration / 5))


def score(errors: Errors) -> Scores:
    """Consistency is the norm of the reported stds over the norm of the actual RMS errors."""
    scores = {}
    for index, (group, (_, names)) in enumerate(GROUPS.items()):
        columns = [
            c for c in range(3 * index, 3 * index + 3) if np.isfinite(errors.values[:, c]).any()
        ]
        if not columns:
            continue
        values = errors.values[:, columns]
        stds = np.where(np.isfinite(values), np.maximum(errors.stds[:, columns], 1e-12), np.nan)
        actual, reported = (np.sqrt(np.nanmean(x**2, axis=0)) for x in (values, stds))
        normalized = np.abs(values / stds)[np.isfinite(values)]
        scores[group] = {
            "axes": [names[column % 3] for column in columns],
            "actual": actual.tolist(),
            "reported": reported.tolist(),
            "rms": float(np.linalg.norm(actual)),
            "consistency": float(
                100 * np.linalg.norm(reported) / max(np.linalg.norm(actual), 1e-12)
            ),
            "nees": float(np.mean(normalized**2)),
            "within_3_sigma": float(100 * np.mean(normalized <= 3)),
        }
    return scores


def score_table(scores: Scores) -> list[list[str]]:
    rows = [["", "axis", "actual RMS", "reported std", "consistency", "NEES", "within 3 sigma"]]
    for group, figures in scores.items():
        label = f"{group} ({GROUPS[group][0]})"
        for axis, actual, reported in zip(
            figures["axes"], figures["actual"], figures["reported"], strict=True
        ):
            ratio = f"{100 * reported / max(actual, 1e-12):.0f}%"
            rows.append([label, axis, f"{actual:.4f}", f"{reported:.4f}", ratio, "", ""])
            label = ""
        rows.append(
            [
                "",
                "all",
                f"{figures['rms']:.4f}",
                f"{np.linalg.norm(figures['reported']):.4f}",
                f"{figures['consistency']:.1f}%",
                f"{figures['nees']:.2f}",
                f"{figures['within_3_sigma']:.2f}%",
            ]
        )
    return rows


def judge(scores: Scores) -> str:
    """One drive holds few independent samples of a slow error, hence the wide limits."""
    position = scores["position"]
    facts = (
        f"the position is off by {position['rms']:.2f} m RMS and claims "
        f"{position['consistency']:.0f}% of that"
    )
    if position["consistency"] < 70 or position["within_3_sigma"] < 95:
        cure = "Check the lever arm, or calibrate with this truth"
        return f"Against truth the covariance is too small: {facts}. {cure}."
    if position["consistency"] > 150:
        is_throughout = position["nees"] < 1.5**-2  # the same limit, epoch by epoch
        cure = "Calibrating can tighten it" if is_throughout else _BRIEFLY_CAUTIOUS
        return f"Against truth the covariance is cautious: {facts}. {cure}."
    return f"Against truth the covariance is honest: {facts}."
