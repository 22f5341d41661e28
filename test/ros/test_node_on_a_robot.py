"""The node among other nodes, over DDS: QoS, types, TF, clocks, services and diagnostics."""

import math
import os
import signal
import subprocess
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from simulated import altered, mems

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from live import pose_of
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import rotation_of, stamp_of, vector_of
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
from synchronous_ins_ros.navigation.frames.conventions import from_euler, swap_body
from synchronous_ins_ros.observer.vectors import as_array, as_matrix
from synchronous_ins_ros.ros.runtime import LATCHED, make
from synchronous_ins_ros.simulation.sensors import PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import straight

TF = "tf2_msgs/msg/TFMessage"
CRUISE = Simulation(straight(math.pi / 2, 5.0), 8.0, replace(PERFECT, imu_rate=25.0))  # due east


def assert_cruised(odometry):
    attitude, position = pose_of(odometry[-1])
    assert attitude == pytest.approx(np.eye(3), abs=0.03) and position == pytest.approx((39.8, 0, 0), abs=0.3)


def test_drivers_come_back_as_best_effort_and_with_the_other_twist_type(robot):
    def plain(reading):
        message = CHANNEL_OF[type(reading)].write(reading, make)
        if isinstance(reading, Velocity):
            return make("geometry_msgs/TwistStamped", header=message.header, twist=message.twist.twist)
        return message

    robot.start()
    readings = list(CRUISE.readings())
    half = len(readings) // 2
    robot.play(readings[:half], write=plain, lead=2)
    assert robot.status("gnss/vel")["used"] == "20"
    for topic in ("/imu", "/gnss/fix", "/gnss/vel", "/mag"):
        robot.withdraw(topic)
    robot.idle(0.5)
    assert_cruised(robot.play(readings[half:], qos=qos_profile_sensor_data, lead=2))
    assert robot.status("gnss/vel")["used"] == "40"


def test_silence_is_explained_while_simulated_time_stands_still(robot):
    robot.publisher("/xsens/imu", "sensor_msgs/msg/Imu", needs_listener=False)
    robot.publisher("/gnss/fix", "std_msgs/msg/String", needs_listener=False)
    process = robot.start({"use_sim_time": True})
    assert robot.status("state")["message"] == "waiting for the IMU"
    imu = robot.status(": imu", "No data on /imu")
    assert "nothing publishes it" in imu["message"] and "/xsens/imu" in imu["message"] and imu["level"] == 2
    assert "published as std_msgs/msg/String" in robot.status("gnss/fix", "No data")["message"]
    assert process.output.count("No data on /imu") == 1


def test_a_command_is_not_offered_as_a_velocity(robot):
    for topic in ("/cmd_vel_smoothed", "/base/twist"):
        robot.publisher(topic, "geometry_msgs/msg/TwistStamped", needs_listener=False)
    robot.start({"use_wheels": True})
    for name in ("gnss/vel", "wheel/odometry"):
        assert "cmd_vel" not in robot.status(name, "/base/twist")["message"]


def test_the_states_and_the_other_outputs(robot):
    fixes = robot.listen("/gnss/filtered", "sensor_msgs/msg/NavSatFix")
    biases = robot.listen("/synchronous_ins/gyro_bias", "geometry_msgs/msg/Vector3Stamped")
    delays = robot.listen("/synchronous_ins/gnss_delay", "std_msgs/msg/Float64")
    robot.start({"use_mag": False, "use_standstill": False})
    simulation = mems(straight(1.0), 24.0, imu_rate=25.0, outages=((-1.0, 1.9), (18.0, 24.0)))
    readings = list(simulation.readings())

    def play_until(time, state):
        batch = [r for r in readings if simulation.time_of(r.stamp) < time]
        del readings[: len(batch)]
        robot.play(batch, lead=10)
        return robot.status("state", state)

    play_until(1.0, "waiting for a fix")
    assert float(play_until(8.0, "aligning")["yaw sigma (deg)"]) > 90.0
    assert robot.set("use_mag", True).successful
    assert play_until(16.0, "tracking")["level"] == 0
    record = robot.status("gnss/fix")
    assert (record["rate (Hz)"], record["used"], record["rejected"]) == ("5", "70", "0") and 0 < float(
        record["residual"]
    ) < 5
    good = fixes[-1]
    assert good.status.status == 0 and (good.latitude, good.longitude) == pytest.approx(
        simulation.origin[:2], abs=1e-5
    )
    assert vector_of(biases[-1].vector) == pytest.approx(swap_body(simulation.gyro_bias), abs=1e-3) and delays

    play_until(24.0, "coasting")
    assert (
        fixes[-1].status.status == -1 and fixes[-1].position_covariance[0] > 2 * good.position_covariance[0]
    )
    (origin,) = robot.wait(lambda: robot.listen("/gnss/origin", "sensor_msgs/msg/NavSatFix", LATCHED))
    assert (origin.latitude, origin.longitude) == pytest.approx(simulation.origin[:2], abs=3e-5)


def test_reset_starts_again_with_the_same_origin(robot):
    robot.start()
    readings = list(CRUISE.readings())
    robot.play(readings[:160])
    assert robot.call("/synchronous_ins/reset", Trigger, Trigger.Request()).success
    after = robot.play(readings[160:])
    assert after[0].pose.covariance[35] > 3.0
    assert_cruised(after)


def test_after_a_reset_no_old_pose_stands_in_while_the_heading_is_awaited(robot):
    robot.start({"wait_for_fix": False, "wait_for_heading": True})
    readings = list(CRUISE.readings())
    assert robot.play(readings[:160])
    assert robot.call("/synchronous_ins/reset", Trigger, Trigger.Request()).success
    assert not robot.play([r for r in readings[160:200] if not isinstance(r, MagneticField)])
    assert "yaw sigma (deg)" not in robot.status("state", "aligning")


def test_after_a_bag_loops_no_old_pose_stands_in_while_the_heading_is_awaited(robot):
    robot.start({"wait_for_heading": True})
    readings = list(CRUISE.readings())[:160]
    assert robot.play(readings)
    assert not robot.play([r for r in readings if not isinstance(r, MagneticField)])
    assert "yaw sigma (deg)" not in robot.status("state", "aligning")


def test_the_mounting_comes_from_tf_static(robot):
    upside_down = make.transforms(
        make.header(0, "base_link"), "imu", from_euler((math.pi, 0.0, 0.0)), (0.0, 0.0, 0.0)
    )
    robot.publisher("/tf_static", TF, LATCHED, needs_listener=False).publish(upside_down)
    robot.start()
    robot.idle(1.0)

    def flipped(r):
        return type(r)(r.stamp, *map(swap_body, r[1:-1]), "imu")

    assert_cruised(robot.play(altered(CRUISE, (Imu, MagneticField), flipped)))


def test_odom_mode_matches_the_robots_odometry_in_time(robot):
    heard = robot.listen("/tf", TF)
    robot.start({"tf.mode": "odom"})
    footprint = make.transforms(make.header(0, "base_footprint"), "base_link", None, (0.0, 0.0, 0.2))
    robot.publisher("/tf_static", TF, LATCHED).publish(footprint)
    publisher = robot.publisher("/tf", TF)
    turn, shift = as_array(from_euler((0.0, 0.0, 0.7))), np.array([3.0, -4.0, 0.0])  # odom in map
    readings = list(CRUISE.readings())
    for start in range(0, len(readings), 20):
        robot.play(readings[start : start + 20])
        stamp = readings[start].stamp - 110_000_000  # late, and between two IMU messages
        in_odom = turn.T @ ([5.0 * CRUISE.time_of(stamp), 0.0, -0.2] - shift)
        publisher.publish(
            make.transforms(make.header(stamp, "odom"), "base_footprint", as_matrix(turn.T), in_odom)
        )
    ours = [t for message in heard for t in message.transforms if t.header.frame_id == "map"]
    assert {t.child_frame_id for t in ours} == {"odom"} and stamp_of(ours[-1]) == readings[-1].stamp
    attitude, position = pose_of(robot.heard["/odometry/filtered"][-1])
    correction = as_array(rotation_of(ours[-1].transform.rotation))
    through_tf = correction @ turn.T @ ([39.8, 0.0, 0.0] - shift) + vector_of(ours[-1].transform.translation)
    assert through_tf == pytest.approx(position, abs=0.05) and correction @ turn.T == pytest.approx(
        attitude, abs=0.01
    )


@pytest.mark.parametrize(
    "parent, key, words",
    [("odom", "tf/shared", "map → odom instead"), ("map", "tf/parent", "use tf.mode: none")],
)
def test_a_second_publisher_for_base_link_is_named(robot, parent, key, words):
    robot.start()
    publisher = robot.publisher("/tf", TF)
    robot.play(list(CRUISE.readings())[:40])
    assert "tf/parent" not in robot.status("state")  # its own transforms come back to it
    rival = make.transforms(make.header(1, parent), "base_link", None, (0.0, 0.0, 0.0))
    robot.node.create_timer(0.1, lambda: publisher.publish(rival))
    assert words in robot.status("state", f"{parent} → base_link")[key]


def test_two_nodes_in_two_namespaces(robot):
    heard = robot.listen("/tf", TF)
    robot.start({"frames.map": "a/map", "frames.base": "a/base_link"}, "/a")
    robot.start({"tf.mode": "none", "output.max_rate": 5}, "/b")
    assert_cruised(robot.play(CRUISE.readings(), "/a"))
    assert not robot.heard["/b/odometry/filtered"]
    still = robot.play(replace(CRUISE, trajectory=straight()).readings(), "/b", lead=1000)
    robot.wait(lambda: len(robot.heard["/b/odometry/filtered"]) == 40)
    assert pose_of(robot.heard["/b/odometry/filtered"][-1])[1] == pytest.approx((0, 0, 0), abs=0.1) and still
    assert {(t.header.frame_id, t.child_frame_id) for m in heard for t in m.transforms} == {
        ("a/map", "a/base_link")
    }
    assert robot.status("a/synchronous_ins: gnss/fix")["used"] == "40"
    # Its fixes repeat, so it uses one a second, but for the first copy, which may be a stale twin.
    assert robot.status("b/synchronous_ins: gnss/fix")["used"] == "7"


def test_unstamped_messages_take_simulated_time_on_arrival(robot):
    robot.start({"use_sim_time": True, "stamp_on_arrival": True})
    clock = robot.publisher("/clock", "rosgraph_msgs/msg/Clock")
    imu, fix = (
        robot.publisher(f"/{CHANNEL_OF[kind].topic}", CHANNEL_OF[kind].message_types[0])
        for kind in (Imu, Fix)
    )
    for reading in altered(replace(CRUISE, duration=1.0), (Velocity, MagneticField), lambda r: None):
        clock.publish(make("rosgraph_msgs/Clock", clock=make.time(reading.stamp)))
        robot.idle(0.05)
        (imu if isinstance(reading, Imu) else fix).publish(
            CHANNEL_OF[type(reading)].write(reading._replace(stamp=0), make)
        )
        robot.idle(0.02)
    robot.wait(
        lambda: (
            robot.heard["/odometry/filtered"]
            and stamp_of(robot.heard["/odometry/filtered"][-1]) == reading.stamp
        )
    )


def test_a_burst_after_a_stall_loses_no_imu_message(robot):
    process = robot.start()
    readings = list(Simulation(straight(), 2.0, replace(PERFECT, imu_rate=200.0, mag_rate=0.0)).readings())
    robot.play(readings[:55])
    robot.play(readings[55:105])
    os.kill(process.popen.pid, signal.SIGSTOP)
    robot.play(readings[105:], lead=1000)
    robot.idle(2.0)  # long enough for Fast DDS to give up on its shared memory
    os.kill(process.popen.pid, signal.SIGCONT)
    robot.wait(lambda: len(robot.heard["/odometry/filtered"]) == 400)
    assert robot.status(": imu")["used"] == "400"


def test_a_paused_bag_is_no_silent_imu(robot):
    process = robot.start({"use_sim_time": True})
    clock = robot.publisher("/clock", "rosgraph_msgs/msg/Clock")
    readings = list(CRUISE.readings())
    clock.publish(make("rosgraph_msgs/Clock", clock=make.time(readings[-1].stamp)))
    robot.play(readings)
    paused = len(process.output)  # until it had discovered the player, the node was right to miss it
    robot.idle(5.0)
    assert robot.status("state", "stands still")["message"] == "tracking"
    assert robot.status(": imu")["level"] == 0 and "No data" not in process.output[paused:]
    stamps = count(readings[-1].stamp, 10**8)  # time moves on, and now the IMU is at fault
    robot.node.create_timer(
        0.1, lambda: clock.publish(make("rosgraph_msgs/Clock", clock=make.time(next(stamps))))
    )
    assert robot.status(": imu", "No data on /imu")["level"] == 2


def test_simulated_time_with_no_clock_is_named(robot):
    process = robot.start({"use_sim_time": True})
    robot.play(list(CRUISE.readings()))
    assert robot.wait(lambda: "nothing publishes /clock" in process.output)


SPIN = """
import gc, sys, threading, rclpy, rclpy.executors
from synchronous_ins_ros.ros import runtime
class Counting(threading.Event):
    sizes = []
    def is_set(self):
        gc.collect()
        self.sizes.append(len(gc.get_objects()))
        return len(self.sizes) > 12
rclpy.init()
runtime.spin(rclpy.create_node("idle"), Counting(), {executor})
print(Counting.sizes[-1] - Counting.sizes[3])
"""


@pytest.mark.parametrize("executor", ["rclpy.executors.SingleThreadedExecutor", "runtime.best_executor()"])
def test_spinning_leaves_no_object_behind(robot, executor):
    process = robot.run([sys.executable, "-c", SPIN.format(executor=executor)])
    assert process.popen.wait(60) == 0 and int(process.output.split()[-1]) <= 2, process.output


CLIENT = """
import rclpy
from robot_localization.srv import FromLL, ToLL
rclpy.init()
node = rclpy.create_node("waypoints")
def call(kind, name, request):
    client = node.create_client(kind, name)
    assert client.wait_for_service(20)
    for _ in range(5):
        rclpy.spin_until_future_complete(node, future := client.call_async(request), timeout_sec=3)
        if future.done():
            return future.result()
request = FromLL.Request()
request.ll_point.latitude, request.ll_point.longitude, request.ll_point.altitude = 0.001, 10.002, 5.0
point = call(FromLL, "/fromLL", request).map_point
place = call(ToLL, "/toLL", ToLL.Request(map_point=point)).ll_point
print(point.x, point.y, point.z, place.latitude, place.longitude, place.altitude)
"""


def test_from_ll_and_to_ll(robot, with_robot_localization):
    robot.start({"origin": [0.0, 10.0, 0.0]}, environment=with_robot_localization)
    done = subprocess.run(
        [sys.executable, "-c", CLIENT],
        env=with_robot_localization,
        capture_output=True,
        text=True,
        timeout=90,
    )
    numbers = [float(word) for word in done.stdout.split()]
    assert numbers[:3] == pytest.approx((222.64, 110.57, 5.0), abs=0.01), done.stderr
    assert numbers[3:] == pytest.approx((0.001, 10.002, 5.0), abs=1e-7)
