"""What there is to watch and to move while tuning."""

import numpy as np
from simulated import mems

from synchronous_ins_ros.simulation.trajectories import car


def test_a_trust_changes_its_residual_within_seconds_and_the_path_is_drawn(robot):
    drive = mems(car(wait=1.0), 45.0, imu_rate=25.0, velocity_noise=0.01, position_noise=0.02)
    residuals = robot.listen("/synchronous_ins/residuals/gnss_velocity", "geometry_msgs/msg/Vector3Stamped")
    paths = robot.listen("/synchronous_ins/path", "nav_msgs/msg/Path")
    points = robot.listen("/synchronous_ins/fix_point", "geometry_msgs/msg/PointStamped")
    robot.start()
    readings = list(drive.readings())
    robot.play([r for r in readings if drive.time_of(r.stamp) < 35.0], lead=5)
    before = np.mean([message.vector.y for message in residuals[-40:]])
    assert robot.set("trust.gnss_velocity", 0.1).successful
    last = robot.play([r for r in readings if drive.time_of(r.stamp) >= 35.0], lead=5)[-1]
    assert len(residuals) > 150 and np.mean([message.vector.y for message in residuals[-40:]]) < 0.5 * before
    robot.idle(1.5)
    assert abs(paths[-1].poses[-1].pose.position.x - last.pose.pose.position.x) < 0.5
    assert abs(points[-1].point.y - last.pose.pose.position.y) < 5.0
