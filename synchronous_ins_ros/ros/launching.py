"""What the launch files share: their arguments, the node, and the player.

Our defaults never reach another launch file, but arguments cross over unless the parent groups each
include. One that it gives us reaches Nav2 too. If Nav2 comes first, we get its params_file, and its
use_sim_time of false overrides our file and keeps a replay from following /clock.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from signal import SIGINT
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessIO
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch_ros.actions import Node

from ..errors import InputError
from ..navigation.health import STATE_PREFIX
from ..settings.declarations import DECLARATIONS
from ..settings.parameter_file import NODE_NAME, is_owned_by_ros
from ..settings.values import Settings
from ..text import printable
from .launch_parameters import (
    SWITCH_OF_TOPIC,
    files_in,
    is_for_other_nodes,
    replay_overrides,
    strays,
    switched_on,
    values_in,
)

PACKAGE = "synchronous_ins_ros"
_INPUTS = {
    "imu_topic": "imu",
    "fix_topic": "gnss/fix",
    "vel_topic": "gnss/vel",
    "mag_topic": "mag",
    "wheel_topic": "wheel/odometry",
    "pressure_topic": "pressure",
    "heading_topic": "gnss/heading",
    "pose_topic": "pose",
}
_NAMES = {
    **_INPUTS,
    "initial_pose_topic": "initialpose",
    "odometry_topic": "odometry/filtered",
    "tf_topic": "/tf",
    "tf_static_topic": "/tf_static",
    "from_ll_service": "fromLL",
    "from_ll_array_service": "fromLLArray",
    "to_ll_service": "toLL",
    "set_pose_service": "set_pose",
    "datum_service": "datum",
}
_SWITCHES = {
    **{name: setting.description for name, setting in DECLARATIONS.items() if name.startswith("use_")},
    "use_sim_time": "Follow /clock.",
}
_WRITE_STATE_FILE = DECLARATIONS["write_state_file"]
_RESPAWN_DELAY = 2.0  # s, so that a node that cannot start does not take a whole core
_TRUTH = {"true": True, "1": True, "false": False, "0": False}

Play = Callable[[LaunchContext, Settings], list[Any]]  # makes the actions that feed the node


def node_actions(own_arguments: Sequence[DeclareLaunchArgument] = (), play: Play | None = None) -> list[Any]:
    """The arguments of ins.launch.py, and the node. With `play` it is a replay, which ends with the node."""
    arguments = [*own_arguments, *_arguments()]
    start = OpaqueFunction(function=_start, args=[[argument.name for argument in arguments], play])
    # Outside a group, each default would become that of every launch file that is included later.
    return [GroupAction([*arguments, start], scoped=True)]


def _arguments() -> list[DeclareLaunchArgument]:
    return [
        *(
            DeclareLaunchArgument(argument, default_value=name, description=f"The name to use for {name}")
            for argument, name in _NAMES.items()
            if argument not in SWITCH_OF_TOPIC
        ),
        *(
            DeclareLaunchArgument(
                argument,
                default_value="",
                description=f"The name to use for {_NAMES[argument]}. Sets {switch}",
            )
            for argument, switch in SWITCH_OF_TOPIC.items()
        ),
        *(
            DeclareLaunchArgument(name, default_value="", description=f"{text} Overrides params_file")
            for name, text in _SWITCHES.items()
        ),
        DeclareLaunchArgument(
            "write_state_file",
            default_value="",
            description="auto, always or never. Overrides params_file. A replay writes it only with always",
        ),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
        DeclareLaunchArgument(
            "params_file",
            default_value=str(_shipped("default.yaml")),
            description="Parameter files, parted by commas. A later one overrides an earlier",
        ),
        DeclareLaunchArgument("respawn", default_value="false", description="Restart the node if it ends"),
        DeclareLaunchArgument(
            "rqt", default_value="false", description="Open the parameters, residuals and diagnostics"
        ),
        DeclareLaunchArgument(
            "rviz", default_value="false", description="Open RViz on the pose, the path and the fixes"
        ),
    ]


def player(context: LaunchContext, *arguments: str) -> Node:
    """ins_player, on the node's topics."""
    given = context.launch_configurations
    return Node(
        package=PACKAGE,
        executable="ins_player",
        namespace=given["namespace"],
        arguments=list(arguments),
        remappings=_remappings(given),
        output="screen",
        on_exit=end_launch,
    )


def played_topics(given: dict[str, str]) -> dict[str, tuple[str, str]]:
    """For each topic that a player feeds: its argument, and that argument's value."""
    return {
        _NAMES[name]: (name, given[name] or _NAMES[name])
        for name in (*_INPUTS, "tf_topic", "tf_static_topic")
    }


def namespace_of(given: dict[str, str]) -> str:
    """The node's, with any that an outer launch file has pushed."""
    own = given["namespace"]
    whole = own if own.startswith("/") else f"{given.get('ros_namespace', '')}/{own}"
    return "/" + "/".join(filter(None, whole.split("/")))


def end_launch(event: ProcessExited, context: LaunchContext) -> Shutdown:
    """If the process failed, so does the launch: it exits with 1 only for an exception."""
    if event.returncode not in (0, -SIGINT) and not context.is_shutdown:
        raise InputError(f"{event.process_name} failed with status {event.returncode}; see its lines above")
    return Shutdown()


def is_true(given: dict[str, str], name: str) -> bool:
    if given[name].strip().lower() not in _TRUTH:
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return _TRUTH[given[name].strip().lower()]


def _start(context: LaunchContext, known: list[str], play: Play | None) -> list[Any]:
    given = context.launch_configurations
    files, notes = _parameter_files(given)
    users_own = values_in(*(file for file in files if file != _shipped("default.yaml")))
    overrides, players = switched_on(given, users_own) | _overrides(given), []
    if play:
        in_file = values_in(*files)
        overrides = replay_overrides(in_file, overrides)
        values = {name: value for name, value in (in_file | overrides).items() if not is_owned_by_ros(name)}
        players = play(context, Settings(values))
    viewers, missing = _viewers(given, overrides)
    # Only the viewers end with the node, as a robot's own launch file may include this one.
    closing = [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(v))) for v in viewers]
    on_exit = end_launch if play else closing or None  # launch cannot take an empty list
    respawn = is_true(given, "respawn")
    node = Node(
        package=PACKAGE,
        executable="ins_node",
        name=NODE_NAME,
        namespace=given["namespace"],
        parameters=[*map(str, files), overrides] if overrides else list(map(str, files)),
        remappings=_remappings(given),
        output="screen",
        on_exit=None if respawn else on_exit,
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
    )
    notes += strays(given, known, _is_included(context)) + missing
    return [*(LogInfo(msg=printable(text)) for text in notes), _once_up(node, viewers), node, *players]


def _shipped(name: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), "config", name)


def _parameter_files(given: dict[str, str]) -> tuple[list[Path], list[str]]:
    files = files_in(given["params_file"])
    ours = [file for file in files if not is_for_other_nodes(file)]
    result = "without one file" if ours else "on its defaults"
    return ours or [_shipped("default.yaml")], [
        f"{NODE_NAME} runs {result}, as params_file {file} is for other nodes. Head a section for it "
        "with /**, or include each launch file in a GroupAction with a params_file of its own."
        for file in files
        if file not in ours
    ]


def _overrides(given: dict[str, str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {name: is_true(given, name) for name in _SWITCHES if given[name]}
    if when := given["write_state_file"].strip().lower():
        if when not in _WRITE_STATE_FILE.choices:
            raise InputError(
                f"write_state_file must be one of {', '.join(_WRITE_STATE_FILE.choices)}, not {when!r}"
            )
        overrides["write_state_file"] = when
    return overrides


def _is_included(context: LaunchContext) -> bool:
    """By another launch file. `ros2 launch` starts with an event that includes the file it was given."""
    local = context.get_locals_as_dict()
    try:
        (include,) = local["event"].launch_description.entities
        outermost = Path(include.launch_description_source.location)
        return not outermost.samefile(local["current_launch_file_path"])
    except (LookupError, AttributeError, ValueError, OSError):
        return True


def _once_up(node: Node, viewers: list[Node]) -> RegisterEventHandler:
    """rqt looks for the node and its topics only as it starts."""
    waiting = list(viewers)

    def start(output: Any) -> list[Node] | None:
        if not waiting or STATE_PREFIX.encode() not in output.text:
            return None
        started, waiting[:] = list(waiting), []
        return started

    return RegisterEventHandler(OnProcessIO(target_action=node, on_stdout=start, on_stderr=start))


def _viewers(given: dict[str, str], overrides: dict[str, Any]) -> tuple[list[Node], list[str]]:
    """Those that were asked for, and a sentence for each that is not installed."""
    namespace = namespace_of(given)  # in full, as they start when any outer group has ended
    node = f"{namespace.rstrip('/')}/{NODE_NAME}"
    wanted: dict[str, list[str]] = {}
    if is_true(given, "rqt"):
        plots = [
            f"{node}/residuals/{name}/vector/y"
            for name in ("gnss_position", "gnss_velocity", "mag", "wheels")
        ]
        wanted |= {"rqt_reconfigure": [node], "rqt_plot": plots, "rqt_runtime_monitor": []}
    if is_true(given, "rviz"):
        wanted["rviz2"] = ["-d", str(_shipped("ins.rviz"))]
    installed, clock = get_packages_with_prefixes(), {"use_sim_time": overrides.get("use_sim_time", False)}
    viewers = [
        Node(
            package=name,
            executable=name,
            namespace=namespace,
            arguments=words,
            remappings=_remappings(given),
            parameters=[clock],
        )
        for name, words in wanted.items()
        if name in installed
    ]
    return viewers, [
        f"{name} is not installed, so the node runs without it. "
        f"Install ros-$ROS_DISTRO-{name.replace('_', '-')}."
        for name in wanted
        if name not in installed
    ]


def _remappings(given: dict[str, str]) -> list[tuple[str, str]]:
    return [(name, given[argument] or name) for argument, name in _NAMES.items()]
