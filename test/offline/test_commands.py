"""`synchronous-ins`, as a user runs it."""

import json
import os
import random
import re
import subprocess
import sys

import numpy as np
import pytest
from log_files import serialised, write_ardupilot, write_px4, write_ros2
from rosbags.highlevel import AnyReader
from simulated import COMMAND, ROOT, altered, bag_of, command, mems, navigate, read_csv

from synchronous_ins_ros.cli.ros_programs import PLAYER_COMMAND
from synchronous_ins_ros.navigation import Fix, Imu, Velocity
from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.trajectories import car, plane

FLIGHT = mems(plane(1.0), 30.0)
ORIGIN = ("-p", f"origin:={list(FLIGHT.origin)}")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return bag_of(FLIGHT.readings(), tmp_path_factory.mktemp("logs") / "vol d'été")


def assert_one_line(capsys, text):
    error = capsys.readouterr().err
    assert text in error and error.count("\n") == 1, error


def test_the_csv_is_the_navigators_track_in_ned_whatever_the_convention(bag, tmp_path):
    for convention in ("enu", "ned"):
        assert (
            command(
                "replay",
                bag,
                "--csv",
                tmp_path / f"{convention}.csv",
                *ORIGIN,
                "-p",
                f"output.convention:={convention}",
            )
            == 0
        )
    text = (tmp_path / "enu.csv").read_text()
    assert text == (tmp_path / "ned.csv").read_text() and text.splitlines()[2].startswith(
        "1750000000.020000,"
    )
    track, solutions = read_csv(tmp_path / "enu.csv"), navigate(FLIGHT).solutions
    last, row = solutions[-1], track[-1]
    assert len(track) == len(solutions) == 1500
    assert [row[name] for name in ("north", "east", "down", "v_north", "v_east", "v_down")] == pytest.approx(
        last.position + last.velocity, abs=1e-4
    )
    assert (row["latitude"], row["longitude"]) == pytest.approx(last.geodetic[:2], abs=1e-9)
    truth = np.degrees(FLIGHT.trajectory._euler(np.array([29.98]))[0])
    assert [row[name] for name in ("roll_deg", "pitch_deg", "yaw_deg")] == pytest.approx(truth, abs=3.0)
    assert 0.1 < row["yaw_sigma_deg"] < 5.0 < 90.0 < track["yaw_sigma_deg"][0]


def test_the_other_outputs(bag, tmp_path, capsys):
    evo = pytest.importorskip("evo.tools.file_interface", reason="evo is not installed")
    assert (
        command(
            "replay",
            bag,
            *ORIGIN,
            "--tum",
            tmp_path / "t.tum",
            "--geojson",
            tmp_path / "t.json",
            "--bag",
            tmp_path / "out",
        )
        == 0
    )
    assert re.search(r"Gyro bias .*\nAccel bias .*\nGNSS delay +0\.\d+ s", capsys.readouterr().out)
    north, east, down = (last := navigate(FLIGHT).solutions[-1]).position

    trajectory = evo.read_tum_trajectory_file(tmp_path / "t.tum")
    assert trajectory.check()[0] and trajectory.positions_xyz[-1] == pytest.approx(
        (east, north, -down), abs=1e-3
    )
    points = json.loads((tmp_path / "t.json").read_text())["features"][0]["geometry"]["coordinates"]
    assert len(points) == 150 and points[-1][:2] == pytest.approx(last.geodetic[1::-1], abs=1e-4)
    with AnyReader([tmp_path / "out"]) as reader:
        assert {c.topic: c.msgcount for c in reader.connections} == {
            "/odometry/filtered": 1500,
            "/tf": 1500,
            "/gnss/filtered": 300,
        }
        connection, _, data = list(reader.messages([c for c in reader.connections if "odometry" in c.topic]))[
            -1
        ]
        assert reader.deserialize(data, connection.msgtype).pose.pose.position.x == east


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    readings = altered(FLIGHT, Imu, lambda r: r._replace(frame="<script>alert(1)</script>"))
    hostile = write_ros2(tmp_path / "<b>$x", serialised(readings, {"imu": ["/<img src=x>"]}))
    assert command("replay", hostile, "--report", tmp_path / "r.html") == 0
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;alert(1)" in page
    assert [source[:21] for source in re.findall(r'<img[^>]*src="?([^" >]*)', page)] == [
        "data:image/png;base64"
    ] * 5


def test_the_report_compares_with_the_autopilot(tmp_path):
    log = write_ardupilot(tmp_path / "a.bin", list(FLIGHT.readings()))
    assert command("replay", log, "--report", tmp_path / "r.html") == 0
    assert "Difference from ArduPilot EKF3" in (tmp_path / "r.html").read_text()


def test_replay_needs_no_ros(bag):
    blocked = "import sys; sys.modules.update(dict.fromkeys(['rclpy', 'sensor_msgs', 'std_msgs', 'scipy']))"
    program = f"{blocked}; from synchronous_ins_ros.cli.main import main; sys.exit(main())"
    assert subprocess.run([sys.executable, "-c", program, "replay", bag], capture_output=True).returncode == 0


def test_a_converted_log_gives_the_same_track_in_replay_and_in_the_live_node(robot, tmp_path):
    from live import pose_of

    log = write_px4(tmp_path / "a.ulg", list(FLIGHT.readings()))
    assert command("convert", log, tmp_path / "bag") == 0
    for source, name in ((log, "a.csv"), (tmp_path / "bag", "b.csv")):
        assert command("replay", source, "--csv", tmp_path / name) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()

    robot.start({"output.convention": "ned"})
    player = robot.run([*PLAYER_COMMAND, tmp_path / "bag", "--speed", "4"])
    odometry, track = robot.heard["/odometry/filtered"], read_csv(tmp_path / "a.csv")
    robot.wait(lambda: len(odometry) >= len(track) - 2 and player.popen.poll() == 0)
    robot.idle(0.3)
    live = np.array([pose_of(message)[1] for message in odometry[-500:]])
    assert (
        np.median(np.abs(live - np.column_stack([track[name][-500:] for name in ("north", "east", "down")])))
        < 0.02
    )


@pytest.mark.slow
def test_evaluate_several_logs_as_a_table_and_as_json(tmp_path, capsys):
    simulation = mems(car(), 62.0)
    logs = [bag_of(simulation.readings(), tmp_path / name) for name in ("a", "b")]
    assert command("evaluate", *logs, "--json", "--delay", "0.12", "--gap", "10") == 0
    first, second = json.loads(capsys.readouterr().out)["logs"]
    assert [window["start"] for window in first["windows"]] == pytest.approx([30, 40, 50], abs=0.1) and first[
        "median"
    ] == second["median"]

    start = first["windows"][1]["start"]
    coasted = navigate(
        simulation, readings=altered(simulation, (Fix, Velocity), lambda r: None, start + 1e-6, start + 10.0)
    )
    # A fix has its own error.
    assert first["windows"][1]["horizontal"] == pytest.approx(coasted.worst(49.6, 49.8)[1], abs=1.5)

    assert command("evaluate", logs[0], tmp_path / "missing", "--gap", "5") == 1
    output = capsys.readouterr()
    assert re.search(r"\na +6 ", output.out) and "missing" in output.err


def unstated(simulation):
    return list(
        altered(
            simulation, (Fix, Velocity), lambda r: r._replace(horizontal_variance=0.0, vertical_variance=0.0)
        )
    )


@pytest.mark.long
def test_tune_lowers_the_true_error_when_the_noise_is_far_from_the_defaults(tmp_path, capsys):
    simulation = mems(
        car(),
        130.0,
        imu_rate=20.0,
        gnss_rate=2.0,
        mag_rate=0.0,
        gyro_bias_walk=2e-3,
        position_noise=0.05,
        velocity_noise=0.02,
    )
    readings = unstated(simulation)
    assert (
        command("tune", bag_of(readings, tmp_path / "bag"), "-o", tmp_path / "p.yaml", "--trials", "16") == 0
    )
    tuned = read_parameter_file(tmp_path / "p.yaml")
    before, after = (
        navigate(simulation, settings, readings).errors.between(60.0) for settings in ({}, tuned)
    )
    print(tuned, *(f"{e.position.mean():.3f} m {e.attitude_deg.mean():.2f}°" for e in (before, after)))
    assert (
        after.position.mean() < 0.7 * before.position.mean()
        and after.attitude_deg.mean() < before.attitude_deg.mean()
    )
    assert "held out" in capsys.readouterr().out


def test_tune_says_when_it_gains_nothing_and_keeps_the_users_settings(tmp_path, capsys):
    log = bag_of(mems(car(), 75.0, imu_rate=20.0, gnss_rate=2.0, mag_rate=0.0).readings(), tmp_path / "bag")
    assert command("tune", log, "-o", tmp_path / "p.yaml", "--trials", "8", "-p", "gnss.delay:=0.12") == 0
    assert "gains nothing" in capsys.readouterr().out
    assert read_parameter_file(tmp_path / "p.yaml") == {"gains.auto": True, "gnss.delay": 0.12}


def test_tune_searches_the_papers_gains_and_the_node_loads_the_file(robot, tmp_path):
    log = bag_of(mems(plane(), 75.0, imu_rate=20.0, gnss_rate=2.0).readings(), tmp_path / "bag")
    assert (
        command(
            "tune",
            log,
            "-o",
            tmp_path / "p.yaml",
            "--trials",
            "12",
            "-p",
            "gains.auto:=false",
            "-p",
            "gains.k_c:=1e-5",
        )
        == 0
    )
    tuned = read_parameter_file(tmp_path / "p.yaml")
    assert tuned["gains.auto"] is False and len(tuned) > 2
    robot.start(arguments=["--params-file", tmp_path / "p.yaml"])
    assert {name: robot.get(name) for name in tuned} == tuned


@pytest.mark.parametrize(
    "content, cause",
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"time,lat,lon\n1,2,3\n", "is not a ROS bag"),
        (b"SQLite format 3\0" + random.Random(0).randbytes(5000), "corrupt"),
        (b"\x89MCAP0\r\n" + random.Random(0).randbytes(5000), "corrupt"),
        (b"#ROSBAG V2.0\n" + random.Random(0).randbytes(5000), "corrupt"),
        (b"ULog" + random.Random(0).randbytes(5000), "corrupt"),
        (b"\xa3\x95\x80" + random.Random(0).randbytes(5000), "corrupt"),
    ],
    ids=["missing", "empty", "unknown", "sqlite", "mcap", "ros 1", "ulog", "bin"],
)
def test_a_bad_file_gets_one_line(tmp_path, capfd, content, cause):
    if content is not None:
        (tmp_path / "log").write_bytes(content)
    assert command("replay", tmp_path / "log", "--csv", tmp_path / "t.csv") == 1
    assert_one_line(capfd, cause)
    assert not (tmp_path / "t.csv").exists()


@pytest.mark.parametrize(
    "kind, change, cause",
    [
        (Imu, lambda r: None, "has no IMU"),
        (Fix, lambda r: None, "has no GNSS fix"),
        (Fix, lambda r: r._replace(status=-1), "has no fix"),
    ],
)
def test_a_log_without_what_is_needed_leaves_the_outputs_as_they_were(tmp_path, capsys, kind, change, cause):
    log = bag_of(altered(mems(car(), 2.0), kind, change), tmp_path / "log")
    (tmp_path / "t.csv").write_text("earlier")
    assert command("replay", log, "--csv", tmp_path / "t.csv", "--bag", tmp_path / "out") == 1
    assert_one_line(capsys, cause)
    assert (tmp_path / "t.csv").read_text() == "earlier" and sorted(p.name for p in tmp_path.iterdir()) == [
        "log",
        "t.csv",
    ]


def test_an_input_or_a_bag_is_never_overwritten(bag, tmp_path, capsys):
    log = write_px4(tmp_path / "a.ulg", list(mems(car(), 2.0).readings()))
    (tmp_path / "link.csv").symlink_to(log)
    before = [path.read_bytes() for path in (log, *sorted(bag.iterdir()))]
    for words in (
        ("replay", log, "--csv", log),
        ("replay", log, "--tum", tmp_path / "link.csv"),
        ("replay", log, "--bag", bag),
        ("replay", bag, "--csv", bag / "metadata.yaml"),
        ("convert", log, bag),
        ("tune", log, "-o", log),
    ):
        assert command(*words) == 1
        assert_one_line(capsys, "choose another name")
    assert [path.read_bytes() for path in (log, *sorted(bag.iterdir()))] == before


def test_a_missing_extra_is_named(tmp_path):
    log = write_px4(tmp_path / "a.ulg", list(mems(car(), 1.0).readings()))
    program = "import sys; sys.modules['pyulog'] = None; "
    program += "from synchronous_ins_ros.cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", program, "replay", log], capture_output=True, text=True)
    assert done.returncode == 1 and "pip install pyulog" in done.stderr and done.stderr.count("\n") == 1


def test_the_rate_limit_thins_the_outputs_and_a_closed_pipe_is_no_error(tmp_path):
    bag = bag_of(mems(car(), 30.0).readings(), tmp_path / "bag")
    assert command("replay", bag, "--csv", tmp_path / "t.csv", "-p", "output.max_rate:=5") == 0
    assert len(read_csv(tmp_path / "t.csv")) == 150
    assert command("replay", bag, "--csv", tmp_path / ("x" * 300)) == 1
    words = [*COMMAND, "replay", bag, "--csv", "/dev/stdout"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_the_systems_python_is_told_a_way_that_pep_668_allows(bag):
    program = "import sys; sys.modules['rosbags'] = None; sys.prefix = sys.base_prefix; " + COMMAND[2]
    done = subprocess.run([sys.executable, "-c", program, "replay", bag], capture_output=True, text=True)
    assert done.returncode == 1 and "venv --system-site-packages" in done.stderr
    assert f"pip install rosbags numpy=={np.__version__}" in done.stderr


def test_an_autopilots_log_needs_no_rosbags(tmp_path):
    log = write_ardupilot(tmp_path / "a.bin", list(mems(car(), 1.0).readings()))
    program = "import sys; sys.modules['rosbags'] = None; " + COMMAND[2]
    assert subprocess.run([sys.executable, "-c", program, "replay", log], capture_output=True).returncode == 0


def test_the_version_is_the_manifests(capsys):
    with pytest.raises(SystemExit):
        command("--version")
    assert f"<version>{capsys.readouterr().out.split()[1]}</version>" in (ROOT / "package.xml").read_text()


@pytest.mark.parametrize(
    "words, text",
    [
        (("-p", "gains.k_p:=50"), "gains.k_p is 50.0, but is not used while gains.auto is true"),
        (
            ("-p", "gains.auto:=false", "-p", "noise.mag:=1"),
            "noise.mag is 1.0, but is not used while gains.auto",
        ),
        (("-p", "initial.velocity:=[1, 0, 0]"), "not used while initial.auto is true"),
        (("--topic", "pressure:=/pressure"), "not used while use_pressure is false"),
    ],
)
def test_what_is_given_to_no_effect_is_said(tmp_path, capsys, words, text):
    log = bag_of(mems(car(), 1.0, pressure_rate=10.0).readings(), tmp_path / "bag")
    assert command("replay", log, *words) == 0 and text in capsys.readouterr().out
    assert command("replay", log) == 0 and "not used" not in capsys.readouterr().out


def test_a_terminal_without_unicode_gets_the_summary(tmp_path):
    bag = bag_of(mems(car(), 2.0).readings(), tmp_path / "bag")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "replay", bag], capture_output=True, text=True, env=environment)
    assert done.returncode == 0 and "heading known to" in done.stdout


@pytest.mark.slow
def test_evaluate_shows_the_drift_against_the_length_of_the_gap(tmp_path, capsys):
    log = bag_of(mems(car(), 95.0, imu_rate=20.0).readings(), tmp_path / "bag")
    assert command("evaluate", log, "--json", "--plot", tmp_path / "drift.png") == 0
    by_gap = json.loads(capsys.readouterr().out)["logs"][0]["by_gap"]
    assert [entry["gap"] for entry in by_gap] == [10.0, 30.0, 60.0]
    assert (tmp_path / "drift.png").read_bytes().startswith(b"\x89PNG")
