"""What replay.launch.py plays, and the player that it starts. None of it needs `launch`."""

import subprocess
import sys

import pytest
from further_sources import source
from robot_bag import START, TOPICS, UNTURNED, record_all, tf

from synchronous_ins_ros.cli.ros_programs import PLAYER_COMMAND
from synchronous_ins_ros.messages.channels import CHANNELS
from synchronous_ins_ros.messages.standard import read_transforms, stamp_of, write_transforms
from synchronous_ins_ros.navigation import Fix, Imu, InputError, Settings
from synchronous_ins_ros.navigation.readings import MagneticField, Transform
from synchronous_ins_ros.ros.bag_contents import TF_MESSAGE, contents_of
from synchronous_ins_ros.ros.excerpt import excerpt
from synchronous_ins_ros.ros.playback import Name, Request, select, with_builtin_player, with_ros2_bag
from synchronous_ins_ros.ros.recorded_tf import Frames

MOUNTINGS = {("base_link", "mast"), ("base_link", "laser")}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record_all(tmp_path_factory.mktemp("playback") / "bag")


def request_for(bag, settings=None, given=None, **options):
    topics = [*(channel.topic for channel in CHANNELS), "/tf", "/tf_static"]
    names = {name: Name(f"{name.rpartition('/')[2]}_topic", (given or {}).get(name, name)) for name in topics}
    return Request(bag, Settings(settings), names, **options)


def after(flag, command):
    return " ".join(command).partition(f" {flag} ")[2].partition(" --")[0].split()


def frames_in(messages):
    return {(t.header.frame_id, t.child_frame_id) for message in messages for t in message.transforms}


def test_ros2_bag_plays_the_inputs_and_tf_static_onto_the_nodes_topics(bag):
    playback = with_ros2_bag(request_for(bag, namespace="/a", given={"gnss/fix": "/fix"}))
    assert after("--topics", playback.ros2_bag) == ["/imu/data_raw", "/fix", "/tf_static"]
    remapped = ["/imu/data_raw:=/a/imu", "/fix:=/fix", "/tf_static:=/a/recorded/tf_static"]
    assert after("--remap", playback.ros2_bag) == remapped
    assert "--loop" not in playback.ros2_bag and not any(w.startswith("--tf") for w in playback.player)


def test_tf_is_played_only_for_tf_mode_odom_and_never_straight_onto_tf(bag):
    assert not any(select(request_for(bag, {"tf.mode": mode})).tf for mode in ("base", "both", "none"))
    request = request_for(bag, {"tf.mode": "odom"}, loop=True, start_offset=1.5)
    command = with_ros2_bag(request).ros2_bag
    assert (
        "/tf:=/recorded/tf" in command and "--loop" in command and after("--start-offset", command) == ["1.5"]
    )
    assert {"--tf=/tf", "--loop", "--start-offset=1.5"} <= set(with_builtin_player(request).player)


def test_the_topics_are_found_without_rosbags_or_without_metadata(bag):
    code = (
        "import sys, pathlib; sys.modules['rosbags'] = None; import synchronous_ins_ros.ros.playback as p; "
        "print(sorted(p.contents_of(pathlib.Path(sys.argv[1])).types))"
    )
    said = subprocess.run(
        [sys.executable, "-c", code, bag], capture_output=True, text=True, check=True
    ).stdout
    assert said.strip() == str(sorted(contents_of(bag / "bag.db3").types)) and "/imu/data_raw" in said


@pytest.mark.parametrize("text", ["", "{", "[" * 5000, "rosbag2_bagfile_information: [1]"], ids=range(4))
def test_broken_metadata_leaves_the_files_to_tell(tmp_path, text):
    bag = record_all(tmp_path / "bag", 1.0)
    (bag / "metadata.yaml").write_text(text)
    assert select(request_for(bag)).inputs == {"imu": "/imu/data_raw", "gnss/fix": "/fix"}


def test_a_bag_needs_an_imu_and_a_fix_unless_the_node_does_not_wait_for_one(tmp_path):
    with pytest.raises(InputError, match=r"has no IMU data; it has /clock"):
        select(request_for(record_all(tmp_path / "a", 1.0, {Fix: ["/fix"]})))
    indoors = record_all(tmp_path / "b", 1.0, {Imu: ["/imu"]})
    with pytest.raises(InputError, match="has no GNSS fix"):
        select(request_for(indoors))
    assert select(request_for(indoors, {"wait_for_fix": False})).inputs == {"imu": "/imu"}


def test_a_doubt_is_settled_by_a_launch_argument(tmp_path):
    topics = {**TOPICS, Imu: ["/a/imu", "/b/imu"], MagneticField: ["/a/mag", "/b/mag"]}
    bag = record_all(tmp_path / "bag", 1.0, topics)
    with pytest.raises(InputError, match="Choose with imu_topic:=TOPIC"):
        select(request_for(bag))
    with pytest.raises(InputError, match="mag_topic:=TOPIC, or go without with use_mag:=false"):
        select(request_for(bag, given={"imu": "/b/imu"}))
    assert select(request_for(bag, {"use_mag": False}, {"imu": "/b/imu"})).inputs["imu"] == "/b/imu"
    assert select(request_for(bag, namespace="/a")).inputs["mag"] == "/a/mag"


def test_a_topic_that_the_bag_lacks_is_named(bag):
    notes = select(request_for(bag, given={"imu": "/xsens", "gnss/fix": "/fix"})).notes
    assert [note for note in notes if "has no" in note] == ["imu_topic: the bag has no /xsens of that type."]


def test_what_ros2_bag_cannot_play_is_refused(tmp_path):
    (tmp_path / "flight.ulg").write_bytes(b"ULog")
    odd = record_all(tmp_path / "odd", 1.0, {**TOPICS, Imu: ["--loop"]})
    for path in (tmp_path / "flight.ulg", tmp_path, odd):
        with pytest.raises(InputError, match="builtin_player:=true"):
            with_ros2_bag(request_for(path))


@pytest.mark.parametrize(
    "parent, child, expected",
    [
        ("map", "odom", True),
        ("world", "/odom", True),
        ("map", "base_link", True),
        ("odom", "base_footprint", True),
        ("base_footprint", "base_link", False),
        ("map", "dock", False),
    ],
)
def test_a_static_transform_that_places_the_robot_is_left_out(parent, child, expected):
    assert Frames().is_localisation(Transform(0, parent, child, UNTURNED, (0.0, 0.0, 0.0))) is expected


def test_an_excerpt_starts_with_the_transforms_that_it_skipped():
    (mounting,) = read_transforms(tf(0, ("base_link", "mast")))
    records = [(0, mounting), *((second * 10**9, second) for second in range(6))]
    assert list(excerpt(records, 0.0, None)) == records
    assert list(excerpt(records, 2.0, 1.0)) == [(2 * 10**9, mounting), *records[3:5]]
    with pytest.raises(InputError, match=r"lasts 5\.0 s"):
        list(excerpt(records, 6.0, None))


@pytest.fixture
def heard_tf(robot):
    pytest.importorskip("tf2_msgs", reason="tf2_msgs is not installed")
    from synchronous_ins_ros.ros.runtime import LATCHED

    return robot.listen("/tf", TF_MESSAGE), robot.listen("/tf_static", TF_MESSAGE, LATCHED)


def test_the_player_loops_from_an_offset_with_the_robots_own_tf(robot, bag, heard_tf):
    imu, (moving, static) = robot.listen("/imu", "sensor_msgs/msg/Imu"), heard_tf
    request = request_for(bag, {"tf.mode": "odom"}, loop=True, start_offset=3.0, speed=2.0)
    process = robot.run([*PLAYER_COMMAND, *with_builtin_player(request).player])
    robot.wait(lambda: len(imu) > 120)
    assert process.interrupt() == 0 and min(map(stamp_of, imu)) == START + 3 * 10**9
    assert frames_in(moving) == {("odom", "base_link")} and frames_in(static) == MOUNTINGS


def test_the_relay_gives_the_skipped_tf_static_and_passes_only_the_robots_tf(robot, bag, heard_tf):
    from synchronous_ins_ros.ros.runtime import LATCHED, make

    def send(topic, qos, *pairs):
        message = write_transforms(list(read_transforms(tf(START, *pairs))), make)
        robot.publisher(topic, TF_MESSAGE, qos).publish(message)

    moving, static = heard_tf
    playback = with_ros2_bag(request_for(bag, {"tf.mode": "odom"}, start_offset=2.0))
    process = robot.run([*PLAYER_COMMAND, *playback.player])
    robot.wait(lambda: frames_in(static) == MOUNTINGS and robot.node.count_publishers("/tf"))
    send("/recorded/tf_static", LATCHED, ("map", "odom"), ("mast", "gps"))
    robot.wait(lambda: frames_in(static[-1:]) == {*MOUNTINGS, ("mast", "gps")})
    robot.wait(lambda: send("/recorded/tf", 100, ("map", "odom"), ("odom", "base_footprint")) or moving)
    assert frames_in(moving) == {("odom", "base_footprint")} and process.interrupt() == 0


@pytest.mark.parametrize(
    "flags, status, text",
    [
        (["--duration=0.1"], 0, "imu: /imu?[2J"),
        (["--require=mag"], 1, "a?[2J has no mag"),
        (["--start-offset=5", "--loop"], 1, "nothing to play from 5 s on"),
        (["--tf=/fix"], 1, "has no /fix of type"),
    ],
)
def test_the_player_says_what_it_found_without_control_characters(robot, tmp_path, flags, status, text):
    robot.listen("/imu", "sensor_msgs/msg/Imu")
    bag = record_all(tmp_path / "a\x1b[2J", 1.0, {**TOPICS, Imu: ["/imu\x1b[2J"]})
    process = robot.run([*PLAYER_COMMAND, bag, *flags])
    assert process.popen.wait(30) == status and text in process.output and "\x1b" not in process.output


def test_the_player_never_waits_on_the_event_that_a_signal_sets():
    """The handler runs on the waiting thread, and would wait for ever for a lock that this thread holds."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    code = """
import signal, threading
from synchronous_ins_ros.ros.player import _sleep
signal.signal(signal.SIGALRM, lambda *_: stop.set())
for _ in range(2000):
    stop = threading.Event()
    signal.setitimer(signal.ITIMER_REAL, 0.0005)
    while not _sleep(0.00001, stop):
        pass
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


def test_both_players_play_a_further_source_on_its_own_topic(robot, tmp_path):
    bag = record_all(tmp_path / "bag", 1.0, {**TOPICS, Fix: ["/fix", "/spare/fix"]})
    request = request_for(bag, source("spare", "fix", "/spare/fix"), loop=True)
    assert "/spare/fix:=/spare/fix" in with_ros2_bag(request).ros2_bag
    heard = [robot.listen(topic, "sensor_msgs/msg/NavSatFix") for topic in ("/gnss/fix", "/spare/fix")]
    robot.listen("/imu", "sensor_msgs/msg/Imu")
    robot.run([*PLAYER_COMMAND, *with_builtin_player(request).player])
    robot.wait(lambda: all(heard))
    assert heard[1][0].latitude == pytest.approx(heard[0][0].latitude, abs=1e-4)
