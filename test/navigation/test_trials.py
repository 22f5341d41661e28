"""No advice without a trial, and no alarm without a cause."""

import math
import re
import sys
from dataclasses import replace

import convergence
import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, Navigator, Settings, WheelOdometry
from synchronous_ins_ros.navigation.aiding import Aiding
from synchronous_ins_ros.navigation.checks.verdict import imu_fault
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.navigation.frames.conventions import swap_body, to_euler
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.observer.vectors import scale
from synchronous_ins_ros.observer.window_fit import WindowFit
from synchronous_ins_ros.simulation.trajectories import Trajectory, car, mower, rotations

BARE = {"imu_rate": 25.0, "has_velocity": False, "mag_rate": 0.0}
DRIVE = mems(car(0.5, wait=4.0, circling=0.08), 120.0, imu_rate=25.0, mag_rate=0.0)
SHORT = replace(DRIVE, duration=60.0)
METRE = 1.0 / 111_000.0  # of latitude, in degrees


def advice(result):
    return {k: v for finding in result.navigator.health.findings.values() for k, v in finding.remedy.items()}


def yaw_error_and_sigma(result, start):
    """In degrees, from that time on."""
    solutions = [s for s in result.solutions[::5] if result.simulation.time_of(s.stamp) >= start]
    truth = result.simulation.trajectory.at([result.simulation.time_of(s.stamp) for s in solutions])
    error = to_euler(np.array([s.attitude for s in solutions]))[:, 2] - to_euler(truth.attitude)[:, 2]
    sigma = [s.uncertainty.yaw_sigma for s in solutions]
    return np.degrees(abs(np.angle(np.exp(1j * error)))), np.degrees(sigma)


def degraded_times(result):
    return [result.simulation.time_of(s.stamp) for s in result.solutions if s.uncertainty.is_degraded]


def with_gyro(simulation, factor, **span):
    return altered(simulation, Imu, lambda r: r._replace(angular_rate=scale(r.angular_rate, factor)), **span)


def inverted_in_degrees(r):
    return Imu(r.stamp, scale(swap_body(r.angular_rate), 180 / math.pi), swap_body(r.specific_force), r.frame)


def tried(navigator, factor, *alternatives):
    first, *others = ({"imu.gyro_scale": (k, k, k)} for k in (factor, *alternatives))
    trial = navigator.trial_of(replace(imu_fault("gyro scale", "", first), alternatives=tuple(others)))
    assert trial.advance(math.inf)
    return trial


@pytest.fixture(scope="module")
def doubled():
    """A navigator that has had a minute of a gyro with twice its range."""
    return navigate(SHORT, readings=with_gyro(SHORT, 2.0)).navigator


def test_a_right_remedy_passes_its_trial_and_a_wrong_one_fails(doubled):
    right, wrong = tried(doubled, 0.5), tried(doubled, 2.0)
    assert right.verdict.remedy == {"imu.gyro_scale": (0.5, 0.5, 0.5)} and right.gains[0] > 1.8
    assert wrong.verdict is None and 0.0 < wrong.gains[0] < 1.1


def test_a_clearly_better_alternative_is_taken(doubled):
    assert tried(doubled, 2.0, 0.5).verdict.remedy == {"imu.gyro_scale": (0.5, 0.5, 0.5)}


@pytest.mark.parametrize("factor", [0.5, 1.0, -1.0])
def test_no_remedy_passes_for_a_sound_gyro(factor):
    trial = tried(navigate(SHORT).navigator, factor)
    assert trial.verdict is None and trial.gains[0] > 0.0


def test_a_trial_in_small_steps_is_the_same_trial_and_leaves_the_navigator_alone(doubled):
    before, whole = (doubled.settings, doubled.calibration), tried(doubled, 0.5)
    spread, steps = doubled.trial_of(whole.fault), 0
    while not spread.advance(3):
        steps += 1
    assert steps > 100 and spread.gains == whole.gains
    assert (doubled.settings, doubled.calibration) == before


def test_no_step_of_a_trial_does_much_at_once(doubled):
    trial, heavy, is_over = doubled.trial_of(tried(doubled, 0.5).fault), [], False
    watched = {WindowFit.improve.__code__: "fit", Aiding._apply_next.__code__: "reading"}

    def note(frame, event, _):
        if event == "call" and (kind := watched.get(frame.f_code)):
            heavy[-1].append(frame.f_locals["self"].topic if kind == "reading" else kind)

    sys.setprofile(note)
    try:
        while not is_over:
            heavy.append([])
            is_over = trial.advance(1)
    finally:
        sys.setprofile(None)
    assert max(step.count("fit") for step in heavy) == 1
    assert np.mean([len(set(step)) == 1 for step in heavy if step]) > 0.95


def test_a_remedy_is_not_spoken_until_its_trial_is_over():
    navigator, on_trial = Navigator(), 0
    for reading in with_gyro(DRIVE, 2.0):
        navigator.add(reading)
        if spoken := [finding.remedy for finding in navigator.health.findings.values() if finding.remedy]:
            break
        on_trial += navigator.trial is not None
    assert on_trial > 100 and navigator.trial is None
    assert spoken[0]["imu.gyro_scale"] == pytest.approx([0.5] * 3)


def square():
    """Sides of 12 s at 0.5 m/s, and a quarter turn on the spot at each corner."""

    def rise(t, start, length):
        return 0.5 - 0.5 * np.cos(np.pi * np.clip((t - start) / length, 0.0, 1.0))

    def yaw(t):
        side, within = np.divmod(np.maximum(t - 4.0, 0.0), 16.0)
        return 0.3 + 0.5 * np.pi * (side + rise(within, 12.5, 3.0))

    def velocity(t):
        within = np.maximum(t - 4.0, 0.0) % 16.0
        speed = 0.5 * (rise(within, 0.0, 1.0) - rise(within, 11.0, 1.0))
        return np.column_stack([speed * np.cos(yaw(t)), speed * np.sin(yaw(t)), 0.0 * t])

    return Trajectory(velocity, lambda t: np.column_stack([0.0 * t, 0.0 * t, yaw(t)]))


@pytest.mark.parametrize("has_wheels", [True, False])
@pytest.mark.parametrize("path", [square(), mower(wait=4.0, pivots=True)], ids=["square", "lanes"])
def test_a_robot_that_pivots_at_its_corners_draws_no_advice_and_keeps_its_yaw_sigma(path, has_wheels):
    simulation = mems(path, 130.0, **BARE, position_noise=0.02, wheel_rate=10.0 * has_wheels)
    result = navigate(simulation, {"use_wheels": has_wheels})
    error, sigma = yaw_error_and_sigma(result, 50.0)
    assert not advice(result) and not degraded_times(result), result.findings
    assert sigma.max() < 5.0 and (error < 4.0 * sigma).all()


def test_a_confirmed_mounting_widens_the_yaw_sigma_by_about_its_size():
    turn = rotations(np.radians([[0.0, 0.0, 9.0]]))[0]
    askew = altered(
        DRIVE, Imu, lambda r: Imu(r.stamp, r.angular_rate @ turn, r.specific_force @ turn, r.frame)
    )
    result = navigate(DRIVE, readings=askew)
    assert np.degrees(advice(result)["imu.rotation"]) == pytest.approx((0.0, 0.0, -9.0), abs=2.0)
    error, sigma = yaw_error_and_sigma(result, 100.0)
    assert error == pytest.approx(9.0, abs=2.0) and sigma == pytest.approx(9.0, abs=3.0)
    assert yaw_error_and_sigma(navigate(DRIVE), 100.0)[1].max() < 2.0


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


def test_auto_calibrate_is_off_by_default():
    result = navigate(DRIVE, readings=altered(DRIVE, Imu, inverted_in_degrees))
    assert advice(result)["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3)
    assert result.navigator.settings == Settings({"origin": DRIVE.origin}) and not result.navigator.applied


def test_auto_calibrate_cures_an_inverted_imu_in_degrees_and_remembers_it():
    simulation = replace(DRIVE, duration=180.0)
    result = navigate(simulation, {"auto_calibrate": True}, altered(simulation, Imu, inverted_in_degrees))
    navigator = result.navigator
    assert navigator.settings["imu.gyro_scale"] == pytest.approx([math.pi / 180] * 3, rel=1e-3)
    assert np.abs(navigator.settings["imu.rotation"]) == pytest.approx((math.pi, 0.0, 0.0), abs=0.02)
    assert navigator.phase is Phase.TRACKING and not advice(result) and result.worst(170.0)[0] < 3.0
    assert "imu.rotation is now" in result.findings["calibrated/imu.rotation"]

    memory = navigator.memory(result.solutions[-1])

    def restarted(settings):
        return Navigator(Settings(settings), memory).settings["imu.rotation"]

    assert restarted({"auto_calibrate": True}) == navigator.settings["imu.rotation"]
    assert restarted({}) == (0.0, 0.0, 0.0)
    assert restarted({"auto_calibrate": True, "imu.rotation": (0.0, 0.0, 1.0)}) == (0.0, 0.0, 1.0)


@pytest.mark.parametrize("is_the_users, final", [(False, -95.5), (True, -90.0)])
def test_auto_calibrate_refines_its_own_mounting_and_not_the_users(is_the_users, final):
    square, turn = (0.0, 0.0, -math.pi / 2), rotations(np.radians([[0.0, 0.0, 95.5]]))[0]
    if is_the_users:
        navigator = Navigator(Settings({"auto_calibrate": True, "imu.rotation": square}))
    else:
        memory = Memory(DRIVE.origin, remedies={"imu.rotation": ((0.0, 0.0, 0.0), square)})
        navigator = Navigator(Settings({"auto_calibrate": True}), memory)
    for reading in altered(
        DRIVE, Imu, lambda r: Imu(r.stamp, r.angular_rate @ turn, r.specific_force @ turn)
    ):
        navigator.add(reading)
    assert math.degrees(navigator.settings["imu.rotation"][2]) == pytest.approx(final, abs=1.5)


def test_auto_calibrate_changes_nothing_on_a_sound_vehicle():
    result = navigate(SHORT, {"auto_calibrate": True})
    assert not result.navigator.applied
    assert result.solutions[-1].position == navigate(SHORT).solutions[-1].position


def swung():
    """As if carried in a hand: it turns and accelerates about every axis, each at its own pace."""
    return Trajectory(
        lambda t: (
            2.0 * np.column_stack([np.sin(1.1 * t) + np.sin(0.3 * t), np.cos(0.8 * t), np.sin(0.5 * t) / 4])
        ),
        lambda t: np.column_stack([0.3 * np.sin(0.9 * t), 0.3 * np.sin(0.6 * t + 1.0), np.sin(0.5 * t)]),
    )


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"gnss.delay": 0.12, "gnss.estimate_delay": False}, id="given delay"),
        pytest.param(
            {},
            id="estimated delay",
        ),
    ],
)
@pytest.mark.parametrize(
    "field, words",
    [("angular_rate", "gyro lags the accelerometer"), ("specific_force", "accelerometer lags the gyro")],
    ids=["gyro", "accelerometer"],
)
def test_a_half_of_the_imu_that_lags_the_other_is_named(field, words, settings):
    simulation, past = mems(swung(), 60.0, **BARE, position_noise=0.02), []

    def late(reading):
        past.append(getattr(reading, field))
        return reading._replace(**{field: past[max(len(past) - 12, 0)]})  # by 0.44 s

    result = navigate(simulation, settings, altered(simulation, Imu, late))
    assert re.search(rf"{words} by 0\.[45] s", result.findings.get("imu/lag", "")), result.findings
    assert not advice(result)


def test_a_stale_twin_of_each_fix_does_no_harm():
    simulation, before = mems(car(0.5, wait=4.0), 90.0, **BARE, gnss_rate=1.0), []

    def with_twin(fix):
        twins = [old._replace(stamp=fix.stamp - 3_000_000) for old in before[-1:]]
        before.append(fix)
        return [*twins, fix]

    result, sound = navigate(simulation, readings=altered(simulation, Fix, with_twin)), navigate(simulation)
    assert result.worst(40.0) == pytest.approx(sound.worst(40.0), rel=0.1)
    assert not advice(result) and not degraded_times(result)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_one_remedy_cures_a_left_handed_imu(axis):
    mirror = np.where(np.arange(3) == axis, -1.0, 1.0)

    def mirrored():  # a rate is an axial vector, so a mirror reverses its other two axes
        return altered(
            DRIVE, Imu, lambda r: Imu(r.stamp, -mirror * r.angular_rate, mirror * r.specific_force)
        )

    remedy = advice(navigate(DRIVE, readings=mirrored()))
    assert {name: tuple(value) for name, value in remedy.items()} == {
        "imu.gyro_scale": tuple(-mirror),
        "imu.accel_scale": tuple(mirror),
    }
    cured = navigate(DRIVE, {name: tuple(value) for name, value in remedy.items()}, mirrored())
    assert not advice(cured) and cured.worst(60.0)[0] < 3.0


def test_a_wheel_twist_in_the_axes_of_odom_is_named_and_left_out():
    simulation = mems(square(), 130.0, **BARE, position_noise=0.02, wheel_rate=10.0)

    def in_odom(reading):
        start, now = simulation.trajectory.at([0.0, simulation.time_of(reading.stamp)]).attitude
        return reading._replace(velocity=start.T @ now @ reading.velocity)

    result = navigate(simulation, {"use_wheels": True}, altered(simulation, WheelOdometry, in_odom))
    assert "in the world's axes, and is left out" in result.findings["wheel/odometry/frame"]
    error, sigma = yaw_error_and_sigma(result, 110.0)
    assert not advice(result) and (error < 4.0 * sigma).all() and result.worst(110.0)[1] < 0.3
