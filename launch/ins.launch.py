"""The node on a robot. `ros2 launch synchronous_ins_ros ins.launch.py --show-args` lists the arguments."""

from launch import LaunchDescription

from synchronous_ins_ros.ros.launching import node_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(node_actions())
