"""What is good enough for the commands, but stops the node or may reach it otherwise.

ROS parses the whole file before the node's own code runs, other nodes' sections included.
"""

import re
from collections.abc import Iterator

from .document import UNDECODED, Item
from .sections import CLASHING, MERGE, SECTION, Section, named_pattern
from .values import spelled, value_of

MAX_TOLD = 5
_STOPS = "The node will not start with this file"
_NAME = re.compile(r"\*\*?|[A-Za-z_][A-Za-z0-9_]*")
_Objection = tuple[int, str]  # the line, and the words


def objections(
    text: str, roots: list[Item], sections: list[Section], ours: list[Section], where: str
) -> list[str]:
    found = [
        *_to_encoding(text),
        *(one for root in roots for one in _to_layout(root, "a document", False)),
        *_to_names(sections),
        *_to_entries(ours),
        *_to_shared_topics(sections, ours),
    ]
    told = [f"{where}, line {line}: {words}" for line, words in sorted(set(found))]
    if len(told) > MAX_TOLD + 1:
        told[MAX_TOLD:] = [f"{where} has {len(told) - MAX_TOLD} more problems of this kind"]
    return told


def _stop(line: int, cause: str, cure: str) -> _Objection:
    return line, f"{cause}. {_STOPS}: {cure}"


def _to_encoding(text: str) -> Iterator[_Objection]:
    if byte := UNDECODED.search(text):
        line = text.count("\n", 0, byte.start()) + 1
        yield _stop(line, "a character is not in UTF-8", "save it as UTF-8")


def _to_layout(item: Item, name: str, is_parameter: bool) -> Iterator[_Objection]:
    if item.is_alias:
        yield _stop(item.line, f"{name} uses a YAML alias", "write the value out")
    elif item.kind == "mapping":
        if is_parameter and not item.parts and name != SECTION:
            yield _stop(item.line, f"{name} is an empty group", "delete it")
        for key, value in item.pairs:
            if key.is_alias:
                yield from _to_layout(key, name, is_parameter)
            elif key.kind != "scalar" or not key.text:
                yield _stop(key.line, "a key is not a name", "correct or delete it")
            elif key.text == MERGE and not value.is_alias:
                yield key.line, f"ROS does not merge with {MERGE}: write those values out"
            elif key.text == SECTION and value.kind != "mapping":
                yield _stop(key.line, f"{SECTION} holds no parameters", "delete that section")
            elif key.text == SECTION and name == "a document":
                yield _stop(key.line, f"{SECTION} is under no node", "indent it under /**")
            else:
                is_inner = is_parameter and name != SECTION
                inner = f"{name}.{key.text}" if is_inner else key.text
                yield from _to_layout(value, inner, is_parameter or key.text == SECTION)
    elif item.is_blank:
        yield _stop(item.line, f"{name} is empty", "fill it in or delete it")
    elif not is_parameter:
        yield _stop(item.line, f"{name} is not under {SECTION}", "move or delete it")
    elif item.kind == "list":
        yield from _to_list(item, name)


def _to_list(item: Item, name: str) -> Iterator[_Objection]:
    for part in item.parts:
        yield from _to_layout(part, name, True) if part.kind == "scalar" else ()
    values = value_of(item)
    types = set(map(type, values))
    if types & {list, dict}:
        yield _stop(item.line, f"{name} is a list of lists or groups", "make it a flat list")
    elif types == {int, float}:
        cause = f"{name} mixes whole numbers and decimals"
        yield _stop(item.line, cause, f"write {spelled(values)}")
    elif len(types - {type(None)}) > 1:
        yield _stop(item.line, f"{name} mixes types", "give all of its items one type")


def _to_names(sections: list[Section]) -> Iterator[_Objection]:
    for section in sections:
        if not all(map(_NAME.fullmatch, section.pattern.split("/")[1:])):
            cause = f"{section.node} is not a valid node name"
            yield _stop(section.body.key.line, cause, "use letters, digits and _")


def _to_entries(ours: list[Section]) -> Iterator[_Objection]:
    seen: dict[tuple[str, str], Item] = {}
    for section in ours:
        for name, _, value in section.entries:
            if value.kind == "list" and not value.parts:
                yield _stop(value.line, f"{name} is an empty list", "delete it")
            if value.kind == "mapping":
                continue
            # Which of the two ROS takes depends on their types and nesting.
            first = seen.setdefault((section.node, name), value)
            if first is not value and value_of(first) != value_of(value):
                cause = f"{name} was already set on line {first.line}"
                yield value.line, f"{cause}. The last counts here, but the node may take either"


def _to_shared_topics(sections: list[Section], ours: list[Section]) -> Iterator[_Objection]:
    """twist_mux may have any name, so it is known by its groups of parameters."""
    muxes = [
        section.node
        for section in sections
        if section.is_named
        and not any(section is one for one in ours)
        and any(entry.name.startswith((CLASHING, "locks.")) for entry in section.entries)
    ]
    for section in (one for one in ours if muxes and not one.is_named):
        if names := sorted(name for name in section.own_names if name.startswith(CLASHING)):
            cause = f"{muxes[0]} takes {', '.join(names)} under {section.node} for its own"
            yield section.body.key.line, f"{cause}. Move them under {named_pattern(ours)}"
