"""The node outlives a bug in the navigator, and owns up to it."""

import sys

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from simulated import mems

from synchronous_ins_ros.simulation.trajectories import car

NODE = """
from synchronous_ins_ros.navigation.sensors.gnss_velocity import GnssVelocity
from synchronous_ins_ros.ros.node import run
GnssVelocity.observe = lambda *_: 1 / 0
run()
"""


def test_the_traceback_is_logged_and_the_odometry_goes_on(robot):
    process = robot.run([sys.executable, "-c", NODE])
    robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    robot.wait(lambda: "State:" in process.output)
    assert len(robot.play(list(mems(car(), 4.0, mag_rate=0.0).readings()))) > 150
    robot.wait(lambda: "ZeroDivisionError" in process.output)
    assert "A bug in this package" in process.output and "units" not in process.output
    assert process.interrupt() == 0
