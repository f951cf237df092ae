"""The tables of docs/results.md, as Markdown. Name some parts to run only those."""

import multiprocessing
import os
import resource
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from support.drives import scenario
from support.shared import recording, referee

from colorednav_ros import run
from colorednav_ros.analysis.running.offline import offline_navigator
from colorednav_ros.analysis.scoring.evaluation import errors_of, pooled, score
from colorednav_ros.analysis.simulation.simulator import START_T, Simulation, records_of
from colorednav_ros.parameter_file import read_parameter_file
from colorednav_ros.parameters import Parameters

from .compasses import compass
from .inspecting import inspect

# The number of seeds, and the models to try beside the given and the learned one.
SYNTHETIC = {"paper": (8,), "outage": (12, "smoothed"), "car": (4,), "rover": (4,),
             "fix-only": (4,), "blunder": (2, "white")}  # fmt: skip
ERROR_TITLES = "Position, m", "Velocity, m/s", "Attitude, deg"
BOARD = {
    "fix_h": ("Fixes' h", ".3g"),
    "h": ("h", ".3g"),
    "fix_v": ("Fixes' v", ".3g"),
    "v": ("v", ".3g"),
    "spoiled": ("Spoiled, %", ".1f"),
    "worst_h": ("Worst h", ".3g"),
    "in_3s": ("Within 3 sigma, %", ".1f"),
    "size": ("Size, %", ".0f"),
    "gain": ("Gain", ".2f"),
    "yaw": ("Yaw", ".1f"),
}
TOKYO = {"as a `car`": "vehicle.type=car", "fixes alone": "gnss.velocity.enabled=false"}
KITS, KIT_ROBOTS = ("no_imu", "gyro_only"), ("mower", "trees", "courier", "cheap")
OTHER_KITS = *(f"{robot}-full" for robot in KIT_ROBOTS), "trees-gravity_removed", "mower-imu_dies"
INDOORS = "indoors-wheels", "indoors-map", "indoors-map-no_imu", "indoors-beacons"
COMPASS = ("cheap-no_wheels", "cheap-no_wheels-compass", "mower-no_wheels",
           "mower-no_wheels-compass", "mower-compass-steel")  # fmt: skip
ROBOTS = {
    "mower": "RTK",
    "trees": "RTK, with float and 60 s outages",
    "stuck": "RTK; held fast with spinning wheels, once in an outage",
    "courier": "Single point, with outages",
    "cheap": "Single point, no velocity",
    "barn": "RTK, with a 300 s outage",
}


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


def print_head(*titles):
    print_row(*titles)
    print("|---" * len(titles) + "|")


def error_cells(figures):
    groups = [figures[group] for group in ("position", "velocity", "attitude")]
    return [f"{group['rms']:.3g}, {group['consistency']:.0f}%" for group in groups]


def synthetic(pool):
    score_pairs = referee("score").score
    print_head("Drive (seeds)", "Model", *ERROR_TITLES)
    rejected, caught = [], {}
    for name, (count, *variants) in SYNTHETIC.items():
        drives = pool.starmap(make_drive, [(name, seed) for seed in range(count)])
        for variant in ("given", "learned", *variants):
            figures = score_pairs(pool.starmap(navigate, [(d, variant) for d in drives]))
            if name == "blunder":
                caught[variant] = figures["blunders_caught"], figures["good_fixes_rejected"]
            else:
                rejected.append(figures["good_fixes_rejected"])
                print_row(f"`{name}` ({count})", variant, *error_cells(figures))
    print(f"\nThe gate rejects {min(rejected):.1f} to {max(rejected):.1f}% of the good fixes.")
    for variant, shares in caught.items():
        print("On `blunder`, {}: {:.1f}% caught, {:.1f}% rejected.".format(variant, *shares))


def board_row(name, seed, settings=(), flags=""):
    scoreboard = referee("scoreboard")
    options = {"seed": seed, "settings": settings, "command": f"{scoreboard.COMMAND} {flags}"}
    with tempfile.TemporaryDirectory() as work:
        return scoreboard.board(Path(work), [name], **options).iloc[0]


def board_cells(row, *keys):
    return ["" if np.isnan(row[key]) else format(row[key], BOARD[key][1]) for key in keys]


def real_names():
    folders = [
        path for kind in ("drives", "receivers") for path in sorted(recording(kind).iterdir())
    ]
    return [path.name for path in folders if path.name not in referee("scoreboard").NOT_SCORED]


def real(pool):
    names = real_names()
    jobs = {f"`{name}`": (name, 1) for name in names}
    jobs |= {f"`tokyo_car`, {text}": ("tokyo_car", 1, [one]) for text, one in TOKYO.items()}
    rows = pool.starmap(board_row, jobs.values(), 1)
    print_head("Recording", *(title for title, _ in BOARD.values()))
    for label, row in zip(jobs, rows, strict=True):
        print_row(label, *board_cells(row, *BOARD))
    print(f"\nThe mean gain is {np.nanmean([row.gain for row in rows[: len(names)]]):.2f}.")


def smoothed(pool):
    names, keys = [*real_names(), *ROBOTS], ("h", "v", "worst_h", "in_3s", "size", "yaw")
    rows = pool.starmap(board_row, [(name, 1, (), "--smooth") for name in names], 1)
    print_head("Recording", *(BOARD[key][0] for key in keys))
    for name, row in zip(names, rows, strict=True):
        print_row(f"`{name}`", *board_cells(row, *keys))


def robots(pool):
    def span(values, style):
        return f"{min(values):{style}} to {max(values):{style}}"

    referee("scoreboard")  # a worker that finds it absent would hang the pool
    rows = pool.starmap(board_row, [(name, seed) for name in ROBOTS for seed in (1, 2, 3)], 1)
    first = "Seed 1: fixes' h, h, worst h"
    print_head("Robot", "Receiver", first, "h over the fixes'", "Worst h", "Size, %", "Yaw")
    for index, (name, receiver) in enumerate(ROBOTS.items()):
        own = rows[3 * index : 3 * index + 3]
        print_row(
            f"`{name}`",
            receiver,
            ", ".join(board_cells(own[0], "fix_h", "h", "worst_h")),
            span([row.h / row.fix_h for row in own], ".2f"),
            span([row.worst_h for row in own], ".2f"),
            span([row["size"] for row in own], ".0f"),
            span([row.yaw for row in own], ".1f"),
        )
    spoiled, within = max(row.spoiled for row in rows), min(row.in_3s for row in rows)
    print(f"\nAt worst {spoiled:.1f}% are spoiled, and {within:.1f}% lie within 3 sigma.")


def source_rows(names, seed):
    with tempfile.TemporaryDirectory() as work:
        return referee("sources").board(Path(work), names, seed=seed)


def sources(pool):
    names = list(referee("sources").cases(Path(), recording("odometry").parent, 1))
    groups = [
        [name for name in names if name.startswith("robot") == which] for which in (True, False)
    ]
    boards = pool.starmap(source_rows, [(group, seed) for group in groups for seed in (1, 2, 3)], 1)
    titles = {"base_h": "h without", "alone": "Alone", "h": "h", "base_v": "v without", "v": "v",
              "in_3s": "Within 3 sigma, %", "size": "Size, %", "named": "Named",
              "warned": "Warned"}  # fmt: skip
    print_head("Case", *titles.values())
    for name in names:
        cells = []
        for key in titles:
            values = [board.loc[name, key] for board in boards if name in board.index]
            ends = dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values)))
            cells.append("" if np.isnan(values[0]) else " to ".join(ends))
        print_row(f"`{name}`", *cells)


def kit_rows(seed, is_planar):
    kits, names = referee("kits"), [f"{robot}-{kit}" for kit in KITS for robot in KIT_ROBOTS]
    with tempfile.TemporaryDirectory() as work:
        if is_planar:
            command = f"{sys.executable} {referee('planar').__file__} {{drive}} {{out}}"
            return kits.board(Path(work), names, seed, command)
        return kits.board(Path(work), [*names, *OTHER_KITS, *INDOORS, *COMPASS], seed)


def kits(pool):
    def span(values):
        return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values))))

    referee("kits")
    boards = pool.starmap(kit_rows, [(s, which) for which in (False, True) for s in (1, 2, 3)], 1)
    own, planar = boards[:3], boards[3:]
    titles = {"h": "h", "worst_h": "Worst h", "yaw": "Yaw", "in_3s": "Within 3 sigma, %",
              "size": "Size, %"}  # fmt: skip
    print_head("Case", *titles.values(), "Planar: h", "Worst h")
    for name in own[0].index:
        cells = [span([board.loc[name, key] for board in own]) for key in titles]
        has_peer = name in planar[0].index
        for key in ("h", "worst_h"):
            cells.append(span([board.loc[name, key] for board in planar]) if has_peer else "")
        print_row(f"`{name}`", *cells)
    for key in ("h", "worst_h"):
        ratios = np.array([(a[key] / b[key]).dropna() for a, b in zip(own, planar, strict=True)])
        mean, by_seed = np.exp(np.log(ratios).mean()), np.exp(np.log(ratios).mean(axis=1)).round(2)
        print(f"\n{key} over the planar filter's: {mean:.2f} {by_seed}, worst {ratios.max():.2f}.")
    print("Warned:", [board.warned[board.warned != ""].to_dict() for board in own])


def fleet_run(number):
    return referee("fleet").judge(number, None, {})


def fleet(pool):
    import pandas as pd  # which the referee needs too

    runs = pd.DataFrame(pool.map(fleet_run, range(1000, 1300), 1)).set_index("number")
    referee("fleet").report(runs)


def one_day(is_learned):
    car = scenario(duration=86399.9, imu_rate=50, gnss_rate=1)
    parameters = {**car.imu, "gnss.lever_arm": car.lever_arm} if is_learned else car.parameters()
    navigator, parts, megabytes = (
        offline_navigator(Parameters({**parameters, "output.rate": 1}), ["imu"]),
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
    cells = error_cells(score(errors.where(errors.t > START_T + 300)))
    return "learned" if is_learned else "given", *cells, f"{megabytes[30]:.0f}, {megabytes[-1]:.0f}"


def day(pool):
    print_head("Model", *ERROR_TITLES, "MB after 1 h, 24 h")
    for row in pool.map(one_day, [False, True]):
        print_row(*row)


def main(names):
    parts = {
        part.__name__: part
        for part in (real, smoothed, robots, kits, compass, sources, fleet, synthetic, day, inspect)
    }
    if unknown := set(names) - set(parts):
        sys.exit(f"There is no part {min(unknown)!r}: choose among {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        for name in names or parts:
            print(f"\n## {name}\n", flush=True)
            start = sum(os.times()[:4])
            with multiprocessing.get_context("spawn").Pool() as pool:
                try:
                    parts[name](pool)
                except pytest.skip.Exception as reason:
                    print(f"Skipped: {reason}")
            print(f"\n({sum(os.times()[:4]) - start:.0f} s of CPU)", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
