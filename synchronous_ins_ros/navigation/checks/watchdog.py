"""Findings about what is missing: a sensor's data, or the heading."""

from math import inf

from ..health import Health, Phase
from ..intake.imu_monitor import Block

_SILENT_AFTER = 3.0  # s, or three of the sensor's periods if that is longer
_ALIGNING_TOO_LONG = 10.0  # s
_BRIEFLY = 1.5  # s that these findings outlast their cause


class Watchdog:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._aligning = 0.0  # s

    def check(self, block: Block, phase: Phase, topics_in_use: list[str], are_fixes_exact: bool) -> None:
        """Call for each block of IMU data."""
        health = self._health
        for topic in topics_in_use:
            record = health.sensors[topic]
            silence = health.time - (inf if record.last_received is None else record.last_received)
            if silence > _SILENT_AFTER and silence * record.rate > 3.0:
                text = f"{topic}: no data for {silence:.0f} s. Carrying on without it; check its driver."
                health.report(f"{topic}/silent", text, lasts=_BRIEFLY)
        if phase is Phase.COASTING and "gnss/fix" in topics_in_use:
            text = "No usable GNSS fix: coasting, and the position's uncertainty is growing."
            health.report("coasting", text, lasts=_BRIEFLY)
        self._aligning = self._aligning + block.duration if phase is Phase.ALIGNING else 0.0
        if self._aligning > _ALIGNING_TOO_LONG:
            text = (
                "The heading is not observable yet, so the yaw variance is large. Speed up, brake or turn; "
                "or add a compass, wheel odometry or a second antenna."
            )
            if are_fixes_exact:
                text = (
                    "The heading is not observable yet. The fixes state no accuracy, and have no noise, "
                    "as a simulator's. Trusting them will show the heading. Set noise.gnss_position: 0.02."
                )
            health.report("heading/exact" if are_fixes_exact else "heading/unknown", text, lasts=_BRIEFLY)
