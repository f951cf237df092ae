"""Values as ROS types them, which is by C's rules and not by YAML's."""

import re
from typing import Any

import yaml

from .document import Item

_FLAGS = {
    spelling: flag
    for flag, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_INTEGERS = {16: "0[xX][0-9a-fA-F]{1,16}", 8: "0[0-7]{0,22}", 10: "[1-9][0-9]{0,18}"}
_REAL = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity|nan)", re.I)
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")


def value_of(item: Item) -> Any:
    if item.kind == "list":
        return [value_of(part) for part in item.parts]
    if item.kind == "mapping":
        return {key.text: value_of(value) for key, value in item.pairs}
    if item.is_blank:
        return None
    return item.text if item.is_string else _typed(item.text)


def _typed(text: str) -> Any:
    if text in _FLAGS:
        return _FLAGS[text]
    for base, digits in _INTEGERS.items():
        if re.fullmatch(f"[-+]?{digits}", text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _REAL.fullmatch(text) else text


def spelled(value: Any) -> str:
    """On one line, such that ROS and any other YAML reader give `value` back."""
    if isinstance(value, list | tuple):
        is_real = any(isinstance(one, float) for one in value)  # ROS takes one type in a list
        return f"[{', '.join(spelled(float(one) if is_real else one) for one in value)}]"
    if isinstance(value, float):
        value = float(value)  # PyYAML does not know NumPy's
    style = "'" if isinstance(value, str) and _typed(value) != value else None
    text = yaml.safe_dump([value], default_flow_style=True, default_style=style, width=10**6)
    return text.strip()[1:-1]
