"""`replay`."""

import argparse
import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from ..offline import Track, estimate_track, map_files, output_kinds, writers
from ..offline.files import check_outputs, whole_file
from ..offline.marks import Marks, marks_at
from ..offline.readers import open_log
from ..offline.reference.independence import without_file
from ..offline.run import Hooks
from ..offline.summary import SENSOR_COLUMNS, Finding, Summary
from ..offline.times import read_times
from . import exits, options, terminal

_Write = Callable[[Path, Track, Marks | None], None]


def replay(arguments: argparse.Namespace) -> int:
    settings, files = options.settings_of(arguments), _files(arguments)
    at = Path(arguments.at) if arguments.at else None
    outputs = [*((path, kind) for path, kind, _ in files), (arguments.bag, None)]
    check_outputs(outputs, [arguments.log, *arguments.params, arguments.columns, at], arguments.force)
    times = read_times(arguments.at, arguments.log, settings["stamp_on_arrival"]) if at else None
    with ExitStack() as stack:
        inputs = stack.enter_context(without_file(arguments.log, at)) if at else arguments.log
        log = open_log(inputs, arguments.topics, settings=settings, columns=arguments.columns)
        stack.enter_context(log)
        # All are begun before the run, and none takes its place until all are whole.
        drafts = [(stack.enter_context(whole_file(path)), write) for path, _, write in files]
        to_bag = None
        if arguments.bag:
            from ..offline.bag_writer import output_bag  # needs rosbags, which an autopilot's log does not

            to_bag = stack.enter_context(output_bag(arguments.bag, settings, log.height_datum))
        with terminal.progress("Smoothing" if arguments.smooth else "Replaying") as show:
            track = estimate_track(
                log,
                settings,
                **{
                    name: getattr(arguments, name)
                    for name in ("smooth", "start", "end", "frame", "offset", "crs")
                },
                hooks=Hooks(show, to_bag, has_series=bool(arguments.report)),
            )
        marks = marks_at(track, times, map_files.PROPERTIES) if times else None
        if marks and marks.warning:
            track.findings.append(Finding("warning", marks.warning))
        for draft, write in drafts:
            write(draft, track, marks)
    written = [str(path) for path, _ in outputs if path]
    if arguments.json:
        _print_json(track.summary, marks, written)
    else:
        _print(track.summary, written)
    findings = track.run.navigator.health.findings.values()
    terminal.warn(line for finding in findings for line in finding.traceback.splitlines())
    return 0 if track.is_trusted else exits.UNTRUSTED


def _files(arguments: argparse.Namespace) -> list[tuple[Path, output_kinds.Kind, _Write]]:
    files: list[tuple[Path, output_kinds.Kind, _Write]] = [
        (arguments.csv, output_kinds.CSV, writers.write_csv),
        (arguments.tum, output_kinds.TUM, writers.write_tum),
        (arguments.geojson, output_kinds.GEOJSON, map_files.write_geojson),
        (arguments.gpx, output_kinds.GPX, map_files.write_gpx),
        (arguments.kml, output_kinds.KML, map_files.write_kml),
    ]
    if arguments.report:
        from ..offline.report.page import write_report  # needs plotly

        files.append(
            (arguments.report, output_kinds.REPORT, lambda path, track, _: write_report(path, track))
        )
    return [file for file in files if file[0]]


def _print(summary: Summary, written: list[str]) -> None:
    for label, text in summary.facts:
        print(terminal.printable(f"{label:12}{text}"))
    print()
    terminal.print_table(SENSOR_COLUMNS, summary.sensors)
    print()
    for finding in summary.findings:
        print(terminal.printable(f"{finding.level}: {finding}"))
    print(terminal.printable(summary.verdict.text))
    for path in written:
        print(terminal.printable(f"Wrote {path}"))


def _print_json(summary: Summary, marks: Marks | None, written: list[str]) -> None:
    result = {
        "trusted": summary.verdict.is_trusted,
        "verdict": summary.verdict.text,
        "summary": summary.values,
        "findings": [asdict(finding) for finding in summary.findings],
        "times_left_out": marks.left_out if marks else [],
        "outputs": written,
    }
    print(json.dumps(result, indent=2))
