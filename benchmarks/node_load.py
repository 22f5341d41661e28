"""The node's CPU, latency and memory beside an empty relay's, and its losses at 1 kHz. Linux only."""

import argparse
import gc
import os
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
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
NAV2 = ("--ros-args", "--params-file", str(ROOT / "config" / "nav2.yaml"), "-p", "write_state_file:=never")
TF = {"/tf": "tf2_msgs/msg/TFMessage"}  # with the odometry, which is always subscribed
OUTPUTS = {
    **TF,
    "odometry/local": "nav_msgs/msg/Odometry",
    "gnss/filtered": "sensor_msgs/msg/NavSatFix",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}

Script = list[tuple[int, type, bytes]]
Topics = dict[str, str]  # each one's type


class Played(NamedTuple):
    latencies: dict[int, float]  # s, by the stamp of each IMU message that was answered
    sent: int
    cpu: float  # s
    memory: float  # MiB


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
        for stamp, kind, data in messages:
            elapsed = (stamp - messages[0][0]) * 1e-9
            while (wait := start + elapsed - time.perf_counter()) > 0.0:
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


def measure(command: Sequence[str], messages: Script, warm_up: float, outputs: Topics) -> dict[str, float]:
    latencies, sent, cpu, memory = play(command, messages, warm_up, outputs)
    median, slow = np.percentile(list(latencies.values()), [50, 99]) * 1e6
    return {
        "CPU (µs a message)": cpu / sent * 1e6,
        "latency, median (µs)": median,
        "latency, 99% (µs)": slow,
        "memory (MiB)": memory,
        "lost": sent - len(latencies),
    }


def compare(title: str, command: Sequence[str], messages: Script, outputs: Topics, repeats: int) -> None:
    gc.freeze()
    runs = [
        [measure(c, messages, WARM_UP, outputs) for c in (command, RELAY_COMMAND)] for _ in range(repeats)
    ]
    print(f"{title:24}{'node':>9}{'relay':>9}{'ratio':>7}")
    for name in runs[0][0]:
        node, relay = np.median([[run[name] for run in pair] for pair in runs], axis=0)
        print(f"{name:24}{node:9.0f}{relay:9.0f}" + (f"{node / relay:7.2f}" if relay else ""), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--burst", type=float, default=60.0, metavar="S", help="seconds at 1 kHz")
    arguments = parser.parse_args()
    os.environ.update(private_network())
    rclpy.init()
    for title, outputs in (("nav2.yaml, 50 Hz", TF), ("  with more subscribed", OUTPUTS)):
        compare(title, (*NODE_COMMAND, *NAV2), robot_script(WARM_UP + 20.0), outputs, arguments.repeats)
    compare("defaults, 400 Hz", NODE_COMMAND, script(400.0, WARM_UP + 10.0), OUTPUTS, arguments.repeats)
    if arguments.burst:
        messages = script(1000.0, arguments.burst)
        gc.freeze()
        result = measure(NODE_COMMAND, messages, 0.0, OUTPUTS)
        print(
            f"1 kHz for {arguments.burst:g} s: {result['lost']} lost, "
            f"{result['CPU (µs a message)']:.0f} µs a message"
        )


if __name__ == "__main__":
    main()
