"""Prints what PyPI has of the dependencies that a package.xml names."""

import sys
from xml.etree import ElementTree

RENAMED = {"python3-yaml": "pyyaml", "rclpy": "ros-rclpy[fastrtps]"}
NOT_ON_PYPI = ("launch", "ros2", "rosbag2_", "tf2_", "tf_transformations")

for element in ElementTree.parse(sys.argv[1]).getroot():
    key = element.text or ""
    if not element.tag.endswith("depend") or key.startswith(NOT_ON_PYPI):
        continue
    if key in RENAMED or key.startswith("python3-"):
        print(RENAMED.get(key, key.removeprefix("python3-")))
    elif key.endswith(("_msgs", "_srvs", "_interfaces")):
        print(f"ros-{key}")
    else:
        sys.exit(f"{sys.argv[0]} does not know whether PyPI has {key}")
