"""The direct reader of serialised IMU messages, against rclpy's and rosbags' own serialisers."""

import numpy as np
import pytest
from simulated import mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.serialised import read_imu
from synchronous_ins_ros.navigation import Imu
from synchronous_ins_ros.offline import typestore
from synchronous_ins_ros.simulation.trajectories import straight

KIND = "sensor_msgs/msg/Imu"
FRAMES = ["x" * length for length in range(18)] + ["imu_é"]  # every padding


def sample(frame):
    rate, force = np.random.default_rng(len(frame)).normal(size=(2, 3)).tolist()
    return Imu(1_750_000_000_123_456_789, tuple(rate), tuple(force), frame)


def serialised(imu, little_endian=True):
    message = CHANNEL_OF[Imu].write(imu, typestore.make)
    return bytes(typestore.ros2_types().serialize_cdr(message, KIND, little_endian=little_endian))


def test_it_reads_what_rclpy_writes():
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from synchronous_ins_ros.ros.runtime import make

    for imu in map(sample, FRAMES):
        assert read_imu(serialization.serialize_message(CHANNEL_OF[Imu].write(imu, make))) == imu


def test_it_reads_what_rosbags_writes_and_declines_all_else():
    for imu in map(sample, FRAMES):
        data = serialised(imu)
        assert read_imu(data) == read_imu(memoryview(data + bytes(3))) == imu
        assert not any(read_imu(data[:size]) for size in range(len(data)))
        assert read_imu(serialised(imu, little_endian=False)) is None


def test_the_node_falls_back_for_big_endian_and_survives_a_cut_message(robot):
    process = robot.start()
    readings = list(mems(straight(), 2.0).readings())
    robot.play(readings[:-10])
    last, publisher = [r for r in readings if isinstance(r, Imu)][-1], robot.publisher("/imu", KIND)
    odometry = robot.heard["/odometry/filtered"]
    count = len(odometry)
    publisher.publish(serialised(last)[:100])
    publisher.publish(serialised(last, little_endian=False))
    robot.wait(lambda: len(odometry) == count + 1 and "not a valid sensor_msgs/msg/Imu" in process.output)
