"""Tells whether Numba's files in a folder are still as it wrote them.

Numba does not check. A cut file raises as it loads, and damaged machine code would simply be run.
"""

import hashlib
import os
from pathlib import Path

_SEAL = "sha256"


def is_sealed(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _digest(folder)
    except OSError:
        return False


def seal(folder: Path) -> None:
    aside = folder / f"{_SEAL}.{os.getpid()}"  # another process may be reading the seal
    aside.write_bytes(_digest(folder))
    aside.replace(folder / _SEAL)


def clear(folder: Path) -> None:
    """Leaves an empty cache that can be written to, or raises OSError."""
    folder.mkdir(exist_ok=True)
    for path in _files(folder):
        path.unlink(missing_ok=True)
    seal(folder)


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("**/*.nb[ic]"))


def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _files(folder))).digest()
