"""Brings the rows of a file that was sorted by anything else into the order of time."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.kernel import Array
from ...errors import InputError

# Of the steps from row to row, all go back in a file that is newest first, and half in one sorted
# by another column. A clock that is set or a wild stamp makes a few, which the filter deals with.
MOST_STEPS_BACK = 0.25
MAX_SORTED_BYTES = 10**9  # sorting takes about as much memory again


def in_time_order(chunks: Iterator[Array], path: Path) -> Iterator[Array]:
    """The first chunk decides, so that a file which is in order is never held whole."""
    if (first := next(chunks, None)) is None:
        return
    steps = np.diff(first[np.isfinite(first[:, 0]), 0])
    back, ahead = int((steps < 0).sum()), int((steps > 0).sum())
    if back <= MOST_STEPS_BACK * (back + ahead):
        yield from itertools.chain([first], chunks)
        return
    if path.stat().st_size > MAX_SORTED_BYTES:
        raise InputError(
            f"{path} is not in the order of time, and at over {MAX_SORTED_BYTES // 10**9} GB it is "
            "too large to sort here. Sort it by t, oldest first"
        )
    rows = np.vstack([first, *chunks])[:: -1 if back > ahead else 1]  # for rows that share a time
    order = np.argsort(rows[:, 0], kind="stable")
    for start in range(0, len(rows), len(first)):
        yield rows[order[start : start + len(first)]]
