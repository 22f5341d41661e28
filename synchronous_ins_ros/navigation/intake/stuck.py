"""An IMU, or one axis of its gyro, that has stopped changing."""

from ..health import BRIEFLY, Health, Level
from .imu_monitor import Block

_FROZEN_FOR = 1.0  # s
_STUCK_FOR = 10.0  # s
_LEAST_STUCK = 0.1  # rad/s: more than a bias that a coarse gyro rounds to one value
_NOISY_FOR = 2.0  # s; a simulator's IMU without noise repeats itself at rest
_ROUNDING = 1e-18  # a variance


class Stuck:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._noisy = self._frozen = self._stuck = 0.0  # s

    @property
    def is_frozen(self) -> bool:
        return self._frozen > _FROZEN_FOR

    def review(self, block: Block) -> None:
        is_still = [variance < _ROUNDING for variance in block.variance.tolist()]
        halves = [
            name for name, axes in (("gyro", is_still[:3]), ("accelerometer", is_still[3:])) if all(axes)
        ]
        if not halves:
            self._frozen = 0.0
            self._noisy = self._noisy + block.duration if block.is_rough and not any(is_still) else 0.0
        elif self._noisy > _NOISY_FOR:
            self._frozen += block.duration
        # A simulator's axis may be exactly 0 on level ground, but no sensor holds any other value for long.
        axes = [axis for axis in range(3) if is_still[axis] and abs(block.mean[axis]) > _LEAST_STUCK]
        self._stuck = self._stuck + block.duration if axes and not any(is_still[3:]) else 0.0
        if self.is_frozen:
            part = halves[0] if len(halves) == 1 else "IMU"
            self._blame(
                "frozen", f"the {part} is frozen: it has repeated one sample for {self._frozen:.0f} s."
            )
        elif self._stuck > _STUCK_FOR:
            rate = abs(block.mean[axes[0]])
            self._blame("stuck", f"the gyro's {'xyz'[axes[0]]} axis is stuck at {rate:.2g} rad/s.")

    def _blame(self, kind: str, text: str) -> None:
        self._health.blame("imu", kind, f"{text} Check its driver.", Level.ERROR, BRIEFLY)
