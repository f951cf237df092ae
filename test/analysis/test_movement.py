"""Movement that the velocity does not explain, against the reported stds."""

import numpy as np
import pytest

from colorednav_ros.analysis.report.movement import Movement

T = np.arange(0, 300, 0.1)


def rows(height, climb=0.0, std=1.0, climb_std=0.02, t=T):
    table = np.tile([0, 0.9, 0.1, 0, 0, 0, 0, 1, 1, 1, 0.02, 0.02, 0.02], (len(t), 1))
    table[:, 0], table[:, 3], table[:, 6], table[:, 9] = t, height, climb, std
    table[:, 12] = climb_std
    return table


def found(table, blocks=1):
    movement = Movement()
    for block in np.array_split(table, blocks):
        movement.add_rows(block)
    return movement.contradictions()


@pytest.mark.parametrize("blocks", [1, 7, len(T)])
def test_a_creep_is_found_however_the_solution_is_cut(blocks):
    (span,) = found(rows(-0.5 * np.clip(T - 100, 0, 60)), blocks)
    expected = {"axis": "up", "start": 100, "end": 160, "moved": -30, "std": 2 + 60 * 0.02}
    assert span == pytest.approx(expected)


def test_a_jump_counts_against_the_stds_on_both_sides_of_it():
    assert found(rows(10.0 * (T > 100)))[0]["moved"] == pytest.approx(10)
    assert found(rows(10.0 * (T > 100), std=np.where(T > 100, 0.01, 4.0), climb_std=1.0)) == []


def test_a_climb_that_the_velocity_shows_or_its_std_covers_is_sound():
    assert found(rows(0.5 * T, climb=0.5)) == found(rows(0.5 * T, climb_std=0.2)) == []


def test_a_low_output_rate_is_no_contradiction():
    t = np.arange(100.0)
    sudden = rows(5 * np.maximum(t - 50.01, 0), 5.0 * (t > 50.01), 0.01, t=t)
    assert found(sudden) == []


@pytest.mark.parametrize("step", [-50.0, 200.0])
def test_nothing_is_held_across_a_jump_of_the_clock(step):
    assert found(rows(100.0 * (T > 100), t=T + step * (T > 100))) == []
