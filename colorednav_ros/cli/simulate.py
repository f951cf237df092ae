"""colorednav simulate"""

import dataclasses
import shlex
from argparse import Namespace

from ..analysis.simulation.files import FILES, PARAMETERS, is_simulated, write_simulation
from ..analysis.simulation.scenarios import SCENARIOS
from ..errors import InputError
from ..recordings.staging import staged
from .common import progress

_RECORDING_SUFFIXES = (".csv", ".mcap", ".db3", ".bag")


def execute(arguments: Namespace) -> None:
    base, folder = SCENARIOS[arguments.scenario], arguments.output
    scenario = dataclasses.replace(
        base,
        duration=arguments.duration or base.duration,
        imu_kit=arguments.imu,
        has_outages=arguments.outages,
        has_wheels=arguments.wheels or base.has_wheels,
        has_heading=arguments.heading,
        blunder=arguments.blunder,
    )
    old = [path for path in folder.glob("*") if path.suffix in _RECORDING_SUFFIXES]
    if old and not is_simulated(folder):
        raise InputError(
            f"{folder} holds a recording that is not simulated. Choose another folder with -o"
        )
    with staged(folder) as stage, progress("simulating") as on_progress:
        write_simulation(scenario, arguments.seed, stage, arguments.mcap, on_progress)
        stale = [folder / name for name in FILES if not (stage / name).exists()] if old else []
    for path in stale:  # left there, it would pass for a part of the new drive
        path.unlink(missing_ok=True)
    print(f"Simulated {scenario.duration:.0f} s. To run the filter on it:")
    words = "colorednav", "run", folder, "--params", folder / PARAMETERS, "-o", folder / "result"
    print(f"  {shlex.join(map(str, words))}")
