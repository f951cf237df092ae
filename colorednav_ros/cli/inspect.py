"""colorednav inspect"""

import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..analysis.identification.inspection import Inspection, inspect
from ..errors import InputError
from ..messages.kinds import ROLES
from ..navigation.health import ERROR
from ..parameter_file import OutputFile
from ..parameters import Parameters
from ..recordings.bags.choosing import named
from ..recordings.opening import open_recording
from ..recordings.recording import Recording
from ..recordings.staging import staged
from .common import parameters_of, print_list, print_table, topics_of

_LEVELS = ("note", "WARN", "ERROR")
_FILE, _RESULT = "robot.yaml", "result"  # in the command that is suggested


def execute(arguments: Namespace) -> None:
    parameters, file, flags = parameters_of(arguments), arguments.output, topics_of(arguments)
    output = OutputFile(file, arguments.params, "inspect") if file else None
    parameters = output.under(parameters) if output else parameters
    with open_recording(
        arguments.input, flags, needs=(), may_guess=True, parameters=parameters
    ) as recording:
        result = inspect(recording, parameters)
        choices = _choices(recording, result, flags, parameters)
        if output:
            with staged(output.path.parent, recording.files) as stage:
                _write(result, dict(choices.values()), output, stage)
    for table in (result.topics, result.timing):
        print_table(table)
        print()
    print_list([_guess(role, names) for role, names in recording.doubts.items()] + result.facts)
    print()
    kept = output.kept if output else set()
    written = result.proposals.values.keys() - kept if file else set()
    for finding in result.findings:
        done = f" That is now set in {file}." * (finding.code in written)
        print(f"{_LEVELS[finding.level]:5} {finding.subject}: {finding.message}.{done}")
    print_list(output.notes if output else [])
    if result.findings or (output and output.notes):
        print()
    verdict = _verdict(result, written, kept)
    if file:
        print(f"Wrote {file}. With that file, this recording {verdict}.")
        guessed = {role: names[0] for role, names in recording.doubts.items()}
        saved = [role for role, (name, _) in choices.items() if name not in kept]
        flags = {role: topic for role, topic in (guessed | flags).items() if role not in saved}
        command = _command("run", arguments.input, file, [], flags, _RESULT)
        advice = "To run the filter on it"
    else:
        print(f"This recording {verdict}.")
        name, target, advice = "run", _RESULT, "To run the filter on it"
        if result.proposals.values or recording.doubts:
            name, target, advice = "inspect", _FILE, "To write the settings into a parameter file"
            if arguments.params and arguments.params.is_file():
                target = str(arguments.params)
        command = _command(name, arguments.input, arguments.params, arguments.set, flags, target)
    if result.refusal:
        raise InputError(result.refusal)
    if unseen := result.proposals.unseen:
        listed = " or ".join(filter(None, (", ".join(unseen[:-1]), unseen[-1])))
        print(
            f"It does not show {listed}, so check {'those' if unseen[1:] else 'that'} yourself. "
            "A wrong value can make a sound sensor seem faulty."
        )
    print(f"{advice}:\n  {command}")


def _guess(role: str, names: Sequence[str]) -> str:
    return (
        f"Several topics could be the {role} input, and {names[0]} was chosen. "
        f"To use {' or '.join(names[1:])} instead, add --{role}-topic {names[1]}."
    )


def _choices(
    recording: Recording, result: Inspection, flags: Mapping[str, str], parameters: Parameters
) -> dict[str, tuple[str, str | bool]]:
    """By role, the parameter that makes later commands and the node read the same input."""
    choices: dict[str, tuple[str, str | bool]] = {}
    for role, sensor in ROLES.items():
        name, topic = f"topics.{role}", result.inputs.get(role)
        if flags.get(role) == "none" and sensor.switch:
            choices[role] = sensor.switch, False
        elif topic and name in parameters:
            given = parameters[name]  # a relative name that means this topic stays as it is
            is_meant = given and {one.name for one in named(given, recording.topics)} == {topic}
            choices[role] = name, given if is_meant else topic
    return choices


def _command(
    name: str,
    recording: Path,
    params: Path | None,
    settings: Sequence[str],
    topics: Mapping[str, str],
    output: str,
) -> str:
    words = ["colorednav", name, str(recording), *(["--params", str(params)] if params else [])]
    words += [word for setting in settings for word in ("--set", setting)]
    words += [word for role, topic in topics.items() for word in (f"--{role}-topic", topic)]
    return shlex.join([*words, "-o", output])


def _write(
    result: Inspection, choices: Mapping[str, str | bool], output: OutputFile, stage: Path
) -> None:
    proposals = result.proposals
    # Only the offset can be written as it stands: a mounting would override TF.
    agreed = {name: 0.0 for name in proposals.comments if name == "gnss.time_offset"}
    values = {**choices, **agreed, **proposals.learned, **proposals.parameters.given, **choices}
    values = values or {"vehicle.type": "auto"}  # ROS needs one
    beside = [comment for name, comment in proposals.comments.items() if name in values]
    title = ["Written by colorednav inspect. Each +/- is one standard deviation."]
    title += [fact for fact in proposals.facts if fact not in beside]
    unmended = [one for one in result.findings if one.level and one.code not in proposals.values]
    title += [f"{_LEVELS[one.level]} {one.subject}: {one.message}." for one in unmended]
    found = {*choices, *proposals.values, *proposals.learned}
    output.write(stage, values, found, proposals.comments, "\n".join(title))


def _verdict(result: Inspection, written: set[str], kept: set[str]) -> str:
    proposals = result.proposals
    cured = [one for one in proposals.findings if one.code in written]
    uncured = [one for one in proposals.findings if one not in cured]
    if result.refusal or any(one.level == ERROR for one in uncured):
        return "will not work as it is"
    if kept or any(one.level for one in result.findings if one not in cured):
        return "will run, but see the warnings above"
    return "will work"
