"""`calibrate`, and the report's verdict."""

import math
import re

import numpy as np
import pytest
from random_set_ups import error_ratio
from simulated import altered, bag_of, command, mems, read_csv

from synchronous_ins_ros.navigation import Fix, Imu, InputError, MagneticField, Settings, Velocity
from synchronous_ins_ros.navigation.frames.conventions import swap_body
from synchronous_ins_ros.observer.vectors import add, scale
from synchronous_ins_ros.offline.calibration import calibrate
from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.trajectories import car, mower

DRIVE = mems(car(0.5, circling=0.08), 100.0, imu_rate=25.0, wheel_rate=10.0)


def inverted_in_degrees(r):
    return Imu(r.stamp, scale(swap_body(r.angular_rate), 180 / math.pi), swap_body(r.specific_force), r.frame)


@pytest.mark.slow
def test_an_inverted_imu_in_degrees_comes_out_right_and_no_file_is_overwritten(tmp_path, capsys):
    bag, file = bag_of(altered(DRIVE, Imu, inverted_in_degrees), tmp_path / "bag"), tmp_path / "robot.yaml"
    options = ("-p", "use_wheels:=true", "-p", "use_mag:=false")
    assert (
        command("replay", bag, *options, "-p", "auto_calibrate:=false", "--report", tmp_path / "r.html") == 3
    )
    verdict = (tmp_path / "r.html").read_text().partition("<h2>Track")[0]
    assert "Do not trust" in verdict and "imu.gyro_scale: [0.017453" in verdict

    assert command("calibrate", bag, "-o", file, *options) == 0
    values, text = read_parameter_file(file), file.read_text(encoding="utf-8")
    assert values["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3, rel=1e-3) and values["use_wheels"]
    assert np.abs(values["imu.rotation"]) == pytest.approx((math.pi, 0.0, 0.0), abs=1e-3)
    assert values["gnss.delay"] == pytest.approx(0.12, abs=0.03)
    assert values["wheel.scale"] == pytest.approx(1 / 1.03, abs=0.01) and "1σ" in text and "Left out" in text

    capsys.readouterr()
    assert command("replay", bag, "--params", file) == 0 and "can be trusted" in capsys.readouterr().out
    assert command("calibrate", bag, "-o", file) == 1 and file.read_text(encoding="utf-8") == text


@pytest.mark.parametrize("offset", [18.0, -2.9])
def test_a_receivers_clock_is_matched_in_a_bag(tmp_path, capsys, offset):
    def shifted(reading):
        return reading._replace(stamp=reading.stamp + round(offset * 1e9))

    readings = [shifted(r) if isinstance(r, Fix | Velocity) else r for r in DRIVE.readings()]
    bag = bag_of(readings, tmp_path / "bag")
    assert command("replay", bag, "--smooth", "--csv", tmp_path / "track.csv") == 0
    assert "always came" not in capsys.readouterr().out
    track = read_csv(tmp_path / "track.csv")
    true = DRIVE.trajectory.at(DRIVE.time_of(track["time"] * 1e9))
    assert np.abs(np.column_stack([track["v_north"], track["v_east"]]) - true.velocity[:, :2]).max() < 0.5
    result = calibrate(
        lambda: ((r.stamp, r) for r in readings), Settings({"use_mag": False}), lambda share: None
    )
    (found,) = re.findall(r"stamps are (\S+) s (?:late|early)", "".join(result.unresolved))
    assert float(found) == pytest.approx(abs(offset + 0.12), abs=0.2) and "gnss.delay" not in result.values
    assert "bears out" in result.not_shown["imu.rotation"]


@pytest.mark.slow
def test_the_antenna_is_found():
    options = {"imu_rate": 25.0, "wheel_rate": 10.0, "mag_rate": 0.0, "position_noise": 0.02}
    readings = list(mems(mower(), 100.0, antenna=(0.5, -0.3, 0.0), **options).readings())
    result = calibrate(
        lambda: ((r.stamp, r) for r in readings), Settings({"use_wheels": True}), lambda _: None
    )
    assert result.values["gnss.antenna"].value[:2] == pytest.approx((0.5, 0.3), abs=0.1)
    assert "gnss.antenna" not in result.not_shown and "imu.rotation" not in result.values


def test_the_hard_iron_is_found(tmp_path):
    iron = altered(DRIVE, MagneticField, lambda r: r._replace(field=add(r.field, (6e-6, -4e-6, 0.0))))
    assert command("calibrate", bag_of(iron, tmp_path / "bag"), "-o", tmp_path / "p.yaml") == 0
    assert read_parameter_file(tmp_path / "p.yaml")["mag.offset"][:2] == pytest.approx((6e-6, 4e-6), abs=1e-6)


@pytest.mark.parametrize("seed", [0, 3])  # 3 has an inverted IMU, in g, and wheels that count backwards
@pytest.mark.long
def test_random_mistakes_are_cured(seed):
    assert error_ratio(seed)[0] < 1.5


def test_a_log_with_no_usable_fix_is_refused():
    simulation = mems(car(), 10.0)
    readings = list(altered(simulation, Fix, lambda r: r._replace(status=-1)))
    with pytest.raises(InputError, match=r"no solution.*no fix"):
        calibrate(lambda: ((r.stamp, r) for r in readings), Settings(), lambda share: None)
