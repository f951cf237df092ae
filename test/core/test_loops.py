"""Each loop that Numba runs does what the NumPy helper of the same name does."""

import copy

import numpy as np
import pytest

from colorednav_ros.core import kernel, loops

STACK = (2, 9, 9)
# A tuple is the shape of a random array.
CASES = [
    ("floats", [(4,)]),
    ("put", [(6,), 2, (3,)]),
    ("add_to", [(4,), (4,), -0.5]),
    ("add_block", [(5, 6), 1, 2, (3, 2), -0.5]),
    ("multiply_by", [(4,), 3.0]),
    ("scale_both_ways", [STACK, (9,)]),
    ("scale_rows", [(3, 5), (3,)]),
    ("put_rows", [STACK, 4, (2, 3, 9), (2, 3, 3)]),
    ("subtract_symmetric", [STACK, (2, 3, 9), (3, 9)]),
    ("times", [(3, 7), STACK]),
    ("times", [(8, 7), STACK]),
]


def test_every_loop_has_a_case():
    assert {name for name, _ in CASES} == {loop.__name__ for loop in loops.ALL}


@pytest.mark.parametrize(("name", "shapes"), CASES)
def test_a_loop_agrees_with_its_helper(name, shapes):
    rng = np.random.default_rng(0)
    given = [rng.integers(-3, 4, one) / 2 if isinstance(one, tuple) else one for one in shapes]
    results = []
    for module in (kernel, loops):
        arguments = copy.deepcopy(given)
        result = getattr(module, name)(*arguments)
        results.append(arguments[0] if result is None else result)
    assert np.array_equal(*results)
    assert name == "floats" or not np.array_equal(results[0], given[0])
