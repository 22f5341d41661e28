"""The default configuration on the real recordings."""

import re

import drift
import numpy as np
import pytest
import recordings
from simulated import command

from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.navigation.health import Level
from synchronous_ins_ros.offline.evaluation import summarise_gaps
from synchronous_ins_ros.offline.readers import open_log

FLIGHTS = ("plane_aerobatic", "plane_circuits", "copter_ardupilot", "copter_px4", "copter_bad_compass")
OTHERS = ("copter_gnss_glitch", "car_rtk", "cart_rtk", "rover_husky")
LONGEST = ("plane_aerobatic", "car_rtk", "rover_husky")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONGEST)) for name in FLIGHTS + OTHERS]
)
@pytest.mark.slow
def test_a_whole_log_gives_finite_output_recovery_and_no_false_diagnosis(logs, name):
    recording, navigator = recordings.load(logs, name), Navigator()
    solutions, delay = [], None
    for reading in recording.readings():
        if solution := navigator.add(reading):
            solutions.append(solution)
            if reading.stamp < recording.stamp(recording.window[1]):
                delay = navigator.calibration.get("gnss_delay")
    assert np.isfinite(
        [(*s.position, *s.velocity, *s.attitude, *s.pose_covariance.flat) for s in solutions[::10]]
    ).all()
    if name in FLIGHTS:
        assert delay[0] == pytest.approx(recording.delay, abs=0.06)

    # The glitch outlasts its log, with fixes that contradict their velocity, so look at the last few seconds.
    stamps, fixes = np.array([s.stamp for s in solutions]), recording.tables["fix"]
    misses = []
    for time, *place in fixes[fixes[:, 0] > fixes[-1, 0] - (5.0 if name == "copter_gnss_glitch" else 0.01)]:
        near = solutions[np.abs(stamps - recording.stamp(time - recording.delay)).argmin()]
        misses.append(np.linalg.norm(np.subtract(near.position, near.frame.to_ned(*place))[:2]))
    assert min(misses) < 3.0

    findings = navigator.health.findings
    assert not [
        key for key in findings if key.endswith(("units", "frame", "axes", "clock", "stamps", "back"))
    ]
    assert not [finding.text for finding in findings.values() if "clock" in finding.text]
    assert not [finding.text for finding in findings.values() if "Set " in finding.text]
    assert all(finding.level is not Level.ERROR for finding in findings.values())


@pytest.mark.parametrize(
    "name, most",
    [
        # One and a half times PX4's EKF2 (docs/accuracy.md). `make bench` runs the longer logs too.
        ("plane_circuits", 14.25),
        ("copter_px4", 45.45),
        ("copter_bad_compass", 7.05),
        ("copter_gnss_glitch", 5.25),
        ("cart_rtk", 6.5),
    ],
)
@pytest.mark.long
def test_drift_after_ten_seconds(logs, name, most):
    assert summarise_gaps(drift.gaps_of(recordings.load(logs, name), Settings()))["median"] <= most


@pytest.mark.long
def test_a_compass_that_is_askew_does_not_make_a_good_imu_look_poor(logs):
    flight = recordings.load(logs, "dji_xsens")
    on, off = (summarise_gaps(drift.gaps_of(flight, Settings({"use_mag": use}))) for use in (True, False))
    assert on["median"] < 1.2 * off["median"] and on["worst"] < 1.2 * off["worst"]


@pytest.mark.slow
def test_the_huskys_bag_draws_its_mounting_and_a_stopped_imu_is_named(logs, capsys):
    assert command("replay", logs / "original" / "rover_husky.bag", "-p", "use_wheels:=true") == 0
    assert re.findall(r"auto_calibrate: (.*?\])", capsys.readouterr().out) == [
        "imu.rotation is now [1.5708, 0.0, -1.5708]"
    ]
    assert command("replay", logs / "more" / "cart_imu_stops.db3") == 0
    said = capsys.readouterr().out
    assert "imu: it has stopped" in said and "clock" not in said


@pytest.mark.parametrize("has_wheels", [True, False])
@pytest.mark.long
def test_fixes_that_wander_faster_than_they_state_are_followed_calmly(logs, has_wheels):
    navigator = Navigator(Settings({"imu.rotation": (np.pi / 2, 0.0, -np.pi / 2), "use_wheels": has_wheels}))
    with open_log(logs / "original" / "rover_husky.bag") as log:
        for _, reading in log.records():
            navigator.add(reading)
    assert navigator.health.degraded < 40.0 and navigator.health.sensors["gnss/fix"].rejected == 0
    assert abs(navigator.calibration["gnss_delay"][0]) < 0.3


def test_quick_motion_in_one_place_shows_the_heading_without_a_compass(logs):
    recording, navigator = recordings.load(logs, "broad_fast"), Navigator(Settings({"use_mag": False}))
    start = recording.stamp(recording.window[0])  # 14 s after the hand picks it up
    first = next(s for s in map(navigator.add, recording.readings()) if s and s.stamp > start)
    assert first.uncertainty.yaw_sigma < np.radians(10.0)
