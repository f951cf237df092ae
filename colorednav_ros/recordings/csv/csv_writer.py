"""Writes numeric CSV files in pieces."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ... import compiler
from ...core.kernel import Array
from .digits import format_fixed

_COMPILE_FROM_CELLS = 2000


class CsvWriter:
    def __init__(self, file: BinaryIO, columns: Sequence[str], decimals: Sequence[int]) -> None:
        self._file, self._decimals = file, np.array(decimals, float)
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
