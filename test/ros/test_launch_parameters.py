"""What the launch files make of a parameter file and of others' arguments."""

import pytest
from simulated import ROOT

from synchronous_ins_ros.ros.launch_parameters import is_for_other_nodes, replay_overrides, strays, values_in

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
