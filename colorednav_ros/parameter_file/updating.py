"""The parameter file that a command writes, which may hold the user's work already."""

import contextlib
import os
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parameters import Parameters
from .document import Text, read_text
from .editing import Editor
from .reading import Contents
from .values import spelled


class OutputFile:
    """Raises InputError at once if the file exists and cannot be updated.

    Its values are corrected only if it is also `params`, the file that the command was given.
    """

    def __init__(self, path: Path, params: Path | None, command: str) -> None:
        try:
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError(f"-o takes the name of the parameter file to write, not {path}")
        except FileNotFoundError:
            pass
        except OSError as error:  # as for a link that leads back to itself
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        # The file behind a link, as `colcon build --symlink-install` makes, is the user's.
        self.path = Path(os.path.realpath(path)) if path.is_symlink() else path
        self.kept: set[str] = set()  # the names whose value differs from that of the command
        self.notes: list[str] = []  # on those, and on the values that were replaced
        self._command = command
        self._is_given = bool(
            params and path.exists() and params.exists() and path.samefile(params)
        )
        with self._untouched():
            _, self._contents, self._held = self._read()

    def under(self, parameters: Parameters) -> Parameters:
        """`parameters` over the file's own, since what is added must fit the values that stay."""
        if self._is_given:
            return parameters
        merged = self._held.with_values(parameters.given)
        merged.warnings += [*self._contents.objections(), *parameters.warnings]
        return merged

    def write(
        self,
        stage: Path,
        values: Mapping[str, Any],
        found: Collection[str],
        comments: Mapping[str, str],
        title: str,
    ) -> None:
        """Into `stage`, from where it is to be moved. `found` names what the recording showed."""
        with self._untouched():
            text, contents, held = self._read()  # anew, as it may have been edited meanwhile
            editor = Editor(contents, f"[{self._command}]", values)
            checked, head = held.with_values(values).given, [title]
            for name, value in values.items():
                comment, lasting = comments.get(name, ""), ""
                old, new = held.given.get(name), checked.get(name, value)
                if old is not None and old != new:
                    was_checked = self._is_given and old == self._held.given.get(name)
                    if not (was_checked and name in found):
                        head.append(self._keep(name, old, new, name in found))
                        continue
                    lasting = f"Before {self._command}: {name}: {spelled(contents.values[name])}"
                    self.notes.append(
                        f"Changed {name} from {spelled(old)} to {spelled(new)} in {self.path}. "
                        "The old value stays in a comment."
                    )
                if old != new:
                    editor.put(name, new)
                if (comment or old != new) and not editor.annotate(name, comment, lasting):
                    head += [f"{name}: {comment}"] * bool(comment)
            editor.head("\n".join(head))
            Parameters(editor.contents.values)  # the kept and the added must also fit together
        self._save(stage / self.path.name, text._replace(text=editor.text).encode())

    def _keep(self, name: str, old: Any, new: Any, is_found: bool) -> str:
        note = f"Kept {name}: {spelled(old)} in {self.path}, although "
        if not is_found:
            note += f"this command was given {spelled(new)}."
        else:
            note += f"this recording calls for {spelled(new)}."
            note += f" To have it replaced, run again with --params {self.path}."
        self.kept.add(name)
        self.notes.append(note)
        return note

    def _read(self) -> tuple[Text, Contents, Parameters]:
        is_there = self.path.exists()
        if is_there and not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path} is read-only")
        text = read_text(self.path) if is_there else Text("")
        contents = Contents(text.text, str(self.path))
        if not contents.ours and not _can_take_a_section(contents):
            raise contents.lack()
        try:
            return text, contents, Parameters(contents.values)
        except InputError as error:
            raise InputError(f"in {self.path}, {error}") from None

    def _save(self, path: Path, data: bytes) -> None:
        with path.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # or a power cut after the move could leave it empty
        if self.path.exists():
            shutil.copymode(self.path, path)
            with contextlib.suppress(OSError, AttributeError):  # only root may, as in a container
                os.chown(path, self.path.stat().st_uid, self.path.stat().st_gid)

    @contextlib.contextmanager
    def _untouched(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            cure = "The file is left as it is: correct it, or choose another with -o"
            raise InputError(f"{error}. {cure}") from None


def _can_take_a_section(contents: Contents) -> bool:
    """It is empty or other nodes'. A new section would override a navigator of another name."""
    if not contents.sections:
        return all(root.is_blank for root in contents.roots)
    return not any("." in name for section in contents.sections for name in section.own_names)
