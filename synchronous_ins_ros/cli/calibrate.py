"""`calibrate`."""

import argparse
import textwrap
from math import inf

from ..navigation import Settings
from ..offline import calibration
from ..offline.files import check_outputs, whole_file
from ..offline.output_kinds import CALIBRATED
from ..offline.readers import open_log
from ..offline.replay import check_inputs
from ..settings.parameter_file import format_parameter_file
from . import options, terminal


def calibrate(arguments: argparse.Namespace) -> None:
    settings = options.settings_of(arguments)
    outputs = [(arguments.output, CALIBRATED)]
    check_outputs(outputs, [arguments.log, *arguments.params, arguments.columns], arguments.force)
    with (
        open_log(arguments.log, arguments.topics, settings=settings, columns=arguments.columns) as log,
        terminal.progress("Calibrating") as show,
    ):
        check_inputs(log, settings)
        result = calibration.calibrate(log.records, settings, show)
    result.unresolved = [*map(log.worded, result.unresolved)]
    terminal.warn([*log.warnings, *result.unresolved])
    rows = [(name, str(entry.value), _sigma(entry)) for name, entry in result.values.items()]
    terminal.print_table(("parameter", "value", "1σ"), rows)
    before, after = (
        "not known" if drift == inf else f"{drift:.2f} m" for drift in (result.before, result.after)
    )
    print(f"\nMedian drift after 10 s without GNSS: {before} before, {after} after.")
    with whole_file(arguments.output) as temporary:
        temporary.write_text(_text(result, settings), encoding="utf-8")
    print(terminal.printable(f"Wrote {arguments.output}"))


def _sigma(entry: calibration.Value) -> str:
    return f"{entry.sigma:.2g}" if entry.sigma else "exact"


def _text(result: calibration.Calibration, settings: Settings) -> str:
    def comment(text: str) -> list[str]:
        return textwrap.wrap(
            terminal.printable(text), 110, initial_indent="    # ", subsequent_indent="    # "
        )

    values = {
        name: value
        for name, value in result.applied_to(settings).items()
        if value != settings.declarations[name].default or name in result.values or name == "gains.auto"
    }
    head, section, *entries = format_parameter_file(values).splitlines()
    lines = [head, section]
    for name, line in zip(values, entries, strict=True):
        if entry := result.values.get(name):
            lines += comment(f"{entry.evidence} 1σ: {_sigma(entry)}.")
        lines.append(line)
    for text in (*(f"Left out {name}: {how}." for name, how in result.not_shown.items()), *result.unresolved):
        lines += comment(text)
    return "\n".join([*lines, ""])
