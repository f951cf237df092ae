"""Writes a new parameter file."""

import textwrap
from collections.abc import Mapping
from typing import Any

from .sections import SECTION
from .values import spelled


def format_parameter_file(
    values: Mapping[str, Any], comments: Mapping[str, str], title: str
) -> str:
    lines = [*comment_lines(title, "# "), "/**:", f"  {SECTION}:"]
    for name, value in values.items():
        lines += comment_lines(comments.get(name, ""), "    # ")
        lines.append(f"    {name}: {spelled(value)}")
    return "\n".join(lines) + "\n"


def comment_lines(text: str, lead: str) -> list[str]:
    wrapper = textwrap.TextWrapper(100, initial_indent=lead, subsequent_indent=lead)
    return [line for paragraph in text.splitlines() for line in wrapper.wrap(paragraph)]
