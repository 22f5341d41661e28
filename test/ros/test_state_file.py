"""The state file holds the user's map. These need no ROS."""

import json
from dataclasses import replace

import pytest

from synchronous_ins_ros.navigation import MapPose
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.ros.state_file import StateFile

HOME, AWAY = (Memory(origin, set_up={"wheel.scale": 1.0}) for origin in ((47.0, 8.0, 400.0), (1.0, 2.0, 3.0)))


def store(path, memory, **options):
    state = StateFile(path, **options)
    state.keep(memory, 0.0)
    state.close()
    return state


@pytest.mark.parametrize(
    "content, words",
    [
        ('{"format": "synchronous_ins_ros state", "ver', "cannot be used"),
        ('{"format": "synchronous_ins_ros state", "version": 2}', "has version 2"),
        ('{"format": "synchronous_ins_ros state", "version": 1, "origin": [1, NaN, 3]}', "out of range"),
        ("[1, 2]", "another program's"),
    ],
)
def test_a_state_file_that_cannot_be_used_is_named_and_kept(tmp_path, content, words):
    (path := tmp_path / "state.json").write_text(content)
    state = StateFile(path)
    state.keep(Memory((1.0, 2.0, 3.0)), 0.0)
    state.close()
    assert words in state.problem and state.memory is None and path.read_text() == content


def test_version_1_of_the_state_file_opens_whole(tmp_path):
    pose = {
        "position": [1.0, 2.0, 0.0],
        "heading": 0.5,
        "horizontal_variance": 0.01,
        "heading_variance": 0.002,
    }
    content = {"format": "synchronous_ins_ros state", "version": 1, "origin": [47.0, 8.0, 400.0]}
    content |= {"calibration": {"gyro_bias": [0.01, 0.0, -0.02]}, "resting_pose": pose}
    (path := tmp_path / "state.json").write_text(json.dumps(content))
    expected = Memory(
        (47.0, 8.0, 400.0), {"gyro_bias": (0.01, 0.0, -0.02)}, MapPose(0, (1.0, 2.0, 0.0), 0.5, 0.01, 0.002)
    )
    assert StateFile(path).memory == expected


def test_a_state_file_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    state = StateFile(tmp_path / "file" / "state.json")
    state.keep(Memory((1.0, 2.0, 3.0)), 0.0)
    state.close()
    assert "cannot be written" in state.problem


def test_the_file_that_held_another_origin_is_kept(tmp_path):
    store(path := tmp_path / "state.json", HOME)
    before = path.read_bytes()
    state = store(path, AWAY)
    (copy,) = tmp_path.glob("*.bak")
    assert copy.read_bytes() == before and copy.name in state.note and StateFile(path).memory == AWAY


def test_a_second_node_reads_the_file_and_says_that_it_cannot_write(tmp_path):
    store(path := tmp_path / "state.json", HOME)
    first = StateFile(path)
    second = store(path, AWAY)
    first.close()
    assert "in use by another node" in second.problem and not first.problem
    assert second.memory == HOME == StateFile(path).memory


def test_each_namespace_has_its_own_file_and_starts_from_the_one_that_all_once_shared(tmp_path):
    store(tmp_path / "ins.json", replace(HOME, set_up={}))
    path = tmp_path / "ins{namespace}.json"
    assert StateFile(path, namespace="/a/b").memory.origin == HOME.origin
    store(path, AWAY, namespace="/a/b")
    assert StateFile(tmp_path / "ins.a.b.json").memory == AWAY
    assert store(path, HOME).memory == HOME and StateFile(path, namespace="/c").memory is None


def test_a_loop_of_links_is_named(tmp_path):
    (path := tmp_path / "state.json").symlink_to("state.json")
    assert "symbolic links" in store(path, HOME).problem


def test_a_creeping_pose_does_not_wear_the_disk(tmp_path):
    state, writes = StateFile(tmp_path / "state.json"), set()
    for second in range(300):
        state.keep(replace(HOME, resting_pose=MapPose(0, (0.0, 0.0, 0.0), 0.04 * second, 1.0, 1.0)), second)
        state._writing.result()
        writes.add(state._writing)
    assert len(writes) < 20


def test_the_datums_yaw_is_kept(tmp_path):
    store(path := tmp_path / "state.json", replace(HOME, origin_yaw=-0.7))
    assert json.loads(path.read_text())["version"] == 1 and StateFile(path).memory.origin_yaw == -0.7


def test_remedies_are_kept_with_the_values_that_they_replace(tmp_path):
    remedies = {"wheel.scale": (1.0, 0.5), "imu.rotation": ((0.0, 0.0, 0.0), (3.1416, 0.0, 0.0))}
    store(path := tmp_path / "state.json", replace(HOME, remedies=remedies))
    assert json.loads(path.read_text())["remedies"]["wheel.scale"] == {"replaces": 1.0, "value": 0.5}
    assert StateFile(path).memory.remedies == remedies


@pytest.mark.parametrize(
    "remedies", [{"imu.rotation": {"replaces": [0, 0, 0], "value": "up"}}, {"wheel.scale": {}}, {"x": 1}, 3]
)
def test_a_remedy_that_is_no_setting_is_named(tmp_path, remedies):
    store(path := tmp_path / "state.json", HOME)
    path.write_text(json.dumps({**json.loads(path.read_text()), "remedies": remedies}))
    state = StateFile(path)
    assert state.memory is None and "cannot be used" in state.problem


def test_a_private_state_file_and_its_backup_stay_private(tmp_path):
    store(path := tmp_path / "state.json", HOME)
    path.chmod(0o600)
    store(path, AWAY)
    assert [file.stat().st_mode & 0o777 for file in tmp_path.glob("state.json*")] == [0o600, 0o600]
