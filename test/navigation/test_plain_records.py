"""Every record takes NumPy's scalars and arrays, and lists."""

from typing import get_args

import numpy as np
import pytest

from colorednav_ros import (
    Fix,
    Heading,
    ImuSamples,
    InputError,
    Mounting,
    Navigator,
    Pose,
    SourceField,
    SourceFix,
    SourceMounting,
    SourcePose,
    SourcePosition,
    SourcePressure,
    SourceTwist,
    SourceValues,
    Velocity,
    WheelSpeed,
)
from colorednav_ros.navigation.plain import plain
from colorednav_ros.navigation.records import CompassVelocity, EnuVelocity, Record, UnreadMessage

ZERO, ONES, LEVEL = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0), (0.0, 0.0, 0.0, 1.0)
# Each turns a number, and a tuple of numbers, into what a user might hold.
FORMS = {
    "float64": (np.float64, np.array),
    "float32": (np.float32, lambda values: np.array(values, np.float32)),
    "int64": (np.int64, lambda values: np.array(values, np.int64)),
    "uint8": (np.uint8, lambda values: tuple(np.array(values, np.uint8))),
    "lists": (int, list),
    "shaped": (np.array, lambda values: np.array(values)[:, None]),
}


def records_at(t):
    """Of whole numbers, which every form holds exactly."""
    return [
        Mounting(LEVEL, ZERO, ONES),
        SourceMounting("lidar", ONES, LEVEL),
        Fix(t, 48.0, 11.0, 200.0, ONES, True),
        Velocity(t, ZERO, ONES),
        WheelSpeed(t, 0.0, 1.0, 0.0, 0.0),
        Heading(t, 1.0, 1.0, False),
        SourcePose(t, "lidar", ONES, LEVEL, False),
        SourceTwist(t, "radar", ZERO),
        SourceFix(t, "spare", 48.0, 11.0, 200.0, ONES, True),
        SourcePressure(t, "baro", 101.0),
        Pose(t, 0.0, 0.0, 1.0, 0.0),
    ]


def recast(record, form):
    number, numbers = FORMS[form]
    casts = {float: number, tuple: numbers, bool: np.bool_, str: np.str_}
    return record._make(None if one is None else casts[type(one)](one) for one in record)


@pytest.mark.parametrize("form", FORMS)
def test_every_record_becomes_plain_and_keeps_its_class(form):
    records = [*records_at(5.0), EnuVelocity(5.0, ONES, ONES), CompassVelocity(5.0, ONES, ONES)]
    records += [SourcePosition(5.0, "uwb", ONES), SourceField(5.0, "compass", ONES)]
    records += [SourceValues(5.0, "own", LEVEL), UnreadMessage(5.0, "own", "KeyError")]
    assert set(get_args(Record)) <= {ImuSamples, *map(type, records)}
    for record in records:
        converted = plain(recast(record, form))
        assert (type(converted), converted) == (type(record), record)
        parts = [part for one in converted for part in (one if type(one) is tuple else [one])]
        assert set(map(type, parts)) <= {float, bool, str, type(None)}


def test_a_plain_record_is_not_rebuilt():
    for record in [*records_at(5.0)[:-1], ImuSamples(np.zeros((1, 7)))]:
        assert plain(record) is record


def navigated(convert):
    types = {"lidar": "odometry", "radar": "twist", "spare": "fix", "baro": "pressure"}
    sources = {name: {"type": kind} for name, kind in types.items()}
    navigator, rows = Navigator({"datum": (48, 11, 200), "source": sources}), []
    for second in range(1, 5):
        samples = [[second - k / 16, 0, 0, 0, 0, 0, 9.8125] for k in range(15, -1, -1)]
        records = records_at(float(second))[: None if second == 1 else -1]
        for record in [ImuSamples(np.array(samples)), *records]:
            if solution := navigator.add(convert(record)).solution:
                rows.append(solution.table())
    return np.concatenate(rows), navigator.statuses()


@pytest.mark.parametrize("form", FORMS)
def test_the_navigator_answers_alike(form):
    def convert(record):
        if isinstance(record, ImuSamples):
            return ImuSamples(record.rows.tolist() if form == "lists" else np.float32(record.rows))
        return recast(record, form)

    (table, statuses), (plain_table, plain_statuses) = navigated(convert), navigated(lambda x: x)
    np.testing.assert_array_equal(table, plain_table)
    assert statuses == plain_statuses


def test_a_covariance_is_copied_as_floats():
    covariance = np.eye(4)
    pose = plain(Pose(0.0, 0.0, 0.0, 0.0, covariance=covariance))
    covariance[:] = 0
    listed = plain(pose._replace(covariance=np.eye(4, dtype=int).tolist()))
    assert np.trace(pose.covariance) == np.trace(listed.covariance) == 4
    assert listed.covariance.dtype == float


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (Velocity(0.0, (1.0, 2.0)), r"Velocity.velocity_enu must be 3 numbers, not \(1.0, 2.0\)"),
        (WheelSpeed(np.arange(2.0), 1.0), "WheelSpeed.t must be a number"),
        (Heading(0.0, "north"), "Heading.yaw must be a number, not 'north'"),
    ],
)
def test_a_field_of_the_wrong_shape_is_named(record, words):
    with pytest.raises(InputError, match=words):
        Navigator().add(record)
