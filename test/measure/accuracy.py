"""The figures of docs/results.md. Give section names to run only those."""

import multiprocessing
import os
import resource
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from support.drives import scenario
from support.shared import recording, referee

from colorednav_ros import run
from colorednav_ros.analysis.running.offline import offline_navigator
from colorednav_ros.analysis.scoring.evaluation import errors_of, pooled, score
from colorednav_ros.analysis.simulation.simulator import START_T, Simulation, is_outage, records_of
from colorednav_ros.analysis.simulation.trials import try_filters
from colorednav_ros.parameter_file import read_parameter_file
from colorednav_ros.parameters import Parameters

SEEDS = {"paper": 8, "outage": 4, "car": 4, "rover": 4, "fix-only": 4, "blunder": 2}


def navigate(drive, variant):
    """The drive and result folders, as the referee's scorer takes them."""
    file = drive / "params.yaml"
    parameters = read_parameter_file(file) if file.exists() else {}
    if variant == "learned":
        groups = ("gnss.position", "gnss.velocity")
        parameters = {k: v for k, v in parameters.items() if not k.startswith(groups)}
    parameters |= {"output.rate": 10, **({"gnss.model": "white"} if variant == "white" else {})}
    result = Path(tempfile.mkdtemp())
    run(drive, result, parameters, smooth=variant == "smoothed")
    return drive, result


def make_drive(name, seed):
    maker, folder = referee("make_drive"), Path(tempfile.mkdtemp())
    maker.write_drive(maker.SCENARIOS[name], folder, seed)
    return folder


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def synthetic(pool):
    print_row(
        "drive (seeds)",
        "model",
        "position",
        "velocity",
        "attitude",
        "good fixes rejected",
        "blunders caught",
    )
    for name, count in SEEDS.items():
        drives = pool.starmap(make_drive, [(name, seed) for seed in range(count)])
        for variant in ["given", "learned", "white"] + ["smoothed"] * (name == "outage"):
            figures = referee("score").score(pool.starmap(navigate, [(d, variant) for d in drives]))
            groups = [figures[group] for group in ("position", "velocity", "attitude")]
            cells = [f"{group['rms']:.3g}, {group['consistency']:.0f}%" for group in groups]
            shares = [
                f"{figures[key]:.1f}%" if key in figures else ""
                for key in ("good_fixes_rejected", "blunders_caught")
            ]
            print_row(f"{name} ({count})", variant, *cells, *shares)


def board_row(name, seed, settings=()):
    scoreboard = referee("scoreboard")
    work = Path(tempfile.mkdtemp())
    return scoreboard.board(work, [name], seed=seed, settings=settings).iloc[0]


def print_board(pool, jobs):
    print_row(
        "recording", "fixes' h", "h", "fixes' v", "v", "spoiled", "worst h", "within 3 sigma",
        "size", "gain", "yaw",
    )  # fmt: skip
    rows = pool.starmap(board_row, jobs, 1)
    for (name, seed, settings), row in zip(jobs, rows, strict=True):
        label = f"`{name}`" + f", seed {seed}" * (seed > 1) + "".join(f", `{s}`" for s in settings)
        errors = [f"{row[key]:.3g}" for key in ("fix_h", "h", "fix_v", "v")]
        cells = *errors, f"{row.spoiled:.1f}%", f"{row.worst_h:.3g}", f"{row.in_3s:.1f}%"
        cells += f"{row['size']:.0f}%", f"{row.gain:.2f}", f"{row.yaw:.1f}"
        print_row(label, *("" if cell.startswith("nan") else cell for cell in cells))
    return rows


def real(pool):
    folders = [
        path for kind in ("drives", "receivers") for path in sorted(recording(kind).iterdir())
    ]
    names = [path.name for path in folders if path.name not in referee("scoreboard").NOT_SCORED]
    jobs = [(name, 1, ()) for name in names]
    variants = "vehicle.type=car", "gnss.velocity.enabled=false", "gnss.model=white"
    rows = print_board(pool, jobs + [("tokyo_car", 1, (setting,)) for setting in variants])
    print(f"\nMean gain {np.nanmean([row.gain for row in rows[: len(jobs)]]):.2f}")


def robots(pool):
    print_board(pool, [(n, seed, ()) for n in referee("scoreboard").ROBOTS for seed in (1, 2, 3)])


def wheels(pool):
    unaided = {"vehicle.type": "none", "vehicle.detect_rest": False}
    variants = {
        "neither": {**unaided, "wheel.enabled": False},
        "wheels and constraint": {"vehicle.detect_rest": False},
        "those and rest updates": {},
    }
    rover = scenario("rover", has_wheels=True, has_outages=True, imu_rate=50)
    runs = pool.starmap(try_filters, [(rover, seed, variants) for seed in range(16)])
    print_row("aiding", "horizontal RMS at outage ends", "position consistency")
    for name in variants:
        errors = pooled([each[name].errors for each in runs])
        ends = errors.where(is_outage(errors.t - START_T) & ~is_outage(errors.t + 1 - START_T))
        drift = np.hypot(*score(ends)["position"]["actual"][:2])
        print_row(name, f"{drift:.1f}", f"{score(errors)['position']['consistency']:.0f}%")


def one_day(is_learned):
    car = scenario(duration=86399.9, imu_rate=50, gnss_rate=1)
    parameters = {**car.imu, "gnss.lever_arm": car.lever_arm} if is_learned else car.parameters()
    navigator, parts, megabytes = (
        offline_navigator(Parameters({**parameters, "output.rate": 1}), False),
        [],
        [],
    )
    for piece in Simulation(car, 0):
        tables = [o.solution.table() for r in records_of(piece) if (o := navigator.add(r)).solution]
        parts.append(errors_of([np.vstack(tables)], piece["truth"][::100]))
        megabytes.append(
            int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20
        )
    errors = pooled(parts)
    figures = score(errors.where(errors.t > START_T + 300))
    cells = [f"{group['rms']:.3g}, {group['consistency']:.0f}%" for group in figures.values()]
    return "learned" if is_learned else "given", *cells, f"{megabytes[30]:.0f}, {megabytes[-1]:.0f}"


def day(pool):
    print_row("model", "position", "velocity", "attitude", "MB after 1 h, 24 h")
    for row in pool.map(one_day, [False, True]):
        print_row(*row)


def main(names):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        for section in (real, robots, synthetic, wheels, day):
            if section.__name__ in names or not names:
                print(f"\n{section.__name__}\n")
                with multiprocessing.get_context("spawn").Pool() as pool:
                    section(pool)


if __name__ == "__main__":
    main(sys.argv[1:])
