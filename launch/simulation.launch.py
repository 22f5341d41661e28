"""The node on a simulated vehicle. The arguments of ins.launch.py work here too."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument

from synchronous_ins_ros.ros.launching import node_actions, player
from synchronous_ins_ros.settings.values import Settings

OPTIONS = {
    "sensors": ("mems", "mems or perfect"),
    "duration": ("600", "Simulated seconds"),
    "speed": ("1.0", "Times real time"),
    "seed": ("0", "Of the sensors' errors"),
}


def play(context: LaunchContext, _: Settings) -> list[Action]:
    given = context.launch_configurations
    return [player(context, given["trajectory"], *(f"--{name}={given[name]}" for name in OPTIONS))]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "trajectory", default_value="plane", choices=["circle", "plane", "car", "rover"]
        ),
        *(
            DeclareLaunchArgument(name, default_value=value, description=text)
            for name, (value, text) in OPTIONS.items()
        ),
    ]
    return LaunchDescription(node_actions(arguments, play))
