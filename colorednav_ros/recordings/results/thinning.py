"""The points of a track that the files for maps hold."""

import math

import numpy as np

from ...core.kernel import Array

MAX_RATE = 10.0  # Hz; more would only slow a map down


class Thinning:
    """Rows are of t, latitude and longitude in degrees, and height."""

    def __init__(self) -> None:
        self.newest_t = math.nan
        self.ending: list[list[float]] = []  # the newest row, if it was left out

    def kept(self, rows: Array) -> list[list[float]]:
        if not len(rows := rows[np.isfinite(rows).all(axis=1)]):
            return []
        slots = np.floor(np.append(self.newest_t, rows[:, 0]) * MAX_RATE + 1e-3)
        is_kept = slots[1:] != slots[:-1]
        self.newest_t, self.ending = rows.item(-1, 0), [] if is_kept[-1] else [rows[-1].tolist()]
        return list(rows[is_kept].tolist())
