"""What the commands refuse: each gets one line, and nothing is lost."""

import random
import subprocess
import sys

import numpy as np
import pytest
from log_files import write_px4
from simulated import COMMAND, altered, bag_of, command, mems

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.simulation.trajectories import car


@pytest.fixture
def bag(tmp_path):
    return bag_of(mems(car(), 2.0).readings(), tmp_path / "bag")


def assert_one_line(capsys, text):
    error = capsys.readouterr().err
    assert text in error and error.count("\n") == 1, error


@pytest.mark.parametrize(
    "content, cause",
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"\x7fELF\0\0", "is not a ROS bag"),
        (b"time,lat,lon\n1,2,3\n", "the columns of the gyro were not recognised"),
        (b"SQLite format 3\0" + random.Random(0).randbytes(5000), "corrupt"),
        (b"\x89MCAP0\r\n" + random.Random(0).randbytes(5000), "corrupt"),
        (b"#ROSBAG V2.0\n" + random.Random(0).randbytes(5000), "corrupt"),
        (b"ULog" + random.Random(0).randbytes(5000), "corrupt"),
        (b"\xa3\x95\x80" + random.Random(0).randbytes(5000), "corrupt"),
    ],
    ids=["missing", "empty", "unknown", "no IMU", "sqlite", "mcap", "ros 1", "ulog", "bin"],
)
def test_a_bad_file_gets_one_line(tmp_path, capfd, content, cause):
    if content is not None:
        (tmp_path / "log").write_bytes(content)
    assert command("replay", tmp_path / "log", "--csv", tmp_path / "t.csv") == 1
    assert_one_line(capfd, cause)
    assert not (tmp_path / "t.csv").exists()


@pytest.mark.parametrize(
    "kind, change, cause",
    [
        (Imu, lambda r: None, "has no IMU"),
        (Fix, lambda r: None, "has no GNSS fix"),
        (Fix, lambda r: r._replace(status=-1), "has no fix"),
    ],
)
def test_a_log_without_what_is_needed_leaves_the_outputs_as_they_were(tmp_path, capsys, kind, change, cause):
    log = bag_of(altered(mems(car(), 2.0), kind, change), tmp_path / "log")
    (tmp_path / "t.csv").write_text("earlier")
    assert command("replay", log, "--csv", tmp_path / "t.csv", "--bag", tmp_path / "out", "--force") == 1
    assert_one_line(capsys, cause)
    assert (tmp_path / "t.csv").read_text() == "earlier" and sorted(p.name for p in tmp_path.iterdir()) == [
        "log",
        "t.csv",
    ]


def test_an_input_or_a_bag_is_never_overwritten(bag, tmp_path, capsys):
    log = write_px4(tmp_path / "a.ulg", list(mems(car(), 2.0).readings()))
    (tmp_path / "link.csv").symlink_to(log)
    before = [path.read_bytes() for path in (log, *sorted(bag.iterdir()))]
    for words in (
        ("replay", log, "--csv", log),
        ("replay", log, "--tum", tmp_path / "link.csv"),
        ("replay", log, "--bag", bag),
        ("replay", bag, "--csv", bag / "metadata.yaml"),
        ("convert", log, bag),
        ("tune", log, "-o", log),
    ):
        assert command(*words) == 1
        assert_one_line(capsys, "choose another name")
    assert [path.read_bytes() for path in (log, *sorted(bag.iterdir()))] == before


def test_a_missing_extra_is_named(tmp_path):
    log = write_px4(tmp_path / "a.ulg", list(mems(car(), 1.0).readings()))
    program = "import sys; sys.modules['pyulog'] = None; "
    program += "from synchronous_ins_ros.cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", program, "replay", log], capture_output=True, text=True)
    assert done.returncode == 1 and "pip install pyulog" in done.stderr and done.stderr.count("\n") == 1


def test_the_systems_python_is_told_a_way_that_pep_668_allows(bag):
    program = "import sys; sys.modules['rosbags'] = None; sys.prefix = sys.base_prefix; " + COMMAND[2]
    done = subprocess.run([sys.executable, "-c", program, "replay", bag], capture_output=True, text=True)
    assert done.returncode == 1 and "venv --system-site-packages" in done.stderr
    assert f"pip install rosbags numpy=={np.__version__}" in done.stderr
