"""/diagnostics, the state's topic, and the log lines for new findings."""

from collections.abc import Sequence
from math import degrees
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import String

from ..messages.drivers import FIX_KINDS
from ..messages.packing import Status, pack_diagnostics
from ..navigation import Fix, Navigator, Solution
from ..navigation.health import STATE_PREFIX, Finding, Level, Phase
from ..navigation.readings import DETECTED, TOPICS, ImuOrientation
from ..text import printable
from .inputs import Input
from .ready import horizontal_sigma
from .runtime import LATEST

_SILENT_AFTER = 3  # s
_REPEAT_AFTER = 60  # s
_ORIENTATION = TOPICS[ImuOrientation]  # it comes with the IMU's messages
_INTERFERENCE = {1: "none", 2: "suspected or mitigated", DETECTED: "detected"}


def _receiver_values(fix: Fix) -> dict[str, str]:
    flags = {"jamming": fix.jamming, "spoofing": fix.spoofing}
    stated = {name: _INTERFERENCE[state] for name, state in flags.items() if state in _INTERFERENCE}
    return {"mode": FIX_KINDS.get(fix.status, "unknown"), **stated}


def _worst(findings: list[Finding], topic: str) -> tuple[Level, str]:
    own = [finding for finding in findings if finding.culprit == topic]
    return max(((finding.level, finding.text) for finding in own), default=(Level.OK, "ok"))


class Diagnostics:
    """Runs on the wall clock, so that it speaks when no data comes and simulated time stands still."""

    def __init__(self, node: Node, navigator: Navigator, inputs: Sequence[Input]) -> None:
        self._node, self._navigator, self._inputs = node, navigator, inputs
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._state, self._state_publisher = "", node.create_publisher(String, "~/state", LATEST)
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._counts = {source.channel.topic: 0 for source in inputs}
        self._silences = dict.fromkeys(self._counts, 0.0)  # s in which data was due
        self._stamp = 0  # the node's clock at the last tick
        self._is_paused = False
        self.has_imu = False  # in the last second
        self._ticks = 0
        self._logged = dict.fromkeys(self._counts, -_REPEAT_AFTER)
        self._phase: Phase | None = None
        self._phase_tick = -1

    @property
    def phase(self) -> Phase:
        return Phase.WAITING_FOR_IMU if self._silences["imu"] >= _SILENT_AFTER else self._navigator.phase

    def log_news(self) -> None:
        if (state := self.phase.value) != self._state:
            self._state = state
            self._state_publisher.publish(String(data=state))
        news, logger = self._navigator.health.news, self._node.get_logger()
        while news:
            finding = news.popleft()
            text = "\n".join(map(printable, (finding.text, *finding.traceback.splitlines())))
            # rclpy ties a severity to each line of source.
            if finding.level is Level.OK:
                logger.info(text)
            elif finding.level is Level.WARN:
                logger.warning(text)
            else:
                logger.error(text)
        phase = self._navigator.phase
        if phase is not self._phase and self._ticks > self._phase_tick:  # at most once a second
            self._phase, self._phase_tick = phase, self._ticks
            logger.info(f"{STATE_PREFIX}{phase.value}.")

    def publish(self, solution: Solution | None, objection: str) -> None:
        """Call once a second, with the reason why ~/ready is false, if it is."""
        self._ticks += 1
        findings = self._navigator.health.active()
        elapsed = self._time_elapsed()
        self.has_imu = self._navigator.health.sensors["imu"].received != self._counts["imu"]
        sensors = [self._sensor_status(source, findings, elapsed) for source in self._inputs]
        if not self._publisher.get_subscription_count():
            return
        records = self._navigator.health.sensors.items()
        sensors += [self._record_status(name, Level.OK, r.describe(), 0) for name, r in records if r.describe]
        if self._navigator.settings["use_imu_heading"]:
            sensors.append(self._record_status(_ORIENTATION, *_worst(findings, _ORIENTATION), 0))
        level, text = (Level.WARN, f"Not ready: {objection}.") if objection else (Level.OK, "ready")
        own = [self._state_status(solution, findings), self._status("ready", level, text, {})]
        self._publisher.publish(pack_diagnostics(self._stamp, [*own, *sensors]))

    def _time_elapsed(self) -> float:
        """Of the last second, how much passed for the drivers: less if simulated time is slow or paused."""
        node, before = self._node, self._stamp
        self._stamp = node.get_clock().now().nanoseconds
        if not node.get_parameter("use_sim_time").value:
            return 1.0
        if not (self._stamp or node.count_publishers("/clock")):
            if self._ticks >= _SILENT_AFTER and self._navigator.health.sensors["imu"].received:
                text = "use_sim_time is true, but nothing publishes /clock. On a robot, make it false."
                self._navigator.health.report("clock/missing", text, lasts=3.0)
            return 1.0
        was_paused, self._is_paused = self._is_paused, self._stamp == before
        if self._is_paused and not was_paused:
            node.get_logger().info(
                "Simulated time stands still, as when a bag is loading, paused or at its end."
            )
        return min(abs(self._stamp - before) * 1e-9, 1.0)

    def _state_status(self, solution: Solution | None, findings: list[Finding]) -> Status:
        navigator, phase = self._navigator, self.phase
        values: dict[str, Any] = {
            "state": phase.value,
            "gains": navigator.settings.gain_law,
        }
        if self._is_paused:
            values["simulated time"] = "stands still"
        if solution:
            values["horizontal sigma (m)"] = horizontal_sigma(solution)
            values["yaw sigma (deg)"] = degrees(solution.uncertainty.yaw_sigma)
        values |= {name: " ".join(f"{x:.4g}" for x in value) for name, value in navigator.calibration.items()}
        values |= {finding.key: finding.text for finding in findings}
        level = max([Level.OK if phase is Phase.TRACKING else Level.WARN, *(f.level for f in findings)])
        return self._status("state", level, phase.value, values)

    def _sensor_status(self, source: Input, findings: list[Finding], elapsed: float) -> Status:
        topic, switch = source.channel.topic, source.channel.switch
        record = self._navigator.health.sensors[topic]
        before = self._silences[topic]
        silence = self._silences[topic] = 0.0 if record.received != self._counts[topic] else before + elapsed
        self._counts[topic] = record.received
        level, text = _worst(findings, topic)
        if switch and not self._navigator.settings[switch]:
            level, text = Level.OK, "off"
        elif silence >= _SILENT_AFTER:
            level = Level.WARN if switch or source.channel.source else Level.ERROR
            level = level if record.received or source.is_expected() else Level.OK
            text = source.explain_silence([other.topic for other in self._inputs])
            # An aiding sensor that stops has a finding of its own.
            is_news = before < _SILENT_AFTER and (topic == "imu" or not record.received)
            if is_news and self._ticks - self._logged[topic] >= _REPEAT_AFTER:
                self._logged[topic] = self._ticks
                if level is Level.OK:
                    self._node.get_logger().info(text)
                else:
                    self._node.get_logger().warning(text)
        fix = source.last_fix if silence < _SILENT_AFTER else None
        if fix and fix.jamming == DETECTED and level is Level.OK:
            level, text = Level.WARN, f"{topic}: the receiver has detected jamming."
        return self._record_status(topic, level, text, silence, fix)

    def _record_status(
        self, topic: str, level: Level, text: str, silence: float, fix: Fix | None = None
    ) -> Status:
        record = self._navigator.health.sensors[topic]
        age = 0.0 if record.last_received is None else self._navigator.health.time - record.last_received
        values = {
            "rate (Hz)": 0.0 if silence >= _SILENT_AFTER else record.rate,
            "age (s)": max(age, silence),
            "residual": "" if record.residual is None else record.residual,
            "used": record.used,
            "rejected": record.rejected,
            "last reason": record.last_reason,
            **(_receiver_values(fix) if fix else {}),
        }
        return self._status(topic, level, text, values)

    def _status(self, name: str, level: Level, text: str, values: dict[str, Any]) -> Status:
        texts = {
            key: f"{value:.4g}" if isinstance(value, float) else str(value) for key, value in values.items()
        }
        return Status(level, f"{self._name}: {name}", text, self._name, texts)
