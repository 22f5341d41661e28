"""`auto_calibrate`, and the reason for the degraded state, over DDS."""

import json
import math
import re

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from live import pose_of
from simulated import altered, mems

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.navigation.frames.conventions import swap_body
from synchronous_ins_ros.observer.vectors import scale
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=4.0, circling=0.08), 130.0, imu_rate=25.0, mag_rate=0.0)


def inverted_in_degrees(r):
    return Imu(r.stamp, scale(swap_body(r.angular_rate), 180 / math.pi), swap_body(r.specific_force), r.frame)


def until(end, readings):
    return [reading for reading in readings if DRIVE.time_of(reading.stamp) < end]


def test_auto_calibrate_shows_its_remedies_and_keeps_them_across_a_restart(robot, tmp_path):
    state, readings = tmp_path / "state.json", list(altered(DRIVE, Imu, inverted_in_degrees))
    parameters = {"auto_calibrate": True, "state_file": state}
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


def test_by_default_a_remedy_is_only_spoken(robot):
    process = robot.start()
    robot.play(until(70.0, altered(DRIVE, Imu, inverted_in_degrees)))
    robot.wait(lambda: "Set imu.gyro_scale: [0.017453" in process.output)
    assert robot.get("auto_calibrate") is False and list(robot.get("imu.gyro_scale")) == [1.0] * 3


def test_the_log_and_the_diagnostics_say_why_the_state_is_degraded(robot):
    process = robot.start()
    robot.play(until(32.0, altered(DRIVE, Fix, lambda r: r._replace(latitude=r.latitude + 1.5e-4), 25.0)))
    status, reason = robot.status("state", "degraded"), r"degraded, because gnss/fix (jumped by|is) 1\d m"
    assert status["message"] == "degraded" and re.search(reason, status["degraded"])
    assert re.search(rf"WARN.*{reason}", process.output)
