"""Pooled over seeds, the reported std is the actual error: neither smaller nor larger."""

import numpy as np
import pytest
from support.drives import Drive, scenario

from colorednav_ros.analysis.scoring.evaluation import pooled, score
from colorednav_ros.analysis.simulation.trials import MODELS, try_filters
from colorednav_ros.core.kernel import PLAIN

LEARNED = {
    f"gnss.{quantity}.{term}": None
    for quantity in ("position", "velocity")
    for term in ("colored_std", "white_std", "correlation_time")
}


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "paper"},
        {"name": "paper", "has_outages": True},
        {"name": "rover", "gnss_rate": 1},
        {"name": "car", "gnss_rate": 1, "has_velocity": False},
    ],
    ids=["paper", "outages", "rover", "fixes alone"],
)
def test_colored_is_honest_given_or_learned_and_white_is_not(changes):
    drive = scenario(**changes, duration=1800, imu_rate=20)
    runs = [try_filters(drive, seed, {**MODELS, "learned": LEARNED}) for seed in range(4)]
    scores = {name: score(pooled([run[name].errors for run in runs])) for name in runs[0]}
    for name in ("colored", "learned"):
        assert 80 < scores[name]["position"]["consistency"] < 125
        assert 80 < scores[name]["velocity"]["consistency"] < 125
        assert 60 < scores[name]["attitude"]["consistency"] < 160
        assert scores[name]["position"]["within_3_sigma"] > 98
    assert scores["white"]["position"]["consistency"] < 60


def test_blunders_are_caught_and_good_fixes_kept():
    drive = scenario("paper", blunder=6.0, imu_rate=20)
    outcomes = try_filters(drive, 0, MODELS)

    def rejected(model, is_blunder):
        fixes = outcomes[model].fixes
        return 1 - fixes[fixes[:, 3] == is_blunder, 2].mean()

    assert rejected("colored", 1) > 0.9
    assert 0.003 < rejected("colored", 0) < 0.02
    assert rejected("white", 1) < 0.7


def test_the_first_position_is_as_good_as_the_fix_and_no_better():
    result = Drive(duration=20, lever_arm=(0.0, 0.0, 0.0)).navigate()
    assert result.table[-1, 10:13] == pytest.approx([2.0] * 3, abs=0.08)


def test_compiled_and_plain_kernels_agree():
    pytest.importorskip("numba")
    drive = Drive(duration=60, has_wheels=True)
    changes = {"imu.mount_xyz": (0.1, 0.0, 0.2), "output.rate": 0}
    compiled, plain = drive.navigate(changes), drive.navigate(changes, engine=PLAIN)
    assert [test.accepted for test in compiled.tests] == [test.accepted for test in plain.tests]
    assert np.abs(compiled.table - plain.table).max() < 1e-6
