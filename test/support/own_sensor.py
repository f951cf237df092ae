"""The example of docs/own_sensor.md as a package, and a robot that carries its tag."""

import re
import subprocess
import sys

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from colorednav_ros import ImuSamples, SourceValues
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.noise import GaussMarkov
from colorednav_ros.core import earth
from colorednav_ros.parameters import flatten

from .drives import robot
from .shared import ROOT

PAGE = (ROOT / "docs" / "own_sensor.md").read_text()
CODE, PROJECT, SETTINGS = (
    re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "toml", "yaml")
)
PARAMETERS = flatten(yaml.safe_load(SETTINGS)["/**"]["ros__parameters"])
ANCHORS = np.reshape(PARAMETERS["source.uwb.anchors"], (-1, 3))
START = np.array([25.0, 5.0, 0.0])
ROUNDS = [(6, 0, 0), *[(14, 1.0, 0), (6, 0.6, 0.26)] * 20]


def install(folder):
    """Returns the folder to put on the path."""
    (source := folder / "source").mkdir()
    (source / "uwb_ranges.py").write_text(CODE)
    (source / "pyproject.toml").write_text(PROJECT)
    options = "--quiet", "--no-deps", "--target", folder / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return folder / "site"


class TaggedRobot:
    """`places` are base_link's in the anchors' frame, and `ranges` has the stamps first."""

    def __init__(self, seed=0, duration=100):
        self.drive = drive = robot(seed, duration, motion=legs(ROUNDS, 2.0))
        del drive.gnss
        truth, rng = drive.truth, np.random.default_rng(seed)
        self.t, self.yaw_deg = truth[:, 0], truth[:, 9]
        self.places = START + earth.offsets_between(llh_of(truth[:1]), llh_of(truth))
        attitude = Rotation.from_euler("xyz", truth[:, 7:10], degrees=True)
        tags = self.places + attitude.apply(PARAMETERS["source.uwb.mount_xyz"])
        ranges = np.linalg.norm(tags[:, None] - ANCHORS, axis=2)
        step = self.t[1] - self.t[0]
        multipath = np.hstack([GaussMarkov(rng, 0.1, 10.0, step).draw(len(tags)) for _ in "ab"])
        ranges += multipath[:, :4] + rng.normal(0, 0.1, ranges.shape) + rng.normal(0, 0.2)
        self.ranges = np.column_stack([self.t, ranges])

    def records(self):
        own = [SourceValues(row[0], "uwb", row[1:]) for row in self.ranges]
        return sorted(
            self.drive.arrivals() + own,
            key=lambda one: one.rows[0, 0] + 1e-4 if isinstance(one, ImuSamples) else one.t,
        )

    def errors(self, t, xy, yaw_deg):
        """Of x, y and yaw."""
        true = [np.interp(t, self.t, one) for one in self.places.T[:2]]
        yaw = np.interp(t, self.t, np.unwrap(self.yaw_deg, period=360))
        return np.column_stack([xy - np.column_stack(true), (yaw_deg - yaw + 180) % 360 - 180])
