"""Builds stand-ins for the interface packages that PyPI lacks: `python interfaces.py PREFIX`.

They have the real ones' names and fields. Their sources live only in a temporary folder, so no
user's workspace can pick them up.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

POINT, GEO_POINT = "geometry_msgs/Point map_point", "geographic_msgs/GeoPoint ll_point"
HEADER = "std_msgs/Header header\n"


def fields(type_name, names):
    return "".join(f"{type_name} {name}\n" for name in names.split())


PACKAGES = {
    "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    "geographic_msgs": {
        "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude",
        "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation",
    },
    "robot_localization": {
        "srv/FromLL.srv": f"{GEO_POINT}\n---\n{POINT}",
        "srv/FromLLArray.srv": "geographic_msgs/GeoPoint[] ll_points\n---\n"
        "geometry_msgs/Point[] map_points",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---",
        "srv/ToggleFilterProcessing.srv": "bool on\n---\nbool status",
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---",
        "srv/ToLL.srv": f"{POINT}\n---\n{GEO_POINT}",
    },
    "nav2_msgs": {
        "action/DriveOnHeading.action": "geometry_msgs/Point target\nfloat32 speed\n"
        "builtin_interfaces/Duration time_allowance\n---\n---\nfloat32 distance_traveled"
    },
    "gps_msgs": {
        "msg/GPSStatus.msg": HEADER
        + "uint16 satellites_used\nint32[] satellite_used_prn\nuint16 satellites_visible\n"
        + fields("int32[]", "satellite_visible_prn satellite_visible_z")
        + fields("int32[]", "satellite_visible_azimuth satellite_visible_snr")
        + "int16 status\n"
        + fields("uint16", "motion_source orientation_source position_source"),
        "msg/GPSFix.msg": HEADER
        + "GPSStatus status\n"
        + fields("float64", "latitude longitude altitude track speed climb pitch roll dip time")
        + fields("float64", "gdop pdop hdop vdop tdop err err_horz err_vert err_track err_speed")
        + fields("float64", "err_climb err_time err_pitch err_roll err_dip")
        + "float64[9] position_covariance\nuint8 position_covariance_type",
    },
    "ublox_ubx_msgs": {
        "msg/UBXNavVelNED.msg": HEADER
        + "uint32 itow\n"
        + fields("int32", "vel_n vel_e vel_d")
        + "uint32 speed\nuint32 g_speed\nint32 heading\nuint32 s_acc\nuint32 c_acc"
    },
}
MANIFEST = """<package format="3">
<name>{name}</name><version>0.0.0</version><description>For tests</description>
<maintainer email="noreply@example.invalid">tests</maintainer><license>Apache-2.0</license>
<buildtool_depend>ament_cmake</buildtool_depend>{depends}
<member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} {dependencies})
ament_package()
"""


def write_package(folder, name, files):
    needs = sorted(set(re.findall(r"(\w+)/", " ".join(files.values()))))
    sources = {
        **files,
        "package.xml": MANIFEST.format(
            name=name, depends="".join(f"<depend>{n}</depend>" for n in needs)
        ),
        "CMakeLists.txt": CMAKE.format(
            name=name,
            needs=" ".join(needs),
            files=" ".join(files),
            dependencies=" ".join(["DEPENDENCIES", *needs]) if needs else "",
        ),
    }
    for relative, text in sources.items():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (folder / relative).write_text(text + "\n")


def mend_wheel_includes():
    """The wheels' CMake files name the include folders of the machine that built them."""
    includes = f'"{sysconfig.get_path("include")};{numpy.get_include()}"'
    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text, count = re.subn(r'"/opt/python/cp3[^"]*"', includes, path.read_text())
        if count:
            path.write_text(text)


def main(prefix):
    mend_wheel_includes()
    tools = Path(sys.executable).parent
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    environment["PATH"] = f"{tools}{os.pathsep}{environment['PATH']}"
    with tempfile.TemporaryDirectory() as workspace:
        for name, files in PACKAGES.items():
            write_package(Path(workspace, name), name, files)
        command = [tools / "colcon", "build", "--merge-install", "--install-base", prefix]
        command += ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
        subprocess.run(command, cwd=workspace, env=environment, check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
