"""The experiments of Niu, Wu and Zhang (2018), by Monte Carlo."""

import dataclasses
import multiprocessing
import signal
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.kernel import Array
from ..report import figures
from ..scoring.evaluation import GROUPS
from .scenarios import SCENARIOS, Scenario
from .simulator import START_T, is_outage
from .trials import MODELS, Outcome, try_filters

BLUNDER_SIZES = (2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
SHOWN_BLUNDER = 5.0  # m, five times the white std
RESAMPLES = 2000
PAPER_ORDER = [1, 0, 2]  # it gives north, east, down


class PaperRow(NamedTuple):
    actual: tuple[float, ...]
    reported: tuple[float, ...]
    consistency: float | None  # as its text states


PAPER = {
    (3, "white"): {
        "position": PaperRow((1.99, 1.86, 2.50), (0.58, 0.58, 0.47), 25.5),
        "velocity": PaperRow((0.04, 0.04, 0.06), (0.03, 0.03, 0.01), 46.4),
        "attitude": PaperRow((0.01, 0.01, 0.17), (0.00, 0.00, 0.07), None),
    },
    (3, "colored"): {
        "position": PaperRow((1.96, 1.83, 2.18), (2.05, 2.05, 2.04), 102.7),
        "velocity": PaperRow((0.04, 0.04, 0.07), (0.04, 0.04, 0.02), 62.7),
        "attitude": PaperRow((0.01, 0.01, 0.11), (0.01, 0.01, 0.09), None),
    },
    (4, "white"): {
        "position": PaperRow((10.55, 12.98, 15.48), (9.36, 9.41, 10.76), 75.0),
        "velocity": PaperRow((0.14, 0.20, 0.21), (0.14, 0.14, 0.16), 78.6),
        "attitude": PaperRow((0.01, 0.01, 0.20), (0.01, 0.01, 0.09), None),
    },
    (4, "colored"): {
        "position": PaperRow((9.58, 12.55, 14.44), (11.10, 11.13, 12.11), 92.8),
        "velocity": PaperRow((0.15, 0.19, 0.20), (0.15, 0.15, 0.17), 87.3),
        "attitude": PaperRow((0.01, 0.01, 0.11), (0.01, 0.01, 0.11), None),
    },
}
REMARKS = """\
Where the figures differ from the paper's:
- The paper reports one run, and an hour holds about nine independent samples of a 200 s error. A
  single run's ratio can lie well outside the intervals above, which are those of the pooled mean.
- The traditional filter is more overconfident here. It also takes velocity fixes, whose wander it
  mistakes for white noise; with position fixes alone (the last row of table 3) it claims what the
  paper's does.
- The paper does not say which epochs its table 4 covers. Here it is all of them, and the rows
  marked "outage ends" take the last second of each outage, which comes nearer to its sizes.
- The path is a figure eight of our own, and the heading is found by the filter, not given.
"""
Key = tuple[str, float, int]  # the experiment, the blunder size, the seed
_UNGATED = {model: {**changes, "gate.enabled": False} for model, changes in MODELS.items()}
_POSITION_ONLY = "white, position only"


def _scenario(experiment: str, blunder: float) -> Scenario:
    return dataclasses.replace(
        SCENARIOS["paper"],
        imu_rate=50,
        has_outages=experiment == "outages",
        blunder=blunder,
        duration=1800.0 if blunder else 3600.0,
    )


def _work(key: Key) -> tuple[Key, dict[str, Outcome]]:
    experiment, blunder, seed = key
    variants: dict[str, dict[str, Any]] = dict(MODELS) if blunder else dict(_UNGATED)
    if experiment == "plain":
        variants[_POSITION_ONLY] = {**_UNGATED["white"], "gnss.velocity.enabled": False}
    return key, try_filters(_scenario(experiment, blunder), seed, variants)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool


def _interval(
    numerators: Array, denominators: Array, power: float = 1.0
) -> tuple[float, float, float]:
    """A pooled ratio in percent, and its 95% interval by resampling the runs."""
    picks = np.random.default_rng(0).integers(len(numerators), size=(RESAMPLES, len(numerators)))
    ratios = numerators[picks].sum(axis=1) / denominators[picks].sum(axis=1)
    low, high = 100 * np.percentile(ratios, [2.5, 97.5]) ** power
    return 100 * (numerators.sum() / denominators.sum()) ** power, low, high


def _rows(
    label: str, outcomes: Sequence[Outcome], paper: dict[str, PaperRow], at_ends: bool = False
) -> list[list[str]]:
    runs = [outcome.errors for outcome in outcomes]
    if at_ends:
        runs = [
            run.where(is_outage(run.t - START_T) & ~is_outage(run.t + 1 - START_T)) for run in runs
        ]
    actual = np.array([np.mean(run.values**2, axis=0) for run in runs])
    reported = np.array([np.mean(run.stds**2, axis=0) for run in runs])
    rows = []
    for index, (group, (unit, _)) in enumerate(GROUPS.items()):
        if group not in paper:
            continue
        columns = 3 * index + np.array([0, 1, 2] if group == "attitude" else PAPER_ORDER)
        ratio, low, high = _interval(
            reported[:, columns].sum(axis=1), actual[:, columns].sum(axis=1), 0.5
        )
        theirs, places = paper[group], 2 if group == "position" else 3
        stated = "" if theirs.consistency is None else f"{theirs.consistency}%"
        if theirs.consistency is not None and not low <= theirs.consistency <= high:
            stated += " (differs)"
        cells = []
        for ours, given in ((actual, theirs.actual), (reported, theirs.reported)):
            cells.append(
                " / ".join(f"{x:.{places}f}" for x in np.sqrt(ours[:, columns].mean(axis=0)))
            )
            cells.append(" / ".join(f"{x:.2f}" for x in given))
        rows.append(
            [label, f"{group} ({unit})", *cells, f"{ratio:.1f}% ({low:.0f} to {high:.0f})", stated]
        )
    return rows


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join(
        f"| {' | '.join(cell.ljust(width) for cell, width in zip(line, widths, strict=True))} |\n"
        for line in lines
    )


def _detection(outcomes: Sequence[Outcome]) -> list[tuple[float, float, float]]:
    """The share rejected among blunders, and among good fixes."""
    shares = []
    for is_blunder in (1, 0):
        picked = [outcome.fixes[outcome.fixes[:, 3] == is_blunder] for outcome in outcomes]
        rejected = np.array([np.sum(fixes[:, 2] == 0) for fixes in picked])
        shares.append(_interval(rejected, np.array([len(fixes) for fixes in picked])))
    return shares


def reproduce(folder: Path, seeds: int, on_progress: Callable[[float], None]) -> str:
    """Writes the figures and results.md into `folder`, and returns that text."""
    keys: list[Key] = [(name, 0.0, seed) for name in ("plain", "outages") for seed in range(seeds)]
    keys += [
        ("blunders", size, seed) for size in BLUNDER_SIZES for seed in range(max(seeds // 8, 2))
    ]
    results = dict([_work(keys[0])])  # compiles, if need be, once for all
    with multiprocessing.get_context("spawn").Pool(initializer=_ignore_interrupts) as pool:
        for key, outcomes in pool.imap_unordered(_work, keys[1:]):
            results[key] = outcomes
            on_progress(len(results) / len(keys))

    def runs(experiment: str, model: str, size: float = 0.0) -> list[Outcome]:
        return [results[key][model] for key in keys if key[:2] == (experiment, size)]

    text = (
        f"{seeds} one-hour runs a table, the first 300 s left out. Axes are north / east / down "
        "and roll / pitch / yaw.\nConsistency is reported over actual, with its 95% interval.\n"
    )
    for number, experiment, title in ((3, "plain", "no outages"), (4, "outages", "2 min outages")):
        rows = [
            ["model", "", "actual RMS", "paper", "reported std", "paper", "consistency", "paper"]
        ]
        for model in MODELS:
            rows += _rows(model, runs(experiment, model), PAPER[number, model])
        for model in MODELS if number == 4 else ["white"]:
            position = {"position": PAPER[number, model]["position"]}
            label = f"{model}, outage ends" if number == 4 else _POSITION_ONLY
            rows += _rows(
                label, runs(experiment, model if number == 4 else label), position, number == 4
            )
        text += f"\nTable {number}: {title}\n\n{_markdown(rows)}"
        first = {model: runs(experiment, model)[0].errors for model in MODELS}
        figures.draw_comparison(first, folder / f"figure_{number - 2}.png")

    shares = {
        m: np.array([_detection(runs("blunders", m, size)) for size in BLUNDER_SIZES])
        for m in MODELS
    }
    rows = [
        ["blunder (m)", *(f"{m}: {what}" for m in MODELS for what in ("caught", "good rejected"))]
    ]
    for index, size in enumerate(BLUNDER_SIZES):
        cells = [
            "{:.1f}% ({:.0f} to {:.0f})".format(*share)
            for m in MODELS
            for share in shares[m][index]
        ]
        rows.append([f"{size:g}", *cells])
    text += f"\nBlunder detection at 3 sigma\n\n{_markdown(rows)}\n{REMARKS}"
    shown = {model: runs("blunders", model, SHOWN_BLUNDER)[0].fixes for model in MODELS}
    figures.draw_innovations(shown, folder / "figure_5.png")
    figures.draw_detection(
        BLUNDER_SIZES, {m: s[:, :, 0] for m, s in shares.items()}, folder / "detection.png"
    )
    (folder / "results.md").write_text(text)
    return text
