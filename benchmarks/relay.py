"""The baseline: an empty node written the ordinary way. Imu in; a new Odometry and TF out."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("relay")
    odometry = node.create_publisher(Odometry, "odometry/filtered", 100)
    transforms = node.create_publisher(TFMessage, "/tf", 100)

    def relay(imu: Imu) -> None:
        message, transform = Odometry(), TransformStamped()
        message.header.stamp = transform.header.stamp = imu.header.stamp
        message.header.frame_id = transform.header.frame_id = "map"
        message.child_frame_id = transform.child_frame_id = "base_link"
        odometry.publish(message)
        transforms.publish(TFMessage(transforms=[transform]))

    node.create_subscription(
        Imu, "imu", relay, QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
    )
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
