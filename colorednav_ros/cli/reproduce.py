"""colorednav reproduce"""

from argparse import Namespace

from ..analysis.simulation.reproduction import reproduce
from ..recordings.staging import staged
from .common import progress


def execute(arguments: Namespace) -> None:
    with staged(arguments.output) as stage, progress("Monte Carlo") as on_progress:
        text = reproduce(stage, arguments.seeds, on_progress)
    print(text)
    print(f"The figures and results.md are in {arguments.output}")
