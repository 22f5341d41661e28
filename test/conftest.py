import fcntl
import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Not by pytest's pythonpath option, which Ubuntu 22.04's pytest 6 lacks.
sys.path[:0] = [
    str(Path(__file__).parent.parent / folder) for folder in ("test/support", "benchmarks", "docs")
]


def pytest_addoption(parser):
    parser.addoption("--brief", action="store_true", help="one case of each simulation, and no slow test")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("brief"):
        return
    kept = {}
    for item in items:
        if not item.get_closest_marker("slow"):
            is_simulation = item.nodeid.startswith(("test/navigation/", "test/observer/test_paper"))
            kept.setdefault(item.function if is_simulation else item, item)
    items[:] = kept.values()


@pytest.fixture(scope="session", autouse=True)
def rare_collection():
    from synchronous_ins_ros import collector

    with collector.rare_collection():
        yield


@pytest.fixture(scope="session")
def logs():
    folder = os.getenv("SYNCHRONOUS_INS_LOGS")
    if not folder:
        pytest.skip("set SYNCHRONOUS_INS_LOGS to the folder of real recordings (see docs/development.md)")
    return Path(folder)


@pytest.fixture
def robot(tmp_path, monkeypatch):
    """A bench from which to start nodes as processes, and to talk to them over DDS."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from live import Robot

    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))  # where a node on defaults keeps its remedies
    bench = Robot(tmp_path)
    yield bench
    bench.close()


@pytest.fixture
def with_robot_localization(tmp_path_factory):
    """An environment that has robot_localization's service types: the installed ones, or generated here."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from synchronous_ins_ros.ros.runtime import optional_type

    environment = dict(os.environ)
    if optional_type("robot_localization/srv/FromLL"):
        return environment
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if os.getenv("PYTEST_XDIST_WORKER") else folder  # the workers share one build
    prefix = folder / "robot_localization"
    with (folder / "robot_localization.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not prefix.exists():
            build_robot_localization(prefix)
    modules = next(prefix.glob("**/robot_localization/__init__.py")).parent.parent
    for name, folder in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", prefix / "lib")):
        environment[name] = os.pathsep.join(filter(None, [str(folder), os.getenv(name)]))
    return environment


def build_robot_localization(prefix):
    from synchronous_ins_ros.ros.interfaces import build_interfaces

    point, place = "geometry_msgs/Point map_point", "geographic_msgs/GeoPoint ll_point"
    points, places = "geometry_msgs/Point[] map_points", "geographic_msgs/GeoPoint[] ll_points"
    messages = {
        "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude\n",
        "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation\n",
    }
    build_interfaces("geographic_msgs", messages, ["geometry_msgs"], prefix)
    services = {
        "srv/FromLL.srv": f"{place}\n---\n{point}\n",
        "srv/FromLLArray.srv": f"{places}\n---\n{points}\n",
        "srv/ToLL.srv": f"{point}\n---\n{place}\n",
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---\n",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---\n",
    }
    build_interfaces("robot_localization", services, ["geometry_msgs", "geographic_msgs"], prefix)
