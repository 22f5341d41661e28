"""The state is degraded while the inputs disagree, and no longer."""

import math
import re
from dataclasses import replace

import convergence
import numpy as np
import pytest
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


@pytest.mark.parametrize(
    "kind, change, over_by",
    [
        pytest.param(Fix, shifted(15.0), 58.0, id="jump"),
        # The estimate itself disagrees with GNSS until the calibration that this spoilt is found anew.
        pytest.param(
            Imu, lambda r: r._replace(specific_force=np.add(r.specific_force, (0, 3, 0))), 68.0, id="push"
        ),
    ],
)
def test_degraded_names_the_inputs_and_the_amount_and_ends_when_they_agree(kind, change, over_by):
    simulation = replace(DRIVE, duration=75.0)
    navigator, times = Navigator(), []
    for reading in altered(simulation, kind, change, 40.0, 48.0):
        navigator.add(reading)
        if navigator.phase is Phase.DEGRADED:
            times.append(now := simulation.time_of(reading.stamp))
            if now > times[0] + 0.5:  # findings are made a few times a second
                assert navigator.health.is_active("degraded")
                text = navigator.health.findings["degraded"].text
                assert re.search(r"gnss/(fix|vel)", text) and re.search(r"\d m", text), text
                assert "imu" in text.lower() or "the estimate" in text
    assert times[0] >= 40.0 and 46.0 < times[-1] < over_by
    assert not navigator.health.is_active("degraded")


def test_the_fixes_are_not_blamed_for_what_a_jolt_of_the_gyro_did():
    simulation = convergence.scenario("plane", 70, 60.0)
    readings = convergence.upset(simulation, convergence.random_error(70).as_rotvec(), 30.0)
    times = degraded_times(navigate(simulation, {"use_mag": False}, readings))
    assert times[0] > 30.0 and times[-1] < 52.0


def test_fixes_that_swing_are_forgiven_but_for_their_jump():
    def swing(fix):
        return shifted(12.0 * math.sin(2.0 * DRIVE.time_of(fix.stamp)))(fix)

    simulation = replace(DRIVE, duration=75.0)
    health = navigate(simulation, readings=altered(simulation, Fix, swing, 40.0, 48.0)).navigator.health
    assert not [finding.text for finding in health.active() if finding.culprit]
    assert "gnss/fix jumped by" in health.findings["degraded"].text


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
    assert re.search(r"gnss/fix jumped by 1\.\d m", result.findings["degraded"])


def test_a_stale_twin_of_each_fix_does_no_harm():
    simulation, before = mems(car(0.5, wait=4.0), 90.0, **BARE, gnss_rate=1.0), []

    def with_twin(fix):
        twins = [old._replace(stamp=fix.stamp - 3_000_000) for old in before[-1:]]
        before.append(fix)
        return [*twins, fix]

    result, sound = navigate(simulation, readings=altered(simulation, Fix, with_twin)), navigate(simulation)
    assert result.worst(40.0) == pytest.approx(sound.worst(40.0), rel=0.1)
    assert not advice(result) and not degraded_times(result)
