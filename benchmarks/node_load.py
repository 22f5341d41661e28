"""The node's CPU, latency and memory beside an empty relay's, and its losses at 1 kHz. Linux only."""

import argparse
import gc
import os
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
from harness import print_table
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from simulated import ROOT

from synchronous_ins_ros.cli.ros_programs import NODE_COMMAND
from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Imu
from synchronous_ins_ros.navigation.readings import Reading
from synchronous_ins_ros.ros.runtime import find_type, make, private_network
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car, mower

RELAY_COMMAND = (sys.executable, str(Path(__file__).with_name("relay.py")))
WARM_UP = 8.0  # s, by which the car's heading is found
SETTLED = 120.0  # s, by which the fits of the set-up have become rare
HASTE = 250.0  # IMU messages a second, to which a slower IMU's warm-up is sped up
NAV2 = ("--ros-args", "--params-file", str(ROOT / "config" / "nav2.yaml"), "-p", "write_state_file:=never")
TF = {"/tf": "tf2_msgs/msg/TFMessage"}  # with the odometry, which is always subscribed
OUTPUTS = {
    **TF,
    "odometry/local": "nav_msgs/msg/Odometry",
    "gnss/filtered": "sensor_msgs/msg/NavSatFix",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
EXECUTORS = {
    "events": "rclpy.experimental.EventsExecutor",
    "default": "rclpy.executors.SingleThreadedExecutor",
}

Row = tuple[str, str, str, str]
Script = list[tuple[int, type, bytes]]
Topics = dict[str, str]  # each one's type


class Played(NamedTuple):
    latencies: dict[int, float]  # s, by the stamp of each IMU message that was answered
    sent: int
    cpu: float  # s
    memory: float  # MiB


class Load(NamedTuple):
    cpu: float  # µs for each IMU message
    median: float  # µs of latency
    slow: float  # its 99th percentile
    memory: float  # MiB
    lost: float


def node_command(executor: str) -> list[str]:
    imports = (
        f"import synchronous_ins_ros.cli, synchronous_ins_ros.ros.node as m, {executor.rpartition('.')[0]}"
    )
    return [sys.executable, "-c", f"{imports}; m.run({executor})"]


def script_of(readings: Iterable[Reading]) -> Script:
    """Messages serialised beforehand, so that the driver leaves the machine to the node."""
    return [(r.stamp, type(r), serialize_message(CHANNEL_OF[type(r)].write(r, make))) for r in readings]


def script(rate: float, duration: float) -> Script:
    return script_of(Simulation(car(wait=0.0), duration, replace(MEMS, imu_rate=rate)).readings())


def robot_script(duration: float) -> Script:
    """What most users have: a 50 Hz IMU, wheels as fast, and 5 Hz fixes."""
    model = replace(
        MEMS, imu_rate=50.0, wheel_rate=50.0, has_velocity=False, mag_rate=0.0, position_noise=0.02
    )
    return script_of(Simulation(mower(wait=0.0), duration, model).readings())


def cpu_seconds(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) * 1e-9
    )


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def play(command: Sequence[str], messages: Script, warm_up: float, outputs: Topics = OUTPUTS) -> Played:
    driver, listeners = rclpy.create_node("driver"), rclpy.create_node("listeners")
    executor = SingleThreadedExecutor()
    executor.add_node(driver)
    sent: dict[int, float] = {}
    latencies: dict[int, float] = {}

    def receive(data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
        if (stamp := seconds * 10**9 + nanoseconds) in sent:
            latencies[stamp] = time.perf_counter() - sent[stamp]

    driver.create_subscription(
        find_type("nav_msgs/msg/Odometry"), "odometry/filtered", receive, 5000, raw=True
    )
    for topic, kind in outputs.items():  # matched, so that they are really sent
        listeners.create_subscription(find_type(kind), topic, lambda _: None, 1, raw=True)
    publishers = {
        kind: driver.create_publisher(
            find_type(CHANNEL_OF[kind].message_types[0]), CHANNEL_OF[kind].topic, 100
        )
        for kind in {kind for _, kind, _ in messages}
    }
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        while not publishers[Imu].get_subscription_count() and process.poll() is None:
            time.sleep(0.1)
        time.sleep(2.0)
        start, cpu = time.perf_counter(), None
        hurried = max(warm_up - 2.0, 0.0)  # s; the rest of the warm-up lets the queues empty
        rate = sum(kind is Imu for _, kind, _ in messages) / (messages[-1][0] - messages[0][0]) * 1e9
        for stamp, kind, data in messages:
            elapsed = (stamp - messages[0][0]) * 1e-9
            due = elapsed - min(elapsed, hurried) * max(1.0 - rate / HASTE, 0.0)
            while (wait := start + due - time.perf_counter()) > 0.0:
                executor.spin_once(timeout_sec=wait)
            if elapsed >= warm_up and kind is Imu:
                cpu = cpu_seconds(process.pid) if cpu is None else cpu
                sent[stamp] = time.perf_counter()
            publishers[kind].publish(data)
        deadline = time.perf_counter() + 5.0
        while len(latencies) < len(sent) and time.perf_counter() < deadline:
            executor.spin_once(timeout_sec=0.1)
        return Played(latencies, len(sent), cpu_seconds(process.pid) - cpu, resident_mib(process.pid))
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()
        driver.destroy_node()
        listeners.destroy_node()


def measure(command: Sequence[str], messages: Script, outputs: Topics, warm_up: float = WARM_UP) -> Load:
    gc.freeze()
    latencies, sent, cpu, memory = play(command, messages, warm_up, outputs)
    median, slow = np.percentile(list(latencies.values()), [50, 99]) * 1e6
    return Load(cpu / sent * 1e6, median, slow, memory, sent - len(latencies))


def row_of(name: str, node: float, relay: float, unit: str = "µs") -> Row:
    return name, f"{node:,.0f} {unit}", f"{relay:,.0f} {unit}", f"{node / relay:.2f}" if relay else ""


def compare(
    command: Sequence[str], messages: Script, outputs: Topics, repeats: int
) -> Generator[Row, None, Load]:
    """Returns the relay's."""
    runs = [[measure(c, messages, outputs) for c in (command, RELAY_COMMAND)] for _ in range(repeats)]
    node, relay = (Load(*figures) for figures in np.median(runs, axis=0))
    yield row_of("CPU", node.cpu, relay.cpu)
    yield row_of("Latency, median", node.median, relay.median)
    yield row_of("Latency, 99th percentile", node.slow, relay.slow)
    yield row_of("Memory", node.memory, relay.memory, "MiB")
    yield row_of("Lost", node.lost, relay.lost, "messages")
    return relay


def under_nav2(duration: float, repeats: int) -> Iterator[Row]:
    """The variants run once each."""
    messages, command = robot_script(WARM_UP + duration), (*NODE_COMMAND, *NAV2)
    relay = yield from compare(command, messages, TF, repeats)
    variants = {
        "if `odometry/local`, the filtered fix and the diagnostics are read too": (
            command,
            messages,
            OUTPUTS,
        ),
        "on rclpy's default executor": ((*node_command(EXECUTORS["default"]), *NAV2), messages, TF),
        f"after {SETTLED:g} s": (command, robot_script(SETTLED + duration), TF, SETTLED),
    }
    for name, arguments in variants.items():
        yield row_of(f"CPU, {name}", measure(*arguments).cpu, relay.cpu)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=20.0, help="measured at 50 Hz; half that at 400 Hz")
    parser.add_argument("--burst", type=float, default=20.0, metavar="S", help="seconds at 1 kHz")
    arguments = parser.parse_args()
    os.environ.update(private_network())
    rclpy.init()
    columns, seconds, repeats = ("Node", "Relay", "Ratio"), arguments.seconds, arguments.repeats
    print_table(("Under Nav2", *columns), under_nav2(seconds, repeats))
    fast = compare(NODE_COMMAND, script(400.0, WARM_UP + seconds / 2.0), OUTPUTS, repeats)
    print_table(("With a fast IMU", *columns), fast)
    if arguments.burst:
        load = measure(NODE_COMMAND, script(1000.0, arguments.burst), OUTPUTS, 0.0)
        print(f"With a 1 kHz IMU for {arguments.burst:g} s: {load.lost} lost, {load.cpu:.0f} µs a message.")


if __name__ == "__main__":
    main()
