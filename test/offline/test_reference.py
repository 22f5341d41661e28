"""`synchronous-ins evaluate --reference`, against a simulation's truth."""

import json

import numpy as np
import pymap3d
import pytest
from log_files import serialised, write_ros2
from simulated import command, mems, navigate
from text_files import write_csv

from synchronous_ins_ros.navigation import Imu
from synchronous_ins_ros.navigation.frames.conventions import swap_attitude, swap_body, swap_world, to_euler
from synchronous_ins_ros.observer.vectors import as_matrix, to_quaternion
from synchronous_ins_ros.offline.typestore import make, ros2_types
from synchronous_ins_ros.simulation.trajectories import car

SIMULATION = mems(car(0.7, wait=2.0), 20.0, imu_rate=20.0)
TIMES = np.arange(0.013, 19.9, 0.1)  # between the track's own
TRUTH, UNIX = SIMULATION.trajectory.at(TIMES), TIMES + SIMULATION.start_stamp * 1e-9
ORIGIN = ("-p", f"origin:={list(SIMULATION.origin)}")
PLACES = "time,latitude,longitude,altitude"
POSES = [
    (swap_world(p), swap_attitude(as_matrix(a))) for p, a in zip(TRUTH.position, TRUTH.attitude, strict=True)
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, kind = tmp_path_factory.mktemp("reference"), "geometry_msgs/msg/PoseStamped"
    messages = list(serialised(SIMULATION.readings()))
    for time, pose in zip(UNIX, POSES, strict=True):
        message = make(
            "geometry_msgs/PoseStamped", header=make.header(round(time * 1e9), "map"), pose=make.pose(*pose)
        )
        messages.append(("/truth", kind, round(time * 1e9), ros2_types().serialize_cdr(message, kind)))
    write_ros2(folder / "bag", sorted(messages, key=lambda message: message[2]))
    place = np.column_stack(pymap3d.ned2geodetic(*TRUTH.position.T, *SIMULATION.origin))
    header = "time,latitude,longitude,altitude,roll_deg,pitch_deg,yaw_deg"
    write_csv(folder / "truth.csv", header, UNIX, place, np.degrees(to_euler(TRUTH.attitude)))
    rows = [[t, *p, *np.roll(to_quaternion(a), -1)] for t, (p, a) in zip(UNIX, POSES, strict=True)]
    np.savetxt(folder / "truth.tum", rows, "%.7f", header="timestamp tx ty tz qx qy qz qw")
    assert (
        command("replay", folder / "bag", *ORIGIN, "--csv", folder / "ours.csv", "--tum", folder / "ours.tum")
        == 0
    )
    return folder


def evaluated(capsys, *words):
    capsys.readouterr()
    assert command("evaluate", *words, "--json") == 0
    return json.loads(capsys.readouterr().out)


def test_each_form_gives_the_errors_that_the_simulation_has(folder, capsys):
    solutions = [s for s in navigate(SIMULATION).solutions if SIMULATION.time_of(s.stamp) > 10.0]
    truth = SIMULATION.trajectory.at([SIMULATION.time_of(s.stamp) for s in solutions])
    apart = np.array([s.position for s in solutions]) - truth.position
    yaw = np.array([s.heading for s in solutions]) - to_euler(truth.attitude)[:, 2]
    expected = {"horizontal": np.hypot(*apart.T[:2]), "vertical": apart[:, 2], "heading": np.degrees(yaw)}
    for track, reference in [
        ("bag", folder / "truth.csv"),
        ("bag", "/truth"),
        ("ours.csv", folder / "truth.tum"),
        ("ours.tum", folder / "truth.tum"),
    ]:
        result = evaluated(capsys, folder / track, "--reference", reference, "--start", "10", *ORIGIN)
        for name, errors in expected.items():
            assert result[name]["rms"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.1), (track, name)
        covered = result["horizontal"]["covered"]
        assert covered is None if track == "ours.tum" else covered > 0.8
        assert result["tilt"]["worst"] < 2.0 and not result["warnings"]


def test_a_references_columns_are_recognised_as_a_logs_are(folder, tmp_path, capsys):
    table = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    other = write_csv(tmp_path / "rtk.csv", "lon,lat,timestamp", table[:, [2, 1, 0]] * [1, 1, 1000])
    first, second = (
        evaluated(capsys, folder / "ours.csv", "--reference", path)["horizontal"]["rms"]
        for path in (folder / "truth.csv", other)
    )
    assert second == pytest.approx(first, rel=0.01)


def test_a_turned_map_is_turned_back(folder, tmp_path, capsys):
    turned = (*ORIGIN, "-p", "origin_yaw:=0.6")
    assert command("replay", folder / "bag", *turned, "--tum", tmp_path / "turned.tum") == 0
    result = evaluated(capsys, folder / "ours.csv", "--reference", tmp_path / "turned.tum", *turned)
    assert result["horizontal"]["worst"] < 0.01 and result["heading"]["worst"] < 0.01


def test_another_origin_is_pointed_out_and_drawn(folder, tmp_path, capsys):
    moved = write_csv(tmp_path / "moved.csv", "time,north,east", UNIX, TRUTH.position[:, :2] + (30.0, 40.0))
    assert command("evaluate", folder / "ours.csv", "--reference", moved, "--plot", tmp_path / "e.png") == 0
    output = capsys.readouterr()
    assert "another origin" in output.err and " 0%" in output.out and "heading" not in output.out
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("time,north,east\n1,2,3\n2,3,4\n", "no time in common"),
        ("a,b,c\n1,2,3\n", "neither a TUM file"),
        ("1 2 3 4 5 6 7 8\n", "not a unit quaternion"),
        ("time,north,east\n", "no rows"),
        (None, "neither a file nor a topic of poses or fixes"),
    ],
)
def test_a_bad_reference_gets_one_line(folder, tmp_path, capsys, text, cause):
    if text:
        (tmp_path / "r").write_text(text)
    assert command("evaluate", folder / ("ours.csv" if text else "bag"), "--reference", tmp_path / "r") == 1
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1


def test_evo_reads_the_tum_file_and_finds_the_same_error(folder, capsys):
    files = pytest.importorskip("evo.tools.file_interface")
    track = files.read_tum_trajectory_file(folder / "ours.tum")
    assert track.check()[0]
    truth = SIMULATION.trajectory.at(track.timestamps - SIMULATION.start_stamp * 1e-9).position
    apart = track.positions_xyz[:, [1, 0]] - truth[:, :2]
    result = evaluated(capsys, folder / "ours.tum", "--reference", folder / "truth.tum")
    assert result["horizontal"]["rms"] == pytest.approx(np.sqrt((apart**2).sum(axis=1).mean()), rel=0.05)


@pytest.mark.parametrize(
    "option, value, cause",
    [("--plot", "errors.v2", "end its name in .png"), ("--start", "99", "stops at 19")],
)
def test_a_bad_option_gets_one_line(folder, tmp_path, monkeypatch, capsys, option, value, cause):
    monkeypatch.chdir(tmp_path)
    assert command("evaluate", folder / "ours.csv", "--reference", folder / "ours.csv", option, value) == 1
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1


def text_log(folder):
    """Its receiver is 5 m from the truth. Returns the truth's rows."""
    folder.mkdir()
    imu = np.array(
        [
            (r.stamp * 1e-9, *swap_body(r[1]), *swap_body(r[2]))
            for r in SIMULATION.readings()
            if isinstance(r, Imu)
        ]
    )
    write_csv(folder / "imu.csv", "time,gx (rad/s),gy (rad/s),gz (rad/s),ax,ay,az", imu[:, 0], imu[:, 1:])
    truth, fixes = (
        np.column_stack(pymap3d.ned2geodetic(*np.add(TRUTH.position, shift).T, *SIMULATION.origin))
        for shift in ((0.0, 0.0, 0.0), (3.0, 4.0, 0.0))
    )
    write_csv(folder / "fix.csv", PLACES, UNIX, fixes)
    return truth


@pytest.mark.parametrize("name", ["rtk.csv", "gnss/gps.csv"])
def test_a_reference_in_the_logs_folder_is_no_input(tmp_path, capsys, name):
    truth = text_log(log := tmp_path / "log")
    (log / name).parent.mkdir(exist_ok=True)
    write_csv(log / name, PLACES, UNIX, truth)
    result = evaluated(capsys, log, "--reference", log / name)
    assert result["horizontal"]["median"] == pytest.approx(5.0, abs=0.5)


def test_a_reference_that_is_the_receiver_is_not_trusted(folder, tmp_path, capsys):
    text_log(log := tmp_path / "log")
    (copy := tmp_path / "copy.csv").write_bytes((log / "fix.csv").read_bytes())
    for words in ((log, "--reference", copy), (folder / "bag", "--reference", "/gnss/fix")):
        assert command("evaluate", *words) == 3
        assert "also an input" in capsys.readouterr().err
    assert command("evaluate", folder / "ours.csv", "--reference", folder / "ours.csv") == 3


def test_a_references_rows_without_a_fix_are_skipped_and_counted(folder, tmp_path, capsys):
    table = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, :4]
    table[50:60, 1:], table[70, 1] = 0.0, 999.0
    write_csv(tmp_path / "rtk.csv", PLACES, table[:, 0], table[:, 1:])
    result = evaluated(capsys, folder / "ours.csv", "--reference", tmp_path / "rtk.csv")
    assert result["horizontal"]["worst"] < 5.0
    assert "Skipped 11 of 199 rows" in result["warnings"][0]
    write_csv(tmp_path / "rtk.csv", PLACES, table[:, 0], 0.0 * table[:, 1:])
    assert command("evaluate", folder / "ours.csv", "--reference", tmp_path / "rtk.csv") == 1
    assert "has no fix" in capsys.readouterr().err
