"""Replays transforms and lookups through the real tf2, in whichever Python has it.

Debian's python3-tf2 is ROS 1's, and serves the system's Python alone. Its rules are the same.
"""

import json
import subprocess
import sys


def interpreter():
    for python in ([sys.executable], ["/usr/bin/env", "-i", "/usr/bin/python3"]):
        if subprocess.run([*python, "-c", "import tf2_py"], capture_output=True).returncode == 0:
            return python
    return None


def look_up(python, events):
    """An event is a link to store, or a stamp, parent and child to look up. None is a failure."""
    done = subprocess.run([*python, __file__], input=json.dumps(events), text=True, stdout=-1)
    assert done.returncode == 0
    return json.loads(done.stdout.splitlines()[-1])


def main():
    import tf2_py
    from geometry_msgs.msg import TransformStamped

    is_ros_1, answers, buffer = hasattr(TransformStamped().header, "seq"), [], tf2_py.BufferCore()
    events = json.load(sys.stdin)
    for unix_ns, parent, child, *pose in events:
        stamp_ns = unix_ns - events[0][0] + 10**10  # ROS 1's binding takes a time as a double
        if is_ros_1:
            import rospy

            time = stamp = rospy.Time(*divmod(stamp_ns, 10**9))
        else:
            from rclpy.time import Time

            stamp = (time := Time(nanoseconds=stamp_ns)).to_msg()
        if pose:
            link = TransformStamped(child_frame_id=child)
            link.header.stamp, link.header.frame_id = stamp, parent
            t, q = link.transform.translation, link.transform.rotation
            (t.x, t.y, t.z), (q.x, q.y, q.z, q.w) = pose[0]
            buffer.set_transform(link, "test")
            continue
        try:
            found = buffer.lookup_transform_core(parent, child, time).transform
            t, q = found.translation, found.rotation
            answers.append([(t.x, t.y, t.z), (q.x, q.y, q.z, q.w)])
        except tf2_py.TransformException:
            answers.append(None)
    print(json.dumps(answers))


if __name__ == "__main__":
    main()
