"""Evaluates a result folder, and brings its report up to date."""

import json
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...recordings.csv.tables import open_table
from ...recordings.results.result_files import SOLUTION, TUM
from ...recordings.staging import staged
from ..report.page import write_report
from ..report.summary import read_summary
from .evaluation import Errors, default_skip, errors_of, is_fixed_point, read_truth, score

EVALUATION, FORMAT = "evaluation.json", 1


class Evaluation(NamedTuple):
    folder: Path
    errors: Errors
    skip: float
    coverage: float


def evaluate(result: Path, truth_path: Path, skip: float | None = None) -> Evaluation:
    folder, solution = (result.parent, result) if result.is_file() else (result, result / SOLUTION)
    if (summary := read_summary(folder)) and summary["datum"] is None:
        raise InputError(
            f"{solution} has no place on the Earth, so it cannot be held against latitudes and "
            f"longitudes. Compare {folder / TUM} with a true track in the map, as evo does"
        )
    file = open_table("solution", solution)
    first_t = next((rows[0, 0] for rows in file.chunks()), 0.0)  # dates a truth that has no date
    truth = read_truth(truth_path, first_t)
    errors = errors_of(file.chunks(), truth)
    times = errors.t if is_fixed_point(truth) and len(errors.t) else truth[:, 0]
    skip = default_skip(times) if skip is None else skip
    errors = errors.where(errors.t >= times[0] + skip)
    if not len(errors.t):
        raise InputError(
            f"{solution} and {truth_path} ({times[0]:.0f} to {times[-1]:.0f} s) have no time in "
            f"common after the first {skip:g} s"
        )
    with staged(folder, [truth_path, solution]) as stage:
        (stage / EVALUATION).write_text(
            json.dumps({"format": FORMAT, "skip": skip, **score(errors)}, indent=1)
        )
        write_report(stage, summary["input"] if summary else solution.name, summary, errors)
    return Evaluation(folder, errors, skip, len(errors.t) / (times >= times[0] + skip).sum())
