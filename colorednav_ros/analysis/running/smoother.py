"""The fixed-interval (Rauch-Tung-Striebel) smoother. Its tape is on disk, so memory stays flat."""

import copy
import math
import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import earth
from ...core import increments as inc
from ...core.kalman import smoother_gain
from ...core.kernel import Array, Engine, Vector
from ...core.propagation import (
    MOTION_SIZE,
    NO_VIBRATION,
    OUT_POSE,
    OUT_TIME,
    output_covariance,
    propagate,
)
from ...core.rotations import add, dot
from ...core.state import INERTIAL_SIZE, POSITION, PSI, VELOCITY, YAW, error_between, remove_error
from ...navigation.filter.bank import NO_SPREAD, Bank
from ...navigation.solution import Solution, concatenate

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3
BLOCK_LINKS = 100


class _Stack:
    """Last in, first out, in a nameless file."""

    def __init__(self, folder: Path | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def push(self, item: Any) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self.file.write(data + len(data).to_bytes(8, "little"))

    def pop_all(self) -> Iterator[Any]:
        end = self.file.seek(0, os.SEEK_END)
        while end:
            self.file.seek(end - 8)
            length = int.from_bytes(self.file.read(8), "little")
            end = self.file.seek(end - 8 - length)
            yield pickle.loads(self.file.read(length))


class _Link(NamedTuple):
    """From one knot to the next, with an entry for each hypothesis at the next."""

    parents: Sequence[int]
    posteriors: Array
    next_priors: Array
    gains: list[Array]
    remainders: list[Array]  # the part of the posterior covariance that the future cannot reach
    increments: Array
    unseen_variance: tuple[float, ...]
    is_heading_unknown: bool | None  # before this link; None if as after it


class _End(NamedTuple):
    """The last knot before a restart, or of the recording."""

    leader: int
    state: Array
    covariance: Array
    model: Array
    is_heading_unknown: bool
    antenna_b: Vector
    base_b: Vector


class _Track:
    """One bank's links. They are held back while another hypothesis may yet win."""

    def __init__(self, smoother: "Smoother", bank: Bank) -> None:
        self._smoother, self.bank = smoother, bank
        self.links: list[_Link] = []
        self._increments: list[Array] = []
        self.mark()

    def fork(self, bank: Bank) -> "_Track":
        twin = copy.copy(self)
        twin.bank, twin.links, twin._increments = bank, [*self.links], [*self._increments]
        return twin

    def lead(self, is_alone: bool) -> None:
        self._smoother.leader = self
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
            gains.append(smoother_gain(posterior, transition, prior))
            remainders.append(posterior - gains[-1] @ prior @ gains[-1].T)
        is_heading_new = is_rebuilt and bank.transitions[0, YAW, YAW] == 0
        increments = np.concatenate([np.empty((0, inc.COLUMNS)), *self._increments])
        was_unknown = len(self._states) > 1 if is_heading_new else None
        self.links.append(
            _Link(
                parents,
                self._states,
                bank.states.copy(),
                gains,
                remainders,
                increments,
                bank.unseen_variance,
                was_unknown,
            )
        )
        self._increments = []
        self.mark()


class Smoother:
    """A Navigator's tape. It follows every hypothesis, and walks back along the winner."""

    def __init__(self, engine: Engine, scratch: Path | None = None) -> None:
        self._engine, self._tape, self._results = engine, _Stack(scratch), _Stack(scratch)
        self._base_b: Vector = (0.0, 0.0, 0.0)
        self.leader: _Track | None = None

    def begin(self, bank: Bank, base_b: Vector) -> _Track:
        self._end()
        self.leader, self._base_b = _Track(self, bank), base_b
        return self.leader

    def keep_links(self) -> None:
        if self.leader:
            for link in self.leader.links:
                self._tape.push(link)
            self.leader.links = []

    def _end(self) -> None:
        if self.leader:
            self.leader.link()
            self.keep_links()
            bank = self.leader.bank
            self._tape.push(
                _End(
                    bank.leader,
                    bank.state,
                    bank.covariance,
                    bank.model,
                    not bank.is_aligned,
                    bank.antenna_b,
                    self._base_b,
                )
            )

    def solutions(self) -> Iterator[Solution]:
        """The smoothed solution in time order. Call once, when the Navigator has finished."""
        self._end()
        with self._tape.file, self._results.file:
            block: list[Solution] = []
            for solution in self._walk_back():
                block.append(solution)
                if len(block) == BLOCK_LINKS:
                    self._results.push(concatenate(block[::-1]))
                    block = []
            self._results.push(concatenate(block[::-1]))
            yield from filter(None, self._results.pop_all())

    def _walk_back(self) -> Iterator[Solution]:
        for link in self._tape.pop_all():
            if isinstance(link, _End):
                end = link
                k, state, covariance, is_unknown = (
                    end.leader,
                    end.state,
                    end.covariance,
                    end.is_heading_unknown,
                )
                continue
            next_state, gain = state, link.gains[k]
            state = link.posteriors[link.parents[k]].copy()
            remove_error(state, gain @ error_between(link.next_priors[k], next_state))
            covariance = link.remainders[k] + gain @ covariance @ gain.T
            k = link.parents[k]
            if link.is_heading_unknown is not None:
                is_unknown = link.is_heading_unknown
            if link.increments[:, inc.IS_OUTPUT].any():
                rows = self._rows_between(state, next_state, link.increments, end)
                block = output_covariance(state, covariance, link.increments[0], end.base_b)
                block[:3, :3] += np.diag(link.unseen_variance)
                if is_unknown:
                    arm_b = add(end.antenna_b, end.base_b, -1.0)
                    block[[0, 1, YAW], [0, 1, YAW]] += (
                        *[dot(arm_b, arm_b)] * 2,
                        UNKNOWN_YAW_VARIANCE,
                    )
                yield Solution(rows, 0.5 * (block + block.T)[None], np.zeros(len(rows), np.int64))

    def _rows_between(self, state: Array, next_state: Array, increments: Array, end: _End) -> Array:
        """Mechanize from one smoothed knot, and spread the small miss at the next over the way."""
        states, size = state[None].copy(), len(state) - 1
        rows, _, _ = self._engine[propagate](
            states,
            np.zeros((1, size, size)),
            np.zeros((1, MOTION_SIZE)),
            np.empty((0, size, size)),
            end.model,
            NO_VIBRATION,
            np.empty((0, size + 1, size)),
            np.empty(0),
            np.empty((0, size + 1, size + 1)),
            np.zeros((1, INERTIAL_SIZE)),
            increments,
            0,
            end.base_b,
            NO_SPREAD,
        )
        miss = error_between(states[0], next_state)
        start_t = increments[0, inc.TIME] - increments[0, inc.DURATION]
        shares = (rows[:, OUT_TIME, None] - start_t) / max(increments[-1, inc.TIME] - start_t, 1e-9)
        llh, velocity_enu, quats = np.split(rows[:, OUT_POSE : OUT_POSE + 10], [3, 6], axis=1)
        llh[:] = earth.displace_all(llh, -shares * miss[POSITION:VELOCITY])
        velocity_enu -= shares * miss[VELOCITY:PSI]
        x, y, z = 0.5 * miss[PSI : PSI + 3]
        quats += shares * (quats @ [[0, z, -y, -x], [-z, 0, x, -y], [y, -x, 0, -z], [x, y, z, 0]])
        quats /= np.linalg.norm(quats, axis=1, keepdims=True)
        return rows  # type: ignore[no-any-return]
