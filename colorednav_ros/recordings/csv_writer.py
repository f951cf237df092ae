"""Writes numeric CSV files in pieces."""

import math
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from .. import compiler
from ..core.kernel import Array

_MAX_CELL = 21
_COMPILE_FROM_CELLS = 2000


def format_fixed(rows: Array, decimals: Array) -> Array:
    """The bytes of "%.Nf" rows, NaN as an empty cell. Compiled, fifteen times as fast as that."""
    text = np.empty(rows.size * (_MAX_CELL + 1), np.uint8)
    ten, end = np.uint64(10), len(text)
    for row in range(len(rows) - 1, -1, -1):  # backwards, as digits come last first
        for column in range(len(decimals) - 1, -1, -1):
            end -= 1
            text[end] = 10 if column == len(decimals) - 1 else 44
            value, places = rows[row, column], decimals[column]
            if math.isnan(value):
                continue
            digits = np.uint64(abs(value) * 10.0**places + 0.5)
            while digits > 0 or places >= 0:
                end -= 1
                text[end] = np.uint64(48) + digits % ten
                digits //= ten
                places -= 1
                if places == 0:
                    end -= 1
                    text[end] = 46
            if value < 0:
                end -= 1
                text[end] = 45
    return text[end:]


class CsvWriter:
    def __init__(self, file: BinaryIO, columns: Sequence[str], decimals: Sequence[int]) -> None:
        self._file, self._decimals = file, np.array(decimals)
        self._format = ",".join(f"%.{places}f" for places in decimals) + "\n"
        self._largest = 1e18 / 10.0**self._decimals
        file.write(",".join(columns).encode() + b"\n")

    def write(self, rows: Array) -> None:
        is_worth_it = rows.size >= _COMPILE_FROM_CELLS and compiler.can_compile()
        if is_worth_it and not (np.abs(rows) > self._largest).any():
            self._file.write(
                compiler.compiled(format_fixed)(np.ascontiguousarray(rows), self._decimals)
            )
        else:
            text = self._format * len(rows) % tuple(rows.ravel().tolist())
            self._file.write(text.replace("nan", "").encode())
