"""Generate message types that have no wheel, for a ROS 2 that came from PyPI.

The helper package exists only in a temporary folder, so colcon never finds it on a robot.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError

_MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Generated interfaces</description>
  <maintainer email="nobody@example.invalid">generated</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def build_tf2_msgs() -> bool:
    """Install tf2_msgs/TFMessage into the running virtual environment. False if it was there."""
    if find_spec("tf2_msgs"):
        return False
    if sys.prefix == sys.base_prefix:
        raise InputError("this is not a virtual environment: install your distribution's tf2_msgs instead")
    definitions = {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}
    build_interfaces("tf2_msgs", definitions, ["geometry_msgs"], Path(sys.prefix))
    return True


def build_interfaces(
    name: str, definitions: Mapping[str, str], dependencies: Sequence[str], prefix: Path
) -> None:
    """Generate a package from its .msg and .srv texts, and install it under a prefix."""
    tools = {"cmake": "cmake", "make": "make", "a C compiler": "cc", "a C++ compiler": "c++"}
    missing = [tool for tool, command in tools.items() if not shutil.which(command)]
    if missing:
        raise InputError(
            f"building {name} needs {', '.join(missing)}; on Debian or Ubuntu: "
            "sudo apt install build-essential cmake python3-dev"
        )
    prefixes = [str(prefix), sys.prefix, *filter(None, os.getenv("AMENT_PREFIX_PATH", "").split(":"))]
    environment = {**os.environ, "AMENT_PREFIX_PATH": ":".join(prefixes)}
    with tempfile.TemporaryDirectory() as folder:
        source, build = Path(folder, name), Path(folder, "build")
        recipe = Path(__file__).with_name("interfaces.cmake").read_text()
        files = {**definitions, "package.xml": _MANIFEST.format(name=name), "CMakeLists.txt": recipe}
        for path, text in files.items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text)
        options = {
            "PACKAGE": name,
            "DEPENDENCIES": ";".join(dependencies),
            "CMAKE_PREFIX_PATH": ";".join(prefixes),
            "CMAKE_INSTALL_PREFIX": prefix,
            "CMAKE_BUILD_TYPE": "Release",
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        for arguments in (
            ["-S", str(source), "-B", str(build), *(f"-D{key}={value}" for key, value in options.items())],
            ["--build", str(build), "--target", "install", "--parallel", str(os.cpu_count() or 1)],
        ):
            done = subprocess.run(["cmake", *arguments], env=environment, capture_output=True, text=True)
            if done.returncode:
                raise InputError(f"cmake could not build {name}: {' '.join(done.stderr.split())[-600:]}")
