"""The direct readers and writers of serialised messages, against rclpy's and rosbags' own."""

import numpy as np
import pytest
from simulated import mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF, direct_reader
from synchronous_ins_ros.messages.packing import (
    OdometryPacker,
    Status,
    TransformPacker,
    pack_diagnostics,
    pack_fix,
    pack_path,
)
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity, WheelOdometry
from synchronous_ins_ros.observer.vectors import exponential, to_quaternion
from synchronous_ins_ros.offline import typestore
from synchronous_ins_ros.simulation.trajectories import straight

KIND = "sensor_msgs/msg/Imu"
FRAMES = ["x" * length for length in range(18)] + ["imu_é"]  # every padding
STAMP = 1_750_000_000_123_456_789


def samples(make):
    """Each reading, with a message of it and that message's type."""
    for frame in FRAMES:
        a, b = map(tuple, np.random.default_rng(len(frame)).normal(size=(2, 3)).tolist())
        readings = (
            Imu(STAMP, a, b, frame),
            Fix(STAMP, *a, -2, 0.2, 0.3, frame),
            MagneticField(STAMP, a, frame),
            WheelOdometry(STAMP, a, 0.2, frame, "o" * (len(frame) // 2), b[0], (*b[1:], 0.0)),
        )
        for reading in (*readings, Velocity(STAMP, a, 0.2, 0.3, frame)):
            channel = CHANNEL_OF[type(reading)]
            yield reading, (message := channel.write(reading, make)), channel.message_types[0]
        bare = make("geometry_msgs/TwistStamped", header=message.header, twist=message.twist.twist)
        yield Velocity(STAMP, a, frame=frame), bare, channel.message_types[1]


def serialised(imu, little_endian=True):
    message = CHANNEL_OF[Imu].write(imu, typestore.make)
    return bytes(typestore.ros2_types().serialize_cdr(message, KIND, little_endian=little_endian))


def packed_and_built(make):
    (position, velocity, turn), variances = (
        np.random.default_rng(1).normal(size=(3, 3)).tolist(),
        (1.0, 2.0, 3.0),
    )
    rotation = exponential(turn)
    for parent, child in zip(FRAMES * 2, FRAMES + FRAMES[::-1], strict=True):
        header, packer = make.header(STAMP, parent), OdometryPacker(parent, child)
        odometry = make.odometry(header, child, velocity, variances)
        odometry.pose.pose, odometry.twist.twist.angular = make.pose(position, rotation), make.vector(turn)
        odometry.pose.covariance = np.arange(36.0)
        packer.set_covariances(np.arange(36.0).reshape(6, 6), np.diag([*variances, 0.0, 0.0, 0.0]))
        yield packer.pack(STAMP, position, to_quaternion(rotation), velocity, turn), odometry
        transform = TransformPacker(parent, child).pack(STAMP, position, to_quaternion(rotation))
        yield transform, (one := make.transforms(header, child, rotation, position))
        two = [*one.transforms, *make.transforms(make.header(1, child), parent, None, velocity).transforms]
        both = TransformPacker(child, parent).pack(1, velocity, (1.0, 0.0, 0.0, 0.0), transform)
        yield both, make("tf2_msgs/TFMessage", transforms=two)
        pose = make("geometry_msgs/PoseStamped", header=header, pose=odometry.pose.pose)
        path = pack_path(parent, [(STAMP, position, to_quaternion(rotation))] * 3)
        yield path, make("nav_msgs/Path", header=header, poses=[pose] * 3)
        fix = CHANNEL_OF[Fix].write(Fix(STAMP, *position, -1, 0.2, 0.3, parent), make)
        fix.position_covariance_type = 3
        yield pack_fix(STAMP, parent, -1, position, np.diag([0.2, 0.2, 0.3])), fix


def test_they_agree_with_rclpy():
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from synchronous_ins_ros.ros.runtime import find_type, make

    for reading, message, kind in samples(make):
        channel = CHANNEL_OF[type(reading)]
        direct = direct_reader(channel, kind)(serialization.serialize_message(message))
        assert direct == reading == channel.read(message)
    for data, message in packed_and_built(make):
        assert serialization.deserialize_message(data, type(message)) == message
    statuses = [Status(len(text) % 3, text, "°", text, {text: "1", "b": text}) for text in FRAMES]
    kind = find_type("diagnostic_msgs/msg/DiagnosticArray")
    assert statuses == [
        (ord(s.level), s.name, s.message, s.hardware_id, {pair.key: pair.value for pair in s.values})
        for s in serialization.deserialize_message(pack_diagnostics(STAMP, statuses), kind).status
    ]


def test_they_agree_with_rosbags_and_decline_all_else():
    serialise = typestore.ros2_types().serialize_cdr
    for reading, message, kind in samples(typestore.make):
        read, data = direct_reader(CHANNEL_OF[type(reading)], kind), bytes(serialise(message, kind))
        assert read(data) == read(memoryview(data + bytes(3))) == reading
        assert not any(read(data[:size]) for size in range(len(data)))
        assert read(bytes(serialise(message, kind, little_endian=False))) is None
    for data, message in packed_and_built(typestore.make):
        assert data == bytes(serialise(message, message.__msgtype__))


def test_they_read_ros_1_as_rosbags_does():
    store = typestore.ros2_types()
    for reading, message, kind in samples(typestore.make):
        channel = CHANNEL_OF[type(reading)]
        data = bytes(store.cdr_to_ros1(store.serialize_cdr(message, kind), kind))
        read = direct_reader(channel, kind, is_ros1=True)
        assert read(data) == channel.read(typestore.ros1_types().deserialize_ros1(data, kind)) == reading
        assert not any(read((data + bytes(1))[:size]) for size in range(len(data) + 2) if size != len(data))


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
