"""What is known of the exports of Sensor Logger, a phone app, beyond their columns' names."""

import re
from functools import partial
from itertools import islice, pairwise

from .table import Table
from .words import words_of

METADATA = "metadata"  # the file's stem


def is_export(table: Table) -> bool:
    return ("seconds", "elapsed") in map(words_of, table.labels)


def is_without_gravity(table: Table) -> bool:
    """Its Accelerometer.csv is in m/s², and may be near 1 in a long bend without being in g."""
    return table.file.stem == "accelerometer" and is_export(table)


def reverses_force(tables: list[Table]) -> bool:
    """iOS gives the force reversed, unless the app is set to standardise it."""
    for table in tables:
        if table.file.stem == METADATA:
            with table.file.open() as text:
                lines = [line for line in islice(iter(partial(text.readline, 4096), ""), 20) if line.strip()]
            rows = [[cell.strip(' "\n').lower() for cell in re.split("[,;\t]", line)] for line in lines]
            for names, values in pairwise(rows):
                if "platform" in names:
                    facts = dict(zip(names, values, strict=False))
                    return "ios" in values and facts.get("standardisation") not in ("true", "1")
    return False
