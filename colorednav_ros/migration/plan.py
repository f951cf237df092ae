"""What a migration has decided."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Plan:
    is_dual: bool  # there was a filter in odom, and one in the map
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # each one's type
    launch_arguments: dict[str, str] = field(default_factory=dict)
    remappings: dict[str, str] = field(default_factory=dict)  # from our topic to the old name
    dropped: list[str] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)  # what the files cannot tell

    def set(self, name: str, value: Any, comment: str = "") -> None:
        self.values[name] = value
        if comment:
            self.comments[name] = comment

    def check(self, sentence: str) -> None:
        self.checks.append(sentence)
