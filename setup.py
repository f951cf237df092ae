from glob import glob

from setuptools import find_packages, setup

PACKAGE = "colorednav_ros"
ROS_PACKAGES = ["sensor-msgs", "nav-msgs", "diagnostic-msgs", "rosgraph-msgs", "std-srvs",
                "visualization-msgs"]  # fmt: skip

setup(
    name=PACKAGE,
    version="0.3.0",
    description="GNSS/IMU navigation for ROS 2 with a covariance that is true",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "analysis/report/*.css", "analysis/report/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
        (f"share/{PACKAGE}/hook", ["resource/commands_on_path.dsv"]),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "numba>=0.57",
        "numpy>=1.21",
        "plotly>=5.4",
        "pynmeagps>=1.0.44",
        "pyyaml",
        "rosbags>=0.11.9,<0.12",
        "scipy>=1.8",
        "tqdm",
    ],
    extras_require={
        "ros": ["pyproj", "ros-rclpy[fastrtps]", *(f"ros-{name}" for name in ROS_PACKAGES)],
        "test": ["allantools", "pyproj", "pytest", "pytest-xdist", "python-ins", "selenium>=4.11"],
    },
    entry_points={
        "console_scripts": [
            f"colorednav = {PACKAGE}.cli.main:main",
            f"navigator_node = {PACKAGE}.ros.entry:main",
        ]
    },
)
