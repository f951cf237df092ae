"""colorednav run"""

from argparse import Namespace

from ..analysis.report import page, verdict
from ..analysis.running.accounting import unused_lines
from ..analysis.running.offline import run
from .common import parameters_of, print_list, progress, topics_of


def execute(arguments: Namespace) -> None:
    with progress("navigating") as on_progress:
        summary = run(
            arguments.input,
            arguments.output,
            parameters_of(arguments),
            topics=topics_of(arguments),
            smooth=arguments.smooth,
            tum=arguments.tum,
            mcap=arguments.mcap,
            geojson=arguments.geojson,
            gpx=arguments.gpx,
            on_progress=on_progress,
        )
    print(*verdict.figures(summary), *unused_lines(summary["unused"]), sep="\n")
    print(*verdict.remarks(summary), verdict.headline(summary), sep="\n")
    print_list(verdict.advice(summary))
    print(f"Report: {arguments.output / page.FILE}")
