"""Further sources, and the other types that an input takes, over DDS."""

import math
import subprocess

import numpy as np
import pytest
from further_sources import in_order, lidar_poses, named, orientations, other_fixes, source, together
from simulated import mems

from synchronous_ins_ros.cli.ros_programs import NODE_COMMAND
from synchronous_ins_ros.messages.standard import stamp_of, write_imu
from synchronous_ins_ros.navigation import Fix, FromSource, Heading, Imu, WheelOdometry
from synchronous_ins_ros.navigation.frames.conventions import from_euler
from synchronous_ins_ros.simulation.trajectories import mower, straight

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from live import message_of, pose_of

from synchronous_ins_ros.ros.runtime import make

BARE = {"imu_rate": 25.0, "position_noise": 0.02, "has_velocity": False, "mag_rate": 0.0}


def heading_of(odometry):
    attitude, _ = pose_of(odometry)
    return math.atan2(attitude[0, 0], attitude[1, 0])


def test_a_robot_with_wheels_a_lidar_and_two_receivers_loses_each_in_turn(robot):
    drive = mems(mower(0.8, wait=4.0), 80.0, wheel_rate=10.0, **BARE)
    spare = other_fixes(drive, position_noise=0.1, antenna=(-0.5, 0.0, 0.0))
    readings = in_order(drive.readings(), named("lidar", lidar_poses(drive)), named("spare", spare))
    settings = together(source("lidar", "odometry"), source("spare", "fix", position=[-0.5, 0.0, 0.0]))
    residuals = robot.listen("/synchronous_ins/residuals/lidar", "geometry_msgs/msg/Vector3Stamped")
    local = robot.listen("/odometry/local", "nav_msgs/msg/Odometry")
    process = robot.start({**settings, "use_wheels": True, "origin": drive.origin, "tf.mode": "both"})

    def name_of(reading):
        if isinstance(reading, FromSource):
            return reading.source
        return {Fix: "gnss/fix", WheelOdometry: "wheel/odometry"}.get(type(reading))

    stages = [
        (0.0, 30.0, ()),
        (30.0, 38.0, ("gnss/fix",)),
        (38.0, 46.0, ("spare",)),
        (46.0, 54.0, ("lidar",)),
        (54.0, 62.0, ("wheel/odometry",)),
        (62.0, 74.0, ("gnss/fix", "spare", "wheel/odometry")),
        (74.0, 80.0, ()),
    ]
    for start, end, lost in stages:
        part = [r for r in readings if start <= drive.time_of(r.stamp) < end and name_of(r) not in lost]
        odometry = robot.play(part, lead=5)[-150:]
        truth = drive.trajectory.at([drive.time_of(stamp_of(message)) for message in odometry]).position
        errors = np.linalg.norm([pose_of(message)[1][:2] for message in odometry] - truth[:, 1::-1], axis=1)
        assert len(odometry) > 140 and errors.max() < 0.25, lost
        assert all(f"{name}: no data for" in process.output for name in lost)
        assert ("State: coasting" in process.output) <= (start >= 62.0)

    places = np.array([pose_of(message)[1] for message in local])
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() < 0.05 and len(residuals) > 250
    assert int(robot.status(": spare")["used"]) > 250 and "[ERROR]" not in process.output
    assert robot.set("trust.lidar", 0.5).successful and not robot.set("lidar.kind", "pose").successful


def test_the_wheels_twist_the_nmea_heading_and_the_imus_orientation_are_found(robot):
    parked = mems(straight(2.0), 4.0, wheel_rate=10.0, heading_rate=5.0, **BARE)
    orientation = orientations(parked)[0]

    def as_the_drivers_send_it(reading):
        header = make.header(reading.stamp, "base_link")
        if isinstance(reading, WheelOdometry):
            return make("geometry_msgs/TwistStamped", header=header)
        if isinstance(reading, Heading):
            turn = make.quaternion(from_euler((0.0, 0.0, reading.heading)))
            return make("geometry_msgs/QuaternionStamped", header=header, quaternion=turn)
        return write_imu(reading, make, orientation) if isinstance(reading, Imu) else message_of(reading)

    switches = dict.fromkeys(("use_wheels", "use_gnss_heading", "use_imu_heading"), True)
    robot.start({**switches, "gnss.heading_format": "nmea"})
    last = robot.play(parked.readings(), write=as_the_drivers_send_it, lead=5)[-1]
    assert heading_of(last) == pytest.approx(2.0, abs=0.03)
    for name in ("wheel/odometry", "gnss/heading", "imu/orientation"):
        assert int(robot.status(f": {name}")["used"]) > 5, name


def test_a_gyro_and_an_accelerometer_on_separate_topics_are_told_so(robot):
    for name in ("gyro", "accel"):
        robot.publisher(f"/camera/{name}/sample", "sensor_msgs/msg/Imu", needs_listener=False)
    process = robot.start()
    robot.wait(lambda: "separate topics" in process.output and "unite_imu_method" in process.output)


@pytest.mark.parametrize(
    "remapping, clash",
    [("odometry/filtered:=/r1/odom", "the node's own output"), ("__ns:=/r1", "already the source camera")],
)
def test_a_source_whose_topic_resolves_to_one_in_use_stops_the_start(remapping, clash):
    values = {"sources": "[camera, lidar]", "camera.topic": "odom", "lidar.topic": "/r1/odom"}
    values |= {"camera.kind": "odometry", "lidar.kind": "odometry"}
    words = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
    command = [*NODE_COMMAND, "--ros-args", "-r", remapping, *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode and f"lidar.topic is /r1/odom, which is {clash}" in done.stderr
    assert "Traceback" not in done.stderr
