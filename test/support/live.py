"""Starts the real node as a process, and talks to it over DDS on loopback."""

import os
import signal
import subprocess
import time
from collections import defaultdict

import numpy as np
import rclpy
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python

from synchronous_ins_ros.cli.ros_programs import NODE_COMMAND
from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import rotation_of, stamp_of, vector_of, write_drifting_pose
from synchronous_ins_ros.navigation import DriftingPose, FromSource, Imu
from synchronous_ins_ros.ros.runtime import find_type, make, private_network

os.environ.update(private_network())


class Process:
    def __init__(self, words, log, environment=None):
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [str(word) for word in words],
                stdout=file,
                stderr=file,
                env=environment,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def interrupt(self):
        """Ctrl-C, to the process group that was started here. Returns the exit status."""
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, signal.SIGINT)
        try:
            return self.popen.wait(15)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            raise


class Robot:
    def __init__(self, folder):
        self._folder = folder
        self._context = rclpy.Context()
        rclpy.init(context=self._context, args=[])
        self.node = rclpy.create_node("bench", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes, self._publishers = [], {}
        self.heard = defaultdict(list)

    def close(self):
        for process in self._processes:
            process.interrupt()
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def run(self, words, environment=None):
        process = Process(words, self._folder / f"process{len(self._processes)}.log", environment)
        self._processes.append(process)
        return process

    def start(self, parameters=None, namespace="", arguments=(), environment=None):
        options = [
            word for name, value in (parameters or {}).items() for word in ("-p", f"{name}:={_yaml(value)}")
        ]
        options += ["-r", f"__ns:={namespace}"] if namespace else []
        process = self.run([*NODE_COMMAND, "--ros-args", *options, *arguments], environment)
        self.listen(f"{namespace}/odometry/filtered", "nav_msgs/msg/Odometry")
        self.wait(lambda: "State:" in process.output or process.popen.poll() is not None)
        assert process.popen.poll() is None, process.output
        self.wait(lambda: self.node.count_publishers(f"{namespace}/odometry/filtered"))
        return process

    def listen(self, topic, kind, qos=5000):
        if topic not in self.heard:
            self.node.create_subscription(find_type(kind), topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def publisher(self, topic, kind, qos=1000, needs_listener=True):
        if topic not in self._publishers:
            publisher = self._publishers[topic] = self.node.create_publisher(find_type(kind), topic, qos)
            if needs_listener:
                self.wait(publisher.get_subscription_count)
                self.idle(0.1)
        return self._publishers[topic]

    def withdraw(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def play(self, readings, namespace="", qos=1000, write=None, lead=25):
        """Publish readings as fast as the node answers them. Returns the odometry that they brought.

        A further source's topic is its name.
        """
        readings, write, publishers = list(readings), write or message_of, {}
        for name, reading in {_topic_of(reading): reading for reading in readings}.items():
            kind = type(write(reading))
            publishers[name] = self.publisher(
                f"{namespace}/{name}", f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}", qos
            )
        odometry = self.heard[f"{namespace}/odometry/filtered"]
        first, count = len(odometry), 0
        for reading in readings:
            publishers[_topic_of(reading)].publish(write(reading))
            if isinstance(reading, Imu) and (count := count + 1) % lead == 0:
                patience = 1.0 if len(odometry) > first else 0.2  # nothing comes before the first fix
                self.wait(
                    lambda r=reading: odometry and stamp_of(odometry[-1]) == r.stamp, patience, required=False
                )
        self.idle(0.3)
        return odometry[first:]

    def wait(self, condition, timeout=30.0, required=True):
        deadline = time.monotonic() + timeout
        while not (result := condition()) and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
        assert result or not required, "timed out\n" + "\n".join(
            process.output for process in self._processes
        )
        return result

    def idle(self, seconds):
        self.wait(lambda: False, seconds, required=False)

    def call(self, service, kind, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        for _ in range(5):  # a reply is lost if the server has not yet discovered this client
            future = client.call_async(request)
            if self.wait(future.done, 3.0, required=False):
                break
        self.node.destroy_client(client)
        return future.result()

    def set(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call("/synchronous_ins/set_parameters", SetParameters, request).results[0]

    def get(self, name, node="/synchronous_ins"):
        reply = self.call(f"{node}/get_parameters", GetParameters, GetParameters.Request(names=[name]))
        return parameter_value_to_python(reply.values[0])

    def status(self, name, containing=""):
        """The next diagnostic status of that name, whose text or values contain something."""
        heard = self.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
        heard.clear()

        def find():
            for status in (
                status for message in heard for status in message.status if status.name.endswith(name)
            ):
                fields = {
                    "message": status.message,
                    "level": status.level[0],
                    **{v.key: v.value for v in status.values},
                }
                if containing in " ".join(map(str, fields.values())):
                    return fields

        return self.wait(find)


def message_of(reading):
    own = reading.reading if isinstance(reading, FromSource) else reading
    write = write_drifting_pose if isinstance(own, DriftingPose) else CHANNEL_OF[type(own)].write
    return write(own, make)


def _topic_of(reading):
    return reading.source if isinstance(reading, FromSource) else CHANNEL_OF[type(reading)].topic


def _yaml(value):
    return list(value) if isinstance(value, tuple) else value


def pose_of(odometry):
    """The attitude as a 3×3 array, and the position."""
    pose = odometry.pose.pose
    return np.reshape(rotation_of(pose.orientation), (3, 3)), np.array(vector_of(pose.position))
