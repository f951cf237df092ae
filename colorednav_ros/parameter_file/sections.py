"""Finds each node's parameters in a file, and among them the navigator's."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..declarations import DECLARATIONS
from ..errors import InputError
from .document import Item

SECTION = "ros__parameters"
MERGE = "<<"
CLASHING = "topics."  # twist_mux takes every parameter of this group for an input of its own
_NODE = "colorednav"


class Entry(NamedTuple):
    """A parameter, or a group of them if its value is a mapping."""

    name: str
    key: Item
    value: Item


class Section(NamedTuple):
    node: str  # as written
    body: Entry
    entries: list[Entry]
    top_key: Item

    @property
    def pattern(self) -> str:
        return "/" + self.node.lstrip("/")

    @property
    def is_named(self) -> bool:
        """Or else any node that is given the file reads it."""
        return not self.node.endswith("*")

    @property
    def own_names(self) -> set[str]:
        """Those that a navigator knows."""
        names = (entry.name for entry in self.entries)
        return {name for name in names if name in DECLARATIONS or name.startswith("source.")}


def _pairs(item: Item) -> list[tuple[Item, Item]]:
    """Of a mapping, with what `<<` merges in under the keys that it does not have itself."""
    written = item.pairs if item.kind == "mapping" else []
    pairs = [(key, value) for key, value in written if key.text != MERGE]
    for merged in (value for key, value in written if key.text == MERGE):
        for one in merged.parts if merged.kind == "list" else [merged]:
            taken = {key.text for key, _ in pairs}
            pairs[:0] = [(key, value) for key, value in _pairs(one) if key.text not in taken]
    return pairs


def _entries(group: Item, prefix: str = "") -> Iterator[Entry]:
    for key, value in _pairs(group):
        yield Entry(prefix + key.text, key, value)
        yield from _entries(value, f"{prefix}{key.text}.")


def sections_of(roots: list[Item]) -> list[Section]:
    """In the order in which ROS applies them: that in which each node is first named."""
    found = [section for root in roots for section in _sections(root, [])]
    ranks = {node: rank for rank, node in enumerate(dict.fromkeys(one.node for one in found))}
    return sorted(found, key=lambda section: ranks[section.node])


def _sections(mapping: Item, keys: list[Item]) -> Iterator[Section]:
    for key, value in _pairs(mapping):
        if key.text != SECTION:
            yield from _sections(value, [*keys, key])
        elif keys:
            node = "/".join(one.text.rstrip("/") for one in keys)
            yield Section(node, Entry("", key, value), list(_entries(value)), keys[0])


def navigator_sections(sections: list[Section], where: str) -> list[Section]:
    """The commands have no namespace, so they take that of the file's one navigator."""
    ours = [one for one in sections if one.pattern.rsplit("/", 1)[-1] in (_NODE, "**", "*")]
    # The dump of a renamed navigator is known by holding most of its parameters.
    ours = ours or [one for one in sections if 2 * len(one.own_names) > len(DECLARATIONS)]
    telling = list(dict.fromkeys(one.pattern for one in ours if one.own_names or one.is_named))
    for name in map(_example, telling):
        if all(matches(pattern, name) for pattern in telling):
            return [one for one in ours if matches(one.pattern, name)]
    if telling:
        raise InputError(
            f"{where} holds the parameters of several navigators ({', '.join(telling)}). "
            "Give a file that holds only one"
        )
    return ours


def named_pattern(ours: list[Section]) -> str:
    """For a section that only the navigator reads, in the namespace of those that it has."""
    pattern = max((one.pattern for one in ours if one.own_names), key=len, default="/**")
    return f"{pattern.removesuffix('/*')}/{_NODE}"


def _example(pattern: str) -> str:
    """The shortest name of a navigator that it matches."""
    return re.sub(r"/\*\*?$", f"/{_NODE}", pattern).replace("/**", "")


def matches(pattern: str, name: str) -> bool:
    parts, ends = name.split("/")[1:], {0}
    for word in pattern.split("/")[1:]:
        if word == "**":
            ends = set(range(min(ends, default=len(parts) + 1), len(parts) + 1))
        else:
            ends = {end + 1 for end in ends if end < len(parts) and word in ("*", parts[end])}
    return len(parts) in ends


def parameters_in(sections: list[Section]) -> dict[str, Entry]:
    """The entry that counts for each name."""
    entries = (entry for section in sections for entry in section.entries)
    return {entry.name: entry for entry in entries if entry.value.kind != "mapping"}
