"""The node's names under a launch file, and where a replay moves the topics that would clash."""

import posixpath
from collections.abc import Mapping

from ..messages import topics

PREFIX = "/recorded"
TF_TOPICS = ("tf", "tf_static")


def namespace_to_add(pushed: str, wanted: str) -> str:
    """None if the launch file that includes ours has pushed it already, as nav2_bringup's do."""
    return "" if f"/{pushed}".rstrip("/").endswith(f"/{wanted.strip('/')}") else wanted


def resolved(name: str, namespace: str, node_name: str = topics.NODE_NAME) -> str:
    """The full name of one of the node's topics."""
    return posixpath.join("/", namespace, name.replace("~", node_name))


def moved_topics(
    namespace: str, remappings: Mapping[str, str], node_name: str = topics.NODE_NAME
) -> dict[str, str]:
    """For a node with these remappings: each topic that it publishes, and its place aside."""
    names = [*topics.OUTPUTS, topics.POSE_LOST, topics.POSITION_LOST, topics.MARKERS_OUT]
    names += ["~/innovations", "~/transition_event", "/diagnostics"] + [
        f"/{name}" for name in TF_TOPICS
    ]
    full_names = (resolved(remappings.get(name, name), namespace, node_name) for name in names)
    return {name: PREFIX + name for name in full_names}
