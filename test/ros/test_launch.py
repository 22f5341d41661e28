"""The launch files, run by launch_ros wherever it and the installed package are found."""

import os
import re
import signal
import sys

import pytest
from simulated import ROOT, bag_of, mems

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes only with a full ROS 2")

from ament_index_python.packages import get_packages_with_prefixes

from synchronous_ins_ros.messages.channels import stamp_of
from synchronous_ins_ros.simulation.trajectories import car

pytestmark = pytest.mark.skipif(
    "synchronous_ins_ros" not in get_packages_with_prefixes(), reason="the colcon workspace is not sourced"
)


def launch(robot, name, environment=None, **arguments):
    ros2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
    return robot.run(
        [*ros2, "launch", "synchronous_ins_ros", name, *(f"{k}:={v}" for k, v in arguments.items())],
        environment,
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
    topics = {"imu_topic": "/imu/data_raw", "fix_topic": "/fix"} if builtin == "true" else {}
    bag = bag_of(mems(car(), 8.0).readings(), tmp_path / "my bag")
    process = launch(robot, "replay.launch.py", bag=bag, builtin_player=builtin, **topics)
    robot.wait(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 0
    assert_whole(odometry, 50)


@pytest.mark.parametrize(
    "arguments, text",
    [({"params_file": "none.yaml"}, "there is no file"), ({"use_wheels": "on"}, "must be true or false")],
)
def test_a_bad_argument_stops_the_launch(robot, arguments, text):
    process = launch(robot, "ins.launch.py", **arguments)
    assert process.popen.wait(30) == 1 and text in process.output and "process started" not in process.output


def test_a_replay_fails_if_its_player_does(robot, tmp_path):
    process = launch(robot, "replay.launch.py", bag=tmp_path / "none", builtin_player="true")
    assert process.popen.wait(30) == 1 and "is neither a file" in process.output
    assert re.search(r"ins_node.*process has (finished|died)", process.output)


def test_ctrl_c_is_no_failure_of_a_replay(robot):
    odometry = robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    process = launch(robot, "simulation.launch.py")
    robot.wait(lambda: odometry)
    assert process.interrupt() == 0 and "failed" not in process.output


def test_the_file_stands_but_for_the_switches_that_are_given(robot, tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters: {use_sim_time: true, use_mag: false}\n")
    arguments = {"wheel_topic": "/odom", "use_wheels": "true", "heading_topic": "/navheading"}
    strays = {"imu_topc": "/imu", "tf.mode": "odom"}
    process = launch(robot, "ins.launch.py", params_file=tmp_path / "p.yaml", **arguments, **strays)
    assert [robot.get(name) for name in ("use_sim_time", "use_mag", "use_wheels")] == [True, False, True]
    robot.wait(lambda: "use_gnss_heading is false" in process.output)
    assert "use_wheels is false" not in process.output
    assert "The nearest is imu_topic" in process.output and "Ignored tf.mode:=" in process.output


def test_in_a_namespace_tf_can_move_there_and_from_ll_stay_outside(robot, tmp_path, with_robot_localization):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters: {origin: [1.0, 2.0, 3.0]}\n")
    names = {"tf_topic": "tf", "tf_static_topic": "tf_static", "from_ll_service": "/fromLL"}
    names["initial_pose_topic"] = "/dock"
    launch(
        robot,
        "ins.launch.py",
        with_robot_localization,
        namespace="a",
        params_file=tmp_path / "p.yaml",
        **names,
    )
    robot.wait(lambda: robot.node.count_publishers("/a/tf") and robot.node.count_subscribers("/a/tf_static"))
    robot.wait(lambda: {"/fromLL", "/a/toLL"} <= dict(robot.node.get_service_names_and_types()).keys())
    robot.wait(lambda: robot.node.count_subscribers("/dock"))
    assert not robot.node.count_publishers("/tf")


@pytest.mark.skipif("rqt_reconfigure" not in get_packages_with_prefixes(), reason="rqt is not installed")
def test_rqt_closes_when_the_node_dies(robot):
    process = launch(robot, "ins.launch.py", {**os.environ, "QT_QPA_PLATFORM": "offscreen"}, rqt="true")
    robot.wait(lambda: "State:" in process.output)
    robot.idle(3.0)
    assert not re.search(r"rqt_reconfigure.*process has (died|finished)", process.output)
    os.kill(int(re.search(r"ins_node.*pid \[(\d+)", process.output)[1]), signal.SIGKILL)
    assert process.popen.wait(30) is not None
