"""`tune`."""

import argparse

from ..offline import tuning
from ..offline.evaluation import Windows
from ..offline.files import check_outputs, whole_file
from ..offline.output_kinds import TUNED, signed
from ..offline.readers import open_log
from ..offline.replay import check_inputs
from ..settings.parameter_file import format_parameter_file
from . import options, terminal


def tune(arguments: argparse.Namespace) -> None:
    settings = options.settings_of(arguments)
    outputs = [(arguments.output, TUNED)]
    check_outputs(outputs, [arguments.log, *arguments.params, arguments.columns], arguments.force)
    with open_log(arguments.log, arguments.topics, settings=settings, columns=arguments.columns) as log:
        check_inputs(log, settings)
        restamp = settings["stamp_on_arrival"]
        readings = [
            reading._replace(stamp=arrival) if restamp else reading for arrival, reading in log.records()
        ]
    terminal.warn(log.warnings)
    with terminal.progress("Tuning") as show:
        result = tuning.tune(
            readings, settings, Windows(start=arguments.start, end=arguments.end), arguments.trials, show
        )

    print("Mean distance from withheld fixes:")
    parts = {"fitted": result.fitted, "held out": result.held_out}
    terminal.print_table(
        ("part of the log", "before (m)", "after (m)"),
        [(n, f"{a:.3f}", f"{b:.3f}") for n, (a, b) in parts.items()],
    )
    print()
    if result.is_worthwhile:
        changed = {name: value for name, value in result.values.items() if value != settings[name]}
        terminal.print_table(
            ("parameter", "before", "after"), [(n, f"{settings[n]:g}", f"{v:g}") for n, v in changed.items()]
        )
        settings = settings.updated(changed)
    else:
        print("Tuning gains nothing on the part that it did not fit, so the file keeps the old settings.")
    values = {
        name: value
        for name, value in settings.items()
        if value != settings.declarations[name].default or name == "gains.auto"
    }
    with whole_file(arguments.output) as temporary:
        temporary.write_text(signed(format_parameter_file(values)), encoding="utf-8")
    print(terminal.printable(f"Wrote {arguments.output}"))
