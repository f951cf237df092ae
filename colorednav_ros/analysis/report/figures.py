"""The PNG figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.kernel import Array
from ..identification.allan import Fit
from ..scoring.evaluation import Errors, score
from ..simulation.trials import Alarm
from .chart import BLUE, GREEN, GREY, ORANGE, RED

MODEL_NAMES = {
    "white": "Traditional filter: GNSS error as white noise",
    "colored": "colorednav: GNSS error in the state",
}
_AXES = ("East", "North", "Up")


def _plots(figure: Any, rows: int, columns: int, **layout: Any) -> Any:
    axes = figure.subplots(rows, columns, squeeze=False, **layout)
    for plot in axes.flat:
        plot.grid(color="#e6e8eb")
        plot.set_axisbelow(True)
        plot.spines[["top", "right"]].set_visible(False)
    return axes


def _grid(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, dpi=110, constrained_layout=True)
    return figure, _plots(figure, rows, columns, **sharing)


def draw_allan(fits: Mapping[str, Mapping[str, Fit]], path: Path) -> None:
    columns = min(len(fits), 2)
    rows = -(-len(fits) // columns)
    figure, axes = _grid(rows, columns, (5.5 * columns, 3.8 * rows))
    for plot, (title, by_axis) in zip(axes.flat, fits.items(), strict=False):
        for (axis, fit), color in zip(by_axis.items(), (BLUE, ORANGE, GREEN), strict=False):
            plot.loglog(fit.taus, fit.deviations, "o", color=color, markersize=3.5, label=axis)
            plot.loglog(fit.taus, fit.model_deviations, color=color, linewidth=1)
        plot.set(title=title, xlabel="averaging time (s)", ylabel="Allan deviation")
        plot.legend(title="dots: measured; lines: fit", title_fontsize=8, fontsize=8, ncol=3)
    for plot in axes.flat[len(fits) :]:
        plot.set_visible(False)
    figure.savefig(path, format="png")


def _draw_error(plot: Any, x: Array, errors: Errors, axis: int) -> None:
    error, bound = errors.values[:, axis], 3 * errors.stds[:, axis]
    plot.fill_between(x, -bound, bound, color=GREY, alpha=0.3, linewidth=0, label="claimed 3σ")
    plot.plot(x, error, color=BLUE, linewidth=1, label="true error")
    outside = np.where(np.abs(error) > bound, error, np.nan)
    plot.plot(x, outside, color=RED, linewidth=1.2, label="outside the claim")


def _leave_headroom(plot: Any, factor: float) -> None:
    limit = factor * max(map(abs, plot.get_ylim()))
    plot.set_ylim(-limit, limit)


def _draw_models(axes: Any, errors: Mapping[str, Errors]) -> None:
    """Position error against the claimed bound: a row for each axis, a column for each model."""
    for column, (model, own) in zip(axes.T, errors.items(), strict=True):
        for axis, plot in enumerate(column):
            _draw_error(plot, (own.t - own.t[0]) / 60, own, axis)
            axes[axis, 0].set_ylabel(f"{_AXES[axis]} (m)")
        facts = "claims {consistency:.0f}% of its error; {within_3_sigma:.0f}% within 3σ"
        title = f"{MODEL_NAMES[model]}\n{facts.format(**score(own)['position'])}"
        column[0].set_title(title, fontsize=11)
        column[-1].set_xlabel("time (min)")
    _leave_headroom(axes[0, 0], 1.2)
    axes[0, 0].legend(ncol=3, fontsize=8, loc="upper center", frameon=False)


def draw_comparison(errors: Mapping[str, Errors], path: Path) -> None:
    figure, axes = _grid(len(_AXES), len(errors), (11, 5.7), sharex=True, sharey=True)
    _draw_models(axes, errors)
    figure.savefig(path, format="png")


def _mark_span(plot: Any, name: str, start: float, end: float) -> None:
    plot.axvspan(start, end, facecolor=ORANGE, edgecolor="white", linewidth=2, alpha=0.15)
    place = plot.get_xaxis_transform()
    plot.text((start + end) / 2, 0.9, name, ha="center", fontsize=9, transform=place)


def _draw_building(axes: Any, variants: Mapping[str, Errors], indoors: tuple[float, float]) -> None:
    start, end = indoors
    for plot, (name, errors) in zip(axes, variants.items(), strict=True):
        _draw_error(plot, errors.t, errors, 0)
        _mark_span(plot, "indoors", start, end)
        worst = np.hypot(*errors.values[(errors.t >= start) & (errors.t < end), :2].T).max()
        within = score(errors)["position"]["within_3_sigma"]
        facts = f"off by up to {worst:.2f} m horizontally; {within:.0f}% within 3σ"
        plot.set_title(f"colorednav through a building, {name}\n{facts}", fontsize=11)
        plot.set(xlabel="time (s)", xlim=(0, errors.t[-1]))
    _leave_headroom(axes[0], 1.1)
    axes[0].set_ylabel(f"{_AXES[0]} (m)")


def draw_demo(
    models: Mapping[str, Errors],
    robot: Errors,
    troubles: Mapping[str, tuple[float, float]],
    alarms: Sequence[Alarm],
    building: Mapping[str, Errors],
    indoors: tuple[float, float],
    path: Path,
) -> None:
    """One drive under each model; a robot's troubles and what it said of them; a building."""
    figure = Figure(figsize=(11, 9.6), dpi=110, constrained_layout=True)
    cells = figure.add_gridspec(3, 1, height_ratios=(2, 3, 2))
    upper, middle, lower = (figure.add_subfigure(cells[row]) for row in range(3))
    _draw_models(_plots(upper, 1, len(models), sharey=True), models)
    plot, lanes = _plots(middle, 2, 1, sharex=True, gridspec_kw={"height_ratios": (3, 2)})[:, 0]
    _draw_error(plot, robot.t, robot, 0)
    _leave_headroom(plot, 1.1)
    within = score(robot)["position"]["within_3_sigma"]
    plot.set_title(f"colorednav on an RTK mower in trouble: {within:.0f}% within 3σ", fontsize=11)
    plot.set(ylabel=f"{_AXES[0]} (m)", xlim=(0, robot.t[-1]))
    for name, (start, end) in troubles.items():
        _mark_span(plot, name, start, end)
    for row, (subject, start, end, message) in enumerate(alarms):
        lanes.barh(row + 0.25, end - start, 0.2, start, color=ORANGE)
        lanes.text(start, row, f"{subject}: {message.partition('. ')[0]}", fontsize=9)
    lanes.set(xlabel="time (s)", yticks=[], ylim=(len(alarms) - 0.4, -0.6))
    lanes.set_title("What its diagnostics warned of, in their first words", fontsize=11)
    _draw_building(_plots(lower, 1, len(building), sharey=True)[0], building, indoors)
    figure.savefig(path, format="png")


def draw_innovations(tests: Mapping[str, Array], path: Path) -> None:
    """Rows of t, the largest normalized innovation, accepted, is a blunder."""
    figure, axes = _grid(len(tests), 1, (11, 6), sharex=True, sharey=True)
    for plot, (model, rows) in zip(axes.flat, tests.items(), strict=True):
        t, size = (rows[:, 0] - rows[0, 0]) / 60, rows[:, 1]
        is_accepted, is_blunder = rows[:, 2] > 0, rows[:, 3] > 0
        plot.plot(
            t[~is_blunder], size[~is_blunder], ".", color=GREY, markersize=2, label="good fix"
        )
        for mask, color, label in ((~is_accepted, GREEN, "caught"), (is_accepted, RED, "missed")):
            own = is_blunder & mask
            plot.plot(t[own], size[own], "x", color=color, markersize=5, label=f"blunder {label}")
        plot.axhline(3, color="black", linewidth=0.8, label="threshold")
        plot.set(title=MODEL_NAMES[model], ylabel="innovation / its std")
    axes[0, 0].legend(ncol=4, fontsize=8)
    axes[-1, 0].set_xlabel("time (min)")
    figure.savefig(path, format="png")


def draw_detection(sizes: Sequence[float], shares: Mapping[str, Array], path: Path) -> None:
    """Columns of `shares`: percent of blunders caught, and of good fixes rejected."""
    figure, axes = _grid(1, 2, (11, 4))
    for column, title in enumerate(("Blunders caught (%)", "Good fixes rejected (%)")):
        for (model, rows), color in zip(shares.items(), (RED, BLUE), strict=True):
            axes[0, column].plot(
                sizes, rows[:, column], "o-", color=color, label=MODEL_NAMES[model]
            )
        axes[0, column].set(title=title, xlabel="blunder size (m)", ylim=(0, None))
    axes[0, 0].legend(fontsize=8)
    figure.savefig(path, format="png")
