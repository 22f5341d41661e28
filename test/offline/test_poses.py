"""Poses where and when they are wanted: `--at`, `--frame`, `--offset` and `--crs`."""

import csv
import json
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from simulated import bag_of, command, mems, read_csv

from synchronous_ins_ros.navigation import Imu, InputError, Solution
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.readings import MagneticField, Transform
from synchronous_ins_ros.navigation.solution import Uncertainty
from synchronous_ins_ros.observer.vectors import IDENTITY, ZERO, as_array
from synchronous_ins_ros.offline import estimate_track
from synchronous_ins_ros.offline.states import States, interpolated
from synchronous_ins_ros.offline.table import EULER, POSITION, SIGMAS, VELOCITY, stacked
from synchronous_ins_ros.simulation.sensors import MEMS
from synchronous_ins_ros.simulation.trajectories import car, rotations, straight

OFFSET = (1.2, -0.8, 1.4, 0.1, 0.5, -1.2)  # 2 m from base_link
CAMERA = pose_from_settings(OFFSET[3:], OFFSET[:3])
RTK = mems(car(0.5, wait=2.0), 50.0, position_noise=0.01, velocity_noise=0.02, mag_rate=7.0)
START = RTK.start_stamp * 1e-9
ORIGIN = ("-p", f"origin:={list(RTK.origin)}")
SHORT = mems(car(0.5, wait=1.0), 8.0, imu_rate=25.0)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    mounting = Transform(RTK.start_stamp, "base_link", "camera", *CAMERA)
    return bag_of([mounting, *RTK.readings()], tmp_path_factory.mktemp("survey") / "bag")


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    """Its IMU is silent from 4 to 6 s."""
    readings = (r for r in SHORT.readings() if not (type(r) is Imu and 4.0 < SHORT.time_of(r.stamp) < 6.0))
    return bag_of(readings, tmp_path_factory.mktemp("broken") / "bag")


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_camera_two_metres_out_is_placed_within_five_centimetres_between_samples(survey, tmp_path):
    """The receiver's delay is given, as at 13 m/s each millisecond of it is over a centimetre."""
    times = np.arange(1.0, 49.0, 0.25) + 0.0093
    (tmp_path / "at.csv").write_text("time\n" + "".join(f"{START + time:.6f}\n" for time in times))
    words = ("--smooth", "--frame", "camera", "--at", tmp_path / "at.csv", "--csv", tmp_path / "t.csv")
    assert command("replay", survey, *ORIGIN, "-p", f"gnss.delay:={MEMS.delay}", *words) == 0
    track, truth = read_csv(tmp_path / "t.csv"), RTK.trajectory.at(times)
    errors = stacked(track, POSITION) - (truth.position + truth.attitude @ CAMERA.translation)
    assert np.linalg.norm(errors, axis=1).max() < 0.05
    assert (np.abs(errors) < 3.0 * stacked(track, SIGMAS)).mean() > 0.97
    attitude = rotations(np.radians(stacked(track, EULER)))
    assert np.abs(attitude - truth.attitude @ as_array(CAMERA.rotation)).max() < np.radians(1.0)
    swing = np.einsum("nij,nj->ni", truth.attitude, np.cross(truth.angular_rate, CAMERA.translation))
    assert np.abs(stacked(track, VELOCITY) - truth.velocity - swing).mean() < 0.02


@pytest.mark.slow
def test_the_cameras_sigma_covers_its_error_when_the_delay_is_not_given(survey):
    times = np.arange(1.0, 49.0, 0.25) + 0.0093
    poses = estimate_track(survey, {"origin": RTK.origin}, smooth=True, frame="camera").at(START + times)
    truth = RTK.trajectory.at(times)
    errors = stacked(poses, POSITION) - (truth.position + truth.attitude @ CAMERA.translation)
    assert (np.abs(errors) < 3.0 * stacked(poses, SIGMAS)).mean() > 0.97


def test_a_frame_and_its_offset_give_one_track_at_a_topics_stamps(survey, tmp_path):
    for name, words in {"a": ("--frame", "/camera"), "b": ("--offset", *OFFSET)}.items():
        outputs = ("--csv", tmp_path / f"{name}.csv", "--tum", tmp_path / f"{name}.tum")
        assert command("replay", survey, "--end", 5, "--at", "/mag", *words, *outputs) == 0
    stamps = [r.stamp * 1e-9 for r in RTK.readings() if type(r) is MagneticField][:36]
    first, second = read_csv(tmp_path / "a.csv"), read_csv(tmp_path / "b.csv")
    assert first["time"] - START == pytest.approx(np.array(stamps) - START, abs=1e-6)
    assert np.array(first.tolist()) == pytest.approx(np.array(second.tolist()), rel=0.0, abs=2e-4)
    assert np.loadtxt(tmp_path / "a.tum")[:, 1] == pytest.approx(first["east"], abs=2e-4)


def states_of(trajectory, times, covariance=None):
    truth, frame = trajectory.at(times), LocalFrame(RTK.origin)
    shared = Uncertainty(np.eye(9) if covariance is None else covariance, 0.0, IDENTITY, ZERO, ZERO)
    columns = (truth.position, truth.velocity, truth.attitude.reshape(-1, 9), truth.angular_rate)
    rows = zip(times, *columns, strict=True)
    return States.of([Solution(round(t * 1e9), *map(tuple, row), shared, frame) for t, *row in rows])


def test_the_levers_share_of_the_covariance_is_that_of_samples():
    random = np.random.default_rng(0)
    root = random.normal(size=(9, 9)) * 0.005
    states = states_of(car(2.0), np.array([20.0]), root @ root.T)
    errors = random.multivariate_normal(np.zeros(6), states.covariances[0], 100_000)
    lever = states.attitude[0] @ CAMERA.translation
    moved = np.column_stack([errors[:, :3] + rotations(errors[:, 3:]) @ lever, errors[:, 3:]])
    assert states.moved_to(CAMERA).covariances[0] == pytest.approx(np.cov(moved.T), abs=2e-5)


def test_a_turn_is_interpolated_along_its_arc_across_batches_and_half_a_turn_of_yaw():
    circle = straight(3.0, speed=10.0, turn_rate=1.0)
    states, times = states_of(circle, np.arange(0.0, 2.01, 0.2)), np.array([1.1, 0.13, 0.0, 2.0, 0.9, 0.9])
    batches = [states.rows(slice(5)), states.rows(slice(5, None))]
    seen = []
    for found, between in interpolated(batches * 2, np.rint(times * 1e6).astype(int)):  # as if it looped
        truth = circle.at(times[found])
        assert between.position == pytest.approx(truth.position, abs=1e-3)
        assert between.attitude == pytest.approx(truth.attitude, abs=1e-3)
        seen += found.tolist()
    assert sorted(seen) == list(range(len(times)))


def test_a_time_outside_or_in_a_break_is_counted_and_named_and_the_rest_keep_their_order(
    broken, tmp_path, capsys
):
    times = {"late": 8.1, "b": 7.01, "early": -0.01, "in the break": 5.0, "a": 4.0}
    (tmp_path / "at.csv").write_text("photo,time\n" + "".join(f"{k},{START + t}\n" for k, t in times.items()))
    command("replay", broken, "--at", tmp_path / "at.csv", "--csv", tmp_path / "t.csv", "--json")
    assert [(row["photo"], row["time"]) for row in rows_of(tmp_path / "t.csv")] == [
        ("b", "1750000007.010000"),
        ("a", "1750000004.000000"),
    ]
    result = json.loads(capsys.readouterr().out)
    assert result["times_left_out"] == [
        "line 2 (1750000008.1)",
        "line 4 (1749999999.99)",
        "line 5 (1750000005.0)",
    ]
    assert "Left out 3 of the 5 times of at.csv" in result["findings"][-1]["text"]


@pytest.mark.parametrize(
    "content",
    [
        "photo,time\né,1750000002.25\n".encode(),
        "sep=;\r\nphoto;Time ;\r\né;1750000002,25;\r\n;;\r\n".encode("utf-8-sig"),
        "time\tphoto\r\n2025-06-15 15:06:42.25\té\r\n".encode("utf-16"),
        '"photo","time"\n"é","2025-06-15T17:06:42.250+02:00"'.encode(),
    ],
    ids=["plain", "a spreadsheet's", "UTF-16 with dates", "quoted with a zone"],
)
def test_a_file_of_times_is_read_as_people_save_it(broken, tmp_path, content):
    (tmp_path / "at.csv").write_bytes(content)
    command("replay", broken, "--end", 3, "--at", tmp_path / "at.csv", "--csv", tmp_path / "t.csv")
    (row,) = rows_of(tmp_path / "t.csv")
    assert (row["time"], list(row.items())[-1]) == ("1750000002.250000", ("photo", "é"))


def test_the_users_cells_stay_text_in_a_spreadsheet(broken, tmp_path):
    cells = {
        "=1+1": "=cmd|' /C calc'!A0",
        "latitude": "-35.5",
        "a": "@x",
        "b": 'c,"d"\re',
        "f": "-2+3",
        "g": "007",
    }
    with (tmp_path / "at.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["time", *cells], [START + 2.0, *cells.values()]])
    for _ in range(2):  # it is known again as an output
        assert (
            command("replay", broken, "--end", 3, "--at", tmp_path / "at.csv", "--csv", tmp_path / "t.csv")
            == 0
        )
    (row,) = rows_of(tmp_path / "t.csv")
    assert float(row["latitude"]) == pytest.approx(SHORT.origin[0], abs=1e-3)
    assert dict(list(row.items())[-6:]) == {
        "'=1+1": "'=cmd|' /C calc'!A0",
        "latitude_given": "-35.5",
        "a": "'@x",
        "b": 'c,"d"\re',
        "f": "'-2+3",
        "g": "007",
    }


@pytest.mark.parametrize(
    "times, words, cause",
    [
        ("stamp\n1\n", (), "no column named time"),
        ("time\n", (), "has no times"),
        ("time\n1750000002\nnoon\n", (), "line 3: 'noon' is neither"),
        ("time\n1750000002000\n", (), "is neither Unix seconds"),
        ("time,a\n1750000002,5,b\n", (), "line 2: it has more cells"),
        ("time\n2.5\n", (), "no time of at.csv is on the track; the first is line 2 (2.5)"),
        ("", ("--at", "/camera"), "neither a file nor a topic"),
        ("", ("--at", "/tf_static"), "has no stamps"),
        ("", ("--frame", "lidar"), "the frames that have a path: camera"),
        ("", ("--offset", 1e6, 0, 0, 0, 0, 0), "each under 1,000"),
        ("", ("--crs", "nonsense"), "no CRS that pyproj knows"),
        ("", ("--crs", "EPSG:4326"), "no map grid"),
        ("", ("--crs", "EPSG:7405"), "which is EPSG:27700"),
        ("", ("--crs", "EPSG:2048"), "counts westward"),
        ("", ("--start", 4), "must be before the end"),
    ],
)
def test_what_cannot_be_done_is_named_and_an_earlier_output_stays(
    survey, tmp_path, capsys, times, words, cause
):
    (at := tmp_path / "at.csv").write_text(times)
    (output := tmp_path / "t.csv").write_text("earlier")
    assert command("replay", survey, "--end", 3, "--csv", output, "--force", *(words or ("--at", at))) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert output.read_text() == "earlier"
    assert sorted(tmp_path.iterdir()) == [at, output]


def test_the_file_of_times_is_an_input_which_no_output_replaces(survey, tmp_path, capsys):
    (at := tmp_path / "at.csv").write_text("time\n1750000002\n")
    assert command("replay", survey, "--at", at, "--csv", at, "--force") == 1
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "crs, code, place",
    [("utm", 32755, (-35.28, 149.12)), ("UTM", 32632, (59.9, 11.8)), ("EPSG:27700", 27700, (52.6, 1.3))],
)
def test_a_grid_agrees_with_pyproj_and_its_yaw_has_the_convergence(tmp_path, crs, code, place):
    bag = bag_of(replace(SHORT, origin=(*place, 50.0)).readings(), tmp_path / "bag")
    assert command("replay", bag, "--crs", crs, "--csv", tmp_path / "t.csv") == 0
    track = read_csv(tmp_path / "t.csv")
    where = (track["longitude"].copy(), track["latitude"].copy())
    expected = np.column_stack(pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*where))
    assert np.abs(stacked(track, ("easting", "northing")) - expected).max() < 1e-3
    convergence = pyproj.Proj(code).get_factors(*where).meridian_convergence
    assert np.abs(convergence).min() > 1.0
    assert track["grid_yaw_deg"] == pytest.approx(track["yaw_deg"] - convergence, abs=0.01)


def test_the_grids_yaw_does_not_depend_on_a_far_origin(broken):
    near, far = ({"origin": (SHORT.origin[0], SHORT.origin[1] + east, 0.0)} for east in (0.0, 0.5))
    first, second = (estimate_track(broken, s, end=3.5, crs="utm").table.iloc[-1] for s in (near, far))
    assert abs(first["yaw_deg"] - second["yaw_deg"]) > 0.2
    assert first["grid_yaw_deg"] == pytest.approx(second["grid_yaw_deg"], abs=0.05)


def test_the_grid_turns_a_camera_that_looks_down_by_the_convergence_alone(broken):
    far = {"origin": (SHORT.origin[0] + 0.2, SHORT.origin[1], 0.0)}  # whose vertical leans by 0.2°
    level, down = (
        estimate_track(broken, far, end=3.5, crs="utm", offset=(0, 0, 0, 0, pitch, 0)).table.iloc[-1]
        for pitch in (0.0, np.pi / 2.0)
    )
    assert down["pitch_deg"] < -88.0
    convergence = level["yaw_deg"] - level["grid_yaw_deg"]
    assert (down["yaw_deg"] - down["grid_yaw_deg"] - convergence + 180.0) % 360.0 == pytest.approx(
        180.0, abs=0.01
    )


def test_a_grid_of_elsewhere_and_a_coarse_change_of_datum_are_findings(broken, tmp_path):
    def warnings(log, crs):
        return " ".join(finding.text for finding in estimate_track(log, end=1.0, crs=crs).findings)

    assert "is not meant for the track" in warnings(broken, 32754)
    british = bag_of(replace(SHORT, origin=(52.6, 1.3, 50.0)).readings(), tmp_path / "bag")
    assert "m for the change of datum" in warnings(british, 27700)
    assert warnings(british, "utm") == ""


def test_a_frame_and_an_offset_together_are_refused(broken):
    with pytest.raises(InputError, match="not both"):
        estimate_track(broken, frame="camera", offset=OFFSET)
