"""Reads and writes ROS 2 parameter files, and reads NAME=VALUE settings."""

import codecs
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from .declarations import DECLARATIONS
from .errors import InputError
from .parameters import Parameters, flatten

_SECTION = "ros__parameters"
_NODE_NAMES = ("colorednav", "**", "*")


def load_parameters(path: Path | None = None, settings: Iterable[str] = ()) -> Parameters:
    given = read_parameter_file(path) if path else {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        given.update(flatten({name.strip().rstrip(":"): _parse(text, f"--set {name}")}))
    return Parameters(given)


def read_parameter_file(path: Path) -> dict[str, Any]:
    """What the file gives to the node, by dotted name."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    # Names and values are ASCII, so a comment in a legacy code page can do no harm.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    tree = _parse(data.decode("utf-16" if is_wide else "utf-8-sig", "replace"), str(path))
    sections: dict[str, dict[str, Any]] = {}
    for key, value in flatten(tree if isinstance(tree, dict) else {}).items():
        node, found, name = key.partition(f".{_SECTION}.")
        if found:
            sections.setdefault(node.replace(".", "/"), {})[name] = value
    ours = [node for node in sections if node.rsplit("/", 1)[-1] in _NODE_NAMES]
    ours = ours or [node for node, names in sections.items() if _is_dump(names)]
    if not ours:
        others = f" (it has {', '.join(sections)})" if sections else ""
        raise InputError(f"{path} has no '{_SECTION}' under '/**' or 'colorednav'{others}")
    namespaced = [node for node in ours if "*" not in node]
    if len({node.lstrip("/") for node in namespaced}) > 1:
        raise InputError(f"{path} holds several navigators ({', '.join(namespaced)}): keep one")
    return {name: value for node in ours for name, value in sections[node].items()}


def _is_dump(names: Iterable[str]) -> bool:
    """The dump of a renamed navigator is known by holding most of its parameters."""
    return 2 * len(DECLARATIONS.keys() & names) > len(DECLARATIONS)


def format_parameter_file(
    values: Mapping[str, Any], comments: Mapping[str, str], title: str
) -> str:
    lines = [line for paragraph in title.splitlines() for line in _comment(paragraph, "# ")]
    lines += ["/**:", f"  {_SECTION}:"]
    for name, value in values.items():
        lines += _comment(comments.get(name, ""), "    # ")
        plain = list(value) if isinstance(value, tuple) else value
        text = yaml.safe_dump([plain], default_flow_style=True, width=1000).strip()[1:-1]
        lines.append(f"    {name}: {text}")
    return "\n".join(lines) + "\n"


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=indent, subsequent_indent=indent)


def _parse(text: str, where: str) -> Any:
    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError) as error:  # the second: text that looks like a date
        raise InputError(f"{where} is not valid YAML: {' '.join(str(error).split())}") from None
