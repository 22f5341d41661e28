"""Starting, spinning and stopping rclpy, the same way on every distribution."""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from threading import Event
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ..errors import InputError
from ..messages.builder import Builder
from .arguments import respelt

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NO_TF2_MSGS = "tf2_msgs is not installed, so there is no TF. Run `synchronous-ins build-tf2-msgs`."


@cache
def find_type(name: str) -> Any:
    """The class of `package/msg/Name` or `package/srv/Name`. Raises ImportError or AttributeError."""
    module, _, kind = name.rpartition("/")
    return getattr(import_module(module.replace("/", ".")), kind)


def optional_type(name: str) -> Any:
    try:
        return find_type(name)
    except (ImportError, AttributeError):  # the second if this version of the package lacks it
        return None


make = Builder(find_type)


def private_network() -> Mapping[str, str]:
    """Environment variables that keep DDS on loopback, in a domain that this process picks."""
    if os.getenv("ROS_DISTRO") == "humble":
        loopback = {"ROS_LOCALHOST_ONLY": "1"}
    else:
        loopback = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    return {**loopback, "ROS_DOMAIN_ID": str(20 + os.getpid() % 80)}


@contextmanager
def ros_running(arguments: list[str] | None = None) -> Iterator[Event]:
    """Yields an event that Ctrl-C or SIGTERM sets, so that no callback is cut short."""
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    _start_ros(sys.argv if arguments is None else arguments)
    try:
        yield stop
    finally:
        # A terminal and `ros2 launch` may each send one, and the second must not end the exit.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        rclpy.try_shutdown()


def _start_ros(arguments: list[str]) -> None:
    start = partial(rclpy.init, signal_handler_options=SignalHandlerOptions.NO)
    try:
        start(args=arguments)
    except RuntimeError:
        with tempfile.TemporaryDirectory() as folder:
            try:
                start(args=respelt(arguments, Path(folder)))
            except RuntimeError as error:
                raise InputError(f"ROS could not start: {' '.join(str(error).split())}") from None


def best_executor() -> Any:
    try:
        from rclpy.experimental import EventsExecutor  # about a third less CPU
    except ImportError:
        return SingleThreadedExecutor
    return EventsExecutor


def spin(node: Node, stop: Event, executor_type: Any) -> None:
    executor = executor_type()
    executor.add_node(node)
    while not stop.is_set():
        # Not spin(), which hangs with the events executor of the PyPI wheels. The future is new each time,
        # as the executor leaves a callback on it.
        executor.spin_until_future_complete(Future(), timeout_sec=0.25)
    executor.shutdown()
    node.destroy_node()
