"""The settings of further sources, and each way to get them wrong."""

import pickle

import pytest
from further_sources import source, together

from synchronous_ins_ros.navigation import InputError, Navigator, Settings
from synchronous_ins_ros.settings.parameter_file import format_parameter_file, load_settings
from synchronous_ins_ros.settings.sources import MOST_SOURCES

LIDAR = source("lidar", "odometry", "/kiss/odometry")


def many(count):
    return together(*(source(f"receiver{n}", "fix") for n in range(count)))


@pytest.mark.parametrize(
    "values, words",
    [
        *(
            (source(n, "twist"), f"{n!r} in sources is already in use")
            for n in ("wheels", "imu", "gyro", "tf")
        ),
        (together(LIDAR, LIDAR), "'lidar' in sources is already in use"),
        (source("front.lidar", "odometry", "scan"), "letters, digits and single underscores"),
        (source("lidar", "laser"), "lidar.kind must be odometry or twist or pose or fix"),
        ({"sources": ["lidar"], "lidar.topic": "a"}, "needs lidar.kind"),
        ({"sources": ["lidar"], "lidar.kind": "odometry"}, "needs lidar.topic"),
        (source("lidar", "odometry", "kiss odometry"), "must be a ROS topic's name"),
        (source("lidar", "odometry", "/robot1/odometry/filtered"), "the node's own output"),
        (source("spare", "fix", "gnss/filtered"), "the node's own output"),
        (together(source("a", "fix", "/fix"), source("b", "fix", "fix")), "would count twice"),
        ({"lidar.kind": "odometry"}, "sources does not list 'lidar'"),
        (many(MOST_SOURCES + 1), f"the limit is {MOST_SOURCES}"),
    ],
)
def test_a_wrong_source_is_refused_with_the_cause(values, words):
    with pytest.raises(InputError, match=words):
        Settings(values)


def test_as_many_sources_as_the_limit_each_have_a_record():
    records = Navigator(Settings(many(MOST_SOURCES))).health.sensors
    assert sum(name.startswith("receiver") for name in records) == MOST_SOURCES


def test_sources_are_read_from_a_file_in_any_order_and_written_back(tmp_path):
    lines = "lidar: {kind: odometry, topic: /kiss/odometry}, trust.lidar: 2, sources: [lidar]"
    (path := tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters: {{{lines}}}\n")
    settings = load_settings(path, ["lidar.position:=[0.5, 0, 0]"])
    assert settings == Settings({**LIDAR, "trust.lidar": 2.0, "lidar.position": (0.5, 0.0, 0.0)})
    path.write_text(format_parameter_file(settings.changed()))
    assert load_settings(path) == settings and load_settings(path, ["sources:=[]"]) == Settings()


def test_settings_with_sources_reach_another_process():
    assert pickle.loads(pickle.dumps(Settings(LIDAR))) == Settings(LIDAR)


def test_a_running_navigator_takes_a_new_trust_but_no_new_kind():
    navigator = Navigator(Settings(LIDAR))
    navigator.configure({"trust.lidar": 0.5})
    with pytest.raises(InputError, match="only at the start"):
        navigator.configure({"lidar.kind": "pose"})
    assert navigator.settings == Settings({**LIDAR, "trust.lidar": 0.5})
