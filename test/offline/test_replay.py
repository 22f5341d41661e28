"""`synchronous-ins replay` and `convert`, as a user runs them."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from log_files import write_ardupilot, write_px4
from rosbags.highlevel import AnyReader
from simulated import COMMAND, ROOT, bag_of, command, mems, navigate, read_csv

from synchronous_ins_ros.cli.ros_programs import PLAYER_COMMAND
from synchronous_ins_ros.simulation.trajectories import car, plane

FLIGHT = mems(plane(1.0), 30.0)
ORIGIN = ("-p", f"origin:={list(FLIGHT.origin)}")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return bag_of(FLIGHT.readings(), tmp_path_factory.mktemp("logs") / "vol d'été")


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
