"""The state file: JSON, written whole or not at all, and never at the cost of another file."""

import contextlib
import errno
import fcntl
import itertools
import json
import math
import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .navigation.saved_state import SavedPose, SavedSensor, SavedState

FORMAT = 1
_KEY = "colorednav_state"  # the first, whose value is the format
_START = f'{{\n "{_KEY}"'.encode()
LARGEST = 1 << 20  # bytes


class UnusableStateError(Exception):
    def __init__(self, message: str, may_replace: bool) -> None:
        super().__init__(message)
        self.may_replace = may_replace  # once it is copied


class StateFile:
    def __init__(self, name: str) -> None:
        self.path = Path(os.path.realpath(os.path.expanduser(name)))
        self._found = b""  # at the start, until that is copied
        self._lock: BinaryIO | None = None

    def load(self) -> SavedState | None:
        try:
            if not self.path.exists():
                return None
            if not self.path.is_file() or self.path.stat().st_size > LARGEST:
                raise UnusableStateError("is not a state file of this node", may_replace=False)
            self._found = self.path.read_bytes()
        except OSError as error:
            raise UnusableStateError(f"cannot be read ({error.strerror})", False) from None
        return decode(self._found)

    def claim(self) -> None:
        """Until `release`, or the end of the process. Raises BlockingIOError if another has it.

        The lock is on a file of its own, since each save puts a new file in this one's place.
        """
        if self._lock:
            return
        # Where there can be no lock, either saving fails and says why, or it works without one.
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = self.path.with_name(f".{self.path.name}.lock").open("ab")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            if isinstance(error, BlockingIOError):
                raise BlockingIOError(error.errno, "another node is using it") from None

    def release(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def keep_copy(self) -> Path | None:
        """Of the file as it was found, once. Raises OSError."""
        if not self._found:
            return None
        names = (f"{self.path.name}.{number}.bak" for number in itertools.count(1))
        copy = next(path for path in map(self.path.with_name, names) if not os.path.lexists(path))
        self._replace(copy, self._found)
        self._found = b""
        return copy

    def save(self, state: SavedState) -> None:
        """Raises OSError, or ValueError for a number that is not finite."""
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        self._replace(self.path, encode(state))

    def _replace(self, path: Path, data: bytes) -> None:
        partial = self.path.with_name(f".{self.path.name}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise
        folder = os.open(path.parent, os.O_RDONLY)  # or a power cut can undo the renaming
        with contextlib.suppress(OSError):
            os.fsync(folder)
        os.close(folder)


def encode(state: SavedState) -> bytes:
    """A line for each part."""
    sensors = ",\n".join(
        f"  {json.dumps(name)}: {json.dumps(sensor._asdict(), allow_nan=False)}"
        for name, sensor in state.sensors.items()
    )
    pose = json.dumps(state.pose and state.pose._asdict(), allow_nan=False)
    text = f': {FORMAT},\n "datum": {json.dumps(state.datum)},\n "pose": {pose},\n'
    return _START + f'{text} "sensors": {{\n{sensors}\n }}\n}}\n'.encode()


def decode(data: bytes) -> SavedState:
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and _KEY in content):
        # A power cut can leave a file's end, or all of it, as zeros.
        if _START.startswith(data.rstrip(b"\0")[: len(_START)]):
            raise UnusableStateError("is cut short or damaged", may_replace=True)
        raise UnusableStateError("is not a state file of this node", may_replace=False)
    if isinstance(number := content[_KEY], int) and number > FORMAT:
        message = f"has format {number}, of a newer version than this one, which reads {FORMAT}"
        raise UnusableStateError(message, may_replace=True)
    try:
        _require(number == FORMAT)
        pose = None if content["pose"] is None else _pose(content["pose"])
        sensors = {name: _sensor(one) for name, one in content["sensors"].items()}
        return SavedState(_place(content["datum"]), pose, sensors)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise UnusableStateError("is damaged: a value is missing or wrong", True) from None


def _require(holds: Any) -> None:
    if not holds:
        raise ValueError


def _numbers(values: Any, *shape: int, most: float = 1e12) -> Any:
    numbers = np.array(values, float)
    _require(numbers.shape == shape and (np.abs(numbers) <= most).all())
    return numbers.tolist()


def _place(values: Any) -> tuple[float, float, float]:
    latitude, longitude, height = _numbers(values, 3, most=1e6)
    _require(abs(latitude) <= 90 and abs(longitude) <= 360)
    return latitude, longitude, height


def _pose(fields: dict[str, Any]) -> SavedPose:
    covariance = np.array(_numbers(fields["covariance"], 4, 4))
    covariance = 0.5 * (covariance + covariance.T)
    _require(np.linalg.eigvalsh(covariance)[0] > -1e-9 * (1 + covariance.trace()))
    _require(isinstance(fields["is_at_rest"], bool))
    return SavedPose(
        _numbers(fields["t"]),
        _place(fields["place_deg"]),
        _numbers(fields["yaw"], most=2 * math.pi),
        covariance.tolist(),
        _numbers(fields["speed"], most=1e4),
        fields["is_at_rest"],
    )


def _sensor(fields: dict[str, Any]) -> SavedSensor:
    setup = {
        name: value if isinstance(value, str | None) else _numbers(value, *np.shape(value))
        for name, value in fields["setup"].items()
    }
    errors = {
        name: _numbers(rows, 2, len(rows[0]), most=100) for name, rows in fields["errors"].items()
    }
    factors = {name: _numbers(value, most=1e30) for name, value in fields["factors"].items()}
    return SavedSensor(setup, errors, factors)
