"""Single IMU samples that are far from both their neighbours, and an IMU that has stopped changing."""

from math import hypot, inf, sqrt

from ..health import Health, Level
from .imu_monitor import Block, Sample

_LEAST_TURN = 1.0  # rad/s, from one sample to the next
_LEAST_PUSH = 30.0  # m/s², likewise
_SPREADS = 10.0  # of the last block's samples
_RETURNED = 0.25  # of the leap
_SPIKES_TO_REPORT = 3
_SPIKE_TIME = 120.0  # s within which one follows another
_FROZEN_FOR = 1.0  # s
_STUCK_FOR = 10.0  # s
_LEAST_STUCK = 0.1  # rad/s: more than a bias that a coarse gyro rounds to one value
_NOISY_FOR = 2.0  # s; a simulator's IMU without noise repeats itself at rest


class Spikes:
    """A leap is held back for one sample. If the next confirms it, what was held back is added to that."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._limits = (inf, inf)
        self._last: Sample = (0.0,) * 6
        self._held: Sample = ()
        self._count = 0
        self._spike_time = -inf
        self._noisy = self._frozen = self._stuck = 0.0  # s

    @property
    def is_frozen(self) -> bool:
        return self._frozen > _FROZEN_FOR

    def mend(self, sample: Sample) -> Sample:
        last = self._last
        if self._held:
            return self._settle(sample)
        wx, wy, wz, ax, ay, az = sample
        a, b, c, d, e, f = last
        turn, push = self._limits
        if hypot(wx - a, wy - b, wz - c) > turn or hypot(ax - d, ay - e, az - f) > push:
            self._held = sample
            return last
        self._last = sample
        return sample

    def review(self, block: Block) -> None:
        variances = block.variance.tolist()
        turn = sqrt(sum(variances[:3]))
        push = sqrt(sum(variances[3:]))
        self._limits = (_LEAST_TURN + _SPREADS * turn, _LEAST_PUSH + _SPREADS * push)
        if min(turn, push) > 1e-9:
            self._frozen = 0.0
            is_noisy = min(variances) > 1e-12 and block.is_rough
            self._noisy = self._noisy + block.duration if is_noisy else 0.0
        elif self._noisy > _NOISY_FOR:
            self._frozen += block.duration
        # A simulator's axis may be exactly 0 on level ground, but no sensor holds any other value for long.
        is_stuck = [
            v < 1e-20 and abs(m) > _LEAST_STUCK for v, m in zip(variances[:3], block.mean, strict=False)
        ]
        self._stuck = self._stuck + block.duration if any(is_stuck) and min(variances[3:]) > 1e-12 else 0.0
        if self._stuck > _STUCK_FOR and not self.is_frozen:
            axis = is_stuck.index(True)
            rate = abs(block.mean[axis])
            text = f"the gyro's {'xyz'[axis]} axis is stuck at {rate:.2g} rad/s. Check its driver."
            self._health.blame("imu", "stuck", text, Level.ERROR, lasts=1.5)
        if self.is_frozen:
            part = "gyro" if push > 1e-9 else "accelerometer" if turn > 1e-9 else "IMU"
            text = (
                f"the {part} is frozen: it has repeated one sample for {self._frozen:.0f} s. "
                "Check its driver."
            )
            self._health.blame("imu", "frozen", text, Level.ERROR, lasts=1.5)

    def _settle(self, sample: Sample) -> Sample:
        last = self._last
        held = self._held
        self._last = sample
        self._held = ()
        leap = [after - before for after, before in zip(held, last, strict=True)]
        worst = max(range(6), key=lambda axis: abs(leap[axis]) / self._limits[axis // 3])
        if abs(sample[worst] - last[worst]) > _RETURNED * abs(leap[worst]):
            return tuple(value + missed for value, missed in zip(sample, leap, strict=True))
        now = self._health.time
        self._count = self._count + 1 if now - self._spike_time < _SPIKE_TIME else 1
        self._spike_time = now
        if self._count >= _SPIKES_TO_REPORT:
            size = f"{abs(leap[worst]):.0f} {'rad/s' if worst < 3 else 'm/s²'}"
            text = (
                f"{self._count} single samples were spikes, the last by {size}, and are left out. "
                "Check the cable and the bus."
            )
            self._health.blame("imu", "spikes", text)
        self._last = last
        return self.mend(sample)  # which may be a spike on another axis
