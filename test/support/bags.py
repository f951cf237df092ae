"""Writes bags for the readers to read."""

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from colorednav_ros.messages.kinds import ROLES
from colorednav_ros.recordings.bags.serializing import raw_messages_of, typestore
from colorednav_ros.recordings.csv.tables import merge_tables


def messages_of(drive):
    """Rows of topic, type, arrival in ns, data."""
    raw = raw_messages_of(merge_tables(drive.tables()))
    return [("/" + ROLES[role].topic, type_name, ns, data) for ns, role, type_name, data in raw]


def write_bag(path, messages, storage="MCAP", compression=None):
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, type_name, arrival_ns, data in messages:
            if topic not in connections:
                is_known = type_name in typestore().types
                definition = {"msgdef": "uint8 x", "rihs01": "RIHS01_" + "0" * 64}
                options = {"typestore": typestore()} if is_known else definition
                connections[topic] = writer.add_connection(topic, type_name, **options)
            writer.write(connections[topic], arrival_ns, data)
    return path
