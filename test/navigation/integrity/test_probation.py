"""When a source that has failed is applied again."""

from types import SimpleNamespace

import pytest

from colorednav_ros.navigation.integrity.probation import Probation


class Record:
    """Of readings at 8 Hz."""

    def __init__(self, speed=1.0):
        self.probation, self.t = Probation(), 0.0
        self.bank = SimpleNamespace(speed=speed, sure_speed=lambda: speed)

    def add(self, passes, has_fixes=False):
        self.t += 0.125
        self.probation, applied = self.probation.after(self.t, passes, False, has_fixes, self.bank)
        return applied

    def time_out(self, misses, has_fixes=False):
        """From the last of those misses to the next reading that is applied."""
        for _ in range(misses):
            assert not self.add(False, has_fixes)
        return next((0.125 * k for k in range(1000) if self.add(True)), None)


def test_one_miss_is_chance_and_two_are_a_fault():
    assert Record().time_out(misses=1) == 0
    assert Record().time_out(misses=2) == pytest.approx(2.1, abs=0.1)


def test_each_relapse_doubles_the_time_out_up_to_a_limit():
    record = Record()
    times = [record.time_out(misses=2) for _ in range(4)]
    assert times == pytest.approx([2.1, 4.2, 8.0, 8.0], abs=0.15)


def test_agreement_at_rest_counts_for_little():
    assert Record(speed=0.0).time_out(misses=2) == pytest.approx(10.3, abs=0.2)


def test_only_fixes_can_clear_a_new_source_that_fixes_have_refuted():
    record = Record()
    assert record.time_out(misses=60, has_fixes=True) is None
    assert record.probation.has_lasted(record.t) and record.probation.is_new
    assert any(record.add(True, has_fixes=True) for _ in range(80))
