import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def logs():
    folder = os.getenv("SYNCHRONOUS_INS_LOGS")
    if not folder:
        pytest.skip("set SYNCHRONOUS_INS_LOGS to the folder of real recordings (see docs/development.md)")
    return Path(folder)


@pytest.fixture
def robot(tmp_path):
    """A bench from which to start nodes as processes, and to talk to them over DDS."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from live import Robot

    bench = Robot(tmp_path)
    yield bench
    bench.close()
