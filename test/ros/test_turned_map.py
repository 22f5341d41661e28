"""A map whose x axis does not point east, over DDS."""

import cmath
import json
import math
import subprocess
import sys

import numpy as np
import pymap3d
import pytest
from simulated import mems

from synchronous_ins_ros.messages.standard import rotation_of, vector_of
from synchronous_ins_ros.navigation import Heading, MapPose
from synchronous_ins_ros.simulation.trajectories import straight

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from live import message_of, pose_of

YAW, HEADING = 0.7, 2.0
PARKED = mems(straight(HEADING), 8.0, imu_rate=25.0, position_noise=0.02, heading_rate=5.0, mag_rate=0.0)
READINGS = list(PARKED.readings())
ORIGIN = [float(x) for x in pymap3d.enu2geodetic(-30.0, -40.0, 0.0, *PARKED.origin)]
PLACE, FACING = (
    (30.0 + 40.0j) * cmath.exp(-1j * YAW),
    math.pi / 2.0 - HEADING - YAW,
)  # the vehicle's, in the map
# Programs of their own, as the generated types are found only by a new process.
CLIENT = """
import math, sys, rclpy
from robot_localization.srv import FromLL, FromLLArray, SetDatum, SetPose, ToLL
rclpy.init()
node = rclpy.create_node("client")
numbers = [float(word) for word in sys.argv[1:]]
def call(name, kind, request):
    client = node.create_client(kind, name)
    client.wait_for_service(30.0)
    for _ in range(5):
        rclpy.spin_until_future_complete(node, future := client.call_async(request), timeout_sec=3.0)
        if future.done():
            return future.result()
    sys.exit(f"{name} did not answer")
def turn(orientation, yaw):
    orientation.w, orientation.z = math.cos(yaw / 2.0), math.sin(yaw / 2.0)
"""
THERE_AND_BACK = """
request = FromLL.Request()
request.ll_point.latitude, request.ll_point.longitude = numbers
point = call("fromLL", FromLL, request).map_point
points = call("fromLLArray", FromLLArray, FromLLArray.Request(ll_points=[request.ll_point] * 2)).map_points
assert list(points) == [point, point]
place = call("toLL", ToLL, ToLL.Request(map_point=point)).ll_point
print(point.x, point.y, place.latitude, place.longitude)
"""
DATUM = """
request = SetDatum.Request()
place = request.geo_pose.position
place.latitude, place.longitude, place.altitude, yaw = numbers
turn(request.geo_pose.orientation, yaw)
call("datum", SetDatum, request)
"""
SET_POSE = """
request = SetPose.Request()
request.pose.header.frame_id, pose = "map", request.pose.pose.pose
pose.position.x, pose.position.y, yaw = numbers
turn(pose.orientation, yaw)
call("set_pose", SetPose, request)
"""
ANOTHER_SERVER = """
node.create_service(SetDatum, "datum", lambda _, reply: reply)
node.create_service(SetPose, "set_pose", lambda _, reply: reply)
rclpy.spin(node)
"""


@pytest.fixture
def call(with_robot_localization):
    def run(program, *numbers):
        command = [sys.executable, "-c", CLIENT + program, *map(str, numbers)]
        done = subprocess.run(
            command, env=with_robot_localization, capture_output=True, text=True, timeout=90
        )
        assert done.returncode == 0, done.stderr
        return [float(word) for word in done.stdout.split()]

    return run


def assert_in_the_turned_map(attitude, position):
    assert complex(*position[:2]) == pytest.approx(PLACE, abs=0.1)
    assert math.atan2(attitude[1, 0], attitude[0, 0]) == pytest.approx(FACING, abs=0.03)


def test_the_pose_tf_and_both_conversions_follow_origin_yaw(robot, with_robot_localization, call):
    heard = robot.listen("/tf", "tf2_msgs/msg/TFMessage")
    settings = {"origin": ORIGIN, "origin_yaw": YAW, "use_gnss_heading": True, "tf.mode": "both"}
    robot.start(settings, environment=with_robot_localization)
    assert_in_the_turned_map(*pose_of(robot.play(READINGS, lead=5)[-1]))

    newest = {t.child_frame_id: t.transform for message in heard for t in message.transforms}
    (outer, shift), (inner, step) = (
        (np.reshape(rotation_of(t.rotation), (3, 3)), vector_of(t.translation))
        for t in (newest["odom"], newest["base_link"])
    )
    assert_in_the_turned_map(outer @ inner, shift + outer @ step)

    x, y, *place = call(THERE_AND_BACK, *PARKED.origin[:2])
    assert complex(x, y) == pytest.approx(PLACE, abs=0.01) and place == pytest.approx(
        PARKED.origin[:2], abs=1e-8
    )


def test_a_stored_datum_turns_the_map_for_rviz_too_until_the_parameter_is_set(robot, tmp_path):
    content = {"format": "synchronous_ins_ros state", "version": 1, "origin": ORIGIN, "origin_yaw": YAW}
    (state := tmp_path / "state.json").write_text(
        json.dumps({**content, "calibration": {}, "resting_pose": None})
    )
    robot.start({"state_file": state})
    robot.play(READINGS[:150], lead=5)
    given = MapPose(0, (PLACE.imag, PLACE.real, 0.0), math.pi / 2.0 - FACING)
    robot.publisher("/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped").publish(message_of(given))
    robot.idle(0.3)
    assert_in_the_turned_map(*pose_of(robot.play(READINGS[150:], lead=5)[-1]))
    robot.wait(lambda: "set_up" in state.read_text())
    assert robot.get("origin_yaw") == YAW == json.loads(state.read_text())["origin_yaw"]
    assert robot.set("origin_yaw", 0.2).successful
    robot.wait(lambda: json.loads(state.read_text())["origin_yaw"] == 0.0)


def test_datum_and_set_pose(robot, tmp_path, with_robot_localization, call):
    state = tmp_path / "state.json"
    process = robot.start({"state_file": state}, environment=with_robot_localization)
    robot.play(READINGS[:100], lead=5)
    robot.wait(state.exists)
    first_origin = json.loads(state.read_text())["origin"]
    call(DATUM, 0.0, 0.0, 0.0, 0.0)
    assert "The map stays as it is" in process.output
    call(DATUM, *ORIGIN, YAW)
    assert complex(*call(THERE_AND_BACK, *PARKED.origin[:2])[:2]) == pytest.approx(PLACE, abs=0.01)
    robot.play(READINGS[100:200], lead=5)
    call(SET_POSE, PLACE.real, PLACE.imag, FACING)
    assert_in_the_turned_map(*pose_of(robot.play(READINGS[200:], lead=5)[-1]))
    robot.wait(lambda: json.loads(state.read_text())["origin"] == ORIGIN)
    assert json.loads(state.read_text())["origin_yaw"] == pytest.approx(YAW) == robot.get("origin_yaw")
    (copy,) = tmp_path.glob("*.bak")
    assert json.loads(copy.read_text())["origin"] == first_origin


def test_a_call_that_another_node_serves_too_is_left_to_it(robot, with_robot_localization, call):
    program = CLIENT.replace('"client"', '"ekf_node"') + ANOTHER_SERVER
    robot.run([sys.executable, "-c", program], with_robot_localization)
    process = robot.start(environment=with_robot_localization)
    before = pose_of(robot.play(READINGS[:100], lead=5)[-1])[1]

    def is_left(program, *numbers):  # the client may call before it has discovered both servers
        call(program, *numbers)
        return "to ekf_node, which serves it too" in process.output

    robot.wait(lambda: is_left(DATUM, *ORIGIN, YAW))
    call(SET_POSE, 50.0, 50.0, 0.0)
    assert pose_of(robot.play(READINGS[100:120], lead=5)[0])[1] == pytest.approx(before, abs=0.2)
    assert robot.get("origin_yaw") == 0.0


def test_after_datum_the_viewers_show_nothing_of_the_old_map(robot, with_robot_localization, call):
    """The heading is lost with the estimate, so no new pose takes the place of the last one."""
    paths = robot.listen("/synchronous_ins/path", "nav_msgs/msg/Path")
    points = robot.listen("/synchronous_ins/fix_point", "geometry_msgs/msg/PointStamped")
    settings = {"wait_for_fix": False, "wait_for_heading": True, "use_gnss_heading": True}
    robot.start(settings, environment=with_robot_localization)
    assert robot.play(READINGS[:150], lead=5)
    robot.wait(lambda: paths and points)
    call(DATUM, *ORIGIN, YAW)
    robot.idle(0.3)
    paths.clear()
    points.clear()
    assert not robot.play([r for r in READINGS[150:200] if not isinstance(r, Heading)], lead=5)
    robot.idle(1.2)
    robot.play(READINGS[200:], lead=5)
    robot.idle(1.2)
    places = [m.point for m in points] + [p.pose.position for m in paths for p in m.poses]
    assert paths and points and all(abs(complex(p.x, p.y) - PLACE) < 0.3 for p in places)
