"""Navigates a recording, without ROS."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...compiler import fastest_engine
from ...errors import InputError
from ...messages.kinds import time_offsets
from ...navigation.health import OK
from ...navigation.navigator import Navigator, Output
from ...navigation.records import Record
from ...navigation.saved_state import SavedState
from ...navigation.solution import Solution
from ...parameters import Parameters
from ...recordings.opening import open_recording, with_map_for
from ...recordings.recording import Recording
from ...recordings.results.result_files import ResultFiles
from ...recordings.staging import staged
from ..identification.course_lead import name_offset
from ..identification.survey import Survey
from ..report.page import write_report
from ..report.summary import Summary, summarize, write_summary
from ..report.trace import Trace, in_use
from .accounting import Accounts
from .hindsight import has_sound_imu, lessons_of, no_surer_than, with_hindsight
from .smoother import Smoother

Progress = Callable[[float], None]
NEEDS = "a fix or a given pose, and half a second of usable input"
_NO_LATITUDES = (
    "GeoJSON and GPX need latitude and longitude, and this map (map.origin: {}) has no place on "
    "the Earth. Leave out --geojson and --gpx: solution.tum holds the track"
)


def offline_navigator(
    parameters: Parameters,
    roles: Collection[str],
    tape: Smoother | None = None,
    saved: SavedState | None = None,
) -> Navigator:
    """It spares the wait for an IMU, and the states of wheels, if `roles` lack them."""
    lacking = [role for role in ("imu", "wheel") if role not in roles]
    parameters = parameters.with_values({f"{role}.enabled": False for role in lacking})
    return Navigator(parameters, batch=True, engine=fastest_engine(), tape=tape, saved=saved)


def outputs(navigator: Navigator, records: Iterable[Record]) -> Iterator[Output]:
    """Those that hold anything."""
    for record in records:
        output = navigator.add(record)
        if navigator.motions or output.innovations:
            yield output
    yield navigator.finish()


def smoothed(
    source: Recording, first: Navigator, tape: Smoother, scratch: Path, on_progress: Progress
) -> Iterator[Solution]:
    """A run that its fixes or their stamps misled, or that had to start afresh, is made again."""
    tape.forget_earlier_starts()  # what misled the filter then says nothing against the fixes
    moves_enu = tape.walk_back()
    if not (moves_enu or tape.starts > 1 or first.estimator.time_offset):
        yield from tape.solutions()
        return
    second_tape = Smoother(fastest_engine(), scratch, has_sound_imu(first))
    second = offline_navigator(first.parameters, source.chosen, second_tape, lessons_of(first))
    records = source.records(second.parameters, second.health)
    for record in with_hindsight(records, first, moves_enu):
        if second.add(record).solution:
            on_progress(0.5 + 0.5 * source.fraction_read)
    second.finish()
    source.losses[:] = dict.fromkeys(source.losses)  # it has been read twice
    with contextlib.closing(tape):
        yield from no_surer_than(tape.solutions(), second_tape.solutions())


def run(
    recording: str | os.PathLike[str],
    output: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    topics: Mapping[str, str] | None = None,
    smooth: bool = False,
    tum: bool = False,
    mcap: bool = False,
    geojson: bool = False,
    gpx: bool = False,
    on_progress: Progress = lambda fraction: None,
) -> Summary:
    """What `colorednav run` does. Returns the contents of summary.json; raises InputError.

    `topics` chooses among a bag's topics by role, as in {"imu": "/imu/data", "wheel": "none"}.
    """
    checked = Parameters.of(parameters)
    with (
        open_recording(Path(recording), topics, parameters=checked) as source,
        staged(Path(output), source.files) as stage,
    ):
        checked = with_map_for(source, checked)
        if (geojson or gpx) and not checked.is_on_earth:
            raise InputError(_NO_LATITUDES.format(checked["map.origin"]))
        smoother = Smoother(fastest_engine(), stage) if smooth else None
        navigator = offline_navigator(checked, source.chosen, smoother)
        trace = Trace(time_offsets(checked), list(checked.sources))
        survey, accounts = Survey(is_thinned=True), Accounts()
        gpx_name = source.path.resolve().name if gpx else None
        with ResultFiles(stage, navigator, tum, mcap, geojson, gpx_name) as files:

            def write(solution: Solution) -> None:
                table = solution.table()
                files.write_solution(solution, table)
                trace.add_table(table)

            records = map(trace.note, source.records(navigator.parameters, navigator.health))
            records = map(accounts.note, map(survey.note, records))
            for solution, tests in outputs(navigator, records):
                files.write_motions(navigator.motions)
                if solution:
                    trace.movement.add(solution)
                    lacks = navigator.estimator.process.lacks
                    trace.add_estimates(solution.t[-1], in_use(navigator.estimates(), lacks))
                    if not smoother:
                        write(solution)
                files.write_innovations(tests)
                files.write_rejected_fixes(trace.fixes_of(tests, accepted=False))
                trace.add_tests(tests)
                on_progress(source.fraction_read * (0.5 if smooth else 1.0))
            if smoother:
                for solution in smoothed(source, navigator, smoother, stage, on_progress):
                    write(solution)
        unused = accounts.close(navigator)
        if not trace.epochs or source.has_two_clocks:
            raise InputError(not_started(source, navigator))
        name_offset(survey, checked, navigator.health)
        for _, message in source.unused:
            navigator.health.hold("recording", message, message, OK)
        summary = summarize(source, navigator, trace, smooth)
        summary["unused"] = unused
        write_summary(summary, stage)
        write_report(stage, summary["input"], summary)
    return summary


def not_started(source: Recording, navigator: Navigator) -> str:
    findings = sorted(navigator.health.history.values(), key=lambda finding: -finding.level)
    reasons = [f"{finding.subject}: {finding.message}" for finding in findings if finding.level]
    causes = "; ".join(dict.fromkeys(reasons + source.losses)) or f"it needs {NEEDS}"
    return f"the filter could not start: {causes}"
