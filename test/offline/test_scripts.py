"""What scripts use: `--start`, `--end`, `--json`, `estimate_track` and `read_log`."""

import json
import re
import subprocess
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas
import pytest
from log_files import serialised, write_mcap
from rosbags.highlevel import AnyReader
from simulated import COMMAND, ROOT, altered, bag_of, command, mems, read_csv

from synchronous_ins_ros.navigation import Fix, Imu, InputError, Navigator
from synchronous_ins_ros.offline import estimate_track, read_log
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=2.0), 20.0, imu_rate=25.0, outages=((-1.0, 1.9), (10.0, 14.0)))
START = DRIVE.start_stamp * 1e-9


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """Its first fix is at 2 s, those from 16 s are RTK, and the one at 7 s is not on Earth."""
    readings = altered(DRIVE, Fix, lambda fix: fix._replace(status=2), 15.9)
    readings = altered(DRIVE, Fix, lambda fix: fix._replace(latitude=135.0), 6.9, 7.1, readings)
    return bag_of(readings, tmp_path_factory.mktemp("scripts") / "drive_bag")


@pytest.fixture(scope="module")
def track(bag):
    return estimate_track(str(bag))


@pytest.mark.parametrize("smooth", [False, True])
def test_the_table_is_the_csv(bag, tmp_path, smooth):
    words = ("-p", "gnss.delay:=0.12", "--crs", "utm", *["--smooth"] * smooth)
    assert command("replay", bag, "--csv", tmp_path / "t.csv", *words) == 0
    table = estimate_track(bag, {"gnss.delay": 0.12}, smooth, crs="utm").table
    pandas.testing.assert_frame_equal(table, pandas.read_csv(tmp_path / "t.csv"), rtol=0.0, atol=1e-4)


def test_the_settings_may_be_a_parameter_file(bag, tmp_path):
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n    output.max_rate: 1.0\n")
    assert np.diff(
        estimate_track(bag, tmp_path / "robot.yaml", start=3.0, end=5.0).table["time"]
    ).tolist() == [1.0, 1.0]


def test_at_gives_a_row_for_every_time_and_never_extrapolates(track):
    rows = track.at([START + 5.0, START + 1.0, np.nan, START + 5.02])
    at_five, later = track.table.iloc[75], track.table.iloc[76]
    assert rows.iloc[0].to_numpy() == pytest.approx(at_five.to_numpy(), rel=0.0, abs=1e-6)
    assert rows.iloc[1:3].drop(columns="time").isna().all(axis=None)
    assert rows["time"][1] == START + 1.0
    variance = (at_five["north_sigma"] ** 2 + later["north_sigma"] ** 2) / 2.0
    assert rows["north_sigma"][3] ** 2 == pytest.approx(variance)
    assert list(track.at([]).columns) == list(track.table.columns)


def test_at_takes_one_time_and_datetimes(track):
    zoned = datetime.fromtimestamp(START + 5.0, timezone(timedelta(hours=2)))
    for times in ([zoned], np.array(["2025-06-15T15:06:45"], "datetime64[s]")):
        pandas.testing.assert_frame_equal(track.at(times), track.at(START + 5.0))
    with pytest.raises(InputError, match="Unix seconds or datetimes"):
        track.at(["soon"])


def test_at_takes_dates_of_any_precision_and_refuses_nanoseconds(track):
    rows = track.at(["2025-06-15T15:06:45", None, "2025-06-15T17:06:45.500000+02:00"])
    assert (rows["time"] - START).tolist() == pytest.approx([5.0, np.nan, 5.5], nan_ok=True)
    with pytest.raises(InputError, match="nanoseconds"):
        track.at([DRIVE.start_stamp])


def test_at_keeps_a_series_index_so_that_a_join_pairs_the_right_rows(track):
    photos = pandas.DataFrame({"taken": START + np.array([9.0, 5.0, 7.0])}).sort_values("taken")
    placed = photos.join(track.at(photos["taken"]))
    assert placed["time"].tolist() == placed["taken"].tolist()


def test_a_script_chooses_among_topics(tmp_path):
    bag = write_mcap(tmp_path / "log", serialised(list(DRIVE.readings()), {"imu": ["/a", "/b"]}))
    track = estimate_track(bag, end=3.0, topics={"imu": "/b"})
    assert track.summary.values["notes"][0].startswith("imu: /b")


def test_the_readings_of_a_log_give_its_track(bag, track):
    navigator = Navigator()
    solutions = list(filter(None, map(navigator.add, read_log(bag))))
    assert [solution.position[0] for solution in solutions] == track.table["north"].tolist()


def test_reading_a_damaged_log_warns(tmp_path):
    path = write_mcap(tmp_path / "log", serialised(list(DRIVE.readings())))
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.warns(UserWarning, match="log"):
        assert list(read_log(path))


@pytest.mark.parametrize("words", [(), ("--smooth",)], ids=["forward", "smoothed"])
def test_start_and_end_count_from_the_first_imu_sample(bag, track, tmp_path, capsys, words):
    outputs = ("--csv", tmp_path / "t.csv", "--bag", tmp_path / "out")
    assert command("replay", bag, "--start", 5, "--end", 9, *outputs, *words) == 0
    rows = read_csv(tmp_path / "t.csv")
    assert (rows["time"][[0, -1]] - START).tolist() == [5.0, 9.0]
    assert "incomplete" not in capsys.readouterr().out
    with AnyReader([tmp_path / "out"]) as reader:
        assert reader.topics["/odometry/filtered"].msgcount == len(rows)
    if not words:
        assert rows["north"] == pytest.approx(track.table["north"][75:176].to_numpy(), abs=1e-4)


def test_a_clock_that_is_set_midway_moves_neither_the_span_nor_the_outage(tmp_path):
    later = altered(DRIVE, tuple, lambda r: r._replace(stamp=r.stamp + 10**15), 5.0)
    track = estimate_track(bag_of(later, tmp_path / "bag"), start=8.0, end=18.0)
    assert track.table["time"].iloc[[0, -1]].to_numpy() - START - 1e6 == pytest.approx((8.0, 18.0), abs=0.2)
    assert track.summary.quality.longest_outage == pytest.approx(4.2, abs=0.05)


def test_a_start_after_the_end_of_the_log_is_an_error(bag):
    with pytest.raises(InputError, match=r"no row after 30 s; 20\.0 s were read"):
        estimate_track(bag, start=30.0)


def test_json_is_all_that_is_printed_and_has_the_figures(bag, track, tmp_path, capsys):
    assert command("replay", bag, "--json", "--gpx", tmp_path / "t.gpx") == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    summary = result["summary"]
    assert result["trusted"] is track.is_trusted is True
    assert result["outputs"] == [str(tmp_path / "t.gpx")]
    assert (summary["longest_outage_start"], summary["longest_outage"]) == pytest.approx(
        (10.0, 4.2), abs=0.01
    )
    assert summary["fix_shares"] == pytest.approx(
        {"RTK or GBAS": 20 / 70, "plain": 49 / 70, "no fix": 1 / 70}
    )
    assert summary["vertical_sigma"][0] == pytest.approx(track.table["down_sigma"].median(), rel=0.05)
    stray, silence = (finding for finding in result["findings"] if finding["input"] == "gnss/fix")
    assert (stray["level"], stray["start"]) == ("warning", pytest.approx(7.0, abs=0.1))
    assert 10.0 < silence["start"] <= silence["end"] < 14.5
    assert [finding.text for finding in track.findings] == [finding["text"] for finding in result["findings"]]


def test_json_says_when_a_track_is_not_to_be_trusted(tmp_path, capsys):
    in_g = altered(DRIVE, Imu, lambda r: r._replace(specific_force=tuple(f / 9.8 for f in r.specific_force)))
    assert command("replay", bag_of(in_g, tmp_path / "bag"), "--json", "-p", "auto_calibrate:=false") == 3
    result = json.loads(capsys.readouterr().out)
    assert result["trusted"] is False
    assert any("imu.accel_scale" in finding["remedy"] for finding in result["findings"])


def test_the_manuals_example(bag, monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/offline.md").read_text("utf-8"), re.DOTALL)
    monkeypatch.chdir(bag.parent)
    exec(example, names := {})
    assert capsys.readouterr().out.startswith("True")
    assert names["poses"]["easting"].between(690e3, 700e3).all()
    assert len(names["fixes"]) == 70


@pytest.mark.parametrize("module, words", [("plotly", ("--report", "r.html")), ("pyproj", ("--crs", "utm"))])
def test_a_missing_library_is_one_line_and_only_where_it_is_needed(bag, tmp_path, module, words):
    program = f"import sys; sys.modules.update(dict.fromkeys(['{module}', 'pandas'])); {COMMAND[2]}"
    replay = [sys.executable, "-c", program, "replay", bag, "--end", "3", "--csv", "t.csv", "--kml", "t.kml"]
    done = subprocess.run([*replay, *words], cwd=tmp_path, capture_output=True, text=True)
    assert re.fullmatch(
        rf"synchronous-ins: error: this needs {module}; .*install.* {module}\b.*\n", done.stderr
    )
    assert not list(tmp_path.iterdir())
    assert subprocess.run(replay, cwd=tmp_path, capture_output=True).returncode == 0
