"""`evaluate`."""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from math import isnan
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from ..errors import DraftError, InputError
from ..offline.evaluation import Windows, summarise_gaps
from ..offline.evaluation import evaluate as gaps_in
from ..offline.files import check_outputs
from ..offline.output_kinds import PICTURE
from ..offline.readers import open_log
from ..offline.replay import check_inputs
from . import options, terminal
from .reference import compare_with_reference

_LENGTHS = [10.0, 30.0, 60.0]  # s
_COLUMNS = ("log", "gaps", "median (m)", "worst (m)", "height, median (m)", "in the 95% region")


def evaluate(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from ..offline import figures  # slow to import

        reference = Path(arguments.reference) if arguments.reference else None
        inputs = [*arguments.logs, reference, *arguments.params, arguments.columns]
        check_outputs([(arguments.plot, PICTURE)], inputs, arguments.force)
        figures.format_of(arguments.plot)
    if arguments.reference:
        return compare_with_reference(arguments)
    first, *longer = [arguments.gap] if arguments.gap else _LENGTHS
    windows = Windows(first, arguments.start, arguments.end, arguments.delay)
    options.settings_of(arguments)  # so that a bad one is reported once
    work = partial(_evaluate_one, windows, longer, arguments)
    results = []
    with (
        ProcessPoolExecutor(min(len(arguments.logs), os.cpu_count() or 1)) as pool,
        terminal.progress("Evaluating") as show,
    ):
        for result in pool.map(work, arguments.logs):
            results.append(result)
            show(len(results) / len(arguments.logs))
    good = [result for result in results if "error" not in result]
    mean = geometric_mean([max(result["median"], 1e-9) for result in good]) if good else None
    terminal.warn(warning for result in good for warning in result["warnings"])
    if arguments.json:
        print(json.dumps({"gap": windows.gap, "logs": results, "geometric_mean": mean}, indent=2))
    elif good:
        print(f"Distance from the last withheld fix, after {windows.gap:g} s without GNSS:")
        columns = [*_COLUMNS, *(f"median after {length:g} s" for length in longer)]
        terminal.print_table(columns, [_row(result, longer) for result in good])
        if len(good) > 1:
            print(f"Geometric mean of the medians: {mean:.2f} m")
    if arguments.plot and good:
        # matplotlib prints a character that it cannot draw, and reads what is between two $ as a formula.
        curves = {terminal.printable(Path(r["log"]).name).replace("$", r"\$"): r["by_gap"] for r in good}
        figures.save(figures.drift(curves), arguments.plot)
    if errors := [result["error"] for result in results if "error" in result]:
        drafts = [result["columns"] for result in results if "columns" in result and not arguments.json]
        raise DraftError("; ".join(errors), drafts[0]) if drafts else InputError("; ".join(errors))
    return 0


def _evaluate_one(
    windows: Windows, longer: list[float], arguments: argparse.Namespace, path: Path
) -> dict[str, Any]:
    settings = options.settings_of(arguments)  # in each process, as settings cannot be pickled
    try:
        with open_log(path, arguments.topics, settings=settings, columns=arguments.columns) as log:
            check_inputs(log, settings)
            lengths = (windows.gap, *longer)
            by_length = {gap: gaps_in(log.records(), settings, replace(windows, gap=gap)) for gap in lengths}
            gaps = by_length[windows.gap]
        if not gaps:
            raise InputError(
                f"{path} has no {windows.gap:g} s of fixes to withhold; see --start, and what replay says"
            )
    except DraftError as error:
        return {"log": str(path), "error": str(error), "columns": error.draft}
    except InputError as error:
        return {"log": str(path), "error": str(error)}
    each = [
        {
            "start": gap.start,
            "horizontal": gap.horizontal,
            "vertical": None if isnan(gap.vertical) else gap.vertical,
        }
        for gap in gaps
    ]
    by_gap = [{"gap": length, **summarise_gaps(found)} for length, found in by_length.items() if found]
    return {
        "log": str(path),
        **summarise_gaps(gaps),
        "by_gap": by_gap,
        "windows": each,
        "notes": log.notes,
        "warnings": log.warnings,
    }


def _row(result: dict[str, Any], longer: list[float]) -> list[str]:
    figures = [
        "-" if result[key] is None else f"{result[key]:.2f}" for key in ("median", "worst", "vertical_median")
    ]
    medians = {entry["gap"]: f"{entry['median']:.2f}" for entry in result["by_gap"]}
    later = [medians.get(length, "-") for length in longer]
    return [Path(result["log"]).name, str(result["gaps"]), *figures, f"{result['covered']:.0%}", *later]
