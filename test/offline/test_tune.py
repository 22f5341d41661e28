"""`synchronous-ins tune`, as a user runs it."""

import pytest
from further_sources import in_order, named, other_fixes, source
from simulated import altered, bag_of, command, mems, navigate

from synchronous_ins_ros.navigation import Fix, Settings, Velocity
from synchronous_ins_ros.offline.evaluation import Windows
from synchronous_ins_ros.offline.output_kinds import TUNED
from synchronous_ins_ros.offline.tuning import tune
from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.trajectories import car, plane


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
    assert TUNED.has_written(tmp_path / "p.yaml")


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


def test_a_second_receiver_is_withheld_too():
    simulation = mems(car(), 75.0, imu_rate=20.0, gnss_rate=2.0, mag_rate=0.0)
    second = named("rtk", other_fixes(simulation))
    in_gaps = [r for r in second if 0.1 < (simulation.time_of(r.stamp) - 30.0) % 8.0 < 2.9]
    in_gaps = [r for r in in_gaps if simulation.time_of(r.stamp) > 30.0]
    with_them, without = (
        tune(
            in_order(simulation.readings(), more), Settings(source("rtk", "fix")), Windows(start=30.0), 1, id
        )
        for more in (in_gaps, [])
    )
    assert len(in_gaps) > 20
    assert with_them == without
