"""The node on a bag. The arguments of ins.launch.py work here too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.conditions import IfCondition, UnlessCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bag, speed, builtin = (LaunchConfiguration(name) for name in ("bag", "speed", "builtin_player"))
    robot = PythonLaunchDescriptionSource(str(Path(__file__).with_name("ins.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time"),
            DeclareLaunchArgument(
                "builtin_player",
                default_value="false",
                description="Use ins_player, which needs no `ros2 bag` and reads autopilot logs too",
            ),
            IncludeLaunchDescription(robot, launch_arguments={"use_sim_time": "true"}.items()),
            ExecuteProcess(
                # The delay lets the node subscribe before the first message.
                cmd=["ros2", "bag", "play", bag, "--clock", "100", "--rate", speed, "--delay", "2"],
                output="screen",
                on_exit=Shutdown(),
                condition=UnlessCondition(builtin),
            ),
            Node(
                package="synchronous_ins_ros",
                executable="ins_player",
                namespace=LaunchConfiguration("namespace"),
                arguments=[bag, "--speed", speed],
                output="screen",
                on_exit=Shutdown(),
                condition=IfCondition(builtin),
            ),
        ]
    )
