"""The launch files, run by launch_ros wherever it and the installed package are found."""

import json
import os
import re
import signal
import sys

import pytest
from robot_bag import START, record_all
from simulated import ROOT, bag_of, mems

pytest.importorskip("launch_ros", reason="launch_ros is not installed; it comes only with a full ROS 2")

from ament_index_python.packages import get_packages_with_prefixes

from synchronous_ins_ros.messages.standard import stamp_of
from synchronous_ins_ros.ros.runtime import LATCHED
from synchronous_ins_ros.simulation.trajectories import car

pytestmark = pytest.mark.skipif(
    "synchronous_ins_ros" not in get_packages_with_prefixes(), reason="the colcon workspace is not sourced"
)


def launch(robot, name, environment=None, flags=(), **arguments):
    ros2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
    file = ["synchronous_ins_ros", name] if isinstance(name, str) else [name]
    return robot.run(
        [*ros2, "launch", *file, *flags, *(f"{k}:={v}" for k, v in arguments.items())], environment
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


@pytest.fixture(params=["true", "false"])
def builtin(request):
    if request.param == "false":
        pytest.importorskip("ros2bag", reason="`ros2 bag` is not installed")
    return request.param


def test_the_replay_file_plays_a_bag(robot, tmp_path, builtin):
    odometry = robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    topics = {"imu_topic": "/imu/data_raw", "fix_topic": "/fix"} if builtin == "true" else {}
    bag = bag_of(mems(car(), 8.0).readings(), tmp_path / "my bag")
    process = launch(robot, "replay.launch.py", bag=bag, builtin_player=builtin, **topics)
    robot.wait(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 0
    assert_whole(odometry, 50)


@pytest.mark.parametrize(
    "arguments, text",
    [
        ({"params_file": "none.yaml"}, "there is no file"),
        ({"use_wheels": "on"}, "must be true or false"),
        ({"write_state_file": "yes"}, "must be one of auto, always, never"),
    ],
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
    arguments = {"wheel_topic": "/odom", "heading_topic": "/navheading", "use_gnss_heading": "false"}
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


def parameter_file(path, text, section="/**"):
    path.write_text(f"{section}:\n  ros__parameters: {{{text}}}\n")
    return path


def launch_file(path, *actions):
    path.write_text(
        "from launch import LaunchDescription\n"
        "from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo\n"
        "from launch.substitutions import LaunchConfiguration\n"
        "from launch_ros.actions import PushRosNamespace\n"
        f"def generate_launch_description():\n    return LaunchDescription([{', '.join(actions)}])\n"
    )
    return path


def include(file, **arguments):
    path = ROOT / "launch" / file if isinstance(file, str) else file
    pairs = [(name, str(value)) for name, value in arguments.items()]
    return f"IncludeLaunchDescription({str(path)!r}, launch_arguments={pairs!r})"


def sibling(folder, **defaults):
    """A launch file that declares arguments, and logs what each came to."""
    return launch_file(
        folder / "sibling.launch.py",
        *(f"DeclareLaunchArgument({name!r}, default_value='{value}')" for name, value in defaults.items()),
        *(f"LogInfo(msg=['sibling {name}=', LaunchConfiguration({name!r}), ';'])" for name in defaults),
    )


def seen_by_sibling(process):
    return dict(re.findall(r"sibling (\w+)=(.*);", process.output))


def notes_of(process):
    """What launch says, but for the start of the launch and of each process."""
    usual = "All log files|Default logging|process started|sibling "
    return [
        line for line in re.findall(r"^\[[A-Z]+\] .*", process.output, re.M) if not re.search(usual, line)
    ]


@pytest.mark.parametrize("name", ["ins.launch.py", "replay.launch.py", "simulation.launch.py"])
def test_a_sibling_that_is_included_later_keeps_its_defaults(robot, tmp_path, name):
    own = dict.fromkeys(["use_sim_time", "params_file", "namespace", "respawn", "rviz", "speed"], "its own")
    replay = {"bag": record_all(tmp_path / "bag"), "builtin_player": "true"} if "replay" in name else {}
    parent = launch_file(tmp_path / "a.launch.py", include(name, **replay), include(sibling(tmp_path, **own)))
    process = launch(robot, parent)
    robot.wait(lambda: "State:" in process.output)
    assert seen_by_sibling(process) == own


@pytest.mark.parametrize("name", ["ins.launch.py", "replay.launch.py", "simulation.launch.py"])
def test_show_args_lists_the_released_arguments(robot, name):
    released = json.loads((ROOT / "test/project/released/interface.json").read_text())["launch_arguments"]
    process = launch(robot, name, flags=["--show-args"])
    assert process.popen.wait(30) == 0
    wanted = {*released["ins.launch.py"], *released[name], "respawn", "write_state_file"}
    assert wanted <= set(re.findall(r"'(\w+)':", process.output))


@pytest.mark.parametrize("order", [1, -1], ids=["ours first", "ours last"])
def test_in_groups_each_has_its_own_parameter_file_and_clock(robot, tmp_path, order):
    ours = parameter_file(tmp_path / "ours.yaml", "use_sim_time: true, use_mag: false")
    own = {"use_sim_time": "false", "params_file": "theirs.yaml"}
    both = [include("ins.launch.py", params_file=ours), include(sibling(tmp_path, **own))]
    process = launch(
        robot, launch_file(tmp_path / "a.launch.py", *(f"GroupAction([{i}])" for i in both[::order]))
    )
    assert [robot.get("use_sim_time"), robot.get("use_mag")] == [True, False]
    assert seen_by_sibling(process) == own and not notes_of(process)


def test_the_file_of_a_sibling_that_is_included_first_is_named_and_left(robot, tmp_path):
    theirs = parameter_file(tmp_path / "theirs.yaml", "controller_frequency: 20.0", "controller_server")
    first = include(sibling(tmp_path, use_sim_time="False", params_file=theirs))
    process = launch(robot, launch_file(tmp_path / "a.launch.py", first, include("ins.launch.py")))
    robot.wait(lambda: "State:" in process.output)
    (note,) = notes_of(process)
    assert "theirs.yaml is for other nodes" in note and "Ignored" not in process.output


@pytest.mark.parametrize("is_included", [False, True])
def test_the_manuals_line_for_nav2_starts_without_a_word(robot, tmp_path, is_included):
    line = {"imu_topic": "/imu/data_raw", "fix_topic": "/fix", "wheel_topic": "/odom"}
    line["params_file"] = ROOT / "config" / "nav2.yaml"
    first = include(sibling(tmp_path, map_topic="/map", origin="0 0", param_file="", use_map="true"))
    parent = launch_file(tmp_path / "a.launch.py", first, include("ins.launch.py", **line))
    home = {**os.environ, "HOME": str(tmp_path)}  # for the state file
    process = launch(robot, parent, home) if is_included else launch(robot, "ins.launch.py", home, **line)
    robot.wait(lambda: "State:" in process.output)
    assert not notes_of(process)


def test_respawn_starts_the_node_again(robot):
    process = launch(robot, "ins.launch.py", respawn="true")
    robot.wait(lambda: "State:" in process.output)
    os.kill(int(re.search(r"ins_node.*pid \[(\d+)", process.output)[1]), signal.SIGKILL)
    robot.wait(lambda: process.output.partition("has died")[2].count("State:"))
    assert process.interrupt() == 0 and process.output.count("process started") == 2


@pytest.mark.parametrize(
    "name, in_file, arguments, expected",
    [
        ("ins.launch.py", "always", {}, "always"),
        ("ins.launch.py", "always", {"write_state_file": "never"}, "never"),
        ("replay.launch.py", "auto", {"use_sim_time": "false"}, "never"),
        ("replay.launch.py", "never", {"write_state_file": "always"}, "always"),
        ("simulation.launch.py", "auto", {}, "never"),
        ("simulation.launch.py", "always", {}, "always"),
    ],
)
def test_a_replay_writes_the_state_file_only_if_asked(robot, tmp_path, name, in_file, arguments, expected):
    file = parameter_file(tmp_path / "p.yaml", f"write_state_file: {in_file}", "synchronous_ins")
    if name == "replay.launch.py":
        arguments = {**arguments, "bag": record_all(tmp_path / "bag"), "builtin_player": "true"}
    launch(robot, name, params_file=file, **arguments)
    assert robot.get("write_state_file") == expected


def frames_in(messages):
    return {(t.header.frame_id, t.child_frame_id) for message in messages for t in message.transforms}


@pytest.mark.parametrize(
    "mode, tree", [("base", {("map", "base_link")}), ("odom", {("map", "odom"), ("odom", "base_link")})]
)
def test_a_replay_finds_its_inputs_and_leaves_the_old_estimate_out(robot, tmp_path, builtin, mode, tree):
    odometry = robot.listen("/odometry/filtered", "nav_msgs/msg/Odometry")
    tf, clock = (
        robot.listen("/tf", "tf2_msgs/msg/TFMessage"),
        robot.listen("/clock", "rosgraph_msgs/msg/Clock"),
    )
    file, bag = parameter_file(tmp_path / "p.yaml", f"tf.mode: {mode}"), record_all(tmp_path / "bag")
    process = launch(robot, "replay.launch.py", bag=bag, builtin_player=builtin, params_file=file)
    robot.wait(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 0 and process.output.count("imu: /imu/data_raw") == 1
    assert len(odometry) > 50 and all(abs(message.twist.twist.linear.x) < 100 for message in odometry)
    assert frames_in(tf) == tree and all(abs(m.transforms[0].transform.translation.x) < 500 for m in tf)
    assert all(message.clock.sec > 1 for message in clock)


def test_a_loop_from_an_offset_keeps_tf_static_in_a_pushed_namespace(robot, tmp_path, builtin):
    odometry = robot.listen("/a/b/odometry/filtered", "nav_msgs/msg/Odometry")
    static = robot.listen("/a/b/tf_static", "tf2_msgs/msg/TFMessage", LATCHED)
    options = {"start_offset": 2, "loop": "true", "namespace": "b", "tf_static_topic": "tf_static"}
    replay = include("replay.launch.py", bag=record_all(tmp_path / "bag"), builtin_player=builtin, **options)
    process = launch(robot, launch_file(tmp_path / "a.launch.py", "PushRosNamespace('a')", replay))
    robot.wait(lambda: len({stamp_of(message) for message in odometry}) < len(odometry) - 20)
    assert min(map(stamp_of, odometry)) >= START + 2 * 10**9
    assert frames_in(static) == {("base_link", "mast"), ("base_link", "laser")}
    assert process.interrupt() == 0


@pytest.mark.parametrize("player", ["true", "false"])
@pytest.mark.parametrize(
    "arguments, text",
    [({}, "has no IMU data"), ({"start_offset": 9}, "lasts 4.0 s"), ({"speed": "fast"}, "a positive number")],
)
def test_a_replay_with_nothing_to_play_fails_at_once(robot, tmp_path, player, arguments, text):
    bag = record_all(tmp_path / "bag", topics={})
    process = launch(robot, "replay.launch.py", bag=bag, builtin_player=player, **arguments)
    assert process.popen.wait(30) == 1 and text in process.output and "process started" not in process.output
