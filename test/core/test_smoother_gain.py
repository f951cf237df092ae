"""The gain of the Rauch-Tung-Striebel pass."""

import numpy as np
import pytest

from colorednav_ros.core.kalman import RIDGE, smoother_gain


def test_it_is_the_textbook_one_whatever_the_units():
    rng, units = np.random.default_rng(0), np.logspace(-8, 3, 6)
    root, transition = rng.normal(size=(2, 6, 6))
    posterior = root @ root.T
    prior = transition @ posterior @ transition.T + np.eye(6)
    ratios, squares = np.outer(units, 1 / units), np.outer(units, units)
    gain = smoother_gain(posterior * squares, transition * ratios, prior * squares)
    assert gain / ratios == pytest.approx(posterior @ transition.T @ np.linalg.inv(prior))


@pytest.mark.parametrize("least", [0.0, -0.5 * RIDGE, -2 * RIDGE, -1e-7])
def test_errors_that_are_tied_exactly_do_not_grow_from_knot_to_knot(least):
    """Rounding leaves their difference the variance `least`."""
    covariance = np.array([[1.0, 1.0 - least], [1.0 - least, 1.0]])
    assert smoother_gain(covariance, np.eye(2), covariance) == pytest.approx(np.eye(2), abs=1e-3)
