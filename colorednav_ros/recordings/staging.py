"""Results are written aside and moved into place only when all of them are whole."""

import contextlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError

_PREFIX = ".partial-"
_STAGE = re.compile(re.escape(_PREFIX) + "[a-z0-9_]{8}")  # as tempfile names it


@contextlib.contextmanager
def staged(folder: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yields an empty folder, whose contents move into `folder` if no exception is raised."""
    protected = [os.path.realpath(path) for path in inputs if path]  # takes a loop of links too
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with contextlib.ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stage = _new_stage(folder, stack)
            except OSError as error:
                raise InputError(f"cannot write into {folder}: {error.strerror}") from None
            yield stage
            moves = [
                (file, folder / file.relative_to(stage))
                for file in sorted(stage.rglob("*"))
                if file.is_file()
            ]
            for _, target in moves:
                if os.path.realpath(target) in protected:
                    raise InputError(
                        f"{target} is an input and would be overwritten. "
                        "Choose another output with -o"
                    )
                if target.is_dir():
                    raise InputError(
                        f"{target} is a folder, so no file of that name can be written. "
                        "Choose another output with -o"
                    )
            for file, target in moves:
                target.parent.mkdir(exist_ok=True)
                os.replace(file, target)
    except BaseException:
        for path in created:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise


def _new_stage(folder: Path, stack: contextlib.ExitStack) -> Path:
    """It is locked while `stack` is open, so a stage with no lock is that of a killed command."""
    with _lock(folder, patience=1.0) as is_alone:  # another's stage may be made and not yet locked
        for old in list(folder.glob(f"{_PREFIX}*")) if is_alone else ():
            if _STAGE.fullmatch(old.name):
                with _lock(old) as is_abandoned:
                    if is_abandoned:
                        shutil.rmtree(old, ignore_errors=True)
        stage = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))
        stack.enter_context(_lock(stage))
        stack.callback(shutil.rmtree, stage, ignore_errors=True)
    return stage


@contextlib.contextmanager
def _lock(folder: Path, patience: float = 0.0) -> Iterator[bool]:
    """Yields whether it was had within `patience` seconds. Windows and NFS lock no folders."""
    is_locked, deadline = False, time.monotonic() + patience
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            while True:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    is_locked = True
                if is_locked or time.monotonic() >= deadline:
                    break
                time.sleep(0.01)
        yield is_locked
