"""A run over the opening of a recording, judged as `colorednav run` judges one."""

import itertools
import math
from collections.abc import Iterator

from ...messages.kinds import time_offsets
from ...navigation.health import OK, Finding, Health
from ...navigation.records import Record
from ...parameters import Parameters
from ...recordings.opening import with_map_for
from ...recordings.recording import Recording
from ..report import verdict
from ..report.series import Series
from ..report.summary import summarize
from ..report.trace import Trace
from ..running.accounting import Accounts, name_idle_sources
from ..running.offline import offline_navigator, outputs
from .survey import Survey


def opening(
    recording: Recording, parameters: Parameters, health: Health, survey: Survey
) -> Iterator[Record]:
    records = map(survey.note, recording.records(parameters, health))
    return itertools.takewhile(lambda _: not survey.is_full, records)


class Trial:
    def __init__(self, recording: Recording, parameters: Parameters) -> None:
        self.parameters = with_map_for(recording, parameters)
        self.navigator = navigator = offline_navigator(self.parameters, recording.chosen)
        self.health = navigator.health
        trace, accounts = Trace(time_offsets(parameters), list(parameters.sources)), Accounts()
        records = opening(recording, navigator.parameters, self.health, Survey(is_thinned=True))
        for solution, tests in outputs(navigator, map(accounts.note, map(trace.note, records))):
            if solution:
                trace.movement.add(solution)
                trace.add_table(solution.table())
            trace.add_tests(tests)
        self.has_run = trace.epochs > 0 and not recording.has_two_clocks
        self.unused = accounts.close(navigator)
        name_idle_sources(self.unused, navigator)
        self._series: Series | None = None
        if self.has_run:
            summary = summarize(recording, navigator, trace, is_smoothed=False)
            self._series = Series(summary | {"unused": self.unused})

    @property
    def is_consistent(self) -> bool:
        """Whether the solution and each source kept to their stds."""
        notes = verdict.consistency_notes(self._series) if self._series else []
        return not any(note.level for note in notes)

    def findings(self) -> list[Finding]:
        """What `health` holds by now, and the verdict's own."""
        if not (series := self._series):
            return list(self.health.history.values())
        notes = verdict.finding_notes(map(Finding._asdict, self.health.history.values()), series)
        notes += [note for note in verdict.heading_notes(series) if note.level]
        return [
            Finding(subject, "verdict", text.removesuffix("."), level, math.inf)
            for subject, level, text in notes + verdict.consistency_notes(series)
        ]

    def count_warnings(self) -> int:
        return sum(one.level > OK for one in self.findings())
