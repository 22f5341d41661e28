"""Faults that no estimator can mend, and that must therefore be named, by the node and by `replay` alike."""

import math

import numpy as np
import pytest
from set_ups import ADVISING
from simulated import altered, bag_of, command, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, InputError, MagneticField, Navigator, Settings, Velocity
from synchronous_ins_ros.navigation.frames.conventions import swap_body, swap_world
from synchronous_ins_ros.observer.vectors import scale, subtract
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.simulation.sensors import SensorModel, Simulation
from synchronous_ins_ros.simulation.trajectories import car, plane, straight

DRIVE = mems(car(0.2), 50.0)


def replay_with_arrivals(tmp_path, restamp, *options):
    bag = tmp_path / "bag"
    if not bag.exists():
        write_readings(((r.stamp, restamp(r)) for r in DRIVE.readings()), bag)
    return command("replay", bag, *options)


def test_all_stamps_zero(tmp_path, capsys):
    assert replay_with_arrivals(tmp_path, lambda r: r._replace(stamp=0)) == 1
    error = capsys.readouterr().err
    assert "does not stamp" in error and "stamp_on_arrival" in error and error.count("\n") == 1
    assert replay_with_arrivals(tmp_path, None, "-p", "stamp_on_arrival:=true") == 0
    assert "tracking" in capsys.readouterr().out


@pytest.mark.parametrize("offset", [3, -3, 4295, -5 * 86400])
def test_gnss_on_another_clock(tmp_path, capsys, offset):
    def restamp(r):
        return r._replace(stamp=r.stamp + offset * 10**9) if isinstance(r, Fix | Velocity) else r

    assert replay_with_arrivals(tmp_path, restamp) == 1
    error = capsys.readouterr().err
    assert f"{abs(offset)}.0 s {'ahead of' if offset > 0 else 'behind'}" in error
    assert "stamp_on_arrival: true" in error
    assert replay_with_arrivals(tmp_path, None, "-p", "stamp_on_arrival:=true") == 0


def test_a_clock_that_changes_mid_run_is_named_once_with_no_reset():
    readings = altered(DRIVE, (Fix, Velocity), lambda r: r._replace(stamp=r.stamp + 3 * 10**9), 40.0)
    result = navigate(DRIVE, readings=readings)
    assert [f.key for f in result.navigator.health.news].count("gnss/fix/clock") == 1
    assert len(result.solutions) == 2500 and result.worst(40.0)[1] < 10.0


def test_a_status_that_stays_unknown():
    readings = list(altered(DRIVE, Fix, lambda r: r._replace(status=-2)))
    refused = navigate(DRIVE, readings=readings)
    assert not refused.solutions
    assert any(
        "never sets it" in text and "gnss.accept_unknown_status" in text for text in refused.findings.values()
    )
    assert navigate(DRIVE, {"gnss.accept_unknown_status": True}, readings).worst(40.0)[1] < 1.5


@pytest.mark.parametrize("trajectory", [straight(), car(), plane()], ids=["still", "car", "plane"])
def test_acceleration_in_g_or_without_gravity(trajectory):
    simulation = mems(trajectory, 30.0)

    def without_gravity(r):
        gravity = trajectory.at([simulation.time_of(r.stamp)]).attitude[0][2] * -9.8
        return r._replace(specific_force=subtract(r.specific_force, gravity.tolist()))

    in_g = altered(simulation, Imu, lambda r: r._replace(specific_force=scale(r.specific_force, 1 / 9.81)))
    assert "it is in g" in navigate(simulation, ADVISING, in_g).findings["imu/units"]
    assert (
        "gravity has been removed"
        in navigate(simulation, readings=altered(simulation, Imu, without_gravity)).findings["imu/units"]
    )


@pytest.mark.parametrize("configured, actual", [("enu", "ned"), ("ned", "enu")])
def test_velocity_in_the_other_frame(configured, actual):
    def as_published(r):
        return r._replace(velocity=swap_world(r.velocity)) if actual == "ned" else r

    readings = list(altered(DRIVE, Velocity, as_published))
    text = navigate(DRIVE, {"gnss.velocity_frame": configured, **ADVISING}, readings).findings[
        "gnss/vel/frame"
    ]
    assert "disagrees with the fixes' own motion" in text and f"gnss.velocity_frame: {actual}" in text
    mended = navigate(DRIVE, {"gnss.velocity_frame": actual}, readings)
    assert mended.findings == {} and mended.worst(40.0)[1] < 1.5


@pytest.mark.parametrize(
    "axes, word", [(swap_body, "dip"), (lambda f: (f[1], -f[0], f[2]), "heading"), (swap_world, "dip")]
)
def test_magnetometer_axes_that_differ_from_the_imus(axes, word):
    drive = mems(car(0.2), 80.0)
    readings = altered(drive, MagneticField, lambda r: r._replace(field=axes(r.field)))
    result = navigate(drive, ADVISING, readings)
    text = result.findings["mag/axes"]
    assert f"its {word} disagrees" in text and "left out" in text and "Set mag.rotation" in text
    assert result.worst(40.0)[0] < 3.0


def test_replay_prints_that_the_heading_is_not_observable(tmp_path, capsys):
    bag = bag_of(mems(straight(1.0, 3.0), 20.0, mag_rate=0.0).readings(), tmp_path / "bag")
    assert command("replay", bag, "--csv", tmp_path / "t.csv") == 0
    assert "heading is not observable yet" in capsys.readouterr().out
    assert np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)["yaw_sigma_deg"].min() > 90.0


@pytest.mark.parametrize(
    "name, value, text",
    [
        ("gains.k_p", -1.0, "gains.k_p must be a finite number, 0 or more"),
        ("gains.k_p", math.inf, "gains.k_p must be a finite number"),
        ("gains.k_p", True, "gains.k_p must be a finite number"),
        ("gnss.antenna", [1.0, 2.0], "gnss.antenna must be 3 finite numbers"),
        ("gains.kp", 1.0, "the nearest is gains.k_p"),
        ("k_m", 1.0, "the nearest is gains.k_m"),
        ("tf.mode", "map", "base or odom or none"),
        ("origin", [95.0, 0.0, 0.0], "a latitude within 90"),
        ("initial.a_z", [1, 2, 2, 4], "invertible"),
    ],
)
def test_a_bad_parameter_is_named_and_changes_nothing(name, value, text):
    navigator = Navigator()
    with pytest.raises(InputError, match=text):
        navigator.configure({"gains.k_c": 5.0, name: value})
    assert navigator.settings == Settings()


def test_an_imu_stamp_that_never_changes():
    result = navigate(DRIVE, readings=altered(DRIVE, Imu, lambda r: r._replace(stamp=DRIVE.start_stamp)))
    assert "does not stamp" in result.findings["imu/stamps"] and len(result.solutions) < 500


def test_gnss_stamps_about_a_second_ahead():
    readings = altered(DRIVE, (Fix, Velocity), lambda r: r._replace(stamp=r.stamp + 1_200_000_000))
    assert "different clocks" in navigate(DRIVE, readings=readings).findings["gnss/delay"]


def test_wrong_compass_axes_under_fixed_gains():
    readings = altered(DRIVE, MagneticField, lambda r: r._replace(field=swap_body(r.field)))
    result = navigate(DRIVE, {"gains.auto": False, "gnss.delay": 0.12}, readings)
    assert "mag.rotation" in result.findings["mag/field"] and result.record("mag").used < 5


def test_a_simulators_exact_fixes_draw_the_advice_to_trust_them():
    simulation = Simulation(
        straight(1.0, 0.4), 50.0, SensorModel(imu_rate=50.0, has_velocity=False, mag_rate=0.0)
    )
    unstated = altered(
        simulation, Fix, lambda fix: fix._replace(horizontal_variance=0.0, vertical_variance=0.0)
    )
    findings = navigate(simulation, readings=unstated).navigator.health.findings
    assert findings["heading/exact"].remedy == {"noise.gnss_position": 0.02}
