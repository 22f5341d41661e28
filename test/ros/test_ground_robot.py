"""The node as a ground robot's whole localisation, over DDS."""

import json
import math
import re

import numpy as np
import pytest
from simulated import ROOT, mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import rotation_of, stamp_of, vector_of, write_transforms
from synchronous_ins_ros.navigation import Fix, Imu, MapPose
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.vectors import unrotate
from synchronous_ins_ros.simulation.trajectories import mower

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from live import pose_of
from std_srvs.srv import Trigger

from synchronous_ins_ros.ros.runtime import LATCHED, make

TF = "tf2_msgs/msg/TFMessage"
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


def docked(folder):
    """A state file of version 1, left where the drive begins."""
    pose = {
        "position": [0.0, 0.0, 0.0],
        "heading": 0.8,
        "horizontal_variance": 0.01,
        "heading_variance": 0.002,
    }
    content = {"format": "synchronous_ins_ros state", "version": 1, "origin": DRIVE.origin, "calibration": {}}
    (path := folder / "state.json").write_text(json.dumps({**content, "resting_pose": pose}))
    return path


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


def test_no_transform_to_the_map_goes_out_before_a_fix_that_is_on_its_way(robot, tmp_path):
    heard = robot.listen("/tf", TF)
    nav2(robot, docked(tmp_path))
    robot.play(part(15.0, 18.0, fixes_from=16.0), lead=5)
    pairs = [{t.child_frame_id: t for t in message.transforms} for message in heard]
    assert DRIVE.time_of(stamp_of(pairs[0]["base_link"])) < 15.9
    in_map = [pair for pair in pairs if "odom" in pair]
    assert len(in_map) > 40
    for pair in in_map:
        (shift, turn), (place, _) = planar(pair["odom"]), planar(pair["base_link"])
        north, east, _ = DRIVE.trajectory.at([DRIVE.time_of(stamp_of(pair["base_link"]))]).position[0]
        assert abs(shift + turn * place - complex(east, north)) < 0.5


def test_rviz_sets_the_pose(robot):
    robot.start({"wait_for_fix": False, "use_wheels": True, "wait_for_heading": True})
    assert robot.play(part(0.0, 1.0, fixes_from=99.0), lead=5) == []
    given = CHANNEL_OF[MapPose].write(MapPose(0, (3.0, -2.0, 0.0), 0.0), make)
    robot.publisher("/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped").publish(given)
    robot.idle(0.3)
    attitude, position = pose_of(robot.play(part(1.0, 3.0, fixes_from=99.0), lead=5)[-1])
    assert position[:2] == pytest.approx((-2.0, 3.0), abs=0.1) and attitude[1, 0] > 0.99


def test_a_corrupt_first_fix_leaves_the_saved_map(robot, tmp_path):
    state = docked(tmp_path)
    process, readings = nav2(robot, state), part(0.0, 12.0)
    first = next(index for index, reading in enumerate(readings) if isinstance(reading, Fix))
    readings[first] = readings[first]._replace(latitude=-readings[first].latitude)
    assert error_of(robot.play(readings, lead=5)[-1], DRIVE.origin) < 0.2
    robot.wait(lambda: "set_up" in state.read_text())
    assert tuple(json.loads(state.read_text())["origin"]) == DRIVE.origin
    assert process.output.count("Origin:") == 1 and not list(tmp_path.glob("*.bak"))


def test_a_late_tf_static_gives_the_docks_heading_all_the_same(robot, tmp_path):
    state, mounting = docked(tmp_path), pose_from_settings((0.0, 0.0, math.pi / 2.0))
    process = nav2(robot, state)
    static = robot.publisher("/tf_static", TF, LATCHED)
    readings = [
        Imu(r.stamp, *(unrotate(mounting.rotation, v) for v in r[1:3]), "imu") if isinstance(r, Imu) else r
        for r in part(0.0, 3.9, fixes_from=99.0)
    ]
    robot.play(readings[:18], lead=5)
    static.publish(write_transforms([Transform(1, "base_link", "imu", *mounting)], make))
    robot.idle(0.3)
    attitude, _ = pose_of(robot.play(readings[18:], lead=5)[-1])
    assert math.atan2(attitude[0, 0], attitude[1, 0]) == pytest.approx(0.8, abs=0.03)
    robot.wait(lambda: json.loads(state.read_text()).get("set_up"))
    assert json.loads(state.read_text())["resting_pose"]["heading"] == pytest.approx(0.8, abs=0.03)
    assert "has no path" not in process.output


@pytest.mark.parametrize("write, is_written", [("auto", False), ("always", True)])
def test_on_simulated_time_the_state_file_is_written_only_if_asked(robot, tmp_path, write, is_written):
    process = nav2(robot, state := tmp_path / "state.json", use_sim_time=True, write_state_file=write)
    robot.play(part(0.0, 3.0), lead=5)
    robot.idle(1.5)
    assert state.exists() == is_written == ("but not written" not in process.output)


def test_a_sound_robot_starts_without_a_warning_and_a_mission_can_wait_for_it(robot, tmp_path):
    process = nav2(robot, tmp_path / "state.json")
    readings = list(mems(mower(0.8, wait=14.0), 30.0, **SENSORS).readings())
    robot.play(readings[:500], lead=5)
    states = robot.listen("/synchronous_ins/state", "std_msgs/msg/String", LATCHED)
    robot.wait(lambda: states and states[-1].data == "aligning")
    robot.play(readings[500:], lead=5)
    robot.wait(lambda: states[-1].data == "tracking" and "No data on /gnss/vel" in process.output)
    # On a busy machine, discovery can hold the first messages back for longer than the node waits for them.
    output = re.sub(r".*its publisher sends nothing.*", "", process.output)
    assert "[WARN]" not in output and "[ERROR]" not in output


def test_waiting_for_a_heading_with_no_compass_is_named_at_the_start(robot):
    process = robot.start({"wait_for_heading": True, "use_mag": False, "use_gnss_heading": False})
    assert re.search(r"WARN.*Nav2 cannot activate", process.output)


def test_a_flood_of_poses_is_not_a_flood_of_lines(robot):
    process = robot.start()
    publisher = robot.publisher("/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped")
    for frame in ("map", "\x1b[2J") * 50:
        publisher.publish(CHANNEL_OF[MapPose].write(MapPose(0, (1.0, 0.0, 0.0), 0.0, frame=frame), make))
        robot.idle(0.003)
    robot.idle(0.3)
    assert process.output.count("initialpose") == 2


@pytest.mark.parametrize("file", ["default.yaml", "nav2.yaml"])
def test_the_node_fits_under_base_footprint_and_gives_way_to_the_bases_own_tf(robot, tmp_path, file):
    heard = robot.listen("/tf", TF)
    arguments = ["--params-file", ROOT / "config" / file, "-p", f"state_file:={tmp_path / 's.json'}"]
    process = robot.start(arguments=arguments)
    above = Transform(1, "base_footprint", "base_link", *pose_from_settings(translation=(0.1, 0.0, 0.3)))
    robot.publisher("/tf_static", TF, LATCHED).publish(write_transforms([above], make))
    robot.idle(0.3)
    last = robot.play(part(0.0, 8.0), lead=5)[-1]
    newest = {t.child_frame_id: t for message in heard for t in message.transforms}
    assert "base_link" not in newest
    shift, turn = planar(newest["odom"]) if "odom" in newest else (0j, 1.0)
    place, facing = planar(newest["base_footprint"])
    expected = complex(*pose_of(last)[1][:2])
    assert shift + turn * (place + 0.1 * facing) == pytest.approx(expected, abs=0.02)

    base, later = robot.publisher("/tf", TF, needs_listener=False), part(8.0, 10.0)
    own = make.transforms(make.header(later[20].stamp, "odom"), "base_footprint", None, (7.0, 0.0, 0.0))
    timer = robot.node.create_timer(0.05, lambda: base.publish(own))
    robot.wait(lambda: "publishes map → odom instead" in process.output)
    timer.cancel()
    robot.idle(0.2)
    heard.clear()
    robot.play(later, lead=5)
    assert {(t.header.frame_id, t.child_frame_id) for m in heard for t in m.transforms} == {("map", "odom")}
    assert "[ERROR]" not in process.output
