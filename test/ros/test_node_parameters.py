"""What the node makes of the parameters, files and remappings that it is given, and what it says of them."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from synchronous_ins_ros.cli.ros_programs import NODE_COMMAND
from synchronous_ins_ros.ros.arguments import ignored_sections
from synchronous_ins_ros.version import version


def test_bad_parameters_are_named_at_the_start_and_live(robot):
    process = robot.start({"gains.kp": 2.0, "gnss.delay": 1, "imu.position": [1, 2, 3]})
    assert "the nearest is gains.k_p" in process.output
    assert (robot.get("gnss.delay"), list(robot.get("imu.position"))) == (1.0, [1.0, 2.0, 3.0])
    assert "the nearest is use_mag" in robot.set("use_magg", True).reason
    assert "only when the node starts" in robot.set("tf.mode", "odom").reason
    assert not robot.set("imu.position", [1.0]).successful and list(robot.get("imu.position")) == [
        1.0,
        2.0,
        3.0,
    ]
    assert robot.set("gains.k_p", 2).successful
    robot.wait(lambda: "gains.k_p is now 2.0, but is not used while gains.auto is true" in process.output)


def test_parameters_that_rcl_cannot_parse_are_respelt_or_named(robot, tmp_path):
    (tmp_path / "p.yaml").write_text("origin: [48.1, 11.5, 560]\nuse_sim_time: true\n", encoding="utf-8-sig")
    robot.start({"gnss.antenna": [0, 0, 1.5]}, arguments=["--params-file", tmp_path / "p.yaml"])
    assert list(robot.get("gnss.antenna")) == [0.0, 0.0, 1.5] and robot.get("use_sim_time") is True
    assert list(robot.get("origin")) == [48.1, 11.5, 560.0]
    missing = robot.run([*NODE_COMMAND, "--ros-args", "--params-file", tmp_path / "none.yaml"])
    assert (
        missing.popen.wait(30) == 1 and "cannot read" in missing.output and "Traceback" not in missing.output
    )


def test_what_the_node_is_given_to_no_effect_is_logged(robot, tmp_path):
    (tmp_path / "p.yaml").write_text("ins_node:\n  ros__parameters:\n    use_wheels: true\n")
    arguments = ["--params-file", tmp_path / "p.yaml", "-r", "pressure:=/baro", "-r", "mag:=/compass"]
    output = robot.start({"gains.k_p": 50.0}, arguments=arguments).output
    assert f"synchronous_ins_ros {version()}" in output
    assert "Ignored the section ins_node" in output and "Rename the section to /**" in output
    assert "gains.k_p is 50.0, but is not used while gains.auto is true" in output
    assert "A topic is given for pressure, but it is not used while use_pressure is false" in output
    assert output.count("A topic is given") == 1  # the compass is remapped too, but is on


@pytest.mark.parametrize(
    "owners, ignored",
    [(["/**", "ins"], 1), (["/b/synchronous_ins"], 1), (["/*/synchronous_ins"], 0), (["/a/**", "/b/**"], 0)],
)
def test_a_section_for_another_node_is_named_unless_this_one_has_its_own(tmp_path, owners, ignored):
    (tmp_path / "p.yaml").write_text(
        "".join(f"{o}: {{ros__parameters: {{use_mag: true}}}}\n" for o in owners)
    )
    assert len(ignored_sections(["--params-file", str(tmp_path / "p.yaml")], "/a/synchronous_ins")) == ignored


def test_a_topic_spelt_out_in_vain_is_named(robot):
    process = robot.start(arguments=["-r", "pressure:=/pressure"])
    robot.idle(1.0)
    assert "use_pressure is false" in process.output


@pytest.mark.parametrize(
    "entry, rule",
    [
        ("origin: [47.1, 8.3]", "origin must be 3 finite numbers"),
        ("origin: []", "origin must be 3 finite numbers"),
        ("tf.mode: sideways", "tf.mode must be"),
        ("gnss.delay: 120", "gnss.delay must be"),
        ("sources: [rtk], rtk.kind: fix, rtk.topic: rtk, rtk.position: [1.0]", "rtk.position must be"),
    ],
)
def test_an_invalid_value_stops_the_node_with_one_line(robot, tmp_path, entry, rule):
    (tmp_path / "p.yaml").write_text(f"/**: {{ros__parameters: {{{entry}}}}}\n")
    process = robot.run([*NODE_COMMAND, "--ros-args", "--params-file", tmp_path / "p.yaml"])
    assert process.popen.wait(30) == 1
    (line,) = process.output.splitlines()
    assert line.startswith(f"ins_node: error: {rule}")
