"""Findings about what is missing: a sensor's data, or the heading."""

from math import inf

from ..health import BRIEFLY, Level, Phase
from ..intake.imu_monitor import ImuMonitor
from ..readings import INTERRUPTION
from ..sensors.vehicle import Vehicle

_MISSED = 3  # readings, before a sensor is silent
_ALIGNING_TOO_LONG = 10.0  # s
_EXACT_FIXES = 0.02  # m, as noise.gnss_position


class Watchdog:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._health = vehicle.health
        self._aligning = self._coasting = 0.0  # s

    def check(
        self, monitor: ImuMonitor, phase: Phase, topics_in_use: list[str], is_heading_recalled: bool
    ) -> None:
        """Call for each block of IMU data."""
        health = self._health
        block = monitor.blocks[-1]
        for topic in topics_in_use:
            record = health.sensors[topic]
            silence = health.time - (inf if record.last_received is None else record.last_received)
            if silence > INTERRUPTION and silence * record.rate > _MISSED:
                text = f"no data for {silence:.0f} s. Carrying on without it; check its driver."
                health.blame(topic, "silent", text, lasts=BRIEFLY)
        self._coasting = self._coasting + block.duration if phase is Phase.COASTING else 0.0
        is_first_due = not health.sensors["gnss/fix"].used and self._coasting < INTERRUPTION
        if self._coasting and "gnss/fix" in topics_in_use and not is_first_due:
            text = "No usable GNSS fix: coasting, and the position's uncertainty is growing."
            health.report("coasting", text, lasts=BRIEFLY)
        self._aligning = self._aligning + block.duration if phase is Phase.ALIGNING else 0.0
        if self._aligning and monitor.is_too_shaken:
            text = (
                "it is too shaken, or sampled too slowly, to be integrated, so the track follows the fixes "
                "and has no heading. Mount it on something soft, or raise its rate."
            )
            health.blame("imu", "shaken", text, lasts=BRIEFLY)
        elif self._aligning > _ALIGNING_TOO_LONG and not is_heading_recalled:
            has_wheels = "wheel/odometry" in topics_in_use and health.sensors["wheel/odometry"].used > 0
            self._ask_for_heading(has_wheels)

    def _ask_for_heading(self, has_wheels: bool) -> None:
        settings = self._vehicle.settings
        is_awaited = settings["wait_for_heading"]
        is_underrated = self._vehicle.receiver.seems_exact and settings["noise.gnss_position"] > _EXACT_FIXES
        text = "The heading is not observable yet"
        key = "heading/unknown"
        level = Level.WARN
        remedy = {}
        text += (
            ", and wait_for_heading holds back the pose." if is_awaited else ", so the yaw variance is large."
        )
        if is_underrated and not self._health.sensors["gnss/vel"].received:
            key = "heading/exact"
            remedy = {"noise.gnss_position": _EXACT_FIXES}
            text += (
                " The fixes state no accuracy, and have no noise, as a simulator's. Trusting them will show "
                "the heading."
            )
        elif has_wheels:  # all is as it should be
            text = f"{text} Driving some metres will show it."
            level = Level.WARN if is_awaited else Level.OK
        else:
            text += " Speed up, brake or turn; or add a compass, wheel odometry or a second antenna."
        self._health.report(key, text, level, BRIEFLY, remedy)
