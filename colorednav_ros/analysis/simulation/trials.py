"""Runs filters over a simulated drive in memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...compiler import fastest_engine
from ...core.kernel import Array
from ...navigation.health import OK
from ...navigation.navigator import Navigator
from ...navigation.records import Innovation
from ...parameters import Parameters
from ..running.offline import offline_navigator, outputs
from ..scoring.evaluation import SETTLING_TIME, Errors, errors_of
from .scenarios import Scenario
from .simulator import START_T, TRUTH_RATE, Simulation, records_of

MODELS: dict[str, dict[str, Any]] = {
    "white": {"gnss.model": "white"},
    "colored": {"gnss.model": "colored"},
}


class Outcome(NamedTuple):
    errors: Errors  # once a second, after the settling time
    fixes: Array  # t, the largest normalized innovation, accepted, is a blunder


class Alarm(NamedTuple):
    """A spell for which a status was above OK, in seconds of the drive, and its first message."""

    subject: str
    start: float
    end: float
    message: str


def _roles(scenario: Scenario) -> list[str]:
    return ["imu", *["wheel"] * scenario.has_wheels]


def watch_diagnostics(
    scenario: Scenario, seed: int, outage: tuple[float, float]
) -> tuple[Errors, list[Alarm]]:
    """Runs the filter as the node does, with no hindsight, and no GNSS during `outage`."""
    parameters = {**scenario.parameters(), "output.rate": TRUTH_RATE}
    navigator = Navigator(parameters, engine=fastest_engine())
    tables, truths = [], []
    alarms: dict[tuple[str, float], Alarm] = {}
    raised: dict[str, Alarm] = {}
    for piece in Simulation(scenario, seed):
        fix_s = piece["gnss"][:, 0] - START_T
        piece["gnss"] = piece["gnss"][(fix_s < outage[0]) | (fix_s >= outage[1])]
        truths.append(piece["truth"])
        for record in records_of(piece):
            if solution := navigator.add(record).solution:
                tables.append(solution.table())
                now = float(solution.t[-1]) - START_T
                raised = {
                    name: raised.get(name, Alarm(name, now, now, message))._replace(end=now)
                    for name, level, message, _ in navigator.statuses()
                    if level > OK
                }
                alarms |= {(alarm.subject, alarm.start): alarm for alarm in raised.values()}
    errors = errors_of([np.vstack(tables)], np.vstack(truths))
    return errors._replace(t=errors.t - START_T), list(alarms.values())


def with_and_without(scenario: Scenario, seed: int, source: str) -> dict[str, Errors]:
    """One drive with a further source and with that switched off, in seconds of the drive."""
    pieces = list(Simulation(scenario, seed))
    truth, found = np.vstack([piece["truth"] for piece in pieces]), {}
    given = Parameters({**scenario.parameters(), "output.rate": TRUTH_RATE})
    for word, is_enabled in (("without", False), ("with", True)):
        parameters = given.with_values({f"source.{source}.enabled": is_enabled})
        records = (record for piece in pieces for record in records_of(piece, parameters))
        results = outputs(offline_navigator(parameters, _roles(scenario)), records)
        errors = errors_of((solution.table() for solution, _ in results if solution), truth)
        found[f"{word} the {source}"] = errors._replace(t=errors.t - START_T)
    return found


def try_filters(
    scenario: Scenario, seed: int, variants: Mapping[str, Mapping[str, Any]]
) -> dict[str, Outcome]:
    """One drive under each variant of its parameters."""
    pieces = list(Simulation(scenario, seed))
    truth = np.vstack([piece["truth"] for piece in pieces])[::TRUTH_RATE]
    blunders_t = np.concatenate([piece["blunders"] for piece in pieces])
    records = [record for piece in pieces for record in records_of(piece)]
    outcomes = {}
    for name, changes in variants.items():
        parameters = Parameters({**scenario.parameters(), "output.rate": TRUTH_RATE, **changes})
        tables, tests = [], list[Innovation]()
        for solution, innovations in outputs(
            offline_navigator(parameters, _roles(scenario)), records
        ):
            tables += [solution.table()] if solution else []
            tests += [test for test in innovations if test.source == "gnss_position"]
        errors = errors_of([np.vstack(tables)], truth)
        fixes = np.array(
            [(test.t, max(map(abs, test.normalized)), test.accepted) for test in tests]
        )
        fixes = np.column_stack([fixes, np.isin(fixes[:, 0], blunders_t)])
        outcomes[name] = Outcome(errors.where(errors.t >= START_T + SETTLING_TIME), fixes)
    return outcomes
