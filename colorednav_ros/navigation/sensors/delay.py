"""Observes a reading at the time that it was taken, and learns how late its stamp is."""

from typing import Any

import numpy as np

from ...core.kernel import Array, Row, entry
from ...core.propagation import ACCELERATION_VARIANCE, LAST_MANOEUVRE
from ...core.retrodiction import HALF_SPAN, refer_to_now, retrodict
from ..filter.bank import Bank
from .source import Moment, Source

STEADY = 0.5  # stds of a reading; a smaller change over the span may be the IMU's own noise
MANOEUVRE_TIME = 0.5  # s
STEADY_RATE = 0.02  # rad/s
SURE_STDS = 3.0
PLAIN_DELAY, PLAIN_STDS = 0.05, 4.0  # s, -


@entry
def _add_delay(
    innovation: Row, by_delay: Row, change: Row, least: Row, span: float, excess: float
) -> None:
    """`excess` is the part of the delay that the innovation does not yet allow for."""
    if span > 0 and np.nansum(change * change / least) > 1:
        by_delay[:] = np.where(np.isnan(change), 0.0, change / span)
        innovation -= excess * by_delay


def observe_delayed(
    source: Source[Any], measurement: Any, moment: Moment, noise: Array, state: Array, motion: Array
) -> tuple[Array, Array]:
    """As `source.observe`."""
    if source.delay is None:
        return source.observe(measurement, moment, state, motion)
    delay, engine = state.item(source.delay + 1) + moment.shift, moment.engine
    if source.shows == "heading":
        is_steady, doubt = delay < HALF_SPAN and abs(moment.raw_rate_b[2]) < STEADY_RATE, 0.0
    else:  # neither vibration nor the filter's own error is a change
        is_steady = moment.t - motion.item(LAST_MANOEUVRE) > max(delay, 0.0) + MANOEUVRE_TIME
        doubt = SURE_STDS**2 * motion.item(ACCELERATION_VARIANCE)
    if is_steady and delay <= 0:
        return source.observe(measurement, moment, state, motion)
    states, moments = engine[retrodict](state, moment.history, delay)
    rows = moments.tolist()

    def observe(k: int) -> tuple[Array, Array]:
        return source.observe(measurement, moment.at_rate(tuple(rows[k][1:])), states[k], motion)

    innovation, jacobian = observe(1)
    if age := rows[1][0]:
        engine[refer_to_now](jacobian, state, states[1], age)
    if is_steady:
        return innovation, jacobian
    by_delay, change = np.zeros(len(noise)), source.difference(observe(0)[0], observe(2)[0])
    span = rows[2][0] - rows[0][0]
    least = STEADY**2 * noise + doubt * span * span
    engine[_add_delay](innovation, by_delay, change, least, span, delay - age)
    jacobian[:, source.delay] = by_delay * source.is_measured(measurement)
    return innovation, jacobian


def plain_delay(source: Source[Any], bank: Bank) -> float:
    """0 unless it is."""
    if source.delay is None:
        return 0.0
    delay, variance = bank.estimate(source.delay)
    variance = variance if bank.is_aligned else np.inf  # under a wrong heading it means nothing
    return delay if delay * delay > max(PLAIN_DELAY**2, PLAIN_STDS**2 * variance) else 0.0
