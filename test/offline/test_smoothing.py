"""`replay --smooth`."""

import numpy as np
import pytest
from rosbags.rosbag2 import Reader
from simulated import altered, bag_of, command, mems, navigate, read_csv
from smoothed import judge, pose_errors, smooth

from synchronous_ins_ros.navigation import Fix, Imu, Velocity
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.offline.ordering import in_stamp_order
from synchronous_ins_ros.offline.typestore import ros2_types
from synchronous_ins_ros.simulation.trajectories import car, mower, plane

SECOND = 10**9
NO_MODELS = {"use_motion_model": False, "use_standstill": False}


def largest_step(result):
    """In metres, from one row to the next, beyond what the velocity explains."""
    rows = result.solutions
    position, velocity = (np.array([getattr(s, name) for s in rows]) for name in ("position", "velocity"))
    elapsed = np.diff([solution.stamp for solution in rows])[:, None] * 1e-9
    return np.linalg.norm(np.diff(position, axis=0) - velocity[1:] * elapsed, axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_it_is_better_than_the_forward_track_and_honest(seed):
    verdict = judge(seed)
    assert (verdict.smoothed < verdict.forward).all(), verdict
    assert (verdict.inside > 0.8).all(), verdict


def test_a_car_that_waits_has_its_heading_from_the_first_row():
    simulation = mems(car(2.0), 50.0, mag_rate=0.0)
    result, forward = smooth(simulation), navigate(simulation)
    assert [s.stamp for s in result.solutions] == [s.stamp for s in forward.solutions]
    assert forward.worst(0.0, 9.0)[0] > 90.0
    assert result.worst(0.0)[0] < 1.5
    assert np.degrees(result.solutions[0].uncertainty.yaw_sigma) < 3.0
    assert np.abs(np.mean([s.angular_rate for s in result.solutions[:200]], axis=0)).max() < 5e-4


@pytest.mark.parametrize("outage", [20.0, 55.0])
def test_there_is_no_step_where_gnss_returns(outage):
    simulation = mems(plane(), 60.0 + outage, mag_rate=0.0, outages=((35.0, 35.0 + outage),))
    result, forward = smooth(simulation, NO_MODELS), navigate(simulation, NO_MODELS)
    assert largest_step(forward) > 1.0
    assert largest_step(result) < 0.05
    assert result.worst(35.0)[1] < 0.3 * forward.worst(35.0)[1]


def test_a_jump_of_the_fixes_does_not_bend_the_track_before_it():
    simulation = mems(car(), 80.0)
    readings = altered(simulation, Fix, lambda fix: fix._replace(latitude=fix.latitude + 3e-4), 50.0)
    result = smooth(simulation, readings=readings)
    assert result.worst(0.0, 49.0)[1] < 0.6
    assert result.worst(0.0)[0] < 1.5
    truth = simulation.trajectory.at([simulation.time_of(solution.stamp) for solution in result.solutions])
    assert np.abs(truth.velocity - [solution.velocity for solution in result.solutions]).max() < 0.5


def test_a_jump_that_is_followed_and_then_returns_is_taken_out():
    simulation = mems(car(), 100.0)
    readings = list(altered(simulation, Fix, lambda r: r._replace(latitude=r.latitude + 3e-4), 40.0, 85.0))
    assert navigate(simulation, readings=readings).worst(76.0, 84.0)[1] > 30.0
    assert smooth(simulation, readings=readings).worst(0.0)[1] < 1.5


def test_a_gap_of_the_imu_divides_the_log():
    simulation = mems(plane(), 90.0, mag_rate=0.0)
    result = smooth(simulation, readings=altered(simulation, Imu, lambda _: None, 40.0, 45.0))
    assert not len(result.errors.between(40.1, 44.9).time)
    for start, end in ((0.0, 40.0), (45.0, 90.0)):
        attitude, position = result.worst(start, end)
        assert attitude < 3.0
        assert position < 2.0
    errors, covariances = pose_errors(result)
    assert (errors**2 < 25.0 * np.diagonal(covariances, axis1=2, axis2=3)).all()


def test_each_loop_of_a_bag_is_smoothed_by_itself():
    simulation = mems(car(1.0, wait=3.0), 30.0, mag_rate=0.0)
    result = smooth(simulation, readings=list(simulation.readings()) * 2)
    assert np.count_nonzero(np.diff([solution.stamp for solution in result.solutions]) < 0) == 1
    attitude, position = result.worst(0.0)
    assert attitude < 3.0
    assert position < 1.0


def held_up(readings, simulation):
    """Records in their order of arrival, in which GNSS is up to 16 s late."""

    def arrival(reading):
        wait = max(16.0 * np.sin(0.1 * simulation.time_of(reading.stamp)), 0.0)
        return reading.stamp + round(wait * SECOND) * isinstance(reading, Fix | Velocity)

    return sorted(((arrival(reading), reading) for reading in readings), key=lambda record: record[0])


def test_late_fixes_are_put_in_order_and_plain_replay_says_so(tmp_path, capsys):
    simulation = mems(car(wait=2.0), 40.0)
    readings = list(simulation.readings())
    write_readings(held_up(readings, simulation), late := tmp_path / "late")
    assert command("replay", late) == 0
    assert "--smooth puts them in order" in capsys.readouterr().out
    for bag in (late, bag_of(readings, tmp_path / "prompt")):
        assert command("replay", bag, "--smooth", "--csv", bag.with_suffix(".csv")) == 0
    assert "warning" not in capsys.readouterr().out
    tracks = [read_csv(tmp_path / f"{name}.csv") for name in ("late", "prompt")]
    assert np.abs(tracks[0]["north"] - tracks[1]["north"]).max() < 0.05


def test_ordering_leaves_stray_stamps_and_steps_of_the_clock_where_they_are():
    start = 1000 * SECOND
    stamps = [start + index * SECOND // 10 for index in range(50)]
    stamps[20], stamps[30] = 0, start + 30 * SECOND
    stamps += [stamp - 500 * SECOND for stamp in stamps[:10]] + [
        stamp + 500 * SECOND for stamp in stamps[:10]
    ]
    records = [(index, Imu(stamp, (0, 0, 0), (0, 0, -9.8))) for index, stamp in enumerate(stamps)]
    swapped = records.copy()
    swapped[5:7] = records[6], records[5]
    assert list(in_stamp_order(swapped, pytest.fail)) == records


def test_an_input_that_is_always_late_may_be_on_another_clock():
    simulation, warnings = mems(car(), 30.0), []
    readings = altered(simulation, Fix, lambda fix: fix._replace(stamp=fix.stamp - 18 * SECOND))
    list(in_stamp_order(((0, reading) for reading in readings), warnings.append))
    assert len(warnings) == 1
    assert "gnss/fix always came 1" in warnings[0]


def test_every_writer_gives_the_smoothed_track(tmp_path):
    simulation = mems(car(2.0, wait=3.0), 25.0, mag_rate=0.0, outages=((15.0, 19.0),))
    bag = bag_of(simulation.readings(), tmp_path / "in")
    names = {"csv": "t.csv", "tum": "t.tum", "geojson": "t.json", "bag": "out", "report": "t.html"}
    options = [word for option, name in names.items() for word in (f"--{option}", tmp_path / name)]
    assert command("replay", bag, "--smooth", *options) == 0
    track, tum = read_csv(tmp_path / "t.csv"), np.loadtxt(tmp_path / "t.tum")
    north, east, _ = simulation.trajectory.at(np.zeros(1)).attitude[0, :, 0]
    assert abs(track["yaw_deg"][0] - np.degrees(np.arctan2(east, north))) < 3.0
    assert track["coasting"].any()
    np.testing.assert_allclose(tum[:, 1], track["east"], atol=2e-4)
    assert "smoothed over the whole log" in (tmp_path / "t.html").read_text()
    with Reader(tmp_path / "out") as reader:
        rows = [data for topic, _, data in reader.messages() if topic.topic == "/odometry/filtered"]
    first = ros2_types().deserialize_cdr(rows[0], "nav_msgs/msg/Odometry").pose.pose.orientation
    assert (len(rows), first.z) == (len(track), pytest.approx(tum[0, 6], abs=1e-6))


def test_fixed_gains_are_refused_in_one_line(tmp_path, capsys):
    bag = bag_of(mems(car(), 2.0).readings(), tmp_path / "in")
    assert command("replay", bag, "--smooth", "-p", "gains.auto:=false", "--csv", tmp_path / "t.csv") != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs automatic gains" in line
    assert not (tmp_path / "t.csv").exists()


def test_the_rows_before_the_first_fix_are_placed():
    simulation = mems(
        mower(0.8, wait=3.0), 45.0, wheel_rate=10.0, position_noise=0.02, outages=((0.0, 15.0),)
    )
    result = smooth(simulation, {"origin": (0.0, 0.0, 0.0), "wait_for_fix": False, "use_wheels": True})
    first = result.solutions[0]
    assert np.hypot(*LocalFrame(simulation.origin).to_ned(*first.geodetic)[:2]) < 0.5
    assert first.pose_covariance[0, 0] < 1.0
