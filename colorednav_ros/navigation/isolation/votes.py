"""Who may overrule whom, where several sources show the same thing."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ...core.state import OUT_STATES
from ..health import Found
from ..sensors.source import OWN_MOTION
from .branch import Branch
from .status import OUTAGE, STRAIN_LIMIT, SourceStatus

CONFIRMING_TIME = 1.5  # s since a reading passed
PEER_VARIANCES = 4.0  # a receiver with more than this times another's is no match for it
MAP_TIME = 30.0  # s for which a map that was tied to the fixes holds against them
COASTING_TIME = 60.0  # s for which the IMU holds against a source of its own motion, at most
_APART = "it is {:.2f} m from where {} puts the vehicle, and is left out. {}"
_PARTING = "it is drifting away from {}, and is {:.2f} m off the pose. {}"
_WHICH = {
    True: "It jumped there, so it is probably the one at fault",
    False: "Either may be right, so the covariance covers both. If it lasts, check the lever arms",
}


class Votes(NamedTuple):
    leader: Branch
    statuses: Mapping[str, SourceStatus]
    t: float

    def bears_out(self, name: str) -> bool:
        status = self.statuses[name]
        return self.t - status.agreed_t < CONFIRMING_TIME and status.misses < 2

    def outvoter(self, name: str) -> str | None:
        """Another source of the place that bears the filter out against this receiver."""
        own, status = self.leader.sources[name], self.statuses[name]
        if own.shows != "position":
            return None
        has_just_left = status.hold_off > OUTAGE and self.t - status.agreed_t < MAP_TIME
        for other in self.leader.sources.values():
            is_peer = other.shows == "position" and other.variance < PEER_VARIANCES * own.variance
            if is_peer and other is not own and self.bears_out(other.name):
                return other.name
            if other.holds_place and has_just_left and self._is_holding(other.name):
                return other.name
        return None

    def _is_holding(self, name: str) -> bool:
        status = self.statuses[name]
        return (
            self.t - status.agreed_t < 2 * OUTAGE and status.misses < 2 and status.hold_off > OUTAGE
        )

    def is_held_out(self, name: str) -> bool:
        """A source of its own motion runs away more often than an IMU that it has borne out."""
        status = self.statuses[name]
        source = self.leader.sources[name]
        is_recent = self.t - status.agreed_t < min(status.hold_off, COASTING_TIME)
        is_recent &= not source.defines_map
        return source.shows in OWN_MOTION and (is_recent or self._is_placed())

    def may_dispute(self, name: str) -> bool:
        """Whether the misses of a source of its own motion can be the fault of anything else."""
        status = self.statuses[name]
        has_peer = any(
            other != name
            and (source.shows in OWN_MOTION or source.is_odometer)
            and self.t - self.statuses[other].t < OUTAGE
            for other, source in self.leader.sources.items()
        )
        is_open = not self.is_held_out(name) or (has_peer and not status.has_jumped)
        return is_open and not self.leader.probations[name].is_refuted

    def _is_placed(self) -> bool:
        return any(self.bears_out(receiver.name) for receiver in self.leader.receivers)

    def _outvoted(self) -> list[tuple[str, str, list[float]]]:
        """Each such receiver, with the source that outvotes it and its miss."""
        return [
            (receiver.name, other, status.residual.given)
            for receiver in self.leader.receivers
            if self.t - (status := self.statuses[receiver.name]).agreed_t > 0.5 * CONFIRMING_TIME
            and status.agreed_t < status.t
            and status.residual
            and self.t - status.t < OUTAGE
            and (other := self.outvoter(receiver.name))
        ]

    def _parting(self) -> list[tuple[str, str, list[float]]]:
        """The same for those that pass only as the filter ascribes too large an error to them."""
        return [
            (receiver.name, other, receiver.error(self.leader.bank).tolist())
            for receiver in self.leader.receivers
            if len(self.leader.receivers) > 1
            and receiver.strain(self.leader.bank) > STRAIN_LIMIT
            and (other := self.outvoter(receiver.name))
        ]

    def rivals(self) -> list[Array]:
        """The offsets to receivers that may yet be right: as fine as any, and parted by degrees."""
        finest = self.leader.position.variance
        return [
            np.pad(miss, (0, OUT_STATES - 3))
            for name, _, miss in (*self._outvoted(), *self._parting())
            if not self.statuses[name].has_leapt
            and self.leader.sources[name].variance < PEER_VARIANCES * finest
        ]

    def findings(self) -> list[Found]:
        found = []
        for name, other, miss in self._outvoted():
            if self.t - self.statuses[name].agreed_t > CONFIRMING_TIME:
                message = _APART.format(
                    math.hypot(*miss), other, _WHICH[self.statuses[name].has_leapt]
                )
                found.append(Found(name, "apart", message, self.t, is_handled=True))
        for name, other, error in self._parting():
            if self.leader.sources[name].strain(self.leader.bank) > 2 * STRAIN_LIMIT:
                message = _PARTING.format(other, math.hypot(*error), _WHICH[False])
                found.append(Found(name, "apart", message, self.t, is_handled=True))
        return found
