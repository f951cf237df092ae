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
SHIFT_DRIFT, SCALE_DRIFT = 0.03, 1e-4  # m, -
TURN_DRIFT, BEND_DRIFT = 5e-4, 3e-6  # rad, rad/m
VERTICAL_FACTOR = 2.0  # on the variance: the ground, seen edge-on, holds the height least
MOST_FACTORS = 100.0, 1000.0
TURN_LENGTH, IDLE_SPEED = 2.0, 0.02  # m of the way for each rad, and for each s


def way_covered(elapsed: float, moment: Moment, bank: Bank) -> float:
    rate = math.hypot(*true_angle(bank.state, moment.raw_rate_b, 1.0))
    return elapsed * (bank.speed + TURN_LENGTH * rate + IDLE_SPEED)


class Drift(NamedTuple):
    shift: Figure
    turn: Figure

    @staticmethod
    def appended_to(layout: Layout, first: float, least: float) -> "Drift":
        return Drift(*(Figure.appended_to(layout, least, most, first) for most in MOST_FACTORS))

    def apply(self, way: float, start: int, is_level: bool, can_bend: bool, bank: Bank) -> None:
        shift, turn = self.shift.factor * way, self.turn.factor * way
        shifting, turning = shift * SHIFT_DRIFT**2, turn * TURN_DRIFT**2
        tilting = 0.0 if is_level else turning
        bank.disturb(self.shift.number, start, [shifting, shifting, VERTICAL_FACTOR * shifting])
        bank.disturb(self.shift.number, start + frame.SCALE, [shift * SCALE_DRIFT**2])
        bank.disturb(self.turn.number, start + frame.TILT, [tilting, tilting, turning])
        if can_bend:
            bank.disturb(self.turn.number, start + frame.OWN, [turn * BEND_DRIFT**2] * 3)

    def after(self, bank: Bank) -> "Drift":
        return Drift(self.shift.after(bank), self.turn.after(bank))

    def doubted(self, is_turn: bool) -> "Drift":
        return (
            Drift(self.shift, self.turn.doubted())
            if is_turn
            else Drift(self.shift.doubted(), self.turn)
        )

    def describe(self) -> str:
        shift, turn = math.sqrt(self.shift.factor), math.sqrt(self.turn.factor)
        return f"{SHIFT_DRIFT * shift:.2g} {TURN_DRIFT * turn:.2g}"
