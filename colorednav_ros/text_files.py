"""Opens a user's text file."""

import io
import json
from pathlib import Path

from .errors import InputError


def open_text(path: Path, errors: str = "replace", newline: str | None = None) -> io.TextIOWrapper:
    """As UTF-8, or as its byte-order mark says."""
    try:
        file = path.open("rb")
        # Given a fourth byte, it would also take RTCM's first zero for a sign of UTF-16.
        return io.TextIOWrapper(file, json.detect_encoding(file.peek()[:3]), errors, newline)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
