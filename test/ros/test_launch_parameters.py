"""What the launch files make of a parameter file and of others' arguments."""

import pytest
from simulated import ROOT

from synchronous_ins_ros.errors import InputError
from synchronous_ins_ros.ros.launch_parameters import (
    SWITCH_OF_TOPIC,
    files_in,
    is_for_other_nodes,
    replay_overrides,
    strays,
    switched_on,
    values_in,
)

NAV2 = (
    "amcl: {ros__parameters: {alpha1: 0.2}}\nlocal_costmap: {local_costmap: {ros__parameters: {width: 3}}}\n"
)


@pytest.mark.parametrize(
    "text, expected",
    [
        (NAV2, True),
        (NAV2 + "synchronous_ins: {ros__parameters: {use_mgg: false}}", False),
        (NAV2 + "/**: {ros__parameters: {use_sim_time: true}}", False),
        (NAV2 + "/robot1/*: {ros__parameters: {use_sim_time: true}}", False),
        ("renamed: {ros__parameters: {use_mag: false}}", False),
        ("use_mag: false", False),
        ("", False),
        ("{", False),
    ],
)
def test_a_file_is_for_other_nodes_if_no_section_can_be_ours(tmp_path, text, expected):
    (tmp_path / "p.yaml").write_text(text)
    assert is_for_other_nodes(tmp_path / "p.yaml") is expected


@pytest.mark.parametrize("in_file", [None, "auto", "always", "never"])
@pytest.mark.parametrize("argument", [None, "auto", "always", "never"])
def test_a_replay_writes_the_state_file_only_if_told_always(in_file, argument):
    overrides = replay_overrides(
        *({"write_state_file": when} if when else {} for when in (in_file, argument))
    )
    assert overrides["write_state_file"] == ("always" if (argument or in_file) == "always" else "never")


def test_a_replay_with_the_nav2_file_follows_the_clock_and_writes_nothing():
    in_file = values_in(ROOT / "config" / "nav2.yaml")
    assert replay_overrides(in_file, {}) == {"use_sim_time": True, "write_state_file": "never"}
    assert replay_overrides({"use_sim_time": False}, {})["use_sim_time"] is False


def test_a_siblings_arguments_are_not_taken_for_slips():
    given, known = ["map_topic", "origin", "tf.mode", "mag_topic"], ["mag_topic"]
    assert len(strays(given, known, is_included=False)) == 3
    (text,) = strays(given, known, is_included=True)
    assert text.startswith("Ignored tf.mode:=")


def test_a_topic_switches_its_sensor_on_unless_the_switch_is_given():
    given = dict.fromkeys([*SWITCH_OF_TOPIC, *SWITCH_OF_TOPIC.values()], "")
    given |= {"wheel_topic": "/odom", "pose_topic": "pose", "use_pose": "false", "heading_topic": "/heading"}
    assert switched_on(given, {"use_gnss_heading": False}) == {"use_wheels": True}


def test_params_file_takes_several_files_and_a_name_with_a_comma(tmp_path):
    nav2, own = ROOT / "config" / "nav2.yaml", tmp_path / "own.yaml"
    for file in (own, tmp_path / "a,b.yaml"):
        file.write_text("/**: {ros__parameters: {use_mag: true}}")
    values = values_in(*files_in(f"{nav2}, {own}"))
    assert (values["use_mag"], values["tf.mode"]) == (True, "both")
    assert files_in(f"{tmp_path}/a,b.yaml") == [tmp_path / "a,b.yaml"]
    with pytest.raises(InputError, match=r"no file .*/none\.yaml"):
        files_in(f"{own},none.yaml")
