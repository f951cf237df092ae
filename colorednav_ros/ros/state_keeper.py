"""Loads the state file at the start, and keeps it up to date from a thread of its own."""

import math
import threading
import time

from ..navigation.estimation.resuming import CHANGED, SITE, SUBJECT
from ..navigation.health import OK, Health
from ..navigation.navigator import Navigator
from ..navigation.saved_state import SavedState
from ..state_file import StateFile, UnusableStateError

PERIOD = 4.0  # s, by the wall's clock or the IMU's
LAST_WAIT = 3.0  # s for the last write


class StateKeeper:
    def __init__(self, name: str) -> None:
        self._file, self.saved = StateFile(name), None
        self._problem: UnusableStateError | None = None
        try:
            self.saved = self._file.load()
        except UnusableStateError as problem:
            self._problem = problem
        try:
            if self._problem is None or self._problem.may_replace:
                self._file.claim()
        except BlockingIOError:  # what it holds is then another robot's
            self.saved = None
            self._problem = UnusableStateError("is in use by another node", may_replace=False)
        if self.saved and (pose := self.saved.pose):
            try:
                self._file.save(self.saved)
            except OSError:  # so the file may not have followed the robot's last drives either
                self.saved = self.saved._replace(pose=pose._replace(is_at_rest=False))
        self._may_write = self._problem is None or self._problem.may_replace
        self._offered_at = self._offered_t = -math.inf
        self._situation: tuple[object, ...] = ()
        # Shared with the thread.
        self._state: SavedState | None = None
        self._needs_copy, self._copy, self._failure = self._problem is not None, "", ""
        self._wake, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._write_on, daemon=True)
        self._thread.start()

    def greet(self, health: Health) -> None:
        path = self._file.path
        if self._problem and self._may_write:
            message = f"{path} {self._problem}, so the node starts without a saved state"
            health.note(SUBJECT, "unusable", message)
        elif self._problem:
            message = f"{path} {self._problem}. It is left alone, and no state is saved"
            health.hold(SUBJECT, "refused", f"{message}: set state.file to another path")
        else:
            start = "was read from" if self.saved else "will be saved in"
            health.hold(SUBJECT, "file", f"the state {start} {path}", OK)

    def follow(self, navigator: Navigator) -> None:
        """At once when the vehicle stops or sets off: that decides what the saved pose is worth."""
        health, estimator, now = navigator.health, navigator.estimator, time.monotonic()
        situation = navigator.origin.llh, estimator.is_placed, estimator.is_at_rest
        is_due = now - self._offered_at >= PERIOD or abs(health.t - self._offered_t) >= PERIOD
        if self._may_write and (is_due or situation != self._situation):
            self._offered_at, self._offered_t, self._situation = now, health.t, situation
            self._needs_copy |= any(
                subject == SUBJECT and code.startswith((CHANGED, SITE))
                for subject, code in health.history
            )
            self._state = navigator.saved_state()
            self._wake.set()

    def report(self, health: Health) -> None:
        if self._copy:
            health.hold(SUBJECT, "copy", f"the old file is kept as {self._copy}", OK)
        if self._failure:
            message = f"the state cannot be saved in {self._file.path}: {self._failure}"
            health.hold(SUBJECT, "write", message)
        else:
            health.clear(SUBJECT, "write")

    def close(self, navigator: Navigator) -> None:
        self._offered_at = -math.inf
        self.follow(navigator)
        self._is_closing = True
        self._wake.set()
        self._thread.join(LAST_WAIT)
        if not self._thread.is_alive():
            self._file.release()

    def _write_on(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait()
            self._wake.clear()
            is_last, state = self._is_closing, self._state
            if state is None:
                continue
            try:
                self._file.claim()  # the disk may not have allowed it at the start
                if self._needs_copy and (copy := self._file.keep_copy()):
                    self._copy = str(copy)
                self._file.save(state)
                self._failure = ""
            except OSError as error:
                self._failure = error.strerror or str(error)
            except ValueError:  # of a filter that has diverged, and is about to start afresh
                pass
