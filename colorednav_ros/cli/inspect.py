"""colorednav inspect"""

from argparse import Namespace
from pathlib import Path

from ..analysis.identification.inspection import Inspection, inspect
from ..navigation.health import ERROR
from ..parameter_file import OutputFile
from ..recordings.opening import open_recording
from ..recordings.staging import staged
from .common import parameters_of, print_list, print_table, topics_of

_LEVELS = ("note", "WARN", "ERROR")


def execute(arguments: Namespace) -> None:
    parameters, file = parameters_of(arguments), arguments.output
    output = OutputFile(file, arguments.params, "inspect") if file else None
    parameters = output.under(parameters) if output else parameters
    with open_recording(
        arguments.input, topics_of(arguments), needs=(), may_guess=True, parameters=parameters
    ) as recording:
        result = inspect(recording, parameters)
        if output:
            with staged(output.path.parent, recording.files) as stage:
                _write(result, output, stage)
    for table in (result.topics, result.timing):
        print_table(table)
        print()
    print_list([f"The first was taken; for `run`, {doubt}." for doubt in recording.doubts])
    print_list(result.facts)
    print()
    for finding in result.findings:
        print(f"{_LEVELS[finding.level]:5} {finding.subject}: {finding.message}.")
    print_list(output.notes if output else [])
    print(_conclusion(result, file, output.kept if output else set()))


def _write(result: Inspection, output: OutputFile, stage: Path) -> None:
    proposals = result.proposals
    # Only the offset can be written as it stands: a mounting would override TF.
    agreed = {name: 0.0 for name in proposals.comments if name == "gnss.time_offset"}
    values = {**agreed, **proposals.learned, **proposals.parameters.given} or {
        "vehicle.type": "auto"
    }  # ROS needs one
    beside = [comment for name, comment in proposals.comments.items() if name in values]
    title = ["Found by colorednav inspect. +/- is one std."]
    title += [fact for fact in proposals.facts if fact not in beside]
    unmended = [one for one in result.findings if one.level and one.code not in proposals.values]
    title += [f"{_LEVELS[one.level]} {one.subject}: {one.message}." for one in unmended]
    found = {*proposals.values, *proposals.learned}
    output.write(stage, values, found, proposals.comments, "\n".join(title))


def _conclusion(result: Inspection, file: Path | None, kept: set[str]) -> str:
    proposals = result.proposals
    written = proposals.values.keys() - kept if file else set()
    cured = [one for one in proposals.findings if one.code in written]
    levels = {finding.level for finding in result.findings if finding not in cured}
    uncured = [one for one in proposals.findings if one not in cured]
    if not result.can_run or any(one.level == ERROR for one in uncured):
        verdict = "will not work as it is"
    else:
        verdict = "will run, but see to the findings above" if any(levels) or kept else "will work"
    if file:
        return f"Wrote {file}. With --params {file}, this recording {verdict}."
    advice = "`inspect -o FILE` writes these settings down.\n" * bool(proposals.values)
    return f"{advice}This recording {verdict}."
