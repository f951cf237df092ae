"""Sets parameters and comments in a file's text, and leaves every other character as it is.

ruamel.yaml would drop comments inside brackets and above `---`, and the repeated keys ROS takes.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError
from .document import Item
from .reading import Contents
from .sections import CLASHING, SECTION, Entry, Section, named_pattern
from .values import spelled, value_of
from .writing import comment_lines


class Editor:
    """Each edit is read back, and raises InputError if it changed anything else.

    Comments that start with `mark` are the editor's own, which it replaces. `names` are the
    parameters that may be put.
    """

    def __init__(self, contents: Contents, mark: str, names: Iterable[str]) -> None:
        self.contents, self._mark = contents, mark
        found = re.search(r"\r\n?|\n", contents.text)
        self._newline = found[0] if found else "\n"
        if not (contents.sections or any(name.startswith(CLASHING) for name in names)):
            self._add_section("/**")  # which a navigator of another name reads too
        self._section()

    @property
    def text(self) -> str:
        return self.contents.text

    def put(self, name: str, value: Any) -> None:
        if entry := self.contents.entries.get(name):
            text = self._replaced(entry.value, value)
        else:  # ROS takes a dotted name beside groups too
            body = self._section(name).body
            text = self._added(body, f"{name}: {spelled(value)}")
        self._adopt(text, name)
        if spelled(self.contents.values.get(name)) != spelled(value):
            raise self._refusal(name)

    def annotate(self, name: str, comment: str, lasting: str = "") -> bool:
        """Whether `comment` found a place, which takes a key that starts its line.

        `lasting` is a comment that later edits leave alone.
        """
        key = self.contents.entries[name].key
        start, indent = self._line_start(key.start), self._indent(key.start)
        above = self.text[:start].splitlines(keepends=True)
        lines = [f"{indent}# {lasting}"] * bool(lasting)
        if has_place := start + len(indent) == key.start:
            lead = f"{indent}# {self._mark} "
            while above and above[-1].startswith(lead):
                above.pop()
            lines += comment_lines(comment, lead)
        self._adopt("".join(above) + self._joined(lines) + self.text[start:])
        return has_place

    def head(self, notes: str) -> None:
        """Above the navigator's section, in place of the earlier ones."""
        lead = f"# {self._mark} "
        self._adopt(re.sub(rf"(?<![^\r\n]){re.escape(lead)}[^\r\n]*(\r\n?|\n)", "", self.text))
        at = self._line_start(self._section().top_key.start)
        self._adopt(self.text[:at] + self._joined(comment_lines(notes, lead)) + self.text[at:])

    def _adopt(self, text: str, name: str = "") -> None:
        """`name` is the one parameter that may differ."""
        try:
            edited = Contents(text, self.contents.where)
        except InputError:
            raise self._refusal(name) from None
        if _all_but(edited, name) != _all_but(self.contents, name):
            raise self._refusal(name)
        self.contents = edited

    def _refusal(self, name: str) -> InputError:
        return InputError(
            f"{name or 'a comment or section'} cannot be written into {self.contents.where} "
            "without changing something else, as when an alias shares the value"
        )

    def _section(self, name: str = "") -> Section:
        """That with the most of the navigator's parameters, and of those the last."""
        if not any(_may_hold(one, name) for one in self.contents.ours):
            self._add_section(named_pattern(self.contents.ours))
        if not (sections := [one for one in self.contents.ours if _may_hold(one, name)]):
            raise self._refusal("")
        return max(reversed(sections), key=lambda one: len(one.own_names))

    def _add_section(self, node: str) -> None:
        roots = self.contents.roots
        if roots and roots[-1].is_flow:
            text = self._added_to_flow(roots[-1], f"{node}: {{{SECTION}: {{}}}}")
        else:
            indent = self._indent(roots[-1].start) if roots and roots[-1].parts else ""
            lines = [""] * bool(self.contents.sections)
            lines += [f"{indent}{node}:", f"{indent}  {SECTION}:"]
            is_ended = not self.text or self.text.endswith(("\r", "\n"))
            text = self.text + self._newline * (not is_ended) + self._joined(lines)
        self._adopt(text)

    def _replaced(self, old: Item, value: Any) -> str:
        """A list goes item by item, so that the comments within it stay."""
        if old.kind != "list" or old.is_alias or not isinstance(value, list | tuple):
            return self._spliced(self.text, old, " " * (old.start == old.end) + spelled(value))
        text, words = self.text, [spelled(float(number)) for number in value]
        if len(old.parts) == 1:  # one number stood for three
            dash = self.text[self._line_start(old.parts[0].start) : old.parts[0].start]
            words = [(", " if old.is_flow else self._newline + dash).join(words)]
        for part, word in reversed(list(zip(old.parts, words, strict=False))):
            text = self._spliced(text, part, word)
        return text

    def _spliced(self, text: str, old: Item, new: str) -> str:
        return text[: old.start] + new + text[max(self._end_of(old), old.start) :]

    def _added(self, body: Entry, pair: str) -> str:
        if body.value.is_flow:
            return self._added_to_flow(body.value, pair)
        parts = body.value.parts
        indent = self._indent(parts[0].start) if parts else self._indent(body.key.start) + "  "
        # Past the rest of the last line, and the comments that are indented under it.
        rest = re.compile(rf"[^\r\n]*((\r\n?|\n){indent} *#[^\r\n]*)*")
        at = next(rest.finditer(self.text, self._end_of(body.value))).end()
        return self.text[:at] + self._newline + indent + pair + self.text[at:]

    def _added_to_flow(self, mapping: Item, pair: str) -> str:
        """At its start, where no comment or comma is in the way."""
        at = self.text.find("{", mapping.start) + 1
        return self.text[:at] + pair + ", " * bool(mapping.parts) + self.text[at:]

    def _end_of(self, item: Item) -> int:
        """Less the line break that a block of text ends in."""
        return len(self.text[: item.end].rstrip())

    def _line_start(self, at: int) -> int:
        return max(self.text.rfind(character, 0, at) for character in "\r\n") + 1

    def _indent(self, at: int) -> str:
        line = self.text[self._line_start(at) : at]
        return line[: len(line) - len(line.lstrip(" "))]

    def _joined(self, lines: Sequence[str]) -> str:
        return "".join(line + self._newline for line in lines)


def _may_hold(section: Section, name: str) -> bool:
    """One that all nodes read takes more only if the user made it the navigator's."""
    is_meant = bool(section.own_names) or not section.entries
    return section.is_named or (is_meant and not name.startswith(CLASHING))


def _all_but(contents: Contents, name: str) -> list[tuple[str, str, str]]:
    """Every value of every node, but for the one that the navigator takes for `name`."""
    return [
        (section.node, entry.name, repr(value_of(entry.value)))
        for section in contents.sections
        for entry in section.entries
        if entry.value.kind != "mapping" and entry is not contents.entries.get(name)
    ]
