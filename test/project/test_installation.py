"""`rosdep install` and `colcon build` are all that the node needs."""

import re
import runpy
import subprocess
import sys

import setuptools
from packaging.requirements import Requirement
from simulated import ROOT

PIP_ONLY = ("pygeomag", "pymavlink", "pynmeagps", "pyulog", "rosbags")
OFFLINE_ONLY = ("matplotlib", "pandas", "plotly", "pyproj", "rich", "scipy")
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


def test_pip_may_not_take_away_the_numpy_that_ubuntu_22_04s_transforms3d_needs(monkeypatch):
    given = {}
    monkeypatch.setattr(setuptools, "setup", lambda **arguments: given.update(arguments))
    runpy.run_path(str(ROOT / "setup.py"))
    wanted = [Requirement(line) for line in given["install_requires"] + given["extras_require"]["px4"]]

    def allows(name, version):
        own = [
            r
            for r in wanted
            if r.name == name and (not r.marker or r.marker.evaluate({"python_version": "3.10"}))
        ]
        return all(version in requirement.specifier for requirement in own)

    assert allows("numpy", "1.21.5")
    assert not allows("numpy", "1.24.0")  # the first without np.float
    assert not allows("pyulog", "1.0.2")  # the first that asks for numpy 1.25
