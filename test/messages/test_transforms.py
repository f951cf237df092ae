"""How `map -> odom` is dated and encoded."""

import math

import pytest

from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.corrections import Corrections
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.transforms import Link, pack_links, unpack_links

SECOND = 10**9
HERE, FAR = Transform(), Transform((100.0, 0.0, 0.0))


def turned(yaw, place=(0.0, 0.0, 0.0)):
    return Transform(place, quat_from_rpy(0, 0, yaw))


@pytest.mark.parametrize("is_little_endian", [True, False])
@pytest.mark.parametrize("parent", ["", "a", "map", "odom", "trägheit"])
def test_links_are_coded_as_the_real_coder_does(parent, is_little_endian):
    from colorednav_ros.recordings.bags.serializing import serialize, typestore

    pose = Transform((1.0, 2.0, 3.0), (0.5, -0.5, 0.5, 0.5))
    links = [Link(17 * SECOND + size, parent, "x" * size, pose) for size in range(1, 9)]
    fields = [outgoing.transform(divmod(link[0], SECOND), *link[1:]) for link in links]
    data = serialize(topics.TRANSFORMS, {"transforms": fields})
    assert pack_links(links) == data
    message = typestore().deserialize_cdr(data, topics.TRANSFORMS)
    data = typestore().serialize_cdr(message, topics.TRANSFORMS, little_endian=is_little_endian)
    assert unpack_links(bytes(data)) == links


def test_a_link_that_is_no_transform_is_passed_over():
    bad = Link(0, "odom", "base_link", Transform((math.nan, 0.0, 0.0)))
    assert unpack_links(pack_links([bad, bad._replace(pose=HERE)])) == [bad._replace(pose=HERE)]


def test_corrections_are_dated_ahead_and_their_stamps_only_advance():
    corrections = Corrections(0.25)
    assert corrections.dated(SECOND, HERE) == []
    corrections.correct(HERE, HERE)
    assert corrections.dated(SECOND, HERE) == [(SECOND, HERE), (1_250_000_000, HERE)]
    assert corrections.dated(SECOND - 5, HERE) == []
    assert corrections.dated(2 * SECOND, HERE) == [(2_250_000_000, HERE)]


@pytest.mark.parametrize(
    ("base_in_map", "is_jump"),
    [
        (turned(0.001, (100.01, 0.0, 0.0)), False),
        (turned(0.0, (100.3, 0.0, 0.0)), True),
        (turned(0.05, FAR.translation), True),
        (turned(math.pi, FAR.translation), True),
    ],
)
def test_the_old_transform_holds_until_just_before_an_unlike_one(base_in_map, is_jump):
    corrections = Corrections(0.0)
    corrections.correct(FAR, FAR)
    ((_, old),) = corrections.dated(SECOND, FAR)
    corrections.correct(base_in_map, FAR)
    *held, (stamp_ns, new) = corrections.dated(2 * SECOND, FAR)
    assert held == [(stamp_ns - 1, old)] * is_jump
    assert new.then(FAR).translation == pytest.approx(base_in_map.translation)
