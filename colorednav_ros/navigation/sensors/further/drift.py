"""How a track's frame wanders: as a random walk over the way that the sensor covers."""

import math
from typing import NamedTuple

from ....core.strapdown import true_angle
from ...filter.bank import Bank
from ...filter.layout import Layout
from ..source import Moment
from . import frame
from .learning import Figure

# What is assumed at first of odometry, for each root metre.
SHIFT_DRIFT, SCALE_DRIFT = 0.03, 1e-3  # m, -; 30 cm and 1% after 100 m
TURN_DRIFT, BEND_DRIFT = 5e-4, 3e-6  # rad, rad/m
VERTICAL_FACTOR = 2.0  # on the variance: the ground, seen edge-on, holds the height least
MOST_FACTORS = 100.0, 1000.0, 300.0
TURN_LENGTH, IDLE_SPEED = 2.0, 0.02  # m of the way for each rad, and for each s


def way_covered(elapsed: float, moment: Moment, bank: Bank) -> float:
    rate = math.hypot(*true_angle(bank.state, moment.raw_rate_b, 1.0))
    return elapsed * (bank.speed + TURN_LENGTH * rate + IDLE_SPEED)


class Drift(NamedTuple):
    shift: Figure
    turn: Figure
    stretch: Figure

    @staticmethod
    def appended_to(layout: Layout, firsts: tuple[float, float, float], least: float) -> "Drift":
        figures = zip(MOST_FACTORS, firsts, strict=True)
        return Drift(*(Figure.appended_to(layout, least, most, first) for most, first in figures))

    def apply(self, way: float, start: int, is_level: bool, is_map: bool, bank: Bank) -> None:
        shift, turn = self.shift.factor * way, self.turn.factor * way
        shifting, turning = shift * SHIFT_DRIFT**2, turn * TURN_DRIFT**2
        stretching = self.stretch.factor * way * SCALE_DRIFT**2
        tilting = 0.0 if is_level else turning
        bank.disturb(self.shift.number, start, [shifting, shifting, VERTICAL_FACTOR * shifting])
        bank.disturb(self.stretch.number, start + frame.SCALE, [stretching])
        bank.disturb(self.turn.number, start + frame.TILT, [tilting, tilting, turning])
        if not is_map:  # whose bend is a constant
            bank.disturb(self.turn.number, start + frame.BEND, [turn * BEND_DRIFT**2] * 3)

    def after(self, bank: Bank) -> "Drift":
        return Drift(*(figure.after(bank) for figure in self))

    def doubted(self, is_turn: bool) -> "Drift":
        if is_turn:
            return self._replace(turn=self.turn.doubted())
        return self._replace(shift=self.shift.doubted(), stretch=self.stretch.doubted())

    def describe(self) -> str:
        shift, turn = math.sqrt(self.shift.factor), math.sqrt(self.turn.factor)
        return f"{SHIFT_DRIFT * shift:.2g} {TURN_DRIFT * turn:.2g}"
