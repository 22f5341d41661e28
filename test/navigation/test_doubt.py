"""The state is degraded while the inputs disagree, and no longer."""

import math
import re
from dataclasses import replace

import convergence
import numpy as np
import pytest
from random_faults import accused_by
from set_ups import (
    BARE,
    DRIVE,
    advice,
    degraded_times,
)
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, Navigator
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.simulation.trajectories import car

METRE = 1.0 / 111_000.0  # of latitude, in degrees


def shifted(metres, **fields):
    return lambda r: r._replace(latitude=r.latitude + metres * METRE, **fields)


def test_degraded_names_the_inputs_and_the_amount_and_ends_when_they_agree():
    simulation = replace(DRIVE, duration=65.0)
    navigator, times = Navigator(), []
    for reading in altered(simulation, Fix, shifted(15.0), 40.0, 48.0):
        navigator.add(reading)
        if navigator.phase is Phase.DEGRADED:
            times.append(now := simulation.time_of(reading.stamp))
            if now > times[0] + 0.5:  # findings are made a few times a second
                assert navigator.health.is_active("degraded")
                assert re.search(r"gnss/fix.* [\d.]+ m", navigator.health.findings["degraded"].text)
    assert times[0] >= 40.0
    assert 46.0 < times[-1] < 50.0
    assert not navigator.health.is_active("degraded")


def test_a_fault_that_is_known_and_allowed_for_does_not_degrade_the_state():
    def pushed(imu):
        return imu._replace(specific_force=np.add(imu.specific_force, (0, 3, 0)))

    simulation = replace(DRIVE, duration=65.0)
    result = navigate(simulation, readings=altered(simulation, Imu, pushed, 40.0, 48.0))
    assert accused_by(result) == {"imu"}
    assert len(degraded_times(result)) < 50
    assert result.worst(52.0)[1] < 1.5


def test_the_fixes_are_not_blamed_for_what_a_jolt_of_the_gyro_did():
    simulation = convergence.scenario("plane", 70, 60.0)
    readings = convergence.upset(simulation, convergence.random_error(70).as_rotvec(), 30.0)
    result = navigate(simulation, {"use_mag": False}, readings)
    assert accused_by(result) <= {"imu"}
    assert all(30.0 < time < 52.0 for time in degraded_times(result))
    assert result.worst(52.0)[0] < 5.0


def test_fixes_that_swing_are_forgiven_but_for_their_jump():
    def swing(fix):
        return shifted(12.0 * math.sin(2.0 * DRIVE.time_of(fix.stamp)))(fix)

    simulation = replace(DRIVE, duration=75.0)
    health = navigate(simulation, readings=altered(simulation, Fix, swing, 40.0, 48.0)).navigator.health
    assert not [finding.text for finding in health.active() if finding.culprit]
    assert "gnss/fix has moved by" in health.findings["degraded"].text


def stepped(fields, offset):
    """RTK fixes step by 1.5 m at 40 s, and the receiver says something new from `offset` seconds later."""
    simulation = mems(car(0.5, wait=4.0), 60.0, **BARE, position_noise=0.02)
    readings = altered(simulation, Fix, shifted(1.5), 39.9)
    readings = altered(simulation, Fix, lambda r: r._replace(**fields), 39.9 + offset, readings=readings)
    return navigate(simulation, readings=readings)


@pytest.mark.parametrize("offset", [-0.2, 0.0, 0.2])
def test_a_step_that_the_receivers_new_sigma_covers_is_no_alarm(offset):
    assert max(degraded_times(stepped({"horizontal_variance": 0.5**2}, offset)), default=0.0) < 40.5


@pytest.mark.parametrize("offset", [-0.2, 0.0, 0.2])
def test_a_step_with_a_new_status_is_followed_and_leaves_no_doubt(offset):
    result = stepped({"status": 2}, offset)
    assert max(degraded_times(result), default=0.0) < 50.0 and result.navigator.phase is Phase.TRACKING
    assert result.errors.position[-1] == pytest.approx(1.5, abs=0.2)


def test_a_step_that_nothing_explains_stays_in_doubt():
    result = stepped({}, 0.0)
    assert result.navigator.phase is Phase.DEGRADED
    assert re.search(r"gnss/fix has moved by 1\.\d m", result.findings["degraded"])


def test_a_stale_twin_of_each_fix_does_no_harm():
    simulation, before = mems(car(0.5, wait=4.0), 90.0, **BARE, gnss_rate=1.0), []

    def with_twin(fix):
        twins = [old._replace(stamp=fix.stamp - 3_000_000) for old in before[-1:]]
        before.append(fix)
        return [*twins, fix]

    result, sound = navigate(simulation, readings=altered(simulation, Fix, with_twin)), navigate(simulation)
    assert result.worst(40.0) == pytest.approx(sound.worst(40.0), rel=0.1)
    assert not advice(result) and not degraded_times(result)


@pytest.mark.parametrize("seed", [0, 2])
def test_rare_fixes_are_not_blamed_for_the_drift_of_a_poor_imu(seed):
    simulation = mems(car(), 200.0, seed, gnss_rate=1 / 8, has_velocity=False, imu_rate=25.0)

    def wandering(imu):
        time = simulation.time_of(imu.stamp)
        error = (0.3 * math.sin(0.17 * time), 0.3 * math.cos(0.11 * time), 0.0)
        return imu._replace(specific_force=tuple(np.add(imu.specific_force, error)))

    errors = navigate(simulation, readings=altered(simulation, Imu, wandering)).errors.between(60.0, np.inf)
    assert np.sqrt(np.mean(errors.position**2)) < 25.0  # that error alone makes 10 m between two fixes
