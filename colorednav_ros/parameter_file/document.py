"""YAML text as a tree that keeps repeated keys, and the place of everything in the text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..errors import InputError
from ..text_files import open_text

MAX_CHARACTERS = 4_000_000
MAX_DEPTH = 40
MAX_REPEATED = 2000  # keys and values that aliases stand for
UNDECODED = re.compile("[\udc80-\udcff]")  # the bytes that were not UTF-8
# What typing and pasting leave behind, and the parser's own message does not name.
_SLIPS = {
    ".*\0": "has zero bytes: save the file as UTF-8",
    " *\t": "is indented with a tab: use spaces",
    "[^#'\"]*\xa0": "has a non-breaking space: type an ordinary one",
    " *```": "is a Markdown fence: delete it",
}
# ROS uses libyaml, which unlike PyYAML's own parser takes a tab after a colon.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Item:
    """A scalar, a list or a mapping, which spans `start:end` of the text."""

    kind: str
    start: int
    end: int
    line: int
    text: str = ""
    is_string: bool = False  # by quotes or a tag, whatever it spells
    is_flow: bool = False
    is_alias: bool = False
    parts: list["Item"] = field(default_factory=list)  # of a mapping, keys and values in turn
    size: int = 1
    depth: int = 1

    @property
    def pairs(self) -> list[tuple["Item", "Item"]]:
        return list(zip(self.parts[::2], self.parts[1::2], strict=True))

    @property
    def is_blank(self) -> bool:
        return self.kind == "scalar" and not (self.text or self.is_string)


class Text(NamedTuple):
    """A file's text, which encodes back with its line breaks and any bytes that are not UTF-8."""

    text: str
    encoding: str = "utf-8"

    def encode(self) -> bytes:
        return self.text.encode(self.encoding, "surrogateescape")


def read_text(path: Path) -> Text:
    try:
        with open_text(path, "surrogateescape", newline="") as file:
            text = file.read(MAX_CHARACTERS + 1)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{path} is too large for a parameter file: it is over {MAX_CHARACTERS // 10**6} MB"
        )
    return Text(text, file.encoding)


def parse(text: str, where: str) -> list[Item]:
    """The root of each document."""
    # Names and values are ASCII, so a comment in a legacy code page can do no harm.
    events = yaml.parse(UNDECODED.sub("?", text), _LOADER)
    try:
        return _roots(events, where)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{where} is not valid YAML: {_slip_in(text) or cause}") from None


def _slip_in(text: str) -> str | None:
    for number, line in enumerate(text.splitlines(), 1):
        for pattern, words in _SLIPS.items():
            if re.match(pattern, line):
                return f"line {number} {words}"
    return None


def _roots(events: Iterator[Any], where: str) -> list[Item]:
    """From events, since PyYAML's own trees have no bound on their depth or size."""
    stack = [Item("list", 0, 0, 0)]
    anchors: dict[str, Item] = {}
    repeated = 0
    for event in events:
        line, start, end = event.start_mark.line + 1, event.start_mark.index, event.end_mark.index
        if isinstance(event, yaml.CollectionEndEvent):
            item = stack.pop()
            # A block's own end lies past the comments that follow it.
            item.end = end if item.is_flow else item.parts[-1].end
        elif isinstance(event, yaml.AliasEvent):
            if (named := anchors.get(str(event.anchor))) is None:
                raise InputError(f"{where}, line {line}: *{event.anchor} has no anchor before it")
            if any(named is one for one in stack):
                raise InputError(f"{where}, line {line}: *{event.anchor} holds itself")
            if (repeated := repeated + named.size) > MAX_REPEATED:
                raise InputError(
                    f"{where}, line {line}: its aliases multiply to over {MAX_REPEATED} values"
                )
            item = replace(named, start=start, end=end, line=line, is_alias=True)
        elif isinstance(event, yaml.NodeEvent):
            item = _item_of(event, start, end, line)
            if event.anchor:
                anchors[event.anchor] = item
        else:
            continue
        if len(stack) + item.depth > MAX_DEPTH:
            raise InputError(f"{where}, line {line}: it is nested over {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append(item)
            continue
        parent = stack[-1]
        parent.parts.append(item)
        parent.size, parent.depth = parent.size + item.size, max(parent.depth, item.depth + 1)
    return stack[0].parts


def _item_of(event: Any, start: int, end: int, line: int) -> Item:
    if isinstance(event, yaml.ScalarEvent):
        is_string = event.style in ("'", '"') or event.tag == "tag:yaml.org,2002:str"
        return Item("scalar", start, end, line, text=event.value, is_string=is_string)
    kind = "mapping" if isinstance(event, yaml.MappingStartEvent) else "list"
    return Item(kind, start, end, line, is_flow=bool(event.flow_style))
