"""When the next upkeep is due. Its rate follows the motion.

A reading calls for an upkeep as soon as the IMU has reached its stamp. While the estimate is calm, readings
wait for the end of the IMU's block instead. That loses nothing, as a late reading is restated exactly.
"""

from math import inf

from .readings import ROUNDING

_PERIOD = 0.1  # s
_CALM_PERIOD = 0.3  # s


class Schedule:
    def __init__(self) -> None:
        self.time = -inf  # by which it is due
        self.stamp = inf  # of the IMU, at which it is due before then
        self.is_calm = False

    def expect(self, stamp: float) -> None:
        """A reading can be used from then on."""
        if not self.is_calm:
            self.stamp = min(self.stamp, stamp)

    def begin(self, now: float) -> None:
        self.time = now + _PERIOD - ROUNDING

    def end(self, is_calm: bool, block_start: float, imu_stamp: int, next_reading: float) -> None:
        self.is_calm = is_calm
        self.stamp = next_reading
        if is_calm and next_reading > imu_stamp:
            self.time = block_start + _CALM_PERIOD - ROUNDING
            self.stamp = inf
