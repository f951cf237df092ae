"""The state a moment ago, for a reading that is older than its stamp."""

import numpy as np

from . import increments as inc
from .earth import gravity
from .kernel import Array, Matrix, Row, add_block, entry, floats, multiply_by, put
from .rotations import add, matrix_rows, put_skew
from .state import GYRO_BIAS, POSITION, PSI, VELOCITY, pose_of, put_pose, vector_at
from .strapdown import mechanize

LONGEST_DELAY = 2.0  # s
HALF_SPAN = 0.1  # s to either side, over which a reading's rate of change is taken


@entry
def retrodict(state: Row, history: Matrix, delay: float) -> tuple[Array, Array]:
    """Mechanize backwards to `delay` ago, and HALF_SPAN to either side, as far as the past goes.

    Returns three states, the newest first, and for each a row of its age and the raw rate then.
    """
    states, moments = np.empty((3, len(state))), np.zeros((3, 4))
    middle = min(max(delay, 0.0), LONGEST_DELAY)
    newest = int(history[inc.HISTORY_STEPS, 0]) - 1
    number, age, used = newest, 0.0, 0.0  # of the step, and the share of it that is undone
    past = floats(state.copy())
    step = floats(history[number % inc.HISTORY_STEPS])
    for k in range(3):
        wanted = middle + (k - 1) * HALF_SPAN
        while wanted - age > 1e-6 and number > max(newest + 1 - inc.HISTORY_STEPS, 0):
            share = min(1.0 - used, (wanted - age) / step[inc.DURATION])
            back = history[number % inc.HISTORY_STEPS] * -share
            multiply_by(back[inc.CONING : inc.RATE], share)
            llh, velocity_enu, attitude = mechanize(past, floats(back))
            put_pose(past, llh, velocity_enu, attitude)
            age, used = age + share * step[inc.DURATION], used + share
            if used > 1 - 1e-9:
                number, used = number - 1, 0.0
                step = floats(history[number % inc.HISTORY_STEPS])
        rate = vector_at(step, inc.RATE)
        before = vector_at(history[(number - 1) % inc.HISTORY_STEPS], inc.RATE)
        put(states[k], 0, past)
        put(moments[k], 0, (age, *add(rate, add(before, rate, -1.0), used)))
    return states, moments


@entry
def refer_to_now(jacobian: Matrix, state: Row, past: Row, age: float, lacks: float) -> None:
    """Turn a Jacobian by the errors of `past` into one by those of `state`."""
    llh, velocity_enu, attitude = pose_of(floats(state))
    east, north, up = add(velocity_enu, vector_at(floats(past), VELOCITY), -1.0)
    push = np.zeros((3, 3))
    put_skew(push, 0, 0, (east, north, up + gravity(llh) * age * (lacks == 0)))
    add_block(jacobian, 0, VELOCITY, jacobian[:, POSITION:VELOCITY], -age)
    add_block(jacobian, 0, PSI, np.dot(jacobian[:, VELOCITY:PSI].copy(), push), -1.0)
    if lacks != 0:  # a gyro's bias is too small to matter over so short a time, but a rate is not
        by_rate = np.dot(jacobian[:, PSI:GYRO_BIAS].copy(), np.array(matrix_rows(attitude)))
        add_block(jacobian, 0, GYRO_BIAS, by_rate, age)
