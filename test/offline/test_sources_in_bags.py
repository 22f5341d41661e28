"""A further source in the commands: its topic, its rows in the report, and its calibration."""

import pytest
from further_sources import in_order, lidar_poses, source
from simulated import command, mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import write_drifting_pose
from synchronous_ins_ros.navigation import DriftingPose, InputError, Settings
from synchronous_ins_ros.offline.bag_writer import new_bag, serialised
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.typestore import make
from synchronous_ins_ros.settings.parameter_file import load_settings
from synchronous_ins_ros.simulation.trajectories import car

LIDAR = ("-p", "sources:=[lidar]", "-p", "lidar.kind:=odometry", "-p", "lidar.topic:=/kiss/odometry")


def lidar_bag(path, duration):
    """Its lidar counts 4% too far, and stamps 0.1 s late."""
    drive = mems(
        car(1.0, wait=2.0), duration, imu_rate=25.0, mag_rate=0.0, has_velocity=False, position_noise=0.02
    )
    poses = (pose._replace(stamp=pose.stamp + 10**8) for pose in lidar_poses(drive, scale=1.04))
    with new_bag(path) as write:
        for reading in in_order(drive.readings(), poses):
            if isinstance(reading, DriftingPose):
                write("/kiss/odometry", reading.stamp, *serialised(write_drifting_pose(reading, make)))
            else:
                channel = CHANNEL_OF[type(reading)]
                write(f"/{channel.topic}", reading.stamp, *serialised(channel.write(reading, make)))
    return path


def test_the_report_has_the_sources_row(tmp_path):
    bag = lidar_bag(tmp_path / "bag", 5.0)
    assert command("replay", bag, "--report", tmp_path / "r.html", *LIDAR) == 0
    assert "<td>lidar</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_calibrate_finds_the_sources_scale_and_delay(tmp_path):
    bag = lidar_bag(tmp_path / "bag", 45.0)
    assert command("calibrate", bag, "-o", tmp_path / "p.yaml", *LIDAR) == 0
    settings = load_settings(tmp_path / "p.yaml")
    assert settings["lidar.scale"] == pytest.approx(1.0 / 1.04, abs=0.005)
    assert settings["lidar.delay"] == pytest.approx(0.1, abs=0.04)


def test_a_topic_that_the_bag_lacks_is_named_with_those_that_would_do(tmp_path):
    bag = lidar_bag(tmp_path / "bag", 1.0)
    with pytest.raises(InputError, match=r"lidar\.topic is /odom_lidar.*it has: /kiss/odometry"):
        open_log(bag, settings=Settings(source("lidar", "odometry", "/odom_lidar")))
