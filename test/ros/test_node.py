"""The node as a process, over DDS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from simulated import COMMAND, FLIGHT_GAINS, ROOT, altered, navigate

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from live import pose_of
from rcl_interfaces.srv import DescribeParameters

from synchronous_ins_ros.messages.standard import stamp_of, vector_of
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
from synchronous_ins_ros.observer.vectors import add
from synchronous_ins_ros.settings.declarations import DECLARATIONS
from synchronous_ins_ros.simulation.sensors import PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import straight

MODEL = replace(PERFECT, imu_rate=25.0)
NORTH_EAST_SOUTH_WEST = ((1, 0), (0, 1), (-1, 0), (0, -1))


def cruise(duration, heading=0.0, speed=5.0, turn_rate=0.0, later=0):
    simulation = Simulation(straight(heading, speed, turn_rate), duration, MODEL)
    return replace(simulation, start_stamp=simulation.start_stamp + later * 10**9)


def part(simulation, start, end, readings=None):
    return [r for r in readings or simulation.readings() if start <= simulation.time_of(r.stamp) < end]


@pytest.mark.parametrize("convention", ["enu", "ned"])
def test_pose_twist_and_tf_at_the_four_compass_points(robot, convention):
    transforms = robot.listen("/tf", "tf2_msgs/msg/TFMessage")
    robot.start({"output.convention": convention})
    for index, (north, east) in enumerate(NORTH_EAST_SOUTH_WEST):
        # Each leg starts earlier than the last, which restarts the navigator as a looping bag does.
        simulation = cruise(20.0, math.atan2(east, north), later=-100 * index)
        last = robot.play(simulation.readings())[-1]
        attitude, position = pose_of(last)
        ahead = (east, north, 0) if convention == "enu" else (north, east, 0)
        assert attitude[:, 0] == pytest.approx(ahead, abs=0.03)
        assert attitude[2, 2] == pytest.approx(1.0, abs=0.01)
        assert position == pytest.approx(np.multiply(ahead, 5.0 * 19.96), abs=0.3)
        assert vector_of(last.twist.twist.linear) == pytest.approx((5.0, 0.0, 0.0), abs=0.15)

        frames = ("map", "base_link") if convention == "enu" else ("map_ned", "base_link_frd")
        (tf,) = transforms[-1].transforms
        assert (
            (last.header.frame_id, last.child_frame_id) == (tf.header.frame_id, tf.child_frame_id) == frames
        )
        assert tf.header.stamp == last.header.stamp and tf.transform.rotation == last.pose.pose.orientation
        assert vector_of(tf.transform.translation) == tuple(position)


@pytest.mark.parametrize("convention, sign", [("enu", -1), ("ned", 1)])
def test_one_odometry_for_each_imu_message_from_the_first_fix(robot, convention, sign):
    simulation = cruise(8.0, turn_rate=0.2)
    readings = list(altered(simulation, Fix, lambda fix: None, end=0.9))
    process = robot.start({"output.convention": convention})
    odometry = robot.play(readings, lead=1)
    assert [stamp_of(m) for m in odometry] == [
        r.stamp for r in part(simulation, 1.0, 8.0) if isinstance(r, Imu)
    ]
    assert odometry[-1].twist.twist.angular.z == pytest.approx(sign * 0.2, abs=0.02)  # a turn to the right
    assert process.interrupt() == 0 and "Traceback" not in process.output


def test_non_finite_messages_are_dropped(robot):
    simulation, bad = cruise(8.0), (math.nan, math.inf, 0.0)
    spoil = {
        Imu: lambda r: r._replace(angular_rate=bad),
        Fix: lambda r: r._replace(latitude=math.nan),
        Velocity: lambda r: r._replace(velocity=bad),
        MagneticField: lambda r: r._replace(field=bad),
    }
    robot.start({"gains.auto": False})  # which rejects nothing else
    readings = [
        spoil[type(r)](r) if simulation.time_of(r.stamp) % 3 == 0 else r for r in simulation.readings()
    ]
    odometry = robot.play(readings, lead=7)
    assert all(
        np.isfinite([*np.hstack([x.ravel() for x in pose_of(m)]), *m.pose.covariance]).all() for m in odometry
    )
    assert [robot.status(f": {topic}")["rejected"] for topic in ("imu", "gnss/fix", "gnss/vel", "mag")] == [
        "3"
    ] * 4


def test_a_live_gain_change_alters_the_result_and_a_bad_one_is_refused(robot):
    simulation = cruise(24.0, heading=1.5, speed=0.0)
    process = robot.start({**FLIGHT_GAINS, "gains.k_m": 0})
    before = pose_of(robot.play(part(simulation, 0, 8))[-1])[0]
    assert before[:, 0] == pytest.approx((0, 1, 0), abs=0.01)  # still its first guess, north

    for bad in (-1.0, math.nan, "fast", [1.0]):
        refusal = robot.set("gains.k_m", bad)
        assert not refusal.successful and "gains.k_m must be a finite number, 0 or more" in refusal.reason
    assert robot.get("gains.k_m") == 0.0 and "Refused a parameter: gains.k_m" in process.output

    assert robot.set("gains.k_m", 3).successful and robot.set("gains.k_c", "1e-1").successful
    assert (robot.get("gains.k_m"), robot.get("gains.k_c")) == (3.0, 0.1)
    changes = {8.0: {"gains.k_m": 3, "gains.k_c": 0.1}}
    expected = navigate(simulation, {**FLIGHT_GAINS, "gains.k_m": 0}, changes=changes).solutions[-1].attitude
    after = pose_of(robot.play(part(simulation, 8, 24))[-1])[0]
    assert after[0, 0] == pytest.approx(expected[3], abs=0.01) and after[0, 0] > 0.95


@pytest.mark.parametrize("auto", [False, True], ids=["fixed", "automatic"])
def test_each_switch_stops_and_restarts_its_correction(robot, auto):
    lies = {
        "use_gnss_position": (Fix, "gnss/fix", lambda r: r._replace(latitude=r.latitude + 1e-5)),
        "use_gnss_velocity": (
            Velocity,
            "gnss/vel",
            lambda r: r._replace(velocity=add(r.velocity, (0.3, 0, 0))),
        ),
        "use_mag": (MagneticField, "mag", lambda r: r._replace(field=add(r.field, (0, 2e-6, 0)))),
    }
    robot.start({"gains.auto": auto})
    for index, (switch, (kind, topic, lie)) in enumerate(lies.items()):
        simulation = cruise(16.0, speed=0.0, later=-100 * index)
        readings = list(altered(simulation, kind, lie, start=8.1))
        settled = np.column_stack(pose_of(robot.play(part(simulation, 0, 8, readings))[-1]))
        assert robot.set(switch, False).successful
        used = robot.status(f": {topic}")["used"]
        ignored = np.column_stack(pose_of(robot.play(part(simulation, 8, 12, readings))[-1]))
        assert robot.status(f": {topic}")["used"] == used
        assert robot.set(switch, True).successful
        followed = np.column_stack(pose_of(robot.play(part(simulation, 12, 16, readings))[-1]))
        assert np.abs(ignored - settled).max() < 0.003 < np.abs(followed - settled).max(), switch


def test_descriptors_suit_rqt(robot):
    robot.start(arguments=["--params-file", ROOT / "config" / "paper_simulation.yaml"])
    request = DescribeParameters.Request(names=list(DECLARATIONS))
    descriptors = robot.call("/synchronous_ins/describe_parameters", DescribeParameters, request).descriptors
    assert len(descriptors) == len(DECLARATIONS) and robot.get("gains.k_p") == 10.0
    for descriptor in descriptors:
        assert descriptor.description and descriptor.read_only != DECLARATIONS[descriptor.name].live
        if descriptor.name.startswith(("gains.", "noise.", "use_")):
            assert not descriptor.floating_point_range and not descriptor.read_only
        for bounds in descriptor.floating_point_range:
            assert (bounds.from_value, bounds.step) == (0.0, 0.0) and math.isfinite(bounds.to_value)


def test_the_demo_converges_and_ends_by_itself(robot, tmp_path):
    demo = robot.run([*COMMAND, "demo", "--plot", tmp_path / "demo.png"])
    assert demo.popen.wait(60) == 0, demo.output
    degrees = [float(line.split()[2].rstrip("°")) for line in demo.output.splitlines() if "°" in line]
    assert degrees[0] > 170 and degrees[-1] < 0.1 and (tmp_path / "demo.png").stat().st_size > 5000
