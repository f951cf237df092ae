"""The heading finder, against an action server that stands in for Nav2's."""

import sys

import pytest

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
pytest.importorskip("nav2_msgs.action", reason="the interfaces are not built")

from nav2_msgs.action import DriveOnHeading
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Bool

PRELUDE = """
from colorednav_ros.ros import heading_finder
heading_finder.SETTLING_TIME = heading_finder.RETRY_TIME = 0.2
exit(heading_finder.main())
"""


class Rig:
    """The test ends each drive, by `finish`."""

    def __init__(self, probe, *settings):
        self.probe, self.goals, self.ends = probe, [], []
        self.flags = {"pose_lost": True, "position_lost": False}
        publishers = {name: probe.node.create_publisher(Bool, name, 10) for name in self.flags}
        probe.node.create_timer(
            0.05, lambda: [publishers[k].publish(Bool(data=v)) for k, v in self.flags.items()]
        )
        server = ActionServer(
            probe.node, DriveOnHeading, "find_heading_drive", self._drive,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )  # fmt: skip
        probe.callback(server.destroy)
        words = [word for setting in settings for word in ("-p", setting)]
        self.finder = probe.start([sys.executable, "-c", PRELUDE, "--ros-args", *words])

    async def _drive(self, goal):
        self.goals.append(goal)
        self.ends.append(end := Future(executor=self.probe.executor))
        await end
        goal.canceled() if goal.is_cancel_requested else goal.succeed()
        return DriveOnHeading.Result()

    def goal(self, number):
        self.probe.wait(lambda: len(self.goals) > number)
        self.probe.wait(lambda: self.finder.log.count("begins") > number)
        return self.goals[number]

    def finish(self, number, way):
        goal = self.goal(number)
        goal.publish_feedback(DriveOnHeading.Feedback(distance_traveled=way))
        self.probe.idle(0.3)
        self.ends[number].set_result(None)
        return round(goal.request.target.x, 3), round(goal.request.speed, 3)


def test_it_drives_out_and_back_over_the_same_ground_and_then_gives_up(probe):
    rig = Rig(probe, "distance:=1.5", "drives:=3")
    goals = [rig.finish(number, way) for number, way in enumerate((0.0, 0.8, 0.8, 1.5))]
    assert goals == [(1.5, 0.3), (1.5, 0.3), (-0.8, -0.3), (1.5, 0.3)]
    probe.wait(lambda: "still unknown after 3 drives" in rig.finder.log)
    probe.idle(1.0)
    assert len(rig.goals) == 4


@pytest.mark.parametrize("change", [{"pose_lost": False}, {"position_lost": True}])
def test_it_stops_when_the_heading_is_found_or_the_position_lost(probe, change):
    rig = Rig(probe)
    goal = rig.goal(0)
    rig.flags |= change
    probe.wait(lambda: goal.is_cancel_requested)
    rig.finish(0, 0.5)
    rig.flags["pose_lost"] = True
    probe.idle(1.0)
    assert len(rig.goals) == 1


def test_a_speed_out_of_range_is_refused(probe):
    rig = Rig(probe, "speed:=5.0")
    probe.wait(lambda: rig.finder.popen.poll() == 2)
    assert "speed must be a number from 0.1 to 1" in rig.finder.log
