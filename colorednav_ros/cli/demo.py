"""colorednav demo"""

import base64
import dataclasses
import tempfile
from argparse import Namespace
from pathlib import Path

from ..analysis.report import page
from ..analysis.report.figures import MODEL_NAMES, draw_comparison
from ..analysis.running.offline import run
from ..analysis.scoring.evaluation import score
from ..analysis.scoring.results import evaluate
from ..analysis.simulation.files import PARAMETERS, TRUTH, write_simulation
from ..analysis.simulation.scenarios import SCENARIOS
from ..parameter_file import load_parameters
from ..recordings.staging import staged
from .common import progress

PICTURE = "comparison.png"
LIVE_DURATION = 120.0  # s


def execute(arguments: Namespace) -> None:
    if arguments.live:
        _run_node()
    with staged(arguments.output) as stage:
        drive, errors = stage / "simulated_drive", {}
        drive.mkdir()
        with progress("simulating") as on_progress:
            write_simulation(SCENARIOS["paper"], 0, drive, on_progress=on_progress)
        for model, title in MODEL_NAMES.items():
            parameters = load_parameters(
                drive / PARAMETERS, [f"gnss.model={model}", "output.rate=5"]
            )
            with progress(f"{model} model") as on_progress:
                summary = run(drive, stage / model, parameters, on_progress=on_progress)
            errors[model] = evaluate(stage / model, drive / TRUTH).errors
            position = score(errors[model])["position"]
            print(
                f"{title}: off by {position['rms']:.2f} m, "
                f"claims {position['consistency']:.0f}% of that."
            )
        draw_comparison(errors, stage / PICTURE, axis_count=2)
        picture = (
            "data:image/png;base64," + base64.b64encode((stage / PICTURE).read_bytes()).decode()
        )
        page.write_report(stage, "One drive under both models", summary, errors["colored"], picture)
    print(f"Picture: {arguments.output / PICTURE}\nReport: {arguments.output / page.FILE}")


def _run_node() -> None:
    from ..ros.live_demo import run_live_demo  # the rest needs no ROS

    with tempfile.TemporaryDirectory() as folder, progress("driving") as on_progress:
        write_simulation(
            dataclasses.replace(SCENARIOS["car"], duration=LIVE_DURATION), 0, Path(folder)
        )
        sentence = run_live_demo(Path(folder), on_progress)
    print(sentence)
