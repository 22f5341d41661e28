"""`replay`."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ..collector import rare_collection
from ..errors import InputError
from ..messages.odometry import RateLimit
from ..navigation import Navigator, Settings, Solution
from ..navigation.health import Level
from ..offline import output_kinds, writers
from ..offline.files import check_outputs
from ..offline.readers import open_log
from ..offline.readers.log import Log
from ..offline.recorder import Recorder
from ..offline.replay import check_inputs, solutions
from ..offline.summary import SENSOR_COLUMNS, Summary, summarise
from ..offline.track import Track, batches
from ..offline.verdict import Judge
from . import exits, options, terminal

_LABELS = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "error"}


class _Run(NamedTuple):
    navigator: Navigator
    solutions: Iterator[Solution]
    recorder: Recorder | None = None
    forward: Recorder | None = None  # of the track before it was smoothed


def replay(arguments: argparse.Namespace) -> int:
    settings = options.settings_of(arguments)
    outputs = [
        (arguments.csv, output_kinds.CSV),
        (arguments.tum, output_kinds.TUM),
        (arguments.geojson, output_kinds.GEOJSON),
        (arguments.bag, None),
        (arguments.report, output_kinds.REPORT),
    ]
    check_outputs(outputs, [arguments.log, arguments.params, arguments.columns], arguments.force)
    if arguments.smooth and not settings["gains.auto"]:
        raise InputError("--smooth needs automatic gains; leave it out, or set gains.auto: true")
    with ExitStack() as stack:
        log = stack.enter_context(
            open_log(arguments.log, arguments.topics, settings=settings, columns=arguments.columns)
        )
        check_inputs(log, settings)
        judge, tables = Judge(settings), []
        if arguments.csv:
            tables.append(stack.enter_context(writers.csv_writer(arguments.csv)))
        if arguments.tum:
            tables.append(stack.enter_context(writers.tum_writer(arguments.tum, settings)))
        if arguments.geojson:
            tables.append(stack.enter_context(writers.geojson_writer(arguments.geojson, log.name)))
        stack.enter_context(rare_collection())
        with terminal.progress("Smoothing" if arguments.smooth else "Replaying") as show:
            begin = _smoothed if arguments.smooth else _forward
            run = stack.enter_context(begin(log, settings, judge, show, bool(arguments.report)))
            navigator, kept = run.navigator, judge.watch_track(run.solutions)
            if arguments.bag:
                from ..offline.bag_writer import (
                    output_bag,
                )  # needs rosbags, which an autopilot's log does not

                kept = _watched(kept, stack.enter_context(output_bag(arguments.bag, navigator.settings)))
            if settings["output.max_rate"]:
                limit = RateLimit(settings["output.max_rate"])
                kept = (solution for solution in kept if limit.allows(solution.stamp))
            for batch in batches(kept):
                if not arguments.smooth:
                    show(log.progress)
                if tables:
                    track = Track.of(batch)
                    for write in tables:
                        write(batch, track)
        summary = summarise(log, navigator, judge, batch[-1], arguments.smooth)
        if run.recorder:
            from ..offline.report import write_report  # slow to import

            write_report(arguments.report, log, run.recorder, summary, batch[-1].frame.origin, run.forward)
    _print(summary)
    terminal.warn(line for f in navigator.health.findings.values() for line in f.traceback.splitlines())
    for path, _ in outputs:
        if path:
            print(terminal.printable(f"Wrote {path}"))
    return 0 if summary.verdict.is_trusted else exits.UNTRUSTED


@contextmanager
def _forward(
    log: Log, settings: Settings, judge: Judge, _: Callable[[float], None], records: bool
) -> Iterator[_Run]:
    navigator, watched = Navigator(settings), judge.watch_fixes(log.records())
    if records:
        recorder = Recorder(navigator)
        yield _Run(navigator, solutions(navigator, recorder.watch(watched), [recorder.add]), recorder)
    else:
        yield _Run(navigator, solutions(navigator, watched))


@contextmanager
def _smoothed(
    log: Log, settings: Settings, judge: Judge, show: Callable[[float], None], records: bool
) -> Iterator[_Run]:
    from ..offline.smoothing import Smoother

    with Smoother(log, settings, show, records, judge.watch_fixes) as smoother:
        track, recorder = smoother.solutions(), smoother.recorder
        if recorder:
            recorder.forget_track()
            track = _watched(track, recorder.add_to_track)
        yield _Run(smoother.navigator, track, recorder, smoother.forward)


def _watched(track: Iterator[Solution], watch: Callable[[Solution], object]) -> Iterator[Solution]:
    for solution in track:
        watch(solution)
        yield solution


def _print(summary: Summary) -> None:
    for label, text in summary.facts:
        print(terminal.printable(f"{label:12}{text}"))
    print()
    terminal.print_table(SENSOR_COLUMNS, summary.sensors)
    print()
    for level, text in summary.findings:
        print(terminal.printable(f"{_LABELS[level]}: {text}"))
    print(terminal.printable(summary.verdict.text))
