"""What the benchmarks share: every core, the cost of a whole command, and tables as the docs have them."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from multiprocessing import Pool
from multiprocessing.pool import ThreadPool
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from synchronous_ins_ros.cli.exits import UNTRUSTED

T = TypeVar("T")
Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float  # of CPU
    peak: float  # MiB


def in_parallel(function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
    """As `map`, on each core that this process may use. `taskset` leaves some free."""
    with Pool(len(os.sched_getaffinity(0))) as pool:
        return pool.starmap(function, zip(*arguments, strict=False), chunksize=1)


def costs_of(
    groups: Sequence[Sequence[Command]], environment: Mapping[str, str] = os.environ
) -> list[list[Cost]]:
    """The commands of a group run at once on one core, and so meet the same load. Each has a new folder."""
    free: SimpleQueue[int] = SimpleQueue()
    for core in os.sched_getaffinity(0):
        free.put(core)

    def run(group: Sequence[Command]) -> list[Cost]:
        os.sched_setaffinity(0, {core := free.get()})  # of this thread, and so of all that it starts
        try:
            with ThreadPool(len(group)) as pool:
                return pool.map(lambda command: _cost_of(command, environment), group)
        finally:
            free.put(core)

    with ThreadPool(free.qsize()) as pool:
        return pool.map(run, groups, chunksize=1)


def _cost_of(command: Command, environment: Mapping[str, str]) -> Cost:
    """The peak is polled, as the one that `wait4` gives starts from this process's own."""
    with tempfile.TemporaryDirectory() as folder:
        process, peak = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder, env=environment), 0.0
        while True:
            words = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
            peak = int(words[0]) / 1024 if words else peak
            has_ended, status, usage = os.wait4(process.pid, os.WNOHANG)
            if has_ended:
                break
            time.sleep(0.1)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, UNTRUSTED):
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(usage.ru_utime + usage.ru_stime, peak)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown. Each row shows as soon as it is known."""
    print("", f"| {' | '.join(columns)} |", "|---" * len(columns) + "|", sep="\n")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print(flush=True)
