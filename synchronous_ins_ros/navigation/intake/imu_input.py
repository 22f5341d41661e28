"""An IMU reading as a sample that can be believed: in SI units, within any sensor's range, and no spike."""

from collections.abc import Collection
from math import hypot, isnan, radians
from operator import mul
from typing import Any

from ...observer.state import STANDARD_GRAVITY
from ...settings.values import Settings
from ..health import ABSURD, CHECK_DRIVER, Health, Level, Remedy, UnusableError
from ..readings import Imu
from .imu_monitor import Sample
from .spikes import Spikes

_FASTEST_TURN = 75.0  # rad/s; with the next, beyond the range of any navigation IMU
_HARDEST_PUSH = 500.0  # m/s²
_MILLI_G = (700.0, 1400.0)
_IN_A_ROW = 10  # samples beyond the range in the same way, which no bus error gives
_LONGEST_FALL = 500  # samples with no force at all, as when a simulator drops a robot into its world
SEPARATE_TOPICS = (
    "its gyro and its accelerometer come on separate topics. Have the driver join them: for a RealSense, set "
    "unite_imu_method to 2, and use its topic imu."
)


class ImuInput:
    def __init__(self, settings: Settings, health: Health) -> None:
        self._health = health
        self._factors: tuple[float, ...] = ()
        self._run: tuple[Any, int, int] = (None, 0, 0)  # a flaw, how often in a row, and at which message
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        before = self._factors
        self._factors = (*settings["imu.gyro_scale"], *settings["imu.accel_scale"])
        if self._factors != before:  # a change of unit is no spike
            self.spikes = Spikes(self._health)
        self._is_scaled = self._factors != (1.0,) * 6

    def sample_of(self, imu: Imu) -> Sample:
        """Raises UnusableError."""
        sample: Sample = imu.angular_rate + imu.specific_force
        if self._is_scaled:
            sample = tuple(map(mul, sample, self._factors))
        wx, wy, wz, ax, ay, az = sample
        if not (hypot(wx, wy, wz) < _FASTEST_TURN and hypot(ax, ay, az) < _HARDEST_PUSH):
            raise self._refusal(sample)
        if not (ax or ay or az):
            self._note_half(_IN_A_ROW if "gyro" in imu.frame else _LONGEST_FALL)
        elif not (wx or wy or wz) and "accel" in imu.frame:
            self._note_half(_IN_A_ROW)
        return self.spikes.mend(sample)

    def _note_half(self, enough: int) -> None:
        """One of its two vectors is exactly 0, as no sensor's is for long."""
        if self._count("half", within=_IN_A_ROW) >= enough:
            self._health.blame("imu", "halves", SEPARATE_TOPICS, Level.ERROR)
            raise UnusableError("it has only a gyro, or only an accelerometer")

    def _refusal(self, sample: Sample) -> UnusableError:
        if (cause := self._cause(sample)) and self._count(cause[1], within=1) >= _IN_A_ROW:
            self._health.blame("imu", "range", cause[0], Level.ERROR, remedy=cause[1])
        return UnusableError(ABSURD, CHECK_DRIVER)

    def _count(self, flaw: Any, within: int) -> int:
        """How many messages have had it, each within so many of the one before."""
        received = self._health.sensors["imu"].received
        before, count, last = self._run
        self._run = (flaw, count + 1 if flaw == before and received - last <= within else 1, received)
        return self._run[1]

    def _cause(self, sample: Sample) -> tuple[str, Remedy] | None:
        turn = hypot(*sample[:3])
        push = hypot(*sample[3:])
        for part, name in ((sample[:3], "angular velocity"), (sample[3:], "linear acceleration")):
            if all(map(isnan, part)):
                return f"its {name} is absent, and an orientation cannot stand in. Use the raw topic.", {}
        if _MILLI_G[0] < push < _MILLI_G[1]:
            factors = [round(factor * STANDARD_GRAVITY / 1000, 8) for factor in self._factors[3:]]
            return f"it reads {push:.0f} m/s², so it is in thousandths of g.", {"imu.accel_scale": factors}
        if radians(turn) < _FASTEST_TURN < turn:
            factors = [round(radians(factor), 6) for factor in self._factors[:3]]
            return f"the gyro reads {turn:.0f} rad/s, so it is in degrees.", {"imu.gyro_scale": factors}
        return None


def are_halves(topics: Collection[str]) -> bool:
    """Whether the names of topics of IMU messages show a gyro's and an accelerometer's, and no whole one."""
    kinds = [("gyro" in topic.lower(), "accel" in topic.lower()) for topic in topics]
    return set(kinds) == {(True, False), (False, True)}
