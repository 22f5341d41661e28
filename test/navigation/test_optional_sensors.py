"""Wheel odometry, the ground constraint, the barometer and the two-antenna heading."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from simulated import ROOT, altered, bag_of, command, mems, navigate

from synchronous_ins_ros.navigation import (
    Fix,
    Heading,
    Imu,
    Navigator,
    Pressure,
    Settings,
    WheelOdometry,
)
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.state import State
from synchronous_ins_ros.observer.vectors import ZERO, as_matrix, scale, unrotate
from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.paper import lyapunov
from synchronous_ins_ros.simulation.sensors import PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import car, plane, rover, straight

ALL = {"wheel_rate": 20.0, "pressure_rate": 10.0, "heading_rate": 5.0}
SWITCHES = ("use_wheels", "use_ground_constraint", "use_pressure", "use_gnss_heading")
WHEELS = {"use_wheels": True, "use_mag": False}


def test_switched_off_they_change_nothing():
    without, beside = (navigate(mems(car(), 30.0, **rates)).solutions for rates in ({}, ALL))
    assert [(s.position, s.attitude) for s in without] == [(s.position, s.attitude) for s in beside]


def test_wheels_give_a_slow_rover_its_heading_its_scale_and_its_dead_reckoning():
    simulation = mems(rover(2.5), 200.0, wheel_rate=10.0, has_velocity=False, outages=((180.0, 200.0),))
    result = navigate(simulation, WHEELS)
    assert result.worst(100.0)[0] < 6.0 and result.worst(100.0)[1] < 1.5
    assert result.navigator.calibration["wheel_scale"][0] == pytest.approx(1 / 1.03 - 1, abs=0.01)


def test_wheels_allow_for_the_lever_arm():
    model = replace(PERFECT, imu_rate=50.0, wheel_rate=10.0, imu_position=(1.0, -0.5, 0.0))
    simulation = Simulation(straight(0.0, 2.0, turn_rate=0.5), 60.0, model)
    settings = {"gains.auto": False, "use_wheels": True, "imu.position": (1.0, 0.5, 0.0)}
    result = navigate(simulation, settings)
    assert result.record("wheel/odometry").residual < 0.01 and result.worst(55.0)[1] < 0.02


@pytest.mark.parametrize("factor", [0.0, 1.3, 3.0], ids=["locked", "slipping", "spinning"])
@pytest.mark.parametrize("outages", [(), ((58.0, 70.0),)], ids=["with GNSS", "without"])
def test_a_slip_of_three_seconds_is_ridden_through(factor, outages):
    simulation = mems(car(), 70.0, wheel_rate=20.0, outages=outages)
    slipping = altered(
        simulation, WheelOdometry, lambda r: r._replace(velocity=scale(r.velocity, factor)), 60.0, 63.0
    )
    result = navigate(simulation, WHEELS, slipping)
    assert result.worst(55.0)[0] < 2.0 and result.worst(55.0)[1] < 2.0
    assert result.record("wheel/odometry").rejected > 0


def test_the_nodes_own_output_is_never_taken_for_wheels(tmp_path, capsys):
    simulation = mems(car(), 5.0, wheel_rate=10.0)
    log = bag_of(
        altered(simulation, WheelOdometry, lambda r: r._replace(world_frame="map")), tmp_path / "log"
    )
    assert command("replay", log, "-p", "use_wheels:=true") == 0
    output = capsys.readouterr().out
    assert "perhaps this node's" in output and output.split("wheel/odometry  ")[1].split()[1:3] == ["0", "50"]


@pytest.mark.slow
def test_the_ground_constraint_cuts_drift_though_the_imu_is_askew():
    askew = pose_from_settings((0.02, 0.07, -0.08)).rotation
    drifts = []
    for seed in range(3):
        simulation = mems(car(), 110.0, seed, mag_rate=0.0, outages=((80.0, 110.0),))
        readings = list(
            altered(simulation, Imu, lambda r: Imu(r.stamp, *(unrotate(askew, v) for v in r[1:3]), r.frame))
        )
        drifts.append(
            [
                navigate(
                    simulation, {"use_ground_constraint": on, "use_motion_model": False}, readings
                ).worst(109.0)[1]
                for on in (False, True)
            ]
        )
    without, constrained = np.mean(drifts, axis=0)
    assert constrained < 0.7 * without


def height_errors(result, start):
    solutions = [s for s in result.solutions if result.simulation.time_of(s.stamp) >= start]
    truth = result.simulation.trajectory.at([result.simulation.time_of(s.stamp) for s in solutions])
    return np.abs(truth.position[:, 2] - [s.position[2] for s in solutions])


@pytest.mark.slow
def test_the_barometer_holds_the_height_in_an_outage():
    simulation = mems(plane(), 160.0, pressure_rate=10.0, outages=((60.0, 160.0),))
    without, held = (
        height_errors(navigate(simulation, {"use_pressure": on}), 60.0).max() for on in (False, True)
    )
    assert held < 1.5 and held < without / 2


@pytest.mark.parametrize("pascals", [40.0, -300.0])
def test_a_pressure_step_does_not_move_the_height(pascals):
    simulation = mems(plane(), 80.0, pressure_rate=10.0, outages=((55.0, 70.0),))
    stepped = altered(simulation, Pressure, lambda r: r._replace(pressure=r.pressure + pascals), 60.0)
    assert height_errors(navigate(simulation, {"use_pressure": True}, stepped), 40.0).max() < 1.5


@pytest.mark.parametrize(
    "switch, topic", [("use_pressure", "pressure"), ("use_ground_constraint", "ground_constraint")]
)
def test_what_needs_automatic_gains_says_so(switch, topic):
    result = navigate(mems(car(), 3.0, **ALL), {"gains.auto": False, switch: True})
    assert result.record(topic).used == 0 and any(
        "gains.auto: true" in text for text in result.findings.values()
    )


@pytest.mark.parametrize("auto", [True, False])
@pytest.mark.parametrize("heading, baseline_yaw", [(2.0, 0.0), (-3.0, math.pi / 2), (0.3, -2.0)])
def test_two_antennas_give_the_heading_at_standstill(auto, heading, baseline_yaw):
    baseline = (math.cos(baseline_yaw), -math.sin(baseline_yaw), 0.0)
    simulation = mems(
        straight(heading), 40.0, heading_rate=5.0, baseline=baseline, gyro_bias=0.01 if auto else 0.002
    )
    result = navigate(
        simulation,
        {"gains.auto": auto, "use_gnss_heading": True, "gnss.baseline_yaw": baseline_yaw, "use_mag": auto},
    )
    yaws = np.array([math.atan2(s.attitude[3], s.attitude[0]) for s in result.solutions[1000:]])
    assert np.degrees(np.abs(yaws - heading)).max() < 1.0


def test_a_wrong_baseline_is_named_and_overruled_by_the_motion():
    result = navigate(
        mems(car(), 60.0, heading_rate=5.0, mag_rate=0.0),
        {"use_gnss_heading": True, "gnss.baseline_yaw": math.pi},
    )
    assert "gnss.baseline_yaw" in result.findings["gnss/heading/disagrees"] and result.worst(40.0)[0] < 3.0


@pytest.mark.parametrize("seed", [0, 7])
def test_overruling_a_heading_keeps_the_gyros_bias_that_was_measured_at_rest(seed):
    result = navigate(
        mems(car(), 20.0, seed, heading_rate=5.0, mag_rate=0.0),
        {"use_gnss_heading": True, "gnss.baseline_yaw": math.pi},
    )
    assert "heading/wrong" in result.findings
    assert result.navigator.sigma_of("gyro_bias") < 0.001 and result.worst(16.0)[0] < 10.0


def test_a_heading_that_the_receiver_marks_invalid_is_dropped():
    simulation = mems(straight(), 5.0, heading_rate=5.0)
    result = navigate(
        simulation,
        {"use_gnss_heading": True},
        altered(simulation, Heading, lambda r: r._replace(variance=1000.0)),
    )
    assert (result.record("gnss/heading").used, result.record("gnss/heading").rejected) == (0, 25)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_switching_at_random_never_destabilises(seed):
    draw, names = random.Random(seed), (*SWITCHES, "use_mag", "use_gnss_velocity", "use_gnss_position")
    changes = {float(time): {name: draw.random() < 0.6 for name in names} for time in range(1, 120, 2)}
    automatic = seed != 0
    result = navigate(
        mems(car(1.0), 120.0, seed, **ALL), {"gains.auto": automatic, "gnss.delay": 0.12}, changes=changes
    )
    attitude, position = result.worst(40.0)
    assert (attitude < 3.0 and position < 3.0) if automatic else (attitude < 15.0 and position < 25.0)


@pytest.mark.parametrize(
    "sensors",
    [("use_wheels",), ("use_gnss_heading",), ("use_wheels", "use_gnss_heading", "use_gnss_position")],
)
@pytest.mark.parametrize("seed", range(3))
def test_under_fixed_gains_the_lyapunov_function_does_not_rise(sensors, seed):
    model = replace(PERFECT, imu_rate=50.0, wheel_rate=10.0, heading_rate=5.0)
    simulation = Simulation(straight(1.0, 1.0, turn_rate=0.3), 20.0, model)
    switches = {
        name: name in sensors for name in (*SWITCHES, "use_mag", "use_gnss_velocity", "use_gnss_position")
    }
    start = {
        "initial.auto": False,
        "initial.attitude": np.random.default_rng(seed).uniform(-3, 3, 3),
        "initial.position": (5, 5, 5),
    }
    navigator = Navigator(Settings({"gains.auto": False, "origin": simulation.origin, **switches, **start}))
    truth, costs = simulation.trajectory.at(np.arange(1000) / 50.0), []
    for reading in simulation.readings():
        if navigator.add(reading):
            k = len(costs)
            actual = State(as_matrix(truth.attitude[k]), truth.velocity[k], truth.position[k], ZERO, ZERO)
            costs.append(lyapunov(navigator._run.estimator.state, actual))
    assert np.diff(costs).max() < 1e-6 and costs[-1] < costs[0]


def test_the_node_takes_all_of_them_live(robot):
    robot.start({"use_mag": False})
    assert all(robot.set(switch, True).successful for switch in SWITCHES)
    last = robot.play(mems(straight(2.0, 1.0), 8.0, imu_rate=25.0, **ALL).readings(), lead=5)[-1]
    assert last.twist.twist.linear.x == pytest.approx(1.0, abs=0.1) and last.pose.covariance[35] < 0.03**2
    assert all(
        int(robot.status(f": {topic}")["used"]) > 20
        for topic in ("wheel/odometry", "pressure", "gnss/heading")
    )
    assert "already says it" in robot.status("ground_constraint")["last reason"]


@pytest.mark.parametrize(
    "altitude, start, end", [(30.0, 40.0, math.inf), (20.0, 0.0, 2.0), (math.nan, 0.0, 5.0)]
)
def test_the_barometer_does_not_hold_the_height_against_fixes_that_moved(altitude, start, end):
    simulation = mems(car(1.0), 85.0 if end > 60.0 else 30.0, pressure_rate=10.0)
    readings = altered(simulation, Fix, lambda r: r._replace(altitude=r.altitude + altitude), start, end)
    result = navigate(simulation, {"use_pressure": True}, readings)
    assert result.record("gnss/fix").rejected < 20
    down = simulation.trajectory.at([simulation.duration]).position[0, 2]
    assert result.solutions[-1].position[2] == pytest.approx(down - altitude if end > 60.0 else down, abs=1.5)


def test_a_barometers_noise_at_rest_says_nothing_of_its_scale():
    simulation = mems(car(1.0, wait=40.0), 35.0, pressure_rate=20.0)
    _, factor = navigate(simulation, {"use_pressure": True}).navigator.calibration["pressure_height"]
    assert abs(factor) < 0.02


def test_a_barometer_follows_the_height_that_the_fixes_give_at_last():
    simulation = mems(car(1.0), 30.0, pressure_rate=10.0)
    readings = altered(simulation, Fix, lambda fix: fix._replace(altitude=np.nan), end=15.0)
    result = navigate(simulation, {"use_pressure": True}, readings)
    fix = [reading for reading in simulation.readings() if isinstance(reading, Fix)][-1]
    assert result.solutions[-1].geodetic[2] == pytest.approx(fix.altitude, abs=3.0)
    assert result.record("pressure").residual < 2.0


def test_dead_encoders_are_named_and_left_out():
    simulation = mems(car(1.0), 70.0, wheel_rate=20.0)
    result = navigate(
        simulation, WHEELS, altered(simulation, WheelOdometry, lambda r: r._replace(velocity=ZERO))
    )
    assert "Check the encoders" in " ".join(result.findings.values())
    assert result.worst(55.0)[0] < 5.0 and result.worst(30.0)[1] < 3.0


def test_the_baseline_follows_its_frame_in_tf():
    simulation = mems(straight(2.0), 20.0, heading_rate=5.0, mag_rate=0.0)
    across = Transform(0, "base_link", "gps", pose_from_settings((0.0, 0.0, -math.pi / 2)).rotation, ZERO)
    turned = altered(simulation, Heading, lambda r: r._replace(heading=r.heading + math.pi / 2, frame="gps"))
    assert navigate(simulation, {"use_gnss_heading": True}, [across, *turned]).worst(10.0)[0] < 2.0


def test_pressure_in_hectopascals_is_used_and_said():
    simulation = mems(plane(), 30.0, pressure_rate=10.0)
    in_hectopascals = altered(simulation, Pressure, lambda r: r._replace(pressure=r.pressure / 100.0))
    result, clean = (navigate(simulation, {"use_pressure": True}, r) for r in (in_hectopascals, None))
    assert result.solutions[-1].position == pytest.approx(clean.solutions[-1].position, abs=1e-6)
    assert result.record("pressure").used == clean.record("pressure").used > 100
    assert not result.record("pressure").rejected and "hectopascals" in result.findings["pressure/unit"]


def test_the_heading_of_ublox_gps_2_3():
    def as_published(r):  # its yaw is the heading less a right angle, and its accuracy is in 1e-5°, over 1e4
        yaw, accuracy = r.heading - math.pi / 2, math.degrees(r.variance**0.5) * 1e5
        return r._replace(heading=math.pi / 2 - yaw, variance=(accuracy / 1e4) ** 2)

    simulation = mems(straight(0.6), 10.0, heading_rate=5.0, mag_rate=0.0)
    readings = list(altered(simulation, Heading, as_published))
    result = navigate(simulation, read_parameter_file(ROOT / "config" / "ublox_moving_base.yaml"), readings)
    clean = navigate(simulation, {"use_gnss_heading": True})
    assert result.solutions[-1].attitude == pytest.approx(clean.solutions[-1].attitude, abs=1e-5)
    unset = navigate(simulation, {"use_gnss_heading": True}, readings)
    assert "gnss.heading_format: ublox_2_3" in " ".join(unset.findings.values())


def test_with_a_fast_imu_corrections_are_spread_and_none_is_lost():
    def run(imu_rate):
        simulation = mems(car(1.0, wait=0.0), 25.0, imu_rate=imu_rate)
        result, counts = navigate(simulation, readings=[]), []
        for reading in simulation.readings():
            result.solutions += filter(None, [result.navigator.add(reading)])
            counts.append(sum(record.compared for record in result.navigator.health.sensors.values()))
        return result, np.diff(counts)

    (fast, spread), (slow, together) = run(400.0), run(100.0)
    assert (together >= 4).sum() > 20 and (spread >= 4).sum() == 0
    assert fast.record("mag").used == pytest.approx(slow.record("mag").used, abs=2)
    assert fast.record("motion_model").used > 0.8 * slow.record("motion_model").used
    attitude, position = fast.worst(20.0)
    assert attitude < 2.0 and position < 0.6
