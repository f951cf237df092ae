"""The fixed-interval (Rauch-Tung-Striebel) smoother. Its tape is on disk, so memory stays flat."""

import copy
import math
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core import increments as inc
from ...core.kalman import smoother_gain
from ...core.kernel import Array, Engine, Vector
from ...core.state import YAW
from ...navigation.filter.bank import NO_SPREAD, Bank
from ...navigation.isolation.old_track import OldTrack
from ...navigation.solution import Solution
from ...navigation.timeline import TICK_SPACING
from .backward_pass import SAME_TIME, End, Link, walk_back
from .continuity import AXES, continuous

ROUNDING = 1e-9  # of a variance; the steps between two knots lose far less


def knot_number(t: float) -> int:
    """Of the last of the knots that come by the clock."""
    return math.floor((t + SAME_TIME) / TICK_SPACING)


def _without_loss(prior: Array, carried: Array) -> Array:
    """The next knot's covariance, raised where it is less than the last one's `carried` on.

    Only readings can lessen it, as when a subfilter that took more of them is published. That part
    counts as an update at the knot. As negative process noise, it would make the gain explode.
    """
    stds = np.sqrt(np.maximum(np.maximum(prior.diagonal(), carried.diagonal()), 1e-40))
    units = np.outer(stds, stds)
    noise = (prior - carried) / units
    try:
        np.linalg.cholesky(noise + ROUNDING * np.eye(len(stds)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(noise)
        return prior - units * ((vectors * np.minimum(values, 0.0)) @ vectors.T)  # type: ignore[no-any-return]
    return prior


class _Stack:
    """Last in, first out, in a nameless file."""

    def __init__(self, folder: Path | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.floor = 0  # the place in it at which popping ends

    def push(self, item: Any) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self.file.write(data + len(data).to_bytes(8, "little"))

    def pop_all(self) -> Iterator[Any]:
        end = self.file.seek(0, os.SEEK_END)
        while end > self.floor:
            self.file.seek(end - 8)
            length = int.from_bytes(self.file.read(8), "little")
            end = self.file.seek(end - 8 - length)
            yield pickle.loads(self.file.read(length))


class _Track:
    """One bank's links. They are held back while another hypothesis may yet win."""

    def __init__(self, smoother: "Smoother", bank: Bank) -> None:
        # Weak, or a hypothesis that has lost would keep its links until a full garbage collection.
        self._smoother, self._bank = smoother, weakref.ref(bank)
        self.links: list[Link] = []
        self.old_track: OldTrack | None = None
        self._spread = NO_SPREAD
        self._increments: list[Array] = []
        self.mark()

    @property
    def bank(self) -> Bank:
        return self._bank()  # type: ignore[return-value]  # it is the caller, or the leader's

    def fork(self, bank: Bank) -> "_Track":
        """Only a leader with no rival is forked, so what it has held back is settled."""
        self._smoother.follow(self)
        self._smoother.keep_links()
        twin = copy.copy(self)
        twin._bank, twin.links, twin._increments = weakref.ref(bank), [], [*self._increments]
        return twin

    def lead(self, is_alone: bool, old_track: OldTrack, spread: Array) -> None:
        self._smoother.follow(self)
        self._spread = spread
        self.old_track = old_track if old_track.t > -math.inf else None
        if is_alone:
            self._smoother.keep_links()

    def add_increments(self, increments: Array) -> None:
        self._increments.append(increments)

    def mark(self) -> None:
        """The bank, as it stands, is the next link's start."""
        self._states, self._covariances = self.bank.states.copy(), self.bank.covariances.copy()
        self.bank.transitions[:] = np.eye(self.bank.size)

    def link(self, parents: Sequence[int] | None = None) -> None:
        """The bank, as it stands, follows from the mark with no measurement between."""
        bank, is_rebuilt = self.bank, parents is not None
        if not (is_rebuilt or self._increments) and np.array_equal(
            bank.covariances, self._covariances
        ):
            return
        parents = parents or range(len(bank.states))
        gains, remainders = [], []
        for parent, transition, prior in zip(
            parents, bank.transitions, bank.covariances, strict=True
        ):
            posterior = self._covariances[parent]
            prior = _without_loss(prior, transition @ posterior @ transition.T)
            gains.append(smoother_gain(posterior, transition, prior))
            remainders.append(posterior - gains[-1] @ prior @ gains[-1].T)
        is_heading_new = is_rebuilt and bank.transitions[0, YAW, YAW] == 0
        increments = np.concatenate([np.empty((0, inc.COLUMNS)), *self._increments])
        was_unknown = len(self._states) > 1 if is_heading_new else None
        self.links.append(
            Link(
                parents,
                self._states,
                bank.states.copy(),
                gains,
                remainders,
                increments,
                bank.unseen_variance,
                self.old_track,
                self._spread.diagonal()[AXES],
                was_unknown,
            )
        )
        self._increments = []
        self.mark()


class Smoother:
    """A Navigator's tape. It follows every hypothesis, and walks back along the winner."""

    def __init__(
        self, engine: Engine, scratch: Path | None = None, has_sound_imu: bool = False
    ) -> None:
        self.has_sound_imu = has_sound_imu
        self._engine, self._tape, self._results = engine, _Stack(scratch), _Stack(scratch)
        self._base_b: Vector = (0.0, 0.0, 0.0)
        self.leader: _Track | None = None
        self.starts = self._start_place = 0  # of the filter, and the last one's on the tape

    def begin(self, bank: Bank, base_b: Vector) -> _Track:
        self._end()
        self._start_place = self._tape.file.tell()
        self._base_b, self.starts = base_b, self.starts + 1
        self.follow(track := _Track(self, bank))
        return track

    def follow(self, leader: _Track) -> None:
        """Its bank is kept too, as the last knot is taken from it once the filter has let it go."""
        self.leader, self._leading_bank = leader, leader.bank

    def keep_links(self) -> None:
        if self.leader:
            for link in self.leader.links:
                self._tape.push(link)
            self.leader.links = []

    def _end(self) -> None:
        if self.leader:
            self.leader.link()
            self.keep_links()
            bank, old_track = self.leader.bank, self.leader.old_track
            self._tape.push(
                End(
                    bank.leader,
                    bank.state,
                    bank.covariance,
                    bank.model,
                    not bank.is_aligned,
                    bank.antenna_b,
                    self._base_b,
                    old_track if old_track and old_track.is_peer else None,
                )
            )

    def forget_earlier_starts(self) -> None:
        """Only what followed the filter's last start is to be smoothed."""
        self._tape.floor = self._start_place

    def walk_back(self) -> dict[int, Array]:
        """Smooth the recording, which ends it.

        Returns, by `knot_number`, how far a reset had taken the track off.
        """
        self._end()
        moves: dict[int, Array] = {}
        with self._tape.file:
            stretches = walk_back(self._engine, self._tape.pop_all())
            for solution, start_t, moves_enu in continuous(stretches):
                self._results.push(solution)
                for k in np.flatnonzero(moves_enu.any(axis=1)):
                    number = knot_number(start_t[k])
                    moves[number] = np.maximum(np.abs(moves_enu[k]), moves.get(number, 0.0))
        return moves

    def solutions(self) -> Iterator[Solution]:
        """The smoothed solution in time order. Call once, when the Navigator has finished."""
        with self._results.file:
            if not self._tape.file.closed:
                self.walk_back()
            yield from (one for one in self._results.pop_all() if len(one.rows))

    def close(self) -> None:
        """For a caller that has no use for the solutions."""
        self._results.file.close()
