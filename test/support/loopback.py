import os


def stay_on_loopback():
    """A domain for this process and its children, apart from other test workers."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    base = os.getppid() if "PYTEST_XDIST_WORKER" in os.environ else os.getpid()
    os.environ["ROS_DOMAIN_ID"] = str(20 + (base + worker) % 80)
