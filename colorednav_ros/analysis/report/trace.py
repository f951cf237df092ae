"""Keeps a bounded sample of a run for its report."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...navigation.records import Fix, Innovation

MAX_POINTS = 1500
LAGS = 30
RECENT_FIXES = 4096


class Sample:
    """Every nth row, where n doubles whenever there are too many."""

    def __init__(self, width: int) -> None:
        self._pieces, self._kept = [np.empty((0, width))], 0
        self._stride, self._seen = 1, 0

    def add(self, rows: Array) -> None:
        self._pieces.append(rows[-self._seen % self._stride :: self._stride].copy())
        self._seen += len(rows)
        self._kept += len(self._pieces[-1])
        while self._kept > MAX_POINTS:
            self._pieces, self._stride = [self.rows[::2].copy()], 2 * self._stride
            self._kept = len(self._pieces[0])
        if not len(self._pieces[-1]):
            self._pieces = [self.rows]

    @property
    def rows(self) -> Array:
        return np.concatenate(self._pieces)


class SourceTrace:
    """Rows are t, then the innovations, then their stds."""

    def __init__(self, axes: int) -> None:
        self.tests, self.rejections = Sample(1 + 2 * axes), Sample(1 + 2 * axes)
        self._axes, self._pending = axes, [np.empty((0, axes))]
        self._products, self._counts = np.zeros(LAGS + 1), np.zeros(LAGS + 1)

    def add(self, tests: Sequence[Innovation]) -> None:
        rows = np.array([(t.accepted * (1 + t.recovered), t.t, *t.values, *t.stds) for t in tests])
        outcomes, rows = rows[:, 0], rows[:, 1:]
        self.tests.add(rows)
        if not outcomes.all():
            self.rejections.add(rows[outcomes == 0])
        passed = rows[outcomes == 1]
        self._pending.append(passed[:, 1 : 1 + self._axes] / passed[:, 1 + self._axes :])
        if len(self._pending) > 100:
            self._correlate()

    def _correlate(self) -> None:
        normalized, self._pending = np.concatenate(self._pending), [np.empty((0, self._axes))]
        for lag in range(min(LAGS + 1, len(normalized))):
            products = normalized[lag:] * normalized[: len(normalized) - lag]
            self._products[lag] += np.nansum(products)
            self._counts[lag] += np.isfinite(products).sum()

    def statistics(self) -> dict[str, Any]:
        """Of the normalized innovations that passed, over all axes."""
        self._correlate()
        means = self._products / np.maximum(self._counts, 1)
        return {
            "normalized_rms": math.sqrt(means[0]),
            "autocorrelation": (means[1:] / max(means[0], 1e-30)).tolist(),
            "samples": int(self._counts[0]),
        }


class Trace:
    def __init__(self) -> None:
        self.epochs = 0
        self.first_row = self.last_row = np.full(19, np.nan)
        self.track, self.fixes, self.rejected_fixes = Sample(19), Sample(3), Sample(3)
        self.sources: dict[str, SourceTrace] = {}
        self.estimates: dict[str, Sample] = {}
        self._recent_fixes: dict[float, tuple[float, float, float]] = {}

    def add_table(self, table: Array) -> None:
        self.first_row = self.first_row if self.epochs else table[0].copy()
        self.last_row = table[-1].copy()
        self.epochs += len(table)
        self.track.add(table)

    def add_fix(self, fix: Fix) -> None:
        self._recent_fixes[fix.t] = fix.t, fix.latitude_deg, fix.longitude_deg
        if len(self._recent_fixes) > 2 * RECENT_FIXES:
            self._recent_fixes = dict(list(self._recent_fixes.items())[-RECENT_FIXES:])

    def add_tests(self, tests: Iterable[Innovation]) -> None:
        by_source: dict[str, list[Innovation]] = {}
        for test in tests:
            by_source.setdefault(test.source, []).append(test)
        for name, own in by_source.items():
            if name not in self.sources:
                self.sources[name] = SourceTrace(len(own[0].values))
            self.sources[name].add(own)
        known = [
            test for test in by_source.get("gnss_position", ()) if test.t in self._recent_fixes
        ]
        for sample, is_accepted in ((self.fixes, True), (self.rejected_fixes, False)):
            if rows := [
                self._recent_fixes[test.t] for test in known if test.accepted == is_accepted
            ]:
                sample.add(np.array(rows))

    def add_estimates(self, t: float, estimates: dict[str, tuple[Array, Array]]) -> None:
        for name, (values, stds) in estimates.items():
            if name not in self.estimates:
                self.estimates[name] = Sample(1 + 2 * len(values))
            self.estimates[name].add(np.array([[t, *values, *stds]]))
