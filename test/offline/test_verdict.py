"""The verdict condemns a wrong pose or a wrong uncertainty, and nothing else."""

from dataclasses import replace
from math import radians

import pytest
from simulated import altered, bag_of, command, mems, navigate, read_csv

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField
from synchronous_ins_ros.observer.vectors import add, exponential, rotate
from synchronous_ins_ros.offline.states import States
from synchronous_ins_ros.offline.verdict import Judge
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=2.0), 70.0, imu_rate=25.0)


def yawed(vector, degrees):
    return rotate(exponential((0.0, 0.0, radians(degrees))), vector)


def askew(imu, degrees):
    return Imu(imu.stamp, yawed(imu.angular_rate, degrees), yawed(imu.specific_force, degrees), imu.frame)


def elsewhere(fix):
    return fix._replace(latitude=fix.latitude + 1e-3 * (DRIVE.time_of(fix.stamp) // 5.0 % 3.0))


@pytest.mark.parametrize("options", [(), ("--smooth",)], ids=["forward", "smoothed"])
@pytest.mark.parametrize(
    "kind, change, status",
    [
        (MagneticField, lambda r: r._replace(field=yawed(r.field, 6.0)), 0),
        (Imu, lambda r: askew(r, 8.0), 0),
        (Fix, elsewhere, 3),
    ],
    ids=["compass 6° out", "IMU 8° askew", "fixes of no drive"],
)
def test_the_status_follows_the_pose_and_the_track_is_written(
    tmp_path, capsys, kind, change, status, options
):
    bag = bag_of(altered(DRIVE, kind, change), tmp_path / "bag")
    assert command("replay", bag, "--csv", tmp_path / "t.csv", *options) == status
    assert ("Do not trust" in capsys.readouterr().out) == bool(status)
    assert len(read_csv(tmp_path / "t.csv")) > 1700


@pytest.fixture(scope="module")
def sound():
    return navigate(DRIVE)


def judged(sound, solutions, is_damaged=False, loops=1):
    judge = Judge(sound.navigator.settings)
    list(judge.watch_fixes((reading.stamp, reading) for _ in range(loops) for reading in DRIVE.readings()))
    judge.add(States.of(solutions * loops))
    return judge.verdict(sound.navigator, is_damaged)


def test_a_track_that_is_sure_of_a_wrong_place_is_condemned_with_no_finding(sound):
    verdict = judged(sound, [replace(s, position=add(s.position, (0.0, 30.0, 0.0))) for s in sound.solutions])
    assert not verdict.is_trusted
    assert "further from the fixes" in verdict.text


def test_a_log_that_loops_is_as_good_as_one_round(sound):
    assert judged(sound, sound.solutions, loops=2) == judged(sound, sound.solutions)


def test_damage_that_costs_no_time_leaves_the_track_complete(sound):
    verdict = judged(sound, sound.solutions[:500] + sound.solutions[501:], is_damaged=True)
    assert verdict.is_trusted
    assert "incomplete" not in verdict.text


@pytest.mark.parametrize("start", [20.0, 50.0], ids=["hole", "end"])
def test_the_time_that_the_track_lacks_is_stated(sound, start):
    verdict = judged(sound, [s for s in sound.solutions if not start < DRIVE.time_of(s.stamp) < start + 20.0])
    lacking = float(verdict.text.partition("incomplete: it lacks ")[2].split()[0])
    assert lacking == pytest.approx(20.0, abs=0.5)
