"""The state file: JSON that keeps a `Memory` from one process to the next.

    format, version  FORMAT and VERSION
    origin           latitude, longitude and altitude; null in the default file, which keeps only remedies
    origin_yaw       what the datum service gave. It serves if that parameter is 0 and the origin is this one
    calibration      what the estimate has learnt. While the state is degraded, the last sound one stays
    resting_pose     a NED position, a heading and their variances; null while the vehicle moves or turns
    set_up           the scales and mountings that the rest was learnt with. What depended on one that has
                     changed is learnt again. A file without it was learnt with a wheel.scale of 1
    remedies         auto_calibrate's changes, such as "wheel.scale": {"replaces": 1.0, "value": 0.5}. One is
                     taken if auto_calibrate is true, and the parameter still equals `replaces` or is an
                     imu.rotation of zero. Setting the parameter on the running node removes its entry

A file may lack origin_yaw, set_up and remedies. It is renamed into place when the vehicle stops or starts,
and otherwise once a minute. {namespace} in its path becomes .robot1 in /robot1, and nothing in the root.
The default file is named after the ROS domain, the node and the IMU's topic, and is neither read nor
written on simulated time.
"""

import fcntl
import json
import os
import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from math import dist, inf, isfinite, remainder, tau
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from ..navigation.estimation.memory import KEPT, SET_UP, Memory
from ..navigation.readings import MapPose, is_on_earth
from ..observer.calibration import GYRO_BIAS
from ..observer.vectors import ZERO, Vector, as_vector
from ..settings.declarations import DECLARATIONS
from ..settings.values import parse

FORMAT, VERSION = "synchronous_ins_ros state", 1
_LARGEST = 65536  # bytes
_PERIOD = 60.0  # s between writes while nothing but the calibration changes; flash wears out
_MOVED, _TURNED = 0.2, 0.03  # m and rad
_STOPS_IN_A_ROW = 4.0  # that are written at once; then one each period
_UNUSABLE = (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError)


def default_path(node_name: str, imu_topic: str) -> Path:
    """Where the remedies are kept without a state_file. One computer may serve several robots."""
    home = Path(os.getenv("ROS_HOME") or "~/.ros", "synchronous_ins")
    domain = f"domain{os.getenv('ROS_DOMAIN_ID') or 0}"
    return home / quote(f"{domain}{node_name}+{imu_topic[1:]}.json".replace("/", "."), safe="+")


class StateFile:
    def __init__(
        self, path: Path, may_write: bool = True, namespace: str = "/", is_default: bool = False
    ) -> None:
        """The default one is touched only when there is news, so a sound robot leaves nothing on disk."""
        self._period = inf if is_default else _PERIOD
        self.path = Path(str(path).replace("{namespace}", namespace.rstrip("/").replace("/", ".")))
        self.memory: Memory | None = None  # as last read or written
        self.problem = self.note = ""  # sentences for the user
        self._may_write = may_write
        self._stored_origin: Vector | None = None
        self._writer, self._written = ThreadPoolExecutor(1), -inf
        self._writing: Future[None] | None = None
        self._stops, self._time = _STOPS_IN_A_ROW, -inf
        self._lock: IO[str] | None = None
        try:
            self.path = self.path.expanduser()
            self.memory = _read(self.path)
        except _UNUSABLE as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            self._may_write = False
            self.problem = (
                f"state_file {self.path} cannot be used: {cause}. It is left as it is, and nothing is kept."
            )
            return
        if self.memory:
            self._stored_origin = self.memory.origin
        else:
            self.memory = _inherit(Path(str(path).replace("{namespace}", "")))
        if is_default:
            self.memory = self.memory or Memory()
        elif may_write:
            with suppress(OSError):  # the first write tries again, and names the cause
                self._claim()
        else:
            self.note = f"state_file {self.path} is read, but not written. See write_state_file."

    def keep(self, memory: Memory | None, time: float) -> None:
        """Write on another thread, if there is news. A slow disk delays only the next write."""
        if not (self._may_write and memory) or (self._writing and not self._writing.done()):
            return
        self._stops, self._time = min(self._stops + (time - self._time) / _PERIOD, _STOPS_IN_A_ROW), time
        last = self.memory
        if memory.resting_pose and not _is_same_pose(memory, last):
            if self._stops < 1.0:  # it creeps or turns, so it has no pose worth keeping
                memory = replace(memory, resting_pose=None)
            else:
                self._stops -= 1.0
        is_news = (
            not last
            or replace(last, calibration=memory.calibration, resting_pose=memory.resting_pose) != memory
        )
        if is_news or time - self._written > self._period or not _is_same_pose(memory, last):
            self.memory, self._written = memory, time
            self._writing = self._writer.submit(self._write, memory)

    def close(self) -> None:
        self._writer.shutdown()
        if self._lock:
            self._lock.close()

    def _claim(self) -> bool:
        """Take the lock beside the file, which ends with the process. False if another node has it."""
        if not self._lock:
            target = self.path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            self._lock = target.with_name(f".{target.name}.lock").open("a")
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._may_write = False
                self.problem = (
                    f"state_file {self.path} is in use by another node, so this one keeps nothing. "
                    "Give each its own file, as {namespace} in the path does."
                )
        return self._may_write

    def _write(self, memory: Memory) -> None:
        try:
            if not self._claim():
                return
            target = self.path.resolve()
            if self._stored_origin not in (None, memory.origin) and target.exists():
                self._back_up(target)
            partial = target.with_name(f".{target.name}.partial")
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("w", encoding="utf-8") as file:
                _copy_access(target, partial)
                json.dump(_encode(memory), file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
            self.problem, self._stored_origin = "", memory.origin
        except _UNUSABLE as error:
            cause = getattr(error, "strerror", None) or error
            self.problem = f"state_file {self.path} cannot be written: {cause}. Navigation goes on."

    def _back_up(self, target: Path) -> None:
        """The name holds the origin, so that no map's file replaces another's."""
        copy = target.with_name(
            "{}.{:.8f}_{:.8f}_{:.3f}.bak".format(target.name, *self._stored_origin or ZERO)
        )
        with target.open("rb") as old, copy.open("wb") as new:
            _copy_access(target, copy)
            shutil.copyfileobj(old, new)
            new.flush()
            os.fsync(new.fileno())
        self.note = f"The origin has moved. The state file that held the old one is kept as {copy}."


def _copy_access(old: Path, new: Path) -> None:
    """The mode and the owner: the file says where the robot lives."""
    with suppress(FileNotFoundError, PermissionError):  # the first write, or a file system with no modes
        shutil.copymode(old, new)
        shutil.chown(new, old.stat().st_uid, old.stat().st_gid)


def _read(path: Path) -> Memory | None:
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return _decode(path)


def _inherit(shared: Path) -> Memory | None:
    """Before paths had a namespace, every node used the plain one. A file with no set-up is of that time."""
    with suppress(*_UNUSABLE):
        if (memory := _read(shared.expanduser())) and not memory.set_up:
            return memory
    return None


def _is_same_pose(memory: Memory, last: Memory | None) -> bool:
    now, before = memory.resting_pose, last.resting_pose if last else None
    if not (now and before):
        return now is before
    turned = remainder(now.heading - before.heading, tau)
    return dist(now.position[:2], before.position[:2]) <= _MOVED and abs(turned) <= _TURNED


def _encode(memory: Memory) -> dict[str, Any]:
    pose = memory.resting_pose
    fields = ("position", "heading", "horizontal_variance", "heading_variance")
    return {
        "format": FORMAT,
        "version": VERSION,
        "origin": memory.origin,
        "origin_yaw": memory.origin_yaw,
        "calibration": memory.calibration,
        "resting_pose": {name: getattr(pose, name) for name in fields} if pose else None,
        "set_up": memory.set_up,
        "remedies": {name: {"replaces": old, "value": new} for name, (old, new) in memory.remedies.items()},
    }


def _decode(path: Path) -> Memory:
    if not path.is_file() or path.stat().st_size > _LARGEST:
        raise ValueError("it is not a state file")
    content = json.loads(path.read_text(encoding="utf-8-sig"))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError("it is another program's")
    if content["version"] != VERSION:
        raise ValueError(f"it has version {content['version']}, and this release reads version {VERSION}")
    origin = None if content["origin"] is None else as_vector(_numbers(content["origin"], 1e5))
    pose = content["resting_pose"]
    if origin and not is_on_earth(*origin[:2]):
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
    set_up = {n: parse(n, value) for n, value in dict(content.get("set_up", {})).items() if n in SET_UP}
    remedies = {
        name: (_parse(name, entry["replaces"]), _parse(name, entry["value"]))
        for name, entry in dict(content.get("remedies", {})).items()
    }
    (yaw,) = _numbers([content.get("origin_yaw", 0.0)], tau)
    return Memory(origin, calibration, pose or None, set_up, remedies, yaw)


def _parse(name: str, value: Any) -> Any:
    """It may be of a further source, which this run need not have."""
    return parse(name, value, () if name in DECLARATIONS else (name.partition(".")[0],))


def _numbers(values: Any, largest: float) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if not all(isfinite(number) and abs(number) <= largest for number in numbers):
        raise ValueError("a number is out of range")
    return numbers
