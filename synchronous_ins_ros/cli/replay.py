"""`replay`."""

import argparse
from contextlib import ExitStack

from ..collector import rare_collection
from ..messages.odometry import RateLimit
from ..navigation import Navigator
from ..navigation.health import Level
from ..offline import writers
from ..offline.files import check_outputs
from ..offline.readers import open_log
from ..offline.recorder import Recorder
from ..offline.replay import check_inputs, solutions
from ..offline.summary import SENSOR_COLUMNS, Summary, summarise
from ..offline.track import Track, batches
from . import options, terminal

_LABELS = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "error"}


def replay(arguments: argparse.Namespace) -> None:
    settings = options.settings_of(arguments)
    outputs = [arguments.csv, arguments.tum, arguments.geojson, arguments.bag, arguments.report]
    check_outputs(outputs, [arguments.log, arguments.params])
    navigator = Navigator(settings)
    with ExitStack() as stack:
        log = stack.enter_context(
            open_log(arguments.log, arguments.topics, settings=settings, columns=arguments.columns)
        )
        check_outputs(outputs, [*log.files, arguments.columns])
        check_inputs(log, settings)
        tables = []
        if arguments.csv:
            tables.append(stack.enter_context(writers.csv_writer(arguments.csv)))
        if arguments.tum:
            tables.append(stack.enter_context(writers.tum_writer(arguments.tum, settings)))
        if arguments.geojson:
            tables.append(stack.enter_context(writers.geojson_writer(arguments.geojson, log.name)))
        records = log.records()
        watchers = []
        if arguments.bag:
            from ..offline.bag_writer import output_bag  # needs rosbags, which an autopilot's log does not

            watchers.append(stack.enter_context(output_bag(arguments.bag, navigator)))
        if arguments.report:
            from ..offline import report  # slow to import

            recorder = Recorder(navigator)
            records = recorder.watch(records)
            watchers.append(recorder.add)
        stack.enter_context(rare_collection())
        with terminal.progress("Replaying") as show:
            kept = solutions(navigator, records, watchers)
            if settings["output.max_rate"]:
                limit = RateLimit(settings["output.max_rate"])
                kept = (solution for solution in kept if limit.allows(solution.stamp))
            for batch in batches(kept):
                show(log.progress)
                if tables:
                    track = Track.of(batch)
                    for write in tables:
                        write(batch, track)
        summary = summarise(log, navigator, batch[-1])
        if arguments.report:
            report.write_report(arguments.report, log, recorder, summary, batch[-1].frame.origin)
    _print(summary)
    terminal.warn(line for f in navigator.health.findings.values() for line in f.traceback.splitlines())
    for path in filter(None, outputs):
        print(terminal.printable(f"Wrote {path}"))


def _print(summary: Summary) -> None:
    for label, text in summary.facts:
        print(terminal.printable(f"{label:12}{text}"))
    print()
    terminal.print_table(SENSOR_COLUMNS, summary.sensors)
    print()
    for level, text in summary.findings:
        print(terminal.printable(f"{_LABELS[level]}: {text}"))
    print(summary.verdict)
