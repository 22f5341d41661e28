"""`evaluate --reference`."""

import argparse
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..navigation import Navigator, Settings
from ..offline.readers import open_log
from ..offline.readers.log import Log
from ..offline.reference.accuracy import errors_of, offset_warnings, summarise_errors
from ..offline.reference.independence import Echoes, without_file
from ..offline.reference.poses import Poses
from ..offline.reference.sources import is_track, poses_on_topic, read_poses
from ..offline.replay import check_inputs, solutions
from ..offline.states import batches
from . import exits, options, terminal

_ROWS = {"horizontal": "m", "vertical": "m", "heading": "°", "tilt": "°"}
_ECHOED = (
    "Do not trust these errors: the reference's positions are also an input, so the track is compared with "
    "what it follows. Choose another input with --topic or --columns, or leave out --reference."
)


def compare_with_reference(arguments: argparse.Namespace) -> int:
    if len(arguments.logs) > 1:
        raise InputError("--reference is the truth of one log, so give one")
    if arguments.gap or arguments.delay is not None:
        raise InputError("--reference withholds no fixes, so it takes neither --gap nor --delay")
    (path,), file, settings = arguments.logs, Path(arguments.reference), options.settings_of(arguments)
    warnings: list[str] = []
    if file.exists():
        reference = read_poses(file, settings, warnings.append)
    else:
        reference = poses_on_topic(path, arguments.reference, settings, warnings.append)
    span = (arguments.start or 0.0, arguments.end)
    echoes = Echoes(reference)
    with ExitStack() as stack:
        if is_track(path):
            errors = errors_of([read_poses(path, settings, warnings.append)], reference, *span)
        else:
            inputs = stack.enter_context(without_file(path, file))
            log = open_log(inputs, arguments.topics, settings=settings, columns=arguments.columns)
            stack.enter_context(log)
            check_inputs(log, settings)
            show = stack.enter_context(terminal.progress("Evaluating"))
            errors = errors_of(_replayed(log, settings, echoes, show), reference, *span)
            warnings += log.warnings
    warnings += offset_warnings(errors)
    is_echoed = echoes.is_reference_an_input or (file.exists() and file.samefile(path))
    if is_echoed:
        warnings.append(_ECHOED)
    terminal.warn(warnings)
    summary = summarise_errors(errors)
    if arguments.json:
        result = {"log": str(path), "reference": arguments.reference, **summary, "warnings": warnings}
        print(json.dumps(result, indent=2))
    else:
        _print(summary, arguments.reference)
    if arguments.plot:
        from ..offline.figures import save  # slow to import
        from ..offline.reference.picture import errors_figure

        title = terminal.printable(f"{path.name} against {file.name}").replace("$", r"\$")
        save(errors_figure(errors, title), arguments.plot)
    return exits.UNTRUSTED if is_echoed else 0


def _replayed(log: Log, settings: Settings, echoes: Echoes, show: Callable[[float], None]) -> Iterator[Poses]:
    for batch in batches(solutions(Navigator(settings), echoes.watch(log.records()))):
        show(log.progress)
        poses = Poses.of(batch)
        yield poses._replace(time=poses.time - log.time_shift)


def _print(summary: dict[str, Any], name: str) -> None:
    first, last = summary["span"]
    print(
        terminal.printable(
            f"Errors at {summary['poses']:,} poses of {name}, from {first:.1f} to {last:.1f} s:"
        )
    )
    rows = [
        [
            f"{label} ({unit})",
            *(f"{row[key]:.2f}" for key in ("rms", "median", "worst")),
            "-" if row["covered"] is None else f"{row['covered']:.0%}",
        ]
        for label, unit in _ROWS.items()
        if (row := summary[label])
    ]
    terminal.print_table(("error", "RMS", "median", "worst", "in the 95% region"), rows)
    axes = zip(summary["offset"], ("north", "east", "down"), strict=True)
    print("Mean error:", ", ".join(f"{mean:.2f} m {axis}" for mean, axis in axes if mean is not None))
