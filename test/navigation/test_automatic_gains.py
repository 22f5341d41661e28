"""Automatic gains on simulated MEMS sensors, against the truth."""

from dataclasses import replace

import convergence
import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField
from synchronous_ins_ros.navigation.frames.magnetic_model import field_at
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.observer.vectors import add, norm, scale
from synchronous_ins_ros.simulation.trajectories import car, circle, plane, rover, straight

NO_COMPASS = {"use_mag": False}
CASES = pytest.mark.parametrize(
    "vehicle, has_compass", [(v, c) for v in ("plane", "car") for c in (True, False)]
)


def rms_attitude(result, start):
    return np.sqrt(np.mean(result.errors.between(start).attitude_deg ** 2))


@CASES
def test_it_converges_from_any_attitude(vehicle, has_compass):
    for seed in (0, 10, 20, 1, 2, 3):  # the first three are exactly 180°
        assert convergence.from_any_attitude(vehicle, has_compass, seed) <= convergence.deadline(
            vehicle, has_compass
        )


def test_gnss_does_not_turn_the_compasss_heading_while_the_tilt_settles():
    parked = [navigate(mems(car(heading), 4.0, seed)) for seed, heading in enumerate(np.linspace(-3, 3, 60))]
    assert np.sqrt(np.mean([rms_attitude(result, 3.0) ** 2 for result in parked])) < 2.2


@CASES
@pytest.mark.slow
def test_it_recovers_from_an_upset(vehicle, has_compass):
    for seed in (20, 1, 2):
        assert 0.0 < convergence.after_an_upset(vehicle, has_compass, seed) <= 30.0


@pytest.mark.long
def test_the_95_percent_regions_are_honest():
    cases = [(vehicle, seed % 2 == 0, seed) for vehicle in ("plane", "car") for seed in range(8)]
    inside = np.mean([convergence.coverage(*case) for case in cases], axis=0)
    assert (inside >= 0.90).all() and (inside <= 0.99).all(), inside


@pytest.mark.parametrize("trajectory", [car(2.5), plane(-2.0), circle()], ids=["car", "plane", "circle"])
def test_positions_alone_give_the_heading(trajectory):
    result = navigate(mems(trajectory, 70.0, has_velocity=False), NO_COMPASS)
    assert result.navigator.phase is Phase.TRACKING and result.worst(60.0)[0] < 8.0


@pytest.mark.parametrize("roll, pitch", [(np.pi, 0.0), (1.0, -1.2), (0.0, np.pi / 2)])
def test_tilt_comes_with_the_first_solution(roll, pitch):
    still = straight()
    still._euler = lambda t: np.tile([roll, pitch, 0.7], (len(t), 1))
    result = navigate(mems(still, 1.0))
    down = np.reshape(result.solutions[0].attitude, (3, 3))[2]
    assert np.degrees(np.arccos(down @ still.at([0.0]).attitude[0][2])) < 2.0


@pytest.mark.parametrize("trajectory", [plane(), car()], ids=["plane", "car"])
@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_the_delay_and_the_biases_are_found(trajectory, delay):
    result = navigate(mems(trajectory, 120.0, delay=delay, scale_error=0.0, accel_bias_walk=0.0))
    found = result.navigator.calibration
    assert found["gnss_delay"][0] == pytest.approx(delay, abs=0.02)
    assert found["gyro_bias"] == pytest.approx(result.simulation.gyro_bias, abs=1.5e-3)
    assert found["accel_bias"][:2] == pytest.approx(result.simulation.accel_bias[:2], abs=0.05)


def test_the_delay_can_be_held_and_does_not_wander_on_a_slow_rover():
    held = navigate(mems(plane(), 40.0), {"gnss.delay": 0.1, "gnss.estimate_delay": False})
    assert held.navigator.calibration["gnss_delay"] == (0.1,)
    slow = navigate(mems(rover(), 120.0, has_velocity=False, position_noise=1.0), {"gnss.delay": 0.1})
    assert slow.navigator.calibration["gnss_delay"][0] == pytest.approx(0.1, abs=0.02)


def test_standing_still_gives_the_gyro_bias_and_no_false_heading():
    result = navigate(mems(straight(2.0), 120.0, gyro_bias_walk=0.0), NO_COMPASS)
    assert result.navigator.calibration["gyro_bias"] == pytest.approx(result.simulation.gyro_bias, abs=5e-4)
    assert result.navigator.phase is Phase.ALIGNING and "heading/unknown" in result.findings
    assert min(solution.pose_covariance[5, 5] for solution in result.solutions) > 3.0


@pytest.mark.parametrize("speed, settings", [(1.0, NO_COMPASS), (0.0, {})], ids=["driving", "on the spot"])
def test_a_slow_steady_turn_is_not_taken_for_bias(speed, settings):
    result = navigate(mems(straight(0.0, speed, turn_rate=0.03), 60.0, gyro_bias=0.001), settings)
    assert abs(result.navigator.calibration["gyro_bias"][2]) < 0.01


def test_the_covariance_grows_in_an_outage_and_shrinks_after_it():
    result = navigate(mems(car(), 70.0, outages=((40.0, 60.0),)))
    before, during, after = (result.at(time) for time in (39.9, 59.9, 69.0))
    assert during.pose_covariance[0, 0] > 20 * max(before.pose_covariance[0, 0], after.pose_covariance[0, 0])
    assert during.twist_covariance[0, 0] > 10 * before.twist_covariance[0, 0]


def test_the_mode_switches_both_ways_without_a_jump():
    changes = {40.0: {"gains.auto": False}, 50.0: {"gains.auto": True}}
    result = navigate(mems(car(), 70.0), changes=changes)
    errors = result.errors.between(39.0)
    for start, end in ((39.9, 40.2), (49.9, 70.0)):  # in between, the fixed gains follow each fix's noise
        near = errors.between(start, end)
        assert np.abs(np.diff(near.attitude_deg)).max() < 0.3 and np.abs(np.diff(near.position)).max() < 0.7
    assert errors.attitude_deg.max() < 4.0 and errors.position.max() < 2.0


def test_fixed_gains_hand_over_from_a_cold_start():
    result = navigate(mems(plane(2.0), 50.0), {"gains.auto": False}, changes={3.0: {"gains.auto": True}})
    assert result.worst(40.0)[0] < 3.0


def test_a_good_compass_gives_the_heading_at_rest():
    result = navigate(mems(straight(2.0), 60.0))
    assert result.worst(3.0)[0] < 5.0 and 0.03 < result.solutions[-1].uncertainty.yaw_sigma < 0.2


@pytest.mark.parametrize(
    "trajectory", [car(1.0, bends=0.0), car(1.0), plane(1.0)], ids=["straight", "car", "plane"]
)
@pytest.mark.long
def test_hard_iron_or_a_magnet_is_no_worse_than_no_compass(trajectory):
    iron, magnet, none = [], [], []
    for seed in range(3):
        simulation = mems(trajectory, 80.0, seed)
        direction = np.random.default_rng(seed).normal(size=3)
        direction = scale(direction, 1.0 / norm(direction))
        extra = scale(direction, 0.7 * norm(field_at(simulation.origin, simulation.start_stamp)))
        disturbed = altered(
            simulation, MagneticField, lambda m, e=extra: m._replace(field=add(m.field, e)), 45.0
        )
        magnet.append(rms_attitude(navigate(simulation, readings=disturbed), 40.0))
        iron.append(
            rms_attitude(
                navigate(replace(simulation, model=replace(simulation.model, hard_iron=direction))), 40.0
            )
        )
        none.append(rms_attitude(navigate(simulation, NO_COMPASS), 40.0))
    assert max(np.mean(iron), np.mean(magnet)) <= 1.05 * np.mean(none), (iron, magnet, none)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_short_jump_of_100_m_moves_the_estimate_less_than_2_m(has_velocity):
    simulation = mems(car(), 60.0, has_velocity=has_velocity)
    jumped = altered(simulation, Fix, lambda fix: fix._replace(latitude=fix.latitude + 9e-4), 45.0, 47.0)
    clean, result = navigate(simulation), navigate(simulation, readings=jumped)
    moved = np.subtract([s.position for s in result.solutions], [s.position for s in clean.solutions])
    assert np.linalg.norm(moved, axis=1).max() < 2.0
    assert result.record("gnss/fix").rejected > 0


def test_vibration_is_measured_and_believed():
    simulation = mems(car(), 70.0, outages=((60.0, 70.0),))
    random = np.random.default_rng(0)
    shaken = altered(
        simulation, Imu, lambda r: r._replace(specific_force=add(r.specific_force, random.normal(size=3) * 2))
    )
    calm, rough = navigate(simulation), navigate(simulation, readings=shaken)
    assert rough.solutions[-1].pose_covariance[0, 0] > 10 * calm.solutions[-1].pose_covariance[0, 0]
    assert rough.record("gnss/vel").rejected == 0 and rough.worst(50.0)[0] < 6.0


@pytest.mark.slow
def test_a_trust_is_not_undone_by_the_learning_of_the_noise():
    def roughness(trust):
        result = navigate(mems(car(), 120.0, has_velocity=False), {"trust.gnss_position": trust})
        return np.diff([solution.position for solution in result.solutions[-1500:]], 2, axis=0).std()

    assert 1.3 * roughness(0.1) < roughness(1.0) < roughness(10.0) / 1.3


@pytest.mark.parametrize("seed", range(4))
def test_a_fix_that_falls_due_with_the_resting_gyro_is_no_step_of_its_bias(seed):
    simulation = mems(car(), 12.0, seed, gnss_rate=1.0, mag_rate=1.0)
    result = navigate(simulation)
    assert not result.findings
    assert result.navigator.calibration["gyro_bias"] == pytest.approx(simulation.gyro_bias, abs=1e-3)
