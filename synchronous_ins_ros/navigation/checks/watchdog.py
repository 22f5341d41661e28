"""Findings about what is missing: a sensor's data, the heading, or gravity."""

from math import hypot, inf

from ..health import Health, Level, Phase
from ..intake.imu_monitor import Block

_SILENT_AFTER = 3.0  # s, or three of the sensor's periods if that is longer
_ALIGNING_TOO_LONG = 10.0  # s
_BRIEFLY = 1.5  # s that these findings outlast their cause
_WEAK_FORCE = 5.5  # m/s²
_WEAK_FOR = 8.0  # s; no vehicle falls for so long
_ONE_G = (0.7, 2.0)


class Watchdog:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._aligning = self._weak = 0.0  # s
        self._force = 0.0  # a running mean
        self._extremes = (inf, 0.0)

    def check(self, block: Block, phase: Phase, topics_in_use: list[str]) -> None:
        """Call for each block of IMU data."""
        health = self._health
        self._check_units(block)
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
            health.report("heading/unknown", text, lasts=_BRIEFLY)

    def _check_units(self, block: Block) -> None:
        force = hypot(*block.mean[3:].tolist())
        self._force += (force - self._force) * min(block.duration / _WEAK_FOR, 1.0)
        if self._force > _WEAK_FORCE:
            self._weak, self._extremes = 0.0, (inf, 0.0)
            return
        self._weak += block.duration
        least, most = self._extremes = (min(self._extremes[0], force), max(self._extremes[1], force))
        # The mean starts from zero, so at first only the readings themselves can tell.
        if self._weak > (3.0 if most < _ONE_G[1] else 2.0 * _WEAK_FOR):
            if _ONE_G[0] < least and most < _ONE_G[1]:
                cause = "it is in g. Have the driver publish m/s²"
            else:
                cause = "gravity has been removed. Use the driver's raw topic, which includes it"
            text = f"imu: the acceleration is {force:.2f} where about 9.8 m/s² is due: {cause}."
            self._health.report("imu/units", text, Level.ERROR)
