"""Single IMU samples that are far from both their neighbours."""

from math import dist, inf, sqrt

from ..health import Health
from .imu_monitor import Block, Sample

_LEAST_TURN = 1.0  # rad/s, from one sample to the next
_LEAST_PUSH = 30.0  # m/s², likewise
_SPREADS = 10.0  # of the last block's samples
_RETURNED = 0.25  # of the leap
_SPIKES_TO_REPORT = 3
_SPIKE_TIME = 120.0  # s within which one follows another


class Spikes:
    """A leap is held back for one sample. If the next confirms it, what was held back is added to that."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._limits = (inf, inf)
        self._last: Sample = (0.0,) * 6
        self._held: Sample = ()
        self._count = 0
        self._spike_time = -inf

    def mend(self, sample: Sample) -> Sample:
        last = self._last
        if self._held:
            return self._settle(sample)
        turn, push = self._limits
        if dist(sample[:3], last[:3]) > turn or dist(sample[3:], last[3:]) > push:
            self._held = sample
            return last
        self._last = sample
        return sample

    def review(self, block: Block) -> None:
        variances = block.variance.tolist()
        turn = sqrt(sum(variances[:3]))
        push = sqrt(sum(variances[3:]))
        self._limits = (_LEAST_TURN + _SPREADS * turn, _LEAST_PUSH + _SPREADS * push)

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
