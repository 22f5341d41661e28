"""The state file: JSON that keeps a `Memory` from one process to the next."""

import json
import os
from concurrent.futures import Future, ThreadPoolExecutor
from math import dist, inf, isfinite
from pathlib import Path
from typing import Any

from ..navigation.estimation.memory import KEPT, Memory
from ..navigation.readings import MapPose, is_on_earth
from ..observer.calibration import GYRO_BIAS
from ..observer.vectors import ZERO, as_vector

FORMAT, VERSION = "synchronous_ins_ros state", 1
_LARGEST = 65536  # bytes
_PERIOD = 60.0  # s between writes while nothing but the calibration changes; flash wears out
_MOVED, _TURNED = 0.2, 0.03  # m and rad


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.memory: Memory | None = None  # as last read or written
        self.problem = ""  # a sentence for the user
        self._is_ours = True
        self._writer, self._written = ThreadPoolExecutor(1), -inf
        self._writing: Future[None] | None = None
        try:
            self._path = path.expanduser()
            if self._path.exists():
                self.memory = _decode(self._path)
        except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            self._is_ours = False
            self.problem = (
                f"state_file {self._path} cannot be used: {cause}. It is left as it is, and nothing is kept."
            )

    def keep(self, memory: Memory | None, time: float) -> None:
        """Write on another thread, if there is news. A slow disk delays only the next write."""
        if not (self._is_ours and memory) or (self._writing and not self._writing.done()):
            return
        if time - self._written > _PERIOD or _is_news(memory, self.memory):
            self.memory, self._written = memory, time
            self._writing = self._writer.submit(self._write, memory)

    def _write(self, memory: Memory) -> None:
        target = self._path.resolve()
        partial = target.with_name(f".{target.name}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("w", encoding="utf-8") as file:
                json.dump(_encode(memory), file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
            self.problem = ""
        except OSError as error:
            self.problem = f"state_file {self._path} cannot be written: {error.strerror}. Navigation goes on."


def _is_news(memory: Memory, last: Memory | None) -> bool:
    if not last or memory.origin != last.origin:
        return True
    now, before = memory.resting_pose, last.resting_pose
    if not (now and before):
        return now is not before
    return dist(now.position[:2], before.position[:2]) > _MOVED or abs(now.heading - before.heading) > _TURNED


def _encode(memory: Memory) -> dict[str, Any]:
    pose = memory.resting_pose
    fields = ("position", "heading", "horizontal_variance", "heading_variance")
    return {
        "format": FORMAT,
        "version": VERSION,
        "origin": memory.origin,
        "calibration": memory.calibration,
        "resting_pose": {name: getattr(pose, name) for name in fields} if pose else None,
    }


def _decode(path: Path) -> Memory:
    if not path.is_file() or path.stat().st_size > _LARGEST:
        raise ValueError("it is not a state file")
    content = json.loads(path.read_text(encoding="utf-8-sig"))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError("it is another program's")
    if content["version"] != VERSION:
        raise ValueError(f"it has version {content['version']}, and this release reads version {VERSION}")
    origin, pose = as_vector(_numbers(content["origin"], 1e5)), content["resting_pose"]
    if not is_on_earth(*origin[:2]):
        raise ValueError("its origin is not on Earth")
    calibration = {
        name: _numbers(values, 2.0) for name, values in dict(content["calibration"]).items() if name in KEPT
    }
    if len(calibration.get(GYRO_BIAS, ZERO)) != 3:
        raise ValueError(f"{GYRO_BIAS} is not three numbers")
    if pose:
        heading, *variances = _numbers(
            [pose[n] for n in ("heading", "horizontal_variance", "heading_variance")], 1e12
        )
        pose = MapPose(0, as_vector(_numbers(pose["position"], 1e7)), heading, variances[0], variances[1])
    return Memory(origin, calibration, pose or None)


def _numbers(values: Any, largest: float) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if not all(isfinite(number) and abs(number) <= largest for number in numbers):
        raise ValueError("a number is out of range")
    return numbers
