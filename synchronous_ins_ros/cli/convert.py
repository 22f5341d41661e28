"""`convert`."""

import argparse
from collections.abc import Iterator

from ..navigation import Settings
from ..offline.bag_writer import write_readings
from ..offline.readers import open_log
from ..offline.readers.log import Record
from ..offline.replay import check_inputs
from . import terminal


def convert(arguments: argparse.Namespace) -> None:
    with (
        open_log(arguments.log, arguments.topics, columns=arguments.columns) as log,
        terminal.progress("Converting") as show,
    ):
        check_inputs(log, Settings(), has_switches=False)

        def records() -> Iterator[Record]:
            for index, record in enumerate(log.records()):
                if index % 1000 == 0:
                    show(log.progress)
                yield record

        count = write_readings(records(), arguments.bag, log.height_datum)
    for note in log.notes:
        print(terminal.printable(f"Found {note}"))
    terminal.warn([*log.warnings, *log.doubts.values()])
    topics = ", ".join(f"/{channel.topic}" for channel in log.channels)
    print(terminal.printable(f"Wrote {arguments.bag}: {count} messages on {topics}"))
