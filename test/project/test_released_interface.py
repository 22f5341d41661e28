"""What each release promised. `released/` holds their interfaces, and files that they wrote.

Additions pass these tests. A removal, a rename or a changed default does not.
"""

import argparse
import inspect
import json
import subprocess
from pathlib import Path

import pytest
import yaml
from simulated import ROOT, command, read_csv

from synchronous_ins_ros import navigation
from synchronous_ins_ros.cli.main import build_parser
from synchronous_ins_ros.cli.ros_programs import PLAYER_COMMAND
from synchronous_ins_ros.offline.table import CSV_COLUMNS
from synchronous_ins_ros.ros.state_file import StateFile
from synchronous_ins_ros.settings.declarations import DECLARATIONS
from synchronous_ins_ros.settings.parameter_file import read_parameter_file

FOLDERS = {
    "0.1.0": Path(__file__).with_name("released"),
    "0.2.0": Path(__file__).parent / "released" / "0.2.0",
}


@pytest.fixture(params=FOLDERS.values(), ids=list(FOLDERS))
def folder(request):
    return request.param


@pytest.fixture
def promised(folder):
    return json.loads((folder / "interface.json").read_text())


def plain(value):
    return json.loads(json.dumps(value))


def test_the_readings_keep_their_fields_and_new_ones_have_defaults(promised):
    for name, released in promised["readings"].items():
        kind, count = getattr(navigation, name), len(released["fields"])
        assert name in navigation.__all__ and list(kind._fields[:count]) == released["fields"]
        assert released["defaults"].items() <= plain(kind._field_defaults).items()
        assert set(kind._fields[count:]) <= set(kind._field_defaults)


def test_the_classes_keep_their_members(promised):
    for name, members in promised["members"].items():
        assert name in navigation.__all__ and set(members) <= set(dir(getattr(navigation, name)))
    inspect.signature(navigation.Navigator).bind(settings=None)
    inspect.signature(navigation.Navigator.add).bind(None, reading=None, arrival=0)
    inspect.signature(navigation.Navigator.configure).bind(None, changes={})
    inspect.signature(navigation.Settings).bind(changes={})


def test_the_parameters_keep_their_defaults_and_choices(promised):
    for name, released in promised["parameters"].items():
        setting = DECLARATIONS[name]
        assert plain(setting.default) == released["default"], name
        assert setting.live >= released["live"] and set(released["choices"]) <= set(setting.choices), name


def test_the_commands_keep_their_flags(promised):
    (commands,) = (a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, flags in promised["commands"].items():
        assert set(flags) <= {flag for a in commands[name]._actions for flag in a.option_strings or [a.dest]}
    usage = subprocess.run([*PLAYER_COMMAND, "--help"], capture_output=True, text=True).stdout
    assert all(f"{flag} " in usage for flag in promised["player_flags"])


def test_the_csv_keeps_its_columns_in_place(promised):
    assert list(CSV_COLUMNS)[: len(promised["csv_columns"])] == promised["csv_columns"]


def test_a_stored_parameter_file_loads_whole(promised, folder):
    stored = yaml.safe_load((folder / "parameters.yaml").read_text())["/**"]["ros__parameters"]
    assert plain(read_parameter_file(folder / "parameters.yaml")) == stored
    assert stored.keys() == promised["parameters"].keys()


def test_a_stored_bag_gives_the_stored_track(tmp_path, capsys, promised, folder):
    path = tmp_path / "track.csv"
    assert (
        command("replay", FOLDERS["0.1.0"] / "bag", "--params", folder / "parameters.yaml", "--csv", path)
        == 0
    )
    said, now, then = capsys.readouterr().out, read_csv(path), read_csv(folder / "track.csv")
    in_bag = promised["subscribes"].keys() - {"/tf_static", "/pose", "/initialpose"}
    assert all(f"{topic[1:]}: {topic}" in said for topic in in_bag)
    assert now["time"].tolist() == then["time"].tolist()
    for column, tolerance in (("north", 0.5), ("east", 0.5), ("v_north", 0.2), ("yaw_deg", 2.0)):
        assert now[column][-1] == pytest.approx(then[column][-1], abs=tolerance)


def test_the_node_keeps_its_topics_and_services(robot, with_robot_localization, promised):
    robot.start({"origin": (48.0, 11.0, 0.0)}, environment=with_robot_localization)
    robot.publisher("/gnss/vel", promised["subscribes"]["/gnss/vel"])
    robot.publisher("/pose", "geometry_msgs/msg/PoseWithCovarianceStamped")
    for key, ask in (
        ("subscribes", robot.node.get_subscriber_names_and_types_by_node),
        ("publishes", robot.node.get_publisher_names_and_types_by_node),
        ("serves", robot.node.get_service_names_and_types_by_node),
    ):
        names = set(promised[key].items())
        assert robot.wait(lambda p=names, a=ask: p <= {(n, t[0]) for n, t in a("synchronous_ins", "/")})


def test_the_launch_files_keep_their_arguments(promised):
    """By their text, so that it holds where launch is missing. `ros/test_launch.py` runs them."""
    shared = (ROOT / "synchronous_ins_ros" / "ros" / "launching.py").read_text()
    for name, arguments in promised["launch_arguments"].items():
        text = (ROOT / "launch" / name).read_text()
        assert "node_actions(" in text and all(f'"{argument}"' in text + shared for argument in arguments)


def test_a_stored_state_file_opens_whole():
    path = FOLDERS["0.2.0"] / "state.json"
    stored, memory = json.loads(path.read_text()), StateFile(path, may_write=False).memory
    memory = memory.valid_for(navigation.Settings())
    assert plain([memory.origin, memory.calibration]) == [stored["origin"], stored["calibration"]]
    assert stored["resting_pose"].items() <= plain(memory.resting_pose._asdict()).items()
