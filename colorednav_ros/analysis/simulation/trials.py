"""Runs filters over a simulated drive in memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.kernel import Array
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
            offline_navigator(parameters, scenario.has_wheels), records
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
