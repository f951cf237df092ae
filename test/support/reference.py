"""Generates docs/parameters.md from the declarations: `make docs`."""

from pathlib import Path

from colorednav_ros.declarations import DECLARATIONS, SOURCE_DECLARATIONS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "parameters.md"
HEAD = """# Parameters

<!-- Generated from colorednav_ros/declarations.py by `make docs`. -->

The node and the commands read the same ROS 2 parameter file, and the commands also take
`--set NAME=VALUE`. Parameters are fixed at start. A whole number may stand for a real one, and one
number for three equal ones (`datum` aside). A value out of range is refused. An unknown name is
ignored and reported with the nearest known one.

ROS itself is stricter than YAML. It refuses a list that mixes whole numbers and decimals (write
`[0.2, 0.0, 0.5]`, not `[0.2, 0, 0.5]`), an alias, a key with no value, and text in a legacy code
page, even in another node's section. The commands read such a file, and warn with the line that
will stop the node. Two blocks of one name are merged, by the node and the commands alike.

If some but not all of a `colored_std`, `white_std` and `correlation_time` are given, nothing is
learned: the correlation time defaults to 200 s, the white part to a fifth of the variance, and the
colored part to what is left of each message's variance.

| Name | Type | Default | Unit | Allowed | Meaning |
|---|---|---|---|---|---|
"""


def reference_page():
    lines = []
    of_sources = [
        one._replace(name=f"source.NAME.{key}") for key, one in SOURCE_DECLARATIONS.items()
    ]
    for each in [*DECLARATIONS.values(), *of_sources]:
        default = "unset" if each.default is None else f"`{str(each.default).lower()}`"
        cells = f"`{each.name}`", each.kind, default, each.unit, each.allowed, each.description
        lines.append(f"| {' | '.join(cells)} |\n")
    return HEAD + "".join(lines)


if __name__ == "__main__":
    PAGE.write_text(reference_page())
