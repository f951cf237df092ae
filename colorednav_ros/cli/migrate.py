"""colorednav migrate"""

import shlex
from argparse import Namespace

from ..migration.nodes import read_stack
from ..migration.translation import translate
from ..parameter_file import OutputFile
from ..parameter_file.values import spelled
from ..recordings.staging import staged
from .common import print_list


def execute(arguments: Namespace) -> None:
    plan, file = translate(read_stack(arguments.files)), arguments.output
    output = OutputFile(file, None, "migrate")
    title = [
        f"Written by colorednav migrate from {', '.join(one.name for one in arguments.files)}."
    ]
    title += [*plan.checks, *(f"Dropped {line}" for line in plan.dropped)]
    with staged(output.path.parent, arguments.files) as stage:
        output.write(stage, plan.values, (), plan.comments, "\n".join(title))
    written = [
        f"{name}: {spelled(v)}" for name, v in plan.values.items() if name not in output.kept
    ]
    remappings = [f"{ours}:={old}" for ours, old in plan.remappings.items()]
    for heading, lines in (
        (f"Wrote {file}", written),
        ("Your own values stay", output.notes),
        ("Dropped", plan.dropped),
        ("The files cannot tell these, so check them", plan.checks),
        ("These remappings keep the old topic names", remappings),
    ):
        if lines:
            print(f"{heading}:")
            print_list(lines)
            print()
    words = [
        f"{name}:={value}" for name, value in {"params_file": file, **plan.launch_arguments}.items()
    ]
    print("Stop robot_localization's nodes, and start this one:")
    print(f"  ros2 launch colorednav_ros navigator.launch.py {shlex.join(words)}")
