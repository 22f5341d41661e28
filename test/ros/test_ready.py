"""~/ready, accel/filtered and the receiver's diagnostics, over DDS."""

import json
import math
import re
import sys
import time

import numpy as np
import pytest
from simulated import ROOT, mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import stamp_of, vector_of
from synchronous_ins_ros.navigation import Fix, Imu, Navigator
from synchronous_ins_ros.simulation.trajectories import car

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from live import message_of
from test_ground_robot import DRIVE, docked, nav2, part

from synchronous_ins_ros.ros.diagnostics import Diagnostics
from synchronous_ins_ros.ros.inputs import subscribe_to_sensors
from synchronous_ins_ros.ros.runtime import LATEST

READY = "/synchronous_ins/ready"


def listen(robot):
    return robot.listen(READY, "std_msgs/msg/Bool", LATEST)


def in_real_time(robot, readings):
    """So that the pose is fresh when the last one has gone."""
    for reading in readings:
        message = message_of(reading)
        robot.publisher(f"/{CHANNEL_OF[type(reading)].topic}", "").publish(message)
        if isinstance(reading, Imu):
            robot.idle(0.04)


def reason_during(robot, readings):
    heard = robot.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    in_real_time(robot, readings)
    return next(status.message for status in heard[-1].status if status.name.endswith(": ready"))


def test_it_rises_after_a_cold_start_and_falls_in_a_long_outage(robot, tmp_path):
    ready = listen(robot)
    nav2(robot, tmp_path / "state.json", **{"ready.position_sigma": 0.2})
    robot.play(part(0.0, 4.0), lead=5)
    assert ready and not any(message.data for message in ready)
    robot.play(part(4.0, 25.0), lead=5)
    assert reason_during(robot, part(25.0, 27.0)) == "ready"
    assert ready[-1].data
    robot.play(part(27.0, 58.0, fixes_from=99.0), lead=5)
    assert "ready.position_sigma is 0.2" in reason_during(robot, part(58.0, 60.0, fixes_from=99.0))
    assert not ready[-1].data


def test_it_falls_within_half_a_second_of_the_imu_and_the_manuals_mission_stops(robot, tmp_path):
    manual = (ROOT / "docs" / "robot.md").read_text(encoding="utf-8")
    (script := tmp_path / "mission.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    ready, commands = listen(robot), robot.listen("/cmd_vel", "geometry_msgs/msg/Twist")
    robot.run([sys.executable, script])
    nav2(robot, tmp_path / "state.json")
    robot.wait(lambda: commands)
    assert not any(command.linear.x for command in commands)
    robot.play(part(0.0, 25.0), lead=5)
    in_real_time(robot, part(25.0, 26.0))
    stopped = time.monotonic() - 0.04
    assert ready[-1].data
    assert commands[-1].linear.x > 0.0
    robot.wait(lambda: not ready[-1].data)
    assert time.monotonic() - stopped < 0.5
    assert "IMU" in robot.status(": ready", "Not ready")["message"]
    robot.wait(lambda: commands[-1].linear.x == 0.0, 1.0)


def test_it_stays_false_for_a_robot_that_was_turned_while_it_was_off(robot, tmp_path):
    content = json.loads((state := docked(tmp_path)).read_text())
    content["resting_pose"]["heading"] += 0.5 * math.pi
    state.write_text(json.dumps(content))
    ready, states = listen(robot), robot.listen("/synchronous_ins/state", "std_msgs/msg/String", LATEST)
    nav2(robot, state)
    assert robot.play(part(0.0, 2.0), lead=5)
    assert "state file" in reason_during(robot, part(2.0, 4.0))
    assert not any(message.data for message in ready)
    assert "tracking" not in [message.data for message in states]
    robot.play(part(4.0, 40.0), lead=5)
    in_real_time(robot, part(40.0, 41.0))
    assert ready[-1].data
    turn = robot.heard["/odometry/filtered"][-1].pose.pose.orientation
    truth = DRIVE.trajectory.at([41.0]).attitude[0]
    yaw = 2.0 * math.atan2(turn.z, turn.w)
    assert math.remainder(yaw - math.atan2(truth[0, 0], truth[1, 0]), math.tau) == pytest.approx(0.0, abs=0.1)


def test_a_pose_with_no_place_on_the_map_is_not_ready(robot):
    robot.start({"wait_for_fix": False, "initial.yaw_sigma": 0.05})
    robot.play(part(0.0, 1.0, fixes_from=99.0), lead=5)
    assert "place on the map" in reason_during(robot, part(1.0, 3.0, fixes_from=99.0))


def test_the_acceleration_is_that_of_base_link_without_gravity(robot):
    drive = mems(car(1.0, wait=2.0), 40.0, imu_position=(1.0, 0.0, 0.0))
    heard = robot.listen("/accel/filtered", "geometry_msgs/msg/AccelWithCovarianceStamped")
    robot.start({"imu.position": [1.0, 0.0, 0.0]})
    robot.play(drive.readings())
    assert heard[-1].header.frame_id == "base_link"
    times = np.array([drive.time_of(stamp_of(message)) for message in heard[-500:]])
    before, now, after = (drive.trajectory.at(times + lag) for lag in (-0.01, 0.0, 0.01))
    truth = np.einsum("nji,nj->ni", now.attitude, (after.velocity - before.velocity) / 0.02) * (1, -1, -1)
    errors = [vector_of(message.accel.accel.linear) for message in heard[-500:]] - truth
    sigmas = np.sqrt([message.accel.covariance[:15:7] for message in heard[-500:]])
    assert abs(truth).max() > 1.0
    assert np.sqrt(np.mean(errors**2)) < 0.15
    assert 0.3 < np.sqrt(np.mean((errors / sigmas) ** 2)) < 2.0


def test_the_diagnostics_show_the_receivers_mode_and_its_flags(robot):
    navigator = Navigator()
    inputs = subscribe_to_sensors(robot.node, navigator, navigator.add)
    diagnostics = Diagnostics(robot.node, navigator, inputs)
    robot.node.create_timer(0.2, lambda: diagnostics.publish(None, ""))
    robot.publisher("/gnss/fix", "sensor_msgs/msg/NavSatFix").publish(message_of(Fix(1, 47.0, 8.0, 400.0, 2)))
    assert "jamming" not in robot.status(": gnss/fix", "RTK or GBAS")
    (receiver,) = (source for source in inputs if source.channel.reading_type is Fix)
    receiver.last_fix = Fix(2, 47.0, 8.0, 400.0, jamming=3, spoofing=1)
    status = robot.status(": gnss/fix", "detected jamming")
    assert (status["level"], status["mode"], status["jamming"], status["spoofing"]) == (
        1,
        "plain",
        "detected",
        "none",
    )
