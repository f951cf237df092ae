"""colorednav inspect"""

from argparse import Namespace

from ..analysis.identification.inspection import inspect
from ..recordings.opening import open_recording
from .common import parameters_of, print_list, print_table, topics_of

_LEVELS = ("note", "WARN", "ERROR")


def execute(arguments: Namespace) -> None:
    parameters = parameters_of(arguments)
    with open_recording(
        arguments.input, topics_of(arguments), needs=(), may_guess=True
    ) as recording:
        result = inspect(recording, parameters)
    for table in (result.topics, result.timing):
        print_table(table)
        print()
    print_list([f"The first was taken; for `run`, {doubt}." for doubt in recording.doubts])
    print_list(result.facts)
    print()
    for finding in result.findings:
        print(f"{_LEVELS[finding.level]:5} {finding.subject}: {finding.message}.")
    if not result.can_run:
        print("This recording will not work as it is.")
    elif any(finding.level for finding in result.findings):
        print("This recording will run, but see to the findings above.")
    else:
        print("This recording will work.")
