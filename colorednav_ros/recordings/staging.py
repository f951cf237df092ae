"""Results are written aside and moved into place only when all of them are whole."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError


@contextlib.contextmanager
def staged(folder: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yields an empty folder, whose contents move into `folder` if no exception is raised."""
    protected = [path.resolve() for path in inputs if path]
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
        except OSError as error:
            raise InputError(f"cannot write into {folder}: {error.strerror}") from None
        with scratch:
            stage = Path(scratch.name)
            yield stage
            moves = [
                (file, folder / file.relative_to(stage))
                for file in sorted(stage.rglob("*"))
                if file.is_file()
            ]
            for _, target in moves:
                if target.resolve() in protected:
                    raise InputError(f"{target} is an input: choose another place with -o")
                if target.is_dir():
                    raise InputError(f"{target} is a folder: choose another place with -o")
            for file, target in moves:
                target.parent.mkdir(exist_ok=True)
                os.replace(file, target)
    except BaseException:
        for path in created:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise
