"""Knows a bag's files by their names, with no need of the libraries that read them."""

import re
from pathlib import Path

_SUFFIX = re.compile(r"\.(mcap|db3|bag)(\.zstd|\.zst)?$")


def named_as_bags(path: Path) -> list[Path]:
    """Of the files in a folder, or of one file."""
    paths = path.iterdir() if path.is_dir() else [path]
    return [file for file in paths if _SUFFIX.search(file.name)]
