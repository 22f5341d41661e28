"""What the launch files share: their arguments, the node, and the player."""

from difflib import get_close_matches
from os.path import expanduser
from pathlib import Path
from signal import SIGINT
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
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
from ..settings.parameter_file import NODE_NAME, read_parameter_file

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
    "to_ll_service": "toLL",
}
_SWITCHES = {
    **{name: setting.description for name, setting in DECLARATIONS.items() if name.startswith("use_")},
    "use_sim_time": "Follow /clock.",
}
_OTHERS = ("namespace", "params_file", "rqt", "rviz")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def node_actions(is_replay: bool = False) -> list[Any]:
    """The arguments of ins.launch.py, and the node. A replay follows /clock, and ends with the node."""
    defaults = Path(get_package_share_directory(PACKAGE), "config", "default.yaml")
    return [
        *(
            DeclareLaunchArgument(argument, default_value=name, description=f"The name to use for {name}")
            for argument, name in _NAMES.items()
        ),
        *(
            DeclareLaunchArgument(name, default_value="", description=f"{text} Overrides params_file")
            for name, text in _SWITCHES.items()
        ),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
        DeclareLaunchArgument("params_file", default_value=str(defaults), description="A parameter file"),
        DeclareLaunchArgument(
            "rqt", default_value="false", description="Open the parameters, residuals and diagnostics"
        ),
        DeclareLaunchArgument(
            "rviz", default_value="false", description="Open RViz on the pose, the path and the fixes"
        ),
        OpaqueFunction(function=_start_node, args=[is_replay]),
    ]


def player(context: LaunchContext, *arguments: str) -> Node:
    """ins_player, on the node's topics. As with `ros2 bag play`, those choose among a bag's topics too."""
    given = context.launch_configurations
    chosen = [f"--prefer={name}:={given[argument]}" for argument, name in _INPUTS.items()]
    return Node(
        package=PACKAGE,
        executable="ins_player",
        namespace=given["namespace"],
        arguments=[*arguments, *chosen],
        remappings=_remappings(given),
        output="screen",
        on_exit=end_launch,
    )


def end_launch(event: ProcessExited, context: LaunchContext) -> Shutdown:
    """If the process failed, so does the launch: it exits with 1 only for an exception."""
    if event.returncode not in (0, -SIGINT) and not context.is_shutdown:
        raise InputError(f"{event.process_name} failed with status {event.returncode}; see its lines above")
    return Shutdown()


def is_true(given: dict[str, str], name: str) -> bool:
    if given[name].strip().lower() not in _TRUTH:
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return _TRUTH[given[name].strip().lower()]


def _start_node(context: LaunchContext, is_replay: bool) -> list[Any]:
    given = context.launch_configurations
    file = Path(expanduser(given["params_file"]))  # noqa: PTH111 - Path's raises for an unknown user
    if not file.is_file():
        raise InputError(f"params_file: there is no file {file.absolute()}")
    switches = {name: is_true(given, name) for name in _SWITCHES if given[name]}
    if is_replay:
        switches.setdefault("use_sim_time", _follows_clock(file))
    viewers, missing = _viewers(given, switches)
    # Only the viewers end with the node, as a robot's own launch file may include this one.
    closing = [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(v))) for v in viewers]
    node = Node(
        package=PACKAGE,
        executable="ins_node",
        name=NODE_NAME,
        namespace=given["namespace"],
        parameters=[str(file), switches] if switches else [str(file)],
        remappings=_remappings(given),
        output="screen",
        on_exit=end_launch if is_replay else closing or None,  # launch cannot take an empty list
    )
    return [*(LogInfo(msg=text) for text in _strays(given) + missing), _once_up(node, viewers), node]


def _once_up(node: Node, viewers: list[Node]) -> RegisterEventHandler:
    """rqt looks for the node and its topics only as it starts."""
    waiting = list(viewers)

    def start(output: Any) -> list[Node] | None:
        if not waiting or STATE_PREFIX.encode() not in output.text:
            return None
        started, waiting[:] = list(waiting), []
        return started

    return RegisterEventHandler(OnProcessIO(target_action=node, on_stdout=start, on_stderr=start))


def _viewers(given: dict[str, str], switches: dict[str, bool]) -> tuple[list[Node], list[str]]:
    """Those that were asked for, and a sentence for each that is not installed."""
    node = "/".join(["", *filter(None, given["namespace"].split("/")), NODE_NAME])
    wanted: dict[str, list[str]] = {}
    if is_true(given, "rqt"):
        plots = [
            f"{node}/residuals/{name}/vector/y"
            for name in ("gnss_position", "gnss_velocity", "mag", "wheels")
        ]
        wanted |= {"rqt_reconfigure": [node], "rqt_plot": plots, "rqt_runtime_monitor": []}
    if is_true(given, "rviz"):
        wanted["rviz2"] = ["-d", str(Path(get_package_share_directory(PACKAGE), "config", "ins.rviz"))]
    installed, clock = get_packages_with_prefixes(), {"use_sim_time": switches.get("use_sim_time", False)}
    viewers = [
        Node(
            package=name,
            executable=name,
            namespace=given["namespace"],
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


def _follows_clock(file: Path) -> bool:
    """A replay does, unless the file says otherwise."""
    try:
        return bool(read_parameter_file(file, with_sim_time=True).get("use_sim_time", True))
    except InputError:
        return True  # the node names the fault


def _remappings(given: dict[str, str]) -> list[tuple[str, str]]:
    return [(name, given[argument]) for argument, name in _NAMES.items()]


def _strays(given: dict[str, str]) -> list[str]:
    """launch takes any NAME:=VALUE. Most are an outer launch file's, but some were meant for this one."""
    known = [*_NAMES, *_SWITCHES, *_OTHERS]
    texts = []
    for name in sorted(given.keys() - known):
        if name in DECLARATIONS:
            texts.append(f"Ignored {name}:=, which is no launch argument. Set it in params_file.")
        elif nearest := get_close_matches(name, known, n=1, cutoff=0.85):
            texts.append(f"Ignored {name}:=, which is no launch argument. The nearest is {nearest[0]}.")
    return texts
