"""The PNG figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.kernel import Array
from ..identification.allan import Fit
from ..scoring.evaluation import Errors, score
from .chart import BLUE, GREEN, GREY, ORANGE, RED

MODEL_NAMES = {
    "white": "Traditional filter: GNSS error as white noise",
    "colored": "colorednav: GNSS error in the state",
}
_AXES = ("East", "North", "Up")


def _grid(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, dpi=110, constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for plot in axes.flat:
        plot.grid(color="#e6e8eb")
        plot.set_axisbelow(True)
        plot.spines[["top", "right"]].set_visible(False)
    return figure, axes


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


def draw_comparison(errors: Mapping[str, Errors], path: Path, axis_count: int = 3) -> None:
    """Position error against the claimed bound, a column for each model."""
    figure, axes = _grid(
        axis_count, len(errors), (11, 0.9 + 1.6 * axis_count), sharex=True, sharey=True
    )
    for column, (model, (t, values, stds)) in zip(axes.T, errors.items(), strict=True):
        minutes = (t - t[0]) / 60
        for axis, plot in enumerate(column):
            error, bound = values[:, axis], 3 * stds[:, axis]
            plot.fill_between(
                minutes, -bound, bound, color=GREY, alpha=0.3, linewidth=0, label="claimed 3σ"
            )
            plot.plot(minutes, error, color=BLUE, linewidth=1, label="true error")
            outside = np.where(np.abs(error) > bound, error, np.nan)
            plot.plot(minutes, outside, color=RED, linewidth=1.2, label="outside the claim")
            axes[axis, 0].set_ylabel(f"{_AXES[axis]} (m)")
        position = score(errors[model])["position"]
        facts = "claims {consistency:.0f}% of its error; {within_3_sigma:.0f}% within 3σ"
        column[0].set_title(f"{MODEL_NAMES[model]}\n{facts.format(**position)}", fontsize=11)
        column[-1].set_xlabel("time (min)")
    low, high = axes[0, 0].get_ylim()
    axes[0, 0].set_ylim(min(low, -high) * 1.2, max(high, -low) * 1.2)
    axes[0, 0].legend(ncol=3, fontsize=8, loc="upper center", frameon=False)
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
