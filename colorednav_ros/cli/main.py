"""Parses the command line, and turns bad input into exit status 2 and one line."""

import argparse
import atexit
import gc
import importlib
import logging
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from . import presets

ROLES = {
    "imu": "the IMU",
    "fix": "the GNSS fixes",
    "velocity": "the GNSS velocity",
    "wheel": "the wheel odometry",
    "heading": "the GNSS heading",
}
GARBAGE_THRESHOLD = 100_000  # objects
_ROS_PACKAGES = ("rclpy", "rcl_interfaces", "std_srvs")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _at_least(low: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := kind(text)) < math.inf:
            raise argparse.ArgumentTypeError(f"must be at least {low:g}, not {text}")
        return value

    return number


def _add_input(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="a ROS 1 or ROS 2 bag, a folder of CSV files, or a receiver's NMEA or .pos log",
    )
    command.add_argument(
        "--params",
        type=Path,
        metavar="FILE",
        help=f"the node's parameter file, or the name of a preset: {', '.join(presets.NAMES)}",
    )
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set one parameter, as in --set output.rate=10; may be repeated",
    )
    for role, what in ROLES.items():
        optional = "" if role == "fix" else ", or none to leave it out"
        text = f"the bag's topic of {what}{optional}; overrides the parameter topics.{role}"
        command.add_argument(f"--{role}-topic", metavar="TOPIC", help=text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="colorednav", description="GNSS/IMU navigation with a true covariance.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str, output: str = "", default: str = "") -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=text, description=text)
        if output:
            command.add_argument(
                "-o",
                "--output",
                type=Path,
                metavar=output,
                required=not default,
                default=default or None,
                help=f"the {'folder' if output == 'DIR' else 'file'} to write"
                + (f" (default: {default})" if default else ""),
            )
        return command

    command = add(
        "demo",
        "simulate a car, a mower with faults and a robot indoors, and write the report",
        "DIR",
        "colorednav_demo",
    )
    command.add_argument("--live", action="store_true", help="first run the real node over ROS 2")

    command = add("run", "run the filter on a recording, without ROS, and write a report", "DIR")
    _add_input(command)
    command.add_argument(
        "--smooth",
        action="store_true",
        help="improve each pose with later measurements (RTS smoother)",
    )
    command.add_argument("--tum", action="store_true", help="also write a TUM trajectory, for evo")
    command.add_argument(
        "--mcap", action="store_true", help="also write a bag of the node's topics"
    )
    command.add_argument(
        "--geojson",
        action="store_true",
        help="also write the track and the rejected fixes as GeoJSON",
    )
    command.add_argument(
        "--gpx", action="store_true", help="also write the track as GPX, with ellipsoidal heights"
    )

    command = add("inspect", "check a recording, and find the parameters that it needs")
    _add_input(command)
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the parameter file to write; one that exists is updated and keeps your values",
    )

    command = add("calibrate", "estimate the sensors' noise, and write a parameter file", "FILE")
    _add_input(command)
    command.add_argument(
        "--truth",
        type=Path,
        metavar="FILE",
        help="the true path; needed unless the vehicle stands still",
    )

    command = add("migrate", "write a parameter file from those of robot_localization", "FILE")
    command.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="the parameter files of its filters and of navsat_transform",
    )

    command = add("evaluate", "compare a result and its covariance with the true path")
    command.add_argument(
        "result", type=Path, metavar="DIR", help="the folder that `colorednav run` wrote"
    )
    command.add_argument(
        "--truth",
        type=Path,
        metavar="FILE",
        required=True,
        help="the true path, as a CSV, NMEA or .pos file",
    )
    command.add_argument(
        "--skip",
        type=_at_least(0),
        metavar="S",
        help="seconds to leave out at the start (default: 300, or less of a short run)",
    )

    command = add("simulate", "write a simulated recording and its true path", "DIR")
    command.add_argument(
        "scenario", choices=("paper", "car", "rover", "mower", "building", "static")
    )
    command.add_argument(
        "--seed",
        type=_at_least(0, int),
        default=0,
        help="the seed of the random noise (default: 0)",
    )
    command.add_argument("--duration", type=_at_least(1), metavar="S", help="the length in seconds")
    command.add_argument(
        "--outages", action="store_true", help="after 600 s, drop GNSS for 2 minutes in every 6"
    )
    command.add_argument(
        "--blunder",
        type=_at_least(0),
        default=0.0,
        metavar="M",
        help="add outliers of this many metres to the fixes",
    )
    command.add_argument(
        "--imu",
        choices=("full", "gyro_only", "gravity_removed", "none"),
        default="full",
        help="what the IMU gives (default: full)",
    )
    command.add_argument("--wheels", action="store_true", help="add wheel odometry")
    command.add_argument("--heading", action="store_true", help="add a dual-antenna heading")
    command.add_argument("--mcap", action="store_true", help="write a bag instead of CSV files")

    command = add(
        "reproduce", "repeat the experiments of the paper (Niu, Wu and Zhang, 2018)", "DIR"
    )
    command.add_argument(
        "--seeds",
        type=_at_least(2, int),
        default=32,
        help="Monte Carlo runs for each table (default: 32)",
    )

    command = add("play", "publish a recording on the node's topics, with /clock")
    _add_input(command)
    command.add_argument(
        "--rate",
        type=_at_least(0.01),
        default=1.0,
        help="the speed, as a multiple of real time (default: 1)",
    )
    return parser


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _cure(package: str) -> str:
    """Never pip beside apt's packages: it would bring a NumPy that breaks them."""
    if package in _ROS_PACKAGES or package.endswith("_msgs"):
        return "source ROS 2, or in a venv run `pip install 'path/to/colorednav_ros[ros]'`"
    return "install the offline tool by `pipx install path/to/colorednav_ros`, or into a venv"


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours, and most of its objects are Numba's, which stay
        gc.set_threshold(GARBAGE_THRESHOLD)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    arguments = _parser().parse_args(words[:split])
    arguments.ros_arguments = words[split:]
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # the matrices are far too small to share out
    logging.basicConfig(format="%(message)s")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)  # so that partial results are removed
    try:
        importlib.import_module(f".{arguments.command}", __package__).execute(arguments)
    except KeyboardInterrupt:
        print("colorednav: interrupted. No file was overwritten", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        print(f"colorednav: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        print(f"colorednav: {arguments.command} needs {package}: {_cure(package)}", file=sys.stderr)
        return 2
    return 0
