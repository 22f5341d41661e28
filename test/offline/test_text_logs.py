"""Text logs give the readings that were written into them, or a doubt with a draft that settles it."""

import gzip
import json
import re
import shutil
import tempfile
import time
import zipfile
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from simulated import command, read_csv
from text_files import (
    WIDE,
    G,
    assert_same,
    doubt_of,
    drive,
    read,
    write_csv,
    write_sensor_files,
    write_sensor_logger,
    write_wide,
)

from synchronous_ins_ros.errors import InputError
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
from synchronous_ins_ros.navigation.frames.conventions import from_euler, to_euler
from synchronous_ins_ros.offline.readers.text.names import recognise
from synchronous_ins_ros.simulation.trajectories import multirotor, straight


def dates(d, form):
    return [datetime.fromtimestamp(d.start + t, timezone.utc).strftime(form) for t in d.imu[:, 0]]


@pytest.mark.parametrize("packing", ["folder", "gzip", "zip", "zip of gzip"])
def test_a_file_for_each_sensor(tmp_path, packing):
    path = write_sensor_files(tmp_path / "drive", drive())
    for file in list(path.iterdir()) if "gzip" in packing else ():
        file.with_suffix(".csv.gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    if packing.startswith("zip"):
        path = tmp_path / shutil.make_archive(tmp_path / "export", "zip", tmp_path, "drive")
    log, readings = read(path)
    assert_same(readings, drive(), (Imu, Fix, Velocity), start=0.0)
    assert "gyro: gx_radps, gy_radps, gz_radps in rad/s (by its name)" in "".join(log.notes)
    assert not log.warnings


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"platform": "ios"},
        {"platform": "ios", "is_standardised": True},
    ],
    ids=str,
)
def test_sensor_logger_needs_no_option(tmp_path, options):
    log, readings = read(write_sensor_logger(tmp_path, drive(), **options))
    assert_same(readings, drive(), (Imu, Fix, MagneticField))
    true = {r.stamp: r.velocity[:2] for r in drive().readings if isinstance(r, Velocity)}
    velocities = [r for r in readings if isinstance(r, Velocity)]
    assert len(velocities) >= len(true) - 2
    assert max(np.hypot(*np.subtract(r.velocity[:2], true[r.stamp])) for r in velocities) < 0.3
    assert {r.horizontal_variance for r in readings if isinstance(r, Fix)} == {0.25}
    assert not log.warnings


def degrees_off(track, d):
    truth = d.simulation.trajectory.at(track["time"] - track["time"][0] + d.imu[-len(track), 0])
    angles = np.column_stack([track[f"{name}_deg"] for name in ("roll", "pitch", "yaw")])
    return np.abs((angles - np.degrees(to_euler(truth.attitude)) + 180.0) % 360.0 - 180.0).max(axis=1)


@pytest.mark.parametrize(
    "signs",
    [[1, -1, -1, 1, -1, -1], [-1, -1, -1, 1, 1, 1], [1, 1, 1, -1, -1, -1]],
    ids=["FRD", "reversed gyro", "reversed accelerometer"],
)
def test_signs_are_read_as_they_are_and_the_fit_cures_them_from_the_first_row(tmp_path, signs):
    d = drive(70.0)
    folder = write_sensor_files(tmp_path / "log", d)
    write_csv(folder / "imu.csv", "t,gx,gy,gz,ax,ay,az", d.imu * [1, *signs])
    assert command("replay", folder, "--smooth", "--csv", tmp_path / "track.csv") == 0
    assert degrees_off(read_csv(tmp_path / "track.csv"), d).max() < 4.0


def test_a_phone_at_any_angle_with_the_sign_of_ios_needs_no_option(tmp_path, capsys):
    d, turn = drive(70.0), np.reshape(from_euler((0.6, -0.4, 2.1)), (3, 3))
    folder = write_sensor_logger(tmp_path / "phone", d, "ios", has_metadata=False, turn=turn)
    assert command("replay", folder, "--smooth", "--csv", tmp_path / "track.csv") == 0
    assert degrees_off(read_csv(tmp_path / "track.csv"), d).max() < 4.0
    assert "last changed" not in capsys.readouterr().out
    command("replay", folder, "--csv", tmp_path / "track.csv")
    assert degrees_off(read_csv(tmp_path / "track.csv"), d)[-1] < 4.0
    assert re.search(r"last changed after \d\d s.*--smooth", capsys.readouterr().out)


def test_a_receiver_that_is_seconds_late_is_moved_onto_the_imus_clock(tmp_path, capsys):
    d = drive(110.0)
    folder = write_sensor_files(tmp_path / "log", d)
    write_csv(folder / "gnss.csv", "time,lat,lon,alt", d.fix[:, 0] + 11.0, d.fix[:, 1:])
    assert command("replay", folder, "--smooth", "--csv", tmp_path / "track.csv") == 0
    assert float(re.search(r"stamps are (\S+) s late", capsys.readouterr().out)[1]) == pytest.approx(
        11.0, abs=0.25
    )
    assert degrees_off(read_csv(tmp_path / "track.csv"), d).max() < 4.0


def test_sensors_with_their_own_stamps_are_joined_but_not_across_a_gap(tmp_path):
    d, folder = drive(), write_sensor_logger(tmp_path, drive())
    times = d.imu[:, 0] + 0.02
    times = times[(times < 10.0) | (times > 11.0)]
    force = np.column_stack([0.0 * times + G, 0.0 * times, 0.01 * times])
    write_csv(folder / "TotalAcceleration.csv", "seconds_elapsed,z,y,x", times, force)
    imu = [r for r in read(folder)[1] if isinstance(r, Imu)]
    seconds = np.array([d.simulation.time_of(r.stamp) for r in imu])
    assert [r.specific_force[0] for r in imu] == pytest.approx(0.01 * seconds)
    assert len(imu) == len(d.imu) - 22 and not ((seconds > 10.0) & (seconds < 11.0)).any()


@pytest.mark.parametrize("is_held", [True, False])
def test_a_wide_table_with_no_units(tmp_path, is_held):
    log, readings = read(write_wide(tmp_path / "log.csv", drive(), is_held=is_held))
    assert_same(readings, drive(), (Imu, Fix, MagneticField))
    for text in ("in g (by gravity's size)", "in deg/s (by the turns of the course)", "in nT (by its size)"):
        assert text in "".join(log.notes)


def test_the_field_shows_the_gyros_unit_where_the_course_does_not(tmp_path):
    d = drive(30.0, straight(turn_rate=0.1))
    log, readings = read(write_wide(tmp_path / "log.csv", d))
    assert_same(readings, d)
    assert "in deg/s (by the turns of the magnetic field)" in "".join(log.notes)


def test_a_multirotor_that_does_not_face_its_course_is_not_misread(tmp_path):
    d = drive(40.0, multirotor(wait=2.0))
    assert_same(read(write_wide(tmp_path / "log.csv", d))[1], d)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d %b %Y %H:%M:%S.%f+00:00",
        "%d/%m/%Y,%H:%M:%S.%f",
    ],
)
def test_dates_as_text(tmp_path, form):
    header = WIDE.replace("Timestamp", "Date,Time" if "," in form else "Time")
    assert_same(read(write_wide(tmp_path / "log.csv", drive(), header, dates(drive(), form)))[1], drive())


@pytest.mark.parametrize("factor", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("start", [1700.0, drive().start])
def test_the_unit_of_time_is_found(tmp_path, factor, start):
    stamps = [str(round((start + t) * 1e3) * round(factor / 1e3)) for t in drive().imu[:, 0]]
    assert_same(read(write_wide(tmp_path / "log.csv", drive(), time=stamps))[1], drive(), start=start)


def test_a_clock_since_boot_and_a_unix_one_are_joined(tmp_path):
    d = drive()
    header, unix = (
        WIDE.replace("Timestamp", "imu_time") + ",gps_time",
        d.held(d.fix[:, 0], d.fix[:, 0] + d.start),
    )
    assert_same(read(write_wide(tmp_path / "log.csv", d, header, d.imu[:, 0] * 1e3 + 5e4, more=[unix]))[1], d)


def test_rows_that_share_a_whole_second_are_spread(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive(), time=dates(drive(), "%Y-%m-%d %H:%M:%S"))
    log, readings = read(path)
    assert_same(readings, drive())
    assert "spread evenly" in log.warnings[0]


def test_a_clock_that_ticks_in_no_usual_unit_is_a_doubt(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive(), time=drive().imu[:, 0] * 2e3)
    assert "the time's is not a usual one" in doubt_of(path)[0]


def test_an_empty_file_is_named_if_it_is_needed(tmp_path):
    (write_sensor_logger(tmp_path, drive(), "ios") / "Location.csv").write_text("")
    assert "Location.csv has no rows" in doubt_of(tmp_path)[0]


def test_seconds_and_nanoseconds_are_added(tmp_path):
    d = drive()
    stamps = np.column_stack(np.divmod(np.round(d.imu[:, 0] * 1e9), 1e9)) + [d.start, 0]  # noqa: RUF005
    header = WIDE.replace("Timestamp", "header.stamp.sec,header.stamp.nanosec")
    assert_same(read(write_wide(tmp_path / "log.csv", d, header, stamps))[1], d)


@pytest.mark.parametrize("unit, angle", [(3.6, 1.0), (3600 / 1852, np.pi / 180), (100.0, 100.0)])
def test_speed_and_course_are_a_velocity_in_any_unit(tmp_path, unit, angle):
    d, folder = drive(), write_sensor_files(tmp_path, drive())
    write_csv(folder / "gnss.csv", "time,lat,lon,alt,speed,course", d.fix, d.speed * unit, d.course * angle)
    assert_same(read(folder)[1], d, (Fix, Velocity), start=0.0)


def test_a_heading_that_is_not_the_course_is_left_out(tmp_path):
    d, folder = drive(), write_sensor_files(tmp_path, drive())
    write_csv(
        folder / "gnss.csv", "time,lat,lon,alt,speed,heading", d.fix, d.speed, (d.course + 120.0) % 360.0
    )
    log, readings = read(folder)
    assert not any(isinstance(r, Velocity) for r in readings)
    assert "heading is not the direction in which the fixes move" in log.warnings[0]


@pytest.mark.parametrize(
    "spell",
    [
        lambda degrees: np.round(degrees * 1e7),
        np.radians,
        lambda degrees: np.trunc(degrees) * 100.0 + np.fmod(degrees, 1.0) * 60.0,
    ],
    ids=["1e-7", "radians", "ddmm"],
)
def test_the_unit_of_a_place_is_found(tmp_path, spell):
    d, folder = drive(), write_sensor_files(tmp_path, drive())
    write_csv(folder / "gnss.csv", "time,lat,lon,alt", d.fix[:, 0], spell(d.fix[:, 1:3]), d.fix[:, 3])
    assert_same(read(folder)[1], d, start=0.0)


SAVED = {
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda t: re.sub(
        r"[^,\n]+", lambda m: f'"{m[0].replace(".", ",")}"', t
    ).encode(),
    "tabs in UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "spaces": lambda t: ("# " + re.sub(",(?=,)", ",nan", t).replace(",", "  ")).encode(),
    "mark, title and blank rows": lambda t: f"Drive 7\nRate,20\n\n{t}".replace("\n", "\r\n\r\n").encode(
        "utf-8-sig"
    ),
    "capitals": lambda t: t.upper().replace("_", "").encode(),
    "row of units": lambda t: t.replace("\n", "\ns,°,°,m,g,g,g,°/s,°/s,°/s,nT,nT,nT\n", 1).encode("cp1252"),
    "row of groups": lambda t: t.replace(
        WIDE, ",GPS,,,Accel,,,Gyro,,,Mag,,\ntime,lat,lon,alt" + ",x,y,z" * 3
    ).encode(),
    "a unit twice": lambda t: t.replace("Height_GNSS", "height_m [m]").encode(),
    "units in cells": lambda t: re.sub(
        r"(?m)^([\d.]+),-([\d.]+)", r"\1 s,\2 S", t.replace("Timestamp", "t_s")
    ).encode(),
    "newest first": lambda t: "\n".join([WIDE, *t.split("\n")[:0:-1]]).encode(),
    "typographic minus": lambda t: t.replace(",-", ",−").encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, save):
    path = write_wide(tmp_path / "log.csv", drive())
    clean = read(path)[1]
    path.write_bytes(save(path.read_text()))
    log, readings = read(path)
    assert readings == clean and not log.warnings


@pytest.mark.parametrize(
    "name, file, meaning",
    [
        ("field.linear_acceleration.y", "", ("accelerometer", 1, "")),
        ("field.angular_velocity_covariance0", "", None),
        ("w_RS_S_z [rad s^-1]", "", ("gyro", 2, "rad/s")),
        ("a_RS_S_x [m s^-2]", "", ("accelerometer", 0, "m/s^2")),
        ("ACCELEROMETER X (m/s²)", "", ("accelerometer", 0, "m/s^2")),
        ("accelerometerAccelerationZ(G)", "", ("accelerometer", 2, "g")),
        ("gyro_rad[1]", "", ("gyro", 1, "rad/s")),
        ("Yaw Rate (°/s)", "", ("gyro", 2, "deg/s")),
        ("Magnetic field x (µT)", "", ("magnetometer", 0, "uT")),
        ("X (rad/s)", "gyroscope", ("gyro", 0, "rad/s")),
        ("gFx", "", ("accelerometer", 0, "")),
        ("xacc", "", ("accelerometer", 0, "")),
        ("g_x", "", ("gyro", 0, "")),
        ("AsX(°/s)", "", ("gyro", 0, "deg/s")),
        ("max", "", None),
        ("gyro_bias_x", "", None),
        ("GPSLongitude", "", ("position", 1, "")),
        ("lat_acc", "", None),
        ("hAcc", "", ("horizontal_sigma", 0, "")),
        ("sdu(m)", "", ("vertical_sigma", 0, "m")),
        ("pos_std_e_m", "", ("horizontal_sigma", 1, "m")),
        ("SPEEDACCURACY", "", ("speed_sigma", 0, "")),
        ("hdop", "", None),
        ("velE", "", ("velocity", 1, "")),
        ("Speed (km/h)", "", ("speed", 0, "km/h")),
        ("wheel_speed", "", ("wheel_speed", 0, "")),
        ("Time since start in ms", "", ("time", 0, "ms")),
        ("TimeUS", "", ("time", 0, "us")),
        ("millis", "", ("time", 0, "ms")),
    ],
)
def test_usual_names(name, file, meaning):
    found = recognise(name, file)
    assert found[:3] == (meaning or ("", 0, ""))


def test_bad_rows_are_counted_and_named_and_the_rest_is_read(tmp_path):
    path = write_sensor_files(tmp_path, drive()) / "imu.csv"
    lines = path.read_text().split("\n")
    lines[10] = lines[10].replace(",", ",oops", 1)
    lines[20] = lines[20].rpartition(",")[0]
    lines[30] += ",7"
    lines[40] = "9999" + lines[40]
    lines[50] = "#DIV/0!," + lines[50].partition(",")[2]
    path.write_text("\n".join(lines))
    log, readings = read(tmp_path)
    assert "5 bad rows of imu.csv (lines 11, 21, 31, 41, 51)" in next(iter(log.losses.values()))
    assert sum(isinstance(r, Imu) for r in readings) == len(drive().imu) - 5


def test_a_gzip_that_is_cut_is_read_as_far_as_it_goes(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive())
    data = gzip.compress(path.read_bytes())
    path.write_bytes(data[: len(data) * 9 // 10])
    log, readings = read(path)
    assert_same(readings, drive())
    assert "cut short" in next(iter(log.losses.values()))


@pytest.mark.parametrize(
    "text, cause",
    [
        ("1," * 5_000_000, "line 1: over the limit of 524,288 characters"),
        (("1," * 10_001 + "\n") * 500, "line 1: over the limit of 10,000 columns"),
        (WIDE, "no rows"),
        ("Dear reader,\nthis is prose.\n", "is not a ROS bag"),
    ],
    ids=["line", "columns", "header", "prose"],
)
def test_a_file_that_is_no_log_is_refused_at_once(tmp_path, text, cause):
    (tmp_path / "log.csv").write_text(text)
    start = time.process_time()
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "log.csv")
    assert time.process_time() - start < 2.0


def test_two_recordings_in_one_file_are_not_shuffled_together(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive())
    path.write_text(path.read_text() * 2)
    with pytest.raises(InputError, match=rf"line {len(drive().imu) + 3}: time steps back by 30"):
        read(path)


def test_a_doubt_prints_a_draft_that_settles_it(tmp_path, capsys):
    d = drive()
    path = write_wide(tmp_path / "log.csv", d, WIDE + ",Gyro2_X,Gyro2_Y,Gyro2_Z", more=[d.imu[:, 1:4] + 1.0])
    assert command("replay", path, "--csv", tmp_path / "track.csv") == 1
    output = capsys.readouterr()
    assert "the gyro could be Gyro_X" in output.err and output.err.count("\n") == 1
    assert "# CHECK: the gyro could be" in output.out and not (tmp_path / "track.csv").exists()
    assert_same(read(path, output.out)[1], d)


def test_a_gyro_whose_unit_nothing_shows_is_a_doubt(tmp_path):
    d = drive(15.0, straight())
    message, draft = doubt_of(path := write_wide(tmp_path / "log.csv", d))
    assert "no turn that shows its unit" in message
    assert_same(read(path, draft.replace("unit: rad/s", "unit: deg/s"))[1], d)


def test_a_name_that_the_data_contradicts_is_a_doubt(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive(), re.sub("(Gyro_.)", r"\1 [rad/s]", WIDE))
    message, draft = doubt_of(path)
    assert "in rad/s by its name, but in deg/s by the turns of the course" in message
    assert_same(read(path, draft)[1], drive())


def test_a_minus_sign_in_a_columns_file_reverses_a_column(tmp_path):
    d, folder = drive(), write_sensor_files(tmp_path / "log", drive())
    write_csv(folder / "imu.csv", "t,gx,gy,gz,ax,ay,az", d.imu * [1, -1, -1, -1, 1, 1, 1])
    assert_same(read(folder, "gyro: {file: imu.csv, columns: [-gx, -gy, -gz], unit: rad/s}")[1], d, start=0.0)


def test_a_force_without_gravity_is_a_doubt(tmp_path):
    folder = write_sensor_logger(tmp_path, drive(), "ios")
    (folder / "Gravity.csv").unlink()
    assert "gravity taken out" in doubt_of(folder)[0]


def test_a_date_that_reads_both_ways_is_a_doubt(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive(), time=dates(drive(), "%m/05/%Y %H:%M:%S.%f"))
    message, draft = doubt_of(path)
    assert "06/05/2025" in message
    readings = read(path, draft.replace("time_unit: day-first", "time_unit: month-first"))[1]
    assert_same(readings, drive(), start=drive().start - 10 * 86400)


def test_clocks_that_never_meet_are_a_doubt(tmp_path):
    d, folder = drive(), write_sensor_files(tmp_path / "log", drive())
    write_csv(folder / "gnss.csv", "time,lat,lon,alt", d.fix[:, 0] + d.start, d.fix[:, 1:])
    message, draft = doubt_of(folder)
    assert "do not overlap" in message and "time_offset: -17500000" in draft
    assert_same(read(folder, f"position: {{time_offset: -{d.start}}}")[1], d)


def test_columns_are_numbered_where_there_is_no_header(tmp_path):
    path = write_wide(tmp_path / "log.csv", drive(), header="")
    assert 'columns: ["?", "?", "?"]  # CHECK' in doubt_of(path)[1]
    columns = """
        accelerometer: {columns: [5, 6, 7], time: 1}
        gyro: {columns: [8, 9, 10], time: 1}
        position: {columns: [2, 3], time: 1}
        altitude: {columns: 4}
    """
    assert_same(read(path, columns)[1], drive())


@pytest.mark.parametrize(
    "columns, cause",
    [
        ("gyro: {columns: [a, b, c]}", "has no column a; it has Timestamp"),
        ("gyro: {unit: rpm}", "unit is one of rad/s"),
        ("giro: none", "giro is not one of"),
        ("gyro: none", "cannot be left out"),
        ("gyro: {columns: [Gyro_X]}", "but 1 are given"),
        ("gyro: {time_offset: soon}", "number of seconds"),
        ("gyro: [", "columns.yaml"),
    ],
)
def test_a_bad_columns_file_names_its_fault(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(write_wide(tmp_path / "log.csv", drive()), columns)


def test_the_commands_take_a_text_log_and_never_overwrite_it(tmp_path, capsys):
    d = drive(45.0)
    folder = write_sensor_logger(tmp_path / "phone", d, turn=[[0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # upright
    for _ in range(2):  # the first track is then in the log's folder
        assert command("replay", folder, "--smooth", "--csv", folder / "track.csv") == 0
    summary = capsys.readouterr().out
    assert (
        "from TotalAcceleration.csv" in summary and "This result can be trusted: the inputs agree" in summary
    )
    track = read_csv(folder / "track.csv")
    truth = d.simulation.trajectory.at(track["time"] - d.start)
    true, angles = truth.position, np.degrees(to_euler(truth.attitude))[-1]
    assert [track[f"{name}_deg"][-1] for name in ("roll", "pitch", "yaw")] == pytest.approx(angles, abs=4.0)
    assert np.hypot(track["north"] - true[:, 0], track["east"] - true[:, 1]).max() < 2.0

    assert command("convert", folder, tmp_path / "bag") == 0
    assert read(tmp_path / "bag")[1] == read(folder)[1]
    capsys.readouterr()
    assert command("evaluate", folder, "--gap", "5", "--json") == 0
    assert json.loads(capsys.readouterr().out)["logs"][0]["median"] < 3.0

    before = (folder / "Location.csv").read_bytes()
    for words in (
        ("replay", "--csv"),
        ("tune", "-o"),
        ("calibrate", "--force", "-o"),
        ("evaluate", "--plot"),
    ):
        assert command(words[0], folder, *words[1:], folder / "Location.csv") == 1
        assert "is an input" in capsys.readouterr().err
    assert (folder / "Location.csv").read_bytes() == before


def test_a_real_drive_follows_its_table(logs):
    table = np.load(logs / "drives" / "drive_loop.npz")
    log, readings = read(logs / "text" / "drive_loop")
    fixes = np.array([r[1:4] for r in readings if isinstance(r, Fix)])
    rates = np.array([r.angular_rate for r in readings if isinstance(r, Imu)])
    assert np.abs(fixes[-300:] - table["fix"][-300:, 1:]).max() < 1e-6 and not log.warnings
    assert np.abs(rates[-1000:] - table["imu"][-1000:, 1:4]).max() < 0.03  # the table's IMU is turned by 2°


def test_a_full_temporary_folder_is_not_blamed_on_the_log(tmp_path, monkeypatch):
    path = write_sensor_files(tmp_path / "drive", drive())
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Path("/dev/full").open("w+b", 0))  # noqa: SIM115
    with pytest.raises(InputError, match=r"cannot write to .*TMPDIR"):
        read(path)


def test_a_stray_time_that_no_ros_stamp_can_hold_is_skipped(tmp_path):
    d = drive()
    times = np.r_[d.start + d.imu[:-1, 0], 4e9]
    log, readings = read(path := write_wide(tmp_path / "log.csv", d, time=times))
    assert readings[-1].stamp == pytest.approx(times[-2] * 1e9, abs=1e4)
    assert any("2038" in warning for warning in log.warnings)
    assert command("convert", path, tmp_path / "bag") == 0


@pytest.mark.parametrize("name", ["Accelerometer.csv", "Gravity.csv", "Gyroscope.csv"])
@pytest.mark.parametrize("kept", [slice(101, None), slice(1, 501)], ids=["starts late", "stops early"])
def test_imu_readings_without_a_partner_are_a_loss(tmp_path, name, kept):
    file = write_sensor_logger(tmp_path, drive(), platform="ios") / name
    lines = file.read_text().splitlines(keepends=True)
    file.write_text("".join([lines[0], *lines[kept]]))
    log, readings = read(tmp_path)
    assert sum(isinstance(r, Imu) for r in readings) == 500
    (loss,) = log.losses.values()
    assert "Skipped 5 s" in loss and name in loss


def test_a_damaged_zip_of_lzma_is_read_as_far_as_it_goes(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "log.zip", "w", zipfile.ZIP_LZMA) as archive:
        archive.write(write_wide(tmp_path / "log.csv", drive()), "log.csv")
    data = path.read_bytes()
    path.write_bytes(data[:-2000] + bytes(100) + data[-1900:])
    assert any("cut short or damaged" in loss for loss in read(path)[0].losses.values())


def test_a_clock_that_is_not_set_yet_hides_no_unit(tmp_path):
    times = np.where(drive().imu[:, 0] < 1.0, 0.0, drive().start + drive().imu[:, 0])
    assert "Gyro_Z in deg/s" in "".join(read(write_wide(tmp_path / "log.csv", drive(), time=times))[0].notes)
