"""The commands that need no log: `paper`, `demo` and `build-tf2-msgs`."""

import argparse

from ..offline.files import check_outputs
from ..offline.output_kinds import PICTURE
from ..text import printable


def paper(arguments: argparse.Namespace) -> None:
    from ..offline import figures
    from ..simulation.paper import OBSERVERS, run

    paths = [arguments.figures / f"paper_{name}.png" for name in ("states", "errors")]
    check_outputs([(path, PICTURE) for path in paths], [], arguments.force)
    runs = {name: run(name, arguments.rate) for name in OBSERVERS}
    print("            attitude error (°) at              at 50 s")
    print("observer      5 s     20 s     30 s     50 s   velocity (m/s)   position (m)")
    for name, result in runs.items():
        errors = result.errors
        angles = "".join(f"{errors.attitude_deg[round(t * arguments.rate)]:9.3f}" for t in (5, 20, 30, 50))
        print(f"{name:8}{angles}{errors.velocity[-1]:17.4f}{errors.position[-1]:15.4f}")
    for path, figure in zip(paths, (figures.paper_states(runs), figures.paper_errors(runs)), strict=True):
        figures.save(figure, path)
        print(printable(f"Wrote {path}"))


def demo(arguments: argparse.Namespace) -> None:
    from ..offline import figures
    from ..ros.demo import run
    from ..simulation.errors import Errors
    from .ros_programs import NODE_COMMAND, PLAYER_COMMAND

    check_outputs([(arguments.plot, PICTURE)], [], arguments.force)

    def show(errors: Errors) -> None:
        row = f"{errors.time[0]:6.0f} s {errors.attitude_deg[0]:11.3f}° {errors.position[0]:10.3f} m"
        print(row, "█" * round(errors.attitude_deg[0] / 4), flush=True)

    print(
        "The node starts nearly upside down, on the paper's circle.\n\n    time     attitude     position",
        flush=True,
    )
    errors = run(NODE_COMMAND, PLAYER_COMMAND, show)
    figures.save(figures.convergence(errors, "The live node, from 178° of error"), arguments.plot)
    print(printable(f"Wrote {arguments.plot}"))


def build_tf2_msgs(_: argparse.Namespace) -> None:
    from ..ros.interfaces import build_tf2_msgs

    print("Built tf2_msgs." if build_tf2_msgs() else "tf2_msgs is already installed.")
