"""`rosdep install` and `colcon build` are all that the node needs."""

import re
import subprocess
import sys

from simulated import ROOT

PIP_ONLY = ("pygeomag", "pymavlink", "pyulog", "rosbags")
OFFLINE_ONLY = ("matplotlib", "rich", "scipy")
PROGRAM = f"""
import importlib.util, pkgutil, sys
sys.modules.update(dict.fromkeys({PIP_ONLY + OFFLINE_ONLY}))
import synchronous_ins_ros as package
for module in pkgutil.walk_packages(package.__path__, "synchronous_ins_ros."):
    if module.name.split(".")[1] not in ("cli", "offline", "ros"):
        importlib.import_module(module.name)
if importlib.util.find_spec("rclpy"):
    import synchronous_ins_ros.ros.node
from synchronous_ins_ros.navigation import Navigator
from synchronous_ins_ros.simulation import sensors, trajectories
navigator = Navigator()
for reading in sensors.Simulation(trajectories.straight(2.0), 5.0).readings():
    navigator.add(reading)
print(navigator.phase.value)
"""


def test_the_manifest_has_no_key_that_pep_668_would_stop():
    keys = re.findall(r"depend>([^<\s]+)</", (ROOT / "package.xml").read_text())
    assert "python3-numpy" in keys and not [key for key in keys if key.endswith("-pip")]


def test_the_compass_gives_a_heading_with_no_package_from_pip():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout.strip() == "tracking", done.stderr
