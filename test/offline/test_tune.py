"""`synchronous-ins tune`, as a user runs it."""

import pytest
from simulated import altered, bag_of, command, mems, navigate

from synchronous_ins_ros.navigation import Fix, Velocity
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
