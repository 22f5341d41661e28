"""The node's memory over many IMU messages, under each of rclpy's executors. Linux only."""

import argparse
import os
import signal
import struct
import subprocess
import time
from dataclasses import replace
from itertools import repeat

import rclpy
from harness import in_parallel, print_table
from node_load import EXECUTORS, node_command, resident_mib
from rclpy.serialization import serialize_message

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Imu
from synchronous_ins_ros.ros.runtime import find_type, make, private_network
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

RATE = 400.0
BATCH = 200  # IMU messages between waits for the node
READINGS_OF_MEMORY = 10


def measure(executor: str, count: int) -> list[float]:
    """Resident MiB after each tenth of the messages."""
    os.environ.update(private_network())
    rclpy.init()
    driver, newest, sizes = rclpy.create_node("driver"), [0], []

    def hear(data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
        newest[0] = seconds * 10**9 + nanoseconds

    driver.create_subscription(find_type("nav_msgs/msg/Odometry"), "odometry/filtered", hear, 1, raw=True)
    publishers = {
        kind: driver.create_publisher(find_type(channel.message_types[0]), channel.topic, 2 * BATCH)
        for kind, channel in CHANNEL_OF.items()
    }
    process = subprocess.Popen(node_command(executor), stderr=subprocess.DEVNULL)
    try:
        while not publishers[Imu].get_subscription_count() and process.poll() is None:
            time.sleep(0.1)
        time.sleep(2.0)
        sent = 0
        for reading in Simulation(car(circling=0.02), count / RATE, replace(MEMS, imu_rate=RATE)).readings():
            publishers[type(reading)].publish(
                serialize_message(CHANNEL_OF[type(reading)].write(reading, make))
            )
            if isinstance(reading, Imu) and (sent := sent + 1) % BATCH == 0:
                deadline = time.monotonic() + 5.0
                while newest[0] < reading.stamp and time.monotonic() < deadline:
                    time.sleep(0.01)
                    rclpy.spin_once(driver, timeout_sec=0.0)
                if sent % (count // READINGS_OF_MEMORY) == 0:
                    assert newest[0] == reading.stamp, "the node has stopped answering"
                    sizes.append(resident_mib(process.pid))
        return sizes
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()
        driver.destroy_node()
        rclpy.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=60_000, help="a multiple of 2,000")
    count = parser.parse_args().messages
    results = in_parallel(measure, EXECUTORS.values(), repeat(count))
    print_table(
        ("Executor", f"MiB after each tenth of {count:,} messages"),
        (
            (name, " ".join(f"{size:.1f}" for size in sizes))
            for name, sizes in zip(EXECUTORS, results, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
