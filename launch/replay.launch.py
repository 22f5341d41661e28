"""The node on a bag. The arguments of ins.launch.py work here too."""

from math import inf, nan
from os.path import expanduser
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo

from synchronous_ins_ros.errors import InputError
from synchronous_ins_ros.ros.bag_contents import METADATA
from synchronous_ins_ros.ros.launching import (
    end_launch,
    is_true,
    namespace_of,
    node_actions,
    played_topics,
    player,
)
from synchronous_ins_ros.ros.playback import Name, Request, with_builtin_player, with_ros2_bag
from synchronous_ins_ros.settings.values import Settings
from synchronous_ins_ros.text import printable

OPTIONS = {
    "speed": ("1.0", "Times real time"),
    "start_offset": ("0", "Seconds to skip. Their /tf_static is kept"),
    "loop": ("false", "Start again at the end"),
    "builtin_player": ("false", "Use ins_player, which needs no `ros2 bag` and reads autopilot logs too"),
}


def number(given: dict[str, str], name: str, may_be_zero: bool = False) -> float:
    try:
        value = float(given[name])
    except ValueError:
        value = nan
    if not (0.0 < value < inf or (may_be_zero and value == 0.0)):
        raise InputError(f"{name} must be a positive number{' or 0' * may_be_zero}, not {given[name]!r}")
    return abs(value)


def play(context: LaunchContext, settings: Settings) -> list[Action]:
    given = context.launch_configurations
    log = Path(expanduser(given["bag"]))  # noqa: PTH111 - Path's raises for an unknown user
    request = Request(
        log.parent if log.name == METADATA else log,
        settings,
        {name: Name(*pair) for name, pair in played_topics(given).items()},
        namespace_of(given),
        number(given, "speed"),
        number(given, "start_offset", may_be_zero=True),
        is_true(given, "loop"),
    )
    try:
        playback = (with_builtin_player if is_true(given, "builtin_player") else with_ros2_bag)(request)
    except (InputError, OSError) as error:
        raise InputError(printable(str(error))) from None
    actions = [LogInfo(msg=printable(note)) for note in playback.notes]
    if playback.player:
        actions.append(player(context, *playback.player))
    if playback.ros2_bag:
        actions.append(ExecuteProcess(cmd=playback.ros2_bag, output="screen", on_exit=end_launch))
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument("bag", description="The bag to play"),
        *(
            DeclareLaunchArgument(name, default_value=value, description=text)
            for name, (value, text) in OPTIONS.items()
        ),
    ]
    return LaunchDescription(node_actions(arguments, play))
