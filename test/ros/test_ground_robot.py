"""The node as a ground robot's whole localisation, over DDS."""

import json
import math

import numpy as np
import pytest
from simulated import ROOT, mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF, rotation_of, stamp_of, vector_of
from synchronous_ins_ros.navigation import Fix, MapPose
from synchronous_ins_ros.simulation.trajectories import mower

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from live import pose_of
from std_srvs.srv import Trigger

from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.ros.runtime import make
from synchronous_ins_ros.ros.state_file import StateFile

SENSORS = {
    "imu_rate": 25.0,
    "wheel_rate": 10.0,
    "position_noise": 0.02,
    "has_velocity": False,
    "mag_rate": 0.0,
}
DRIVE = mems(mower(0.8, wait=4.0), 60.0, **SENSORS)


def part(start, end, fixes_from=0.0):
    times = ((DRIVE.time_of(r.stamp), r) for r in DRIVE.readings())
    return [r for t, r in times if start <= t < end and not (isinstance(r, Fix) and t < fixes_from)]


def nav2(robot, state, **parameters):
    arguments = [
        "--params-file",
        ROOT / "config" / "nav2.yaml",
        "-p",
        f"state_file:={state}",
        "-p",
        "output.max_rate:=0.0",
    ]
    return robot.start(parameters, arguments=arguments)


def error_of(odometry, origin):
    """Metres from the truth, in the map of that origin."""
    import pymap3d

    truth = DRIVE.trajectory.at([DRIVE.time_of(stamp_of(odometry))]).position[0]
    east, north, _ = pymap3d.geodetic2enu(*pymap3d.ned2geodetic(*truth, *DRIVE.origin), *origin)
    return math.dist(pose_of(odometry)[1][:2], (east, north))


def planar(stamped):
    rotation, (x, y, _) = rotation_of(stamped.transform.rotation), vector_of(stamped.transform.translation)
    return complex(x, y), complex(rotation[0], rotation[3])


def test_a_robot_starts_indoors_and_drives_out(robot, tmp_path):
    heard = robot.listen("/tf", "tf2_msgs/msg/TFMessage")
    local = robot.listen("/odometry/local", "nav_msgs/msg/Odometry")
    nav2(robot, tmp_path / "state.json", origin=DRIVE.origin)
    robot.play(part(0.0, 15.0, fixes_from=15.0), lead=5)
    assert {t.child_frame_id for message in heard for t in message.transforms} == {"odom", "base_link"}
    robot.play(part(15.0, 35.0), lead=5)
    assert robot.call("/synchronous_ins/reset", Trigger, Trigger.Request()).success
    last = robot.play(part(35.0, 60.0), lead=5)[-1]
    assert error_of(last, DRIVE.origin) < 0.15 and last.pose.pose.position.z == 0.0

    by_child = {
        name: [t for m in heard for t in m.transforms if t.child_frame_id == name]
        for name in ("odom", "base_link")
    }
    places, facings = np.array([planar(t) for t in by_child["base_link"]]).T
    truth = DRIVE.trajectory.at([DRIVE.time_of(stamp_of(t)) for t in by_child["base_link"]])
    turned = abs(np.diff(np.unwrap(np.arctan2(truth.attitude[:, 1, 0], truth.attitude[:, 0, 0]))))
    assert len(places) > 1450 and len(local) > 1450
    assert (abs(np.diff(places)) - np.linalg.norm(np.diff(truth.position, axis=0), axis=1)).max() < 0.01
    assert np.degrees(abs(np.angle(facings[1:] / facings[:-1])) - turned).max() < 0.3

    shift, turn = planar(by_child["odom"][-1])
    assert shift + turn * places[-1] == pytest.approx(complex(*pose_of(last)[1][:2]), abs=1e-6)
    assert stamp_of(by_child["odom"][-1]) - stamp_of(last) == 100_000_000


def test_a_node_that_is_killed_comes_back_in_the_same_map(robot, tmp_path):
    state = tmp_path / "state.json"
    process = nav2(robot, state)
    robot.play(part(0.0, 30.0), lead=5)
    robot.wait(state.exists)
    process.popen.kill()
    process.popen.wait()
    origin = json.loads(state.read_text())["origin"]
    robot.heard["/odometry/filtered"].clear()
    nav2(robot, state)
    robot.idle(2.0)
    assert error_of(robot.play(part(33.0, 43.0), lead=5)[-1], origin) < 0.2
    assert json.loads(state.read_text())["origin"] == origin


def test_rviz_sets_the_pose(robot):
    robot.start({"wait_for_fix": False, "use_wheels": True, "wait_for_heading": True})
    assert robot.play(part(0.0, 1.0, fixes_from=99.0), lead=5) == []
    given = CHANNEL_OF[MapPose].write(MapPose(0, (3.0, -2.0, 0.0), 0.0), make)
    robot.publisher("/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped").publish(given)
    robot.idle(0.3)
    attitude, position = pose_of(robot.play(part(1.0, 3.0, fixes_from=99.0), lead=5)[-1])
    assert position[:2] == pytest.approx((-2.0, 3.0), abs=0.1) and attitude[1, 0] > 0.99


@pytest.mark.parametrize(
    "content, words",
    [
        ('{"format": "synchronous_ins_ros state", "ver', "cannot be used"),
        ('{"format": "synchronous_ins_ros state", "version": 2}', "has version 2"),
        ('{"format": "synchronous_ins_ros state", "version": 1, "origin": [1, NaN, 3]}', "out of range"),
        ("[1, 2]", "another program's"),
    ],
)
def test_a_state_file_that_cannot_be_used_is_named_and_kept(tmp_path, content, words):
    (path := tmp_path / "state.json").write_text(content)
    state = StateFile(path)
    state.keep(Memory((1.0, 2.0, 3.0)), 0.0)
    state._writer.shutdown()
    assert words in state.problem and state.memory is None and path.read_text() == content


def test_version_1_of_the_state_file_opens_whole(tmp_path):
    pose = {
        "position": [1.0, 2.0, 0.0],
        "heading": 0.5,
        "horizontal_variance": 0.01,
        "heading_variance": 0.002,
    }
    content = {"format": "synchronous_ins_ros state", "version": 1, "origin": [47.0, 8.0, 400.0]}
    content |= {"calibration": {"gyro_bias": [0.01, 0.0, -0.02]}, "resting_pose": pose}
    (path := tmp_path / "state.json").write_text(json.dumps(content))
    expected = Memory(
        (47.0, 8.0, 400.0), {"gyro_bias": (0.01, 0.0, -0.02)}, MapPose(0, (1.0, 2.0, 0.0), 0.5, 0.01, 0.002)
    )
    assert StateFile(path).memory == expected


def test_a_state_file_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    state = StateFile(tmp_path / "file" / "state.json")
    state.keep(Memory((1.0, 2.0, 3.0)), 0.0)
    state._writer.shutdown()
    assert "cannot be written" in state.problem
