"""Observes a reading at the time that it was taken, and learns how late its stamp is."""

import math
from typing import Any

import numpy as np

from ...core.increments import DURATION, HISTORY_STEPS
from ...core.kernel import Array, Row, entry, floats
from ...core.propagation import ACCELERATION_VARIANCE
from ...core.retrodiction import HALF_SPAN, refer_to_now, retrodict
from ..filter.bank import Bank
from ..health import Found
from .source import Moment, Source

STEADY = 0.5  # stds of a reading; a smaller change over the span may be the IMU's own noise
SURE_STDS = 3.0
SPEEDS = ("velocity", "travel", "twist")
PLAIN_DELAY, PLAIN_STDS = 0.05, 4.0  # s, -


@entry
def _add_delay(
    innovation: Row, by_delay: Row, change: Row, least: Row, span: float, excess: float
) -> None:
    """`excess` is the part of the delay that the innovation does not yet allow for."""
    changes, size = floats(change), 0.0
    for axis in range(len(changes)):
        size += 0.0 if math.isnan(changes[axis]) else changes[axis] ** 2 / least[axis]
    for axis in range(len(changes) if span > 0 and size > 1 else 0):
        by_delay[axis] = 0.0 if math.isnan(changes[axis]) else changes[axis] / span
        innovation[axis] -= excess * by_delay[axis]


def observe_delayed(
    source: Source[Any], measurement: Any, moment: Moment, noise: Array, state: Array, motion: Array
) -> tuple[Array, Array]:
    """As `source.observe`."""
    if source.delay is None or (moment.lacks and source.is_odometer):
        return source.observe(measurement, moment, state, motion)
    delay, engine = state.item(source.delay + 1) + moment.shift, moment.engine
    is_steady = source.is_steady(moment, motion, delay)
    if is_steady and delay <= (2 * HALF_SPAN if source.shows in SPEEDS else 0.0):
        return source.observe(measurement, moment, state, motion)
    states, moments = engine[retrodict](state, moment.history, delay)
    rows = moments.tolist()

    def observe(k: int) -> tuple[Array, Array]:
        return source.observe(measurement, moment.at_rate(tuple(rows[k][1:])), states[k], motion)

    innovation, jacobian = observe(1)
    if age := rows[1][0]:
        engine[refer_to_now](jacobian, state, states[1], age, moment.lacks)
    if is_steady:
        return innovation, jacobian
    by_delay, change = np.zeros(len(noise)), source.difference(observe(0)[0], observe(2)[0])
    span = rows[2][0] - rows[0][0]
    least = STEADY**2 * noise
    if source.shows in SPEEDS:  # neither vibration nor the filter's own error is a change
        least = least + SURE_STDS**2 * motion.item(ACCELERATION_VARIANCE) * span * span
    engine[_add_delay](innovation, by_delay, change, least, span, delay - age)
    jacobian[:, source.delay] = by_delay * source.is_measured(measurement)
    return innovation, jacobian


def can_look_back(moment: Moment) -> bool:
    """Not in the filter's first moments."""
    return bool(moment.history[:HISTORY_STEPS, DURATION].sum() > moment.shift + HALF_SPAN)


def state_when_taken(source: Source[Any], moment: Moment, state: Array) -> Array:
    delay = moment.shift + (0.0 if source.delay is None else state.item(source.delay + 1))
    return moment.engine[retrodict](state, moment.history, delay)[0][1]  # type: ignore[no-any-return]


def plain_delay(source: Source[Any], bank: Bank) -> float:
    """0 unless it is."""
    if source.delay is None:
        return 0.0
    delay, variance = bank.estimate(source.delay)
    variance = variance if bank.is_aligned else np.inf  # under a wrong heading it means nothing
    return delay if delay * delay > max(PLAIN_DELAY**2, PLAIN_STDS**2 * variance) else 0.0


def withdrawn_delay(source: Source[Any], code: str, bank: Bank) -> list[Found]:
    """For a delay that is not plain. After a realignment that means only that it is unknown."""
    if source.delay is None or not bank.is_aligned:
        return []
    return [Found.withdrawal(source.name, code)] * (bank.estimate(source.delay)[1] < PLAIN_DELAY**2)
