"""Turns what can go wrong into one line and an exit status."""

import os
import sys
from collections.abc import Callable

from ..errors import InputError

_INSTALL = 'install it with `pip install ".[{}]"` in the project\'s folder'
_REMEDIES = {
    "pymavlink": _INSTALL.format("ardupilot"),
    "pyulog": _INSTALL.format("px4"),
    "scipy": _INSTALL.format("tune"),
    "rosbags": "install it with `pip install rosbags`",
    **dict.fromkeys(
        ("rclpy", "rcl_interfaces", "geometry_msgs", "nav_msgs"), "source ROS 2, or " + _INSTALL.format("ros")
    ),
}


def run(program: str, action: Callable[[], None]) -> int:
    try:
        action()
    except InputError as error:
        return _fail(program, str(error))
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        return _fail(program, f"this needs {module}; {_REMEDIES.get(module, 'install it with pip')}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails too
        return 141
    except OSError as error:
        return _fail(program, f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130
    return 0


def _fail(program: str, cause: str) -> int:
    print(f"{program}: error: {' '.join(cause.split())}", file=sys.stderr)
    return 1
