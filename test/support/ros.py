"""Starts navigator nodes in processes of their own, and talks to them over DDS."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor

from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.incoming import seconds
from colorednav_ros.messages.kinds import ROLES, sensor_messages
from colorednav_ros.ros.conversion import interface, to_message
from colorednav_ros.ros.inputs import latched

from .shared import ROOT

PATIENCE = 30.0
# Preludes. Humble has no events executor, so the node falls back on the single-threaded one.
EXECUTORS = {"humble": "import sys; sys.modules['rclpy.experimental'] = None\n", "default": ""}
# Most tests play far faster than real time, and count on every pose however busy the machine is.
PATIENT = """
from colorednav_ros.ros import inbox, node
node.BEHIND = inbox.LONGEST_WAIT = float("inf")
"""
# Nor does the node then warn that it was held up, which tells of the machine and not of the input.
UNHURRIED = f"""{PATIENT}
from colorednav_ros.navigation import health
health.TIMING_CODES += ("stall",)
"""


class Process:
    def __init__(self, command, environment=None):
        environment = {
            "COLOREDNAV_NO_NUMBA": "1",
            **(environment or os.environ),
        }  # spares loading it
        environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), environment.get("PYTHONPATH", "")])
        # Closed here: left to the collector, it would warn in whichever test runs by then.
        with tempfile.NamedTemporaryFile(delete=False) as log:
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        self._log = Path(log.name)
        weakref.finalize(self, self._log.unlink, missing_ok=True)

    @property
    def log(self):
        return self._log.read_text()

    def stop(self, *signals):
        for number in signals or [signal.SIGTERM]:
            self.popen.send_signal(number)
        try:
            return self.popen.wait(10)
        finally:
            self.popen.kill()


def node_command(parameters=None, *ros_arguments, prelude=""):
    """`prelude` is Python that runs first, in the node's process."""
    settings = [
        ("-p", f"{name}:={json.dumps(value)}") for name, value in (parameters or {}).items()
    ]
    words = [word for setting in settings for word in setting]
    code = f"{prelude}\nfrom colorednav_ros.ros.node import main\nraise SystemExit(main())"
    program = ["-c", code] if prelude else ["-m", "colorednav_ros.ros.node"]
    return [sys.executable, *program, "--ros-args", *words, *ros_arguments]


class Probe(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self.context = rclpy.Context()
        rclpy.init(context=self.context, args=[])
        self.callback(self.context.try_shutdown)
        self.node = self.create_node("probe")
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self.publishers = [], {}
        self.diagnostics = self.collect(DiagnosticArray, "/diagnostics")
        self.odometry = self.collect(Odometry, "odometry/filtered")

    def create_node(self, name):
        node = rclpy.create_node(name, context=self.context)
        self.callback(node.destroy_node)
        return node

    def start(self, command, environment=None):
        self.processes.append(Process(command, environment))
        self.callback(self.processes[-1].stop)
        return self.processes[-1]

    def start_node(self, parameters=None, *ros_arguments, environment=None, prelude=UNHURRIED):
        return self.start(node_command(parameters, *ros_arguments, prelude=prelude), environment)

    def start_player(self, command):
        """Once the node is up and heard. Or else discovery can outlast a short, fast recording."""
        self.wait(lambda: self.diagnostics)
        return self.start(command)

    def collect(self, message_class, topic, qos=5000):
        messages = []
        self.node.create_subscription(message_class, topic, messages.append, qos)
        return messages

    def wait(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (result := condition()):
            assert time.monotonic() < deadline, [process.log for process in self.processes]
            self.executor.spin_once(0.01)
        return result

    def idle(self, duration):
        deadline = time.monotonic() + duration
        self.wait(lambda: time.monotonic() > deadline, duration + 1)

    def connect(self, *roles):
        """To a node that has just been started."""
        for role in roles:
            self.advertise(role)

    def reconnect(self, *roles):
        """To the newest node. One that was killed still counts as a subscriber, so ask its log."""
        node = self.processes[-1]
        blank = {"header": {"frame_id": "base_link"}}
        for role in roles:
            if role not in self.publishers:
                self.advertise(role)

        def is_heard():
            unheard = [one for one in roles if f"data on /{ROLES[one].topic}" not in node.log]
            for role in unheard:
                self.publish(role, blank)
            return not unheard

        self.wait(is_heard)

    def advertise(self, role, type_name=None, topic=None, qos=2000):
        """Waits until a subscriber would get the next message."""
        type_name = type_name or (ROLES[role].types[0] if role in ROLES else topics.TRANSFORMS)
        qos = latched(10) if role == "tf_static" else qos
        topic = topic or (ROLES[role].topic if role in ROLES else f"/{role}")
        publisher = self.node.create_publisher(interface(type_name), topic, qos)
        self.publishers[role] = publisher, type_name
        self.wait(publisher.get_subscription_count)
        self.wait(lambda: self._is_known_to_subscribers(topic))

    def _is_known_to_subscribers(self, topic):
        """Their match can lag ours by a second, and what is sent meanwhile is lost.

        DDS announces endpoints in order, so a node that answers a new client knows all older ones.
        """
        for info in self.node.get_subscriptions_info_by_topic(topic):
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            if "_UNKNOWN_" in name or not self._answer(
                GetParameters, f"{name}/get_parameters", GetParameters.Request(), 1.0
            ):
                return False
        return True

    def _answer(self, service_class, name, request, patience):
        """None if there is none in time."""
        client, deadline = self.node.create_client(service_class, name), time.monotonic() + patience
        self.wait(lambda: client.service_is_ready() or time.monotonic() > deadline)
        future = client.call_async(request)
        self.wait(lambda: future.done() or time.monotonic() > deadline)
        self.node.destroy_client(client)
        return future.result()

    def publish(self, role, fields):
        publisher, type_name = self.publishers[role]
        if type_name == topics.TWIST:
            fields = {**fields, "twist": fields["twist"]["twist"]}
        publisher.publish(to_message(type_name, fields))

    def publish_transform(self, role, t, parent, child, pose):
        link = outgoing.transform(outgoing.stamp_of(t), parent, child, pose)
        self.publish(role, {"transforms": [link]})

    def send(self, records, frames=None, on_sample=lambda t: None):
        """At about 1000 messages a second."""
        t = None
        for record in records:
            for stamp, role, fields in sensor_messages(record):
                if role in self.publishers:
                    fields["header"]["frame_id"] = (frames or {}).get(role, "base_link")
                    self.publish(role, fields)
                if role == "imu":
                    on_sample(t := stamp)
                time.sleep(0.0005)
                for _ in range(2):
                    self.executor.spin_once(0)
        return t

    def wait_for_odometry(self, t, messages=None):
        messages = self.odometry if messages is None else messages
        self.wait(lambda: messages and seconds(messages[-1].header.stamp) > t - 0.25)
        return messages[-1]

    def status(self, name):
        """From the next diagnostics that have it: level, message and values."""
        self.idle(0.05)
        seen = len(self.diagnostics)

        def find():
            arrays = self.diagnostics[seen:]
            return [
                status for array in arrays for status in array.status if status.name.endswith(name)
            ]

        status = self.wait(find)[-1]
        return status.level[0], status.message, {pair.key: pair.value for pair in status.values}

    def warnings(self):
        """The messages above OK in the last diagnostics, by subject."""
        statuses = self.diagnostics[-1].status
        return {one.name.split()[-1]: one.message for one in statuses if one.level[0]}

    def wait_for_message(self, name, words):
        return self.wait(lambda: words in (status := self.status(name))[1] and status)

    def call(self, service_class, name, request):
        client = self.node.create_client(service_class, name)
        self.wait(client.service_is_ready)
        self.idle(0.2)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()
