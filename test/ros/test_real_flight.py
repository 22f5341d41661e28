"""An aerobatic flight through the player and the live node, with the paper's flight gains."""

import numpy as np
import pytest
import recordings
from simulated import FLIGHT_GAINS, ROOT, bag_of, command, read_csv

from synchronous_ins_ros.cli.ros_programs import PLAYER_COMMAND
from synchronous_ins_ros.messages.standard import stamp_of
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.simulation.trajectories import rotations


def resampled(times, from_times, values):
    return np.column_stack([np.interp(times, from_times, column) for column in values.T])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.mark.long
def test_the_live_node_follows_the_flight_and_replay_agrees(robot, logs, tmp_path):
    from live import pose_of

    flight = recordings.load(logs, "plane_aerobatic")
    start, end = flight.stamp(200), flight.stamp(566)  # it stands still for the first 250 s
    bag = bag_of((r for r in flight.readings() if start <= r.stamp < end), tmp_path / "flight")
    origin = tuple(flight.tables["fix"][0, 1:].tolist())
    robot.start(
        {**FLIGHT_GAINS, "origin": origin, "gnss.delay": 0.25, "output.convention": "ned", "tf.mode": "none"}
    )
    player = robot.run([*PLAYER_COMMAND, bag, "--speed", "8"])
    robot.wait(lambda: player.popen.poll() is not None, 200.0)
    odometry = robot.heard["/odometry/filtered"]
    robot.wait(lambda: stamp_of(odometry[-1]) > flight.stamp(565.9))
    times = np.array([(stamp_of(message) - flight.epoch) * 1e-9 for message in odometry])
    attitudes, positions = map(np.array, zip(*map(pose_of, odometry), strict=True))

    def scored(table):
        return table[(table[:, 0] > 280) & (table[:, 0] < 565)]

    fixes, autopilot = scored(flight.tables["fix"]), scored(flight.tables["ref_att"])
    frame = LocalFrame(origin)
    misses = resampled(fixes[:, 0] - 0.25, times, positions) - [frame.to_ned(*fix) for fix in fixes[:, 1:]]
    downs = resampled(autopilot[:, 0], times, attitudes[:, 2])
    tilts = np.arccos(np.clip((downs * rotations(autopilot[:, 1:])[:, 2]).sum(axis=1), -1, 1))

    gains = ROOT / "config" / "paper_flight.yaml"
    options = ("--params", gains, "-p", "gnss.delay:=0.25", "-p", f"origin:={list(origin)}")
    assert command("replay", bag, "--csv", tmp_path / "t.csv", *options) == 0
    track = read_csv(tmp_path / "t.csv")
    replayed = np.column_stack([track["north"], track["east"], track["down"]])
    gaps = np.linalg.norm(resampled(times, track["time"] - flight.epoch / 1e9, replayed) - positions, axis=1)

    figures = (
        rms(np.linalg.norm(misses, axis=1)),
        np.degrees(rms(tilts)),
        rms(gaps),
        len(odometry) / len(track),
    )
    print("to the fixes {:.2f} m, tilt {:.2f}°, live to replay {:.4f} m, rows {:.4f}".format(*figures))
    assert figures[0] < 3.0 and figures[1] < 6.0 and figures[2] < 0.05 and figures[3] > 0.999
