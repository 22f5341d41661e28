"""The launch files, run by launch_ros wherever it and the installed package are found."""

import sys

import pytest
from simulated import ROOT, bag_of, mems

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes only with a full ROS 2")

from ament_index_python.packages import get_packages_with_prefixes

from synchronous_ins_ros.navigation.messages import stamp_of
from synchronous_ins_ros.simulation.trajectories import car

pytestmark = pytest.mark.skipif(
    "synchronous_ins_ros" not in get_packages_with_prefixes(), reason="the colcon workspace is not sourced"
)


def launch(robot, name, **arguments):
    ros2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
    return robot.run(
        [*ros2, "launch", "synchronous_ins_ros", name, *(f"{k}:={v}" for k, v in arguments.items())]
    )


def assert_whole(odometry, rate):
    """From 3 s on: the start may be missed, as this listener and the node must discover each other first."""
    start = mems(car(), 8.0).start_stamp
    steps = [round((stamp_of(message) - start) * 1e-9 * rate) for message in odometry]
    assert steps[-5 * rate :] == list(range(3 * rate, 8 * rate))


def test_the_robot_file_takes_topics_a_namespace_and_parameters(robot):
    parameters = ROOT / "config" / "paper_simulation.yaml"
    process = launch(
        robot, "ins.launch.py", namespace="a", imu_topic="/xsens", params_file=parameters, use_sim_time="true"
    )
    robot.wait(lambda: robot.node.count_subscribers("/xsens") and robot.node.count_subscribers("/a/gnss/fix"))
    assert robot.get("gains.k_p", "/a/synchronous_ins") == 10.0
    assert robot.get("use_sim_time", "/a/synchronous_ins") is True
    assert process.interrupt() == 0 and "Traceback" not in process.output and "has died" not in process.output


def test_the_simulation_file_publishes_odometry_and_ends(robot):
    odometry = robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    process = launch(robot, "simulation.launch.py", trajectory="car", duration=8)
    robot.wait(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 0
    assert_whole(odometry, 100)


@pytest.mark.parametrize("builtin", ["true", "false"])
def test_the_replay_file_plays_a_bag(robot, tmp_path, builtin):
    if builtin == "false":
        pytest.importorskip("ros2bag", reason="`ros2 bag` is not installed")
    odometry = robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    bag = bag_of(mems(car(), 8.0).readings(), tmp_path / "my bag")
    process = launch(robot, "replay.launch.py", bag=bag, builtin_player=builtin)
    robot.wait(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 0
    assert_whole(odometry, 50)
