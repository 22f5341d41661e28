"""Turns what can go wrong into one line and an exit status."""

import io
import os
import sys
from collections.abc import Callable
from importlib import metadata

from ..errors import DraftError, InputError
from ..text import printable

UNTRUSTED = 3  # the outputs were written, and the verdict is not to trust them
_FROM_APT = {"matplotlib", "numpy", "pandas", "pymap3d", "rich", "scipy", "transforms3d", "yaml"}
_FROM_ROS = ("rclpy", "rcl_interfaces", "geometry_msgs", "nav_msgs")
_TOOLS = "~/ins-tools"


def run(program: str, action: Callable[[], int | None]) -> int:
    """The action may return a status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may lack σ or °
    try:
        return action() or 0
    except InputError as error:
        if isinstance(error, DraftError):
            print("\n".join(map(printable, error.draft.split("\n"))), flush=True)
        return _fail(program, str(error))
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        return _fail(program, f"this needs {module}; {_how_to_get(module)}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails too
        return 141
    except OSError as error:
        return _fail(program, f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130


def _how_to_get(module: str) -> str:
    if module in _FROM_ROS:
        return 'source ROS 2, or install it with `pip install ".[ros]"` in the project\'s folder'
    name = {"yaml": "pyyaml", "dateutil": "python-dateutil"}.get(module, module)
    if sys.prefix != sys.base_prefix:
        return f"install it with `{sys.executable} -m pip install {name}`"
    if module in _FROM_APT:
        return f"install it with `sudo apt install python3-{module}`"
    # The system's Python refuses pip (PEP 668). This environment shares its numpy, which ROS was built for.
    packages = "{}/lib/python{}.{}/site-packages".format(_TOOLS, *sys.version_info)
    return (
        f"apt does not have it, so run `python3 -m venv --system-site-packages {_TOOLS} && "
        f"{_TOOLS}/bin/pip install {name} numpy=={metadata.version('numpy')} && "
        f"export PYTHONPATH={packages}:$PYTHONPATH`"
    )


def _fail(program: str, cause: str) -> int:
    print(f"{program}: error: {printable(' '.join(cause.split()))}", file=sys.stderr)
    return 1
