"""The node on a simulated vehicle. The arguments of ins.launch.py work here too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

OPTIONS = {
    "sensors": ("mems", "mems or perfect"),
    "duration": ("600", "Simulated seconds"),
    "speed": ("1.0", "Times real time"),
    "seed": ("0", "Of the sensors' errors"),
}


def generate_launch_description() -> LaunchDescription:
    robot = PythonLaunchDescriptionSource(str(Path(__file__).with_name("ins.launch.py")))
    options = [word for name in OPTIONS for word in (f"--{name}", LaunchConfiguration(name))]
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "trajectory", default_value="plane", choices=["circle", "plane", "car", "rover"]
            ),
            *(
                DeclareLaunchArgument(name, default_value=value, description=text)
                for name, (value, text) in OPTIONS.items()
            ),
            IncludeLaunchDescription(robot, launch_arguments={"use_sim_time": "true"}.items()),
            Node(
                package="synchronous_ins_ros",
                executable="ins_player",
                namespace=LaunchConfiguration("namespace"),
                arguments=[LaunchConfiguration("trajectory"), *options],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
