"""What release 0.1.0 promised. `released/` holds its interface, and files that it wrote from a simulation.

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
from synchronous_ins_ros.offline.writers import CSV_COLUMNS
from synchronous_ins_ros.settings.declarations import DECLARATIONS
from synchronous_ins_ros.settings.parameter_file import read_parameter_file

FOLDER = Path(__file__).with_name("released")
RELEASED = json.loads((FOLDER / "interface.json").read_text())


def plain(value):
    return json.loads(json.dumps(value))


def test_the_readings_keep_their_fields_and_new_ones_have_defaults():
    for name, released in RELEASED["readings"].items():
        kind, count = getattr(navigation, name), len(released["fields"])
        assert name in navigation.__all__ and list(kind._fields[:count]) == released["fields"]
        assert released["defaults"].items() <= kind._field_defaults.items()
        assert set(kind._fields[count:]) <= set(kind._field_defaults)


def test_the_classes_keep_their_members():
    for name, members in RELEASED["members"].items():
        assert name in navigation.__all__ and set(members) <= set(dir(getattr(navigation, name)))
    inspect.signature(navigation.Navigator).bind(settings=None)
    inspect.signature(navigation.Navigator.add).bind(None, reading=None, arrival=0)
    inspect.signature(navigation.Navigator.configure).bind(None, changes={})
    inspect.signature(navigation.Settings).bind(changes={})


def test_the_parameters_keep_their_defaults_and_choices():
    for name, released in RELEASED["parameters"].items():
        setting = DECLARATIONS[name]
        assert plain(setting.default) == released["default"], name
        assert setting.live >= released["live"] and set(released["choices"]) <= set(setting.choices), name


def test_the_commands_keep_their_flags():
    (commands,) = (a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= {flag for a in commands[name]._actions for flag in a.option_strings or [a.dest]}
    usage = subprocess.run([*PLAYER_COMMAND, "--help"], capture_output=True, text=True).stdout
    assert all(f"{flag} " in usage for flag in RELEASED["player_flags"])


def test_the_csv_keeps_its_columns_in_place():
    assert list(CSV_COLUMNS)[: len(RELEASED["csv_columns"])] == RELEASED["csv_columns"]


def test_a_stored_parameter_file_loads_whole():
    stored = yaml.safe_load((FOLDER / "parameters.yaml").read_text())["/**"]["ros__parameters"]
    assert plain(read_parameter_file(FOLDER / "parameters.yaml")) == stored
    assert stored.keys() == RELEASED["parameters"].keys()


def test_a_stored_bag_gives_the_stored_track(tmp_path, capsys):
    path = tmp_path / "track.csv"
    assert command("replay", FOLDER / "bag", "--params", FOLDER / "parameters.yaml", "--csv", path) == 0
    said, now, then = capsys.readouterr().out, read_csv(path), read_csv(FOLDER / "track.csv")
    assert all(f"{topic[1:]}: {topic}" in said for topic in RELEASED["subscribes"] if topic != "/tf_static")
    assert now["time"].tolist() == then["time"].tolist()
    for column, tolerance in (("north", 0.5), ("east", 0.5), ("v_north", 0.2), ("yaw_deg", 2.0)):
        assert now[column][-1] == pytest.approx(then[column][-1], abs=tolerance)


def test_the_node_keeps_its_topics_and_services(robot, with_robot_localization):
    robot.start({"origin": (48.0, 11.0, 0.0)}, environment=with_robot_localization)
    robot.publisher("/gnss/vel", RELEASED["subscribes"]["/gnss/vel"])
    for key, ask in (
        ("subscribes", robot.node.get_subscriber_names_and_types_by_node),
        ("publishes", robot.node.get_publisher_names_and_types_by_node),
        ("serves", robot.node.get_service_names_and_types_by_node),
    ):
        promised = set(RELEASED[key].items())
        assert robot.wait(lambda p=promised, a=ask: p <= {(n, t[0]) for n, t in a("synchronous_ins", "/")})


def test_the_launch_files_keep_their_arguments():
    """By their text, so that it holds where launch is missing. `ros/test_launch.py` runs them."""
    shared = (ROOT / "synchronous_ins_ros" / "ros" / "launching.py").read_text()
    for name, arguments in RELEASED["launch_arguments"].items():
        text = (ROOT / "launch" / name).read_text()
        assert "node_actions(" in text and all(f'"{argument}"' in text + shared for argument in arguments)
