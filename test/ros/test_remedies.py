"""`auto_calibrate`, and the reason for the degraded state, over DDS."""

import json
import math
import re

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import numpy as np
from live import pose_of, stamp_of
from simulated import altered, mems

from synchronous_ins_ros.messages.standard import write_transforms
from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.navigation.frames.conventions import from_euler, swap_attitude, swap_body
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.vectors import as_array, as_matrix, scale
from synchronous_ins_ros.ros.runtime import LATCHED, make
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=4.0, circling=0.08), 130.0, imu_rate=25.0, mag_rate=0.0)


def inverted_in_degrees(r):
    return Imu(r.stamp, scale(swap_body(r.angular_rate), 180 / math.pi), swap_body(r.specific_force), r.frame)


def until(end, readings):
    return [reading for reading in readings if DRIVE.time_of(reading.stamp) < end]


def test_auto_calibrate_shows_its_remedies_and_keeps_them_across_a_restart(robot, tmp_path):
    state, readings = tmp_path / "state.json", list(altered(DRIVE, Imu, inverted_in_degrees))
    parameters = {"state_file": state}
    process = robot.start(parameters)
    robot.play(readings)
    robot.wait(lambda: "auto_calibrate: imu.rotation is now" in process.output)
    assert "auto_calibrate: imu.gyro_scale is now [0.017453" in process.output
    shown = {name: list(robot.get(name)) for name in ("imu.gyro_scale", "imu.rotation")}
    assert shown["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3, rel=1e-3)
    assert [abs(angle) for angle in shown["imu.rotation"]] == pytest.approx([math.pi, 0.0, 0.0], abs=0.05)
    kept = {
        "imu.gyro_scale": {"replaces": [1.0] * 3, "value": shown["imu.gyro_scale"]},
        "imu.rotation": {"replaces": [0.0] * 3, "value": shown["imu.rotation"]},
    }
    robot.wait(lambda: state.exists() and json.loads(state.read_text())["remedies"] == kept)
    assert process.interrupt() == 0

    for topic in ("/imu", "/gnss/fix", "/gnss/vel"):  # so that the next play waits for the new node
        robot.withdraw(topic)
    process = robot.start(parameters)
    robot.wait(lambda: {name: list(robot.get(name)) for name in shown} == shown)
    last = robot.play(until(25.0, readings))[-1]
    assert robot.status("state")["message"] == "tracking" and pose_of(last)[0][2, 2] > 0.99
    assert "[ERROR]" not in process.output and json.loads(state.read_text())["remedies"] == kept

    assert robot.set("imu.rotation", [3.14, 0.0, 0.01]).successful  # the user has the last word
    robot.wait(lambda: list(json.loads(state.read_text())["remedies"]) == ["imu.gyro_scale"])


def degrees_off(odometry, simulation):
    true = simulation.trajectory.at(np.array([simulation.time_of(stamp_of(odometry))])).attitude[0]
    turn = pose_of(odometry)[0].T @ as_array(swap_attitude(as_matrix(true)))
    return math.degrees(math.acos(min((turn.trace() - 1.0) / 2.0, 1.0)))


@pytest.mark.parametrize("has_wrong_tf", [False, True])
def test_on_defaults_a_turned_imu_in_degrees_ends_right_and_is_right_after_a_restart(
    robot, tmp_path, has_wrong_tf
):
    drive = mems(car(0.5, wait=4.0, circling=0.08), 70.0, imu_rate=25.0, mag_rate=0.0, wheel_rate=10.0)
    axes = as_array(from_euler((0.6, -0.4, 2.1)))

    def turned(r):
        return Imu(
            r.stamp, tuple(np.degrees(axes @ r.angular_rate)), tuple(axes @ r.specific_force), "imu_link"
        )

    def start():
        process = robot.start({"use_wheels": True})
        if has_wrong_tf:
            transform = Transform(
                readings[0].stamp, "base_link", "imu_link", from_euler((0, 0, 1)), (0.0,) * 3
            )
            robot.publisher("/tf_static", "tf2_msgs/msg/TFMessage", LATCHED).publish(
                write_transforms([transform], make)
            )
        return process

    readings, names = list(altered(drive, Imu, turned)), ("imu.gyro_scale", "imu.rotation")
    process = start()
    assert not (tmp_path / "ros" / "synchronous_ins").exists()
    assert degrees_off(robot.play(readings)[-1], drive) < 2.0
    shown = {name: list(robot.get(name)) for name in names}
    assert shown["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3, rel=1e-3) and any(
        shown["imu.rotation"]
    )
    assert process.output.count("imu.gyro_scale is now") == 1
    values = re.findall(r"imu.rotation is now (\[.*?\])", process.output)  # a refinement is a change too
    assert len(set(values)) == len(values) and json.loads(values[-1]) == shown["imu.rotation"]
    assert ("In /tf_static, give imu_link" in process.output) == has_wrong_tf
    robot.idle(1.2)
    assert process.interrupt() == 0
    (file,) = (tmp_path / "ros" / "synchronous_ins").glob("*.json")
    kept = json.loads(file.read_text())
    assert {name: entry["value"] for name, entry in kept["remedies"].items()} == shown and not kept["origin"]

    for topic in ("/imu", "/gnss/fix", "/gnss/vel", "/wheel/odometry"):
        robot.withdraw(topic)
    process = start()
    robot.wait(lambda: {name: list(robot.get(name)) for name in names} == shown)
    track = robot.play(until(20.0, readings))
    assert (
        all(pose_of(odometry)[0][2, 2] > 0.99 for odometry in track) and degrees_off(track[-1], drive) < 3.0
    )
    assert "as an earlier run found" in process.output and "is now [0.017" not in process.output
    assert "[ERROR]" not in process.output


def test_without_auto_calibrate_a_remedy_is_only_spoken(robot):
    process = robot.start({"auto_calibrate": False})
    robot.play(until(70.0, altered(DRIVE, Imu, inverted_in_degrees)))
    robot.wait(lambda: "Set imu.gyro_scale: [0.017453" in process.output)
    assert robot.get("auto_calibrate") is False and list(robot.get("imu.gyro_scale")) == [1.0] * 3


def test_the_log_and_the_diagnostics_say_why_the_state_is_degraded(robot):
    process = robot.start()
    robot.play(until(32.0, altered(DRIVE, Fix, lambda r: r._replace(latitude=r.latitude + 1.5e-4), 25.0)))
    status, reason = robot.status("state", "degraded"), r"degraded, because gnss/fix has moved by 1\d\.\d m"
    assert status["message"] == "degraded" and re.search(reason, status["degraded"])
    # The log has it once, perhaps from before the jump had been told from a drift of the IMU.
    assert re.search(r"WARN.*degraded, because gnss/fix .* by 1\d(\.\d)? m", process.output)
