"""The node on a bag. The arguments of ins.launch.py work here too."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from synchronous_ins_ros.ros.launching import end_launch, is_true, node_actions, player


def play(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bag, speed = str(Path(given["bag"]).expanduser()), given["speed"]
    if is_true(given, "builtin_player"):
        return [player(context, bag, "--speed", speed)]
    # The delay lets the node subscribe before the first message.
    command = ["ros2", "bag", "play", bag, "--clock", "100", "--rate", speed, "--delay", "2"]
    return [ExecuteProcess(cmd=command, output="screen", on_exit=end_launch)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time"),
            DeclareLaunchArgument(
                "builtin_player",
                default_value="false",
                description="Use ins_player, which needs no `ros2 bag` and reads autopilot logs too",
            ),
            *node_actions(is_replay=True),
            OpaqueFunction(function=play),
        ]
    )
