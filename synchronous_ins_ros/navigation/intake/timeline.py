"""Turns the IMU's stamps, whatever the driver and the clock do to them, into steps of time."""

from enum import Enum, auto

from ..health import Health, Level, UnusableError
from ..readings import NANOSECOND

LONGEST_STEP = 1.0  # s; a longer jump is believed only when the next stamps agree with it
_LONGEST_GAP = 120.0  # s; a longer jump is the clock being set, not lost data
END_OF_TIME = 2**31 * 10**9  # a ROS stamp holds no more
_BURST = 0.2  # of the usual period: samples closer than this were stamped on delivery, not when taken
_JITTER = 0.1  # s that a stamp may lag without being a step back
_LOST_SAMPLES = 2.5  # periods without a sample
_LONGEST_BURST = 400  # samples with one stamp; more, and the clock is stuck
_PERIOD_SAMPLES = 100  # samples
_ZEROS_TO_REPORT = 10  # simulated time starts with a zero or two

NO_STAMPS = "its driver does not stamp messages. Mend the driver, or stamp them as they arrive."
ON_ARRIVAL = {"stamp_on_arrival": True}
STRAY_STAMP = "If this repeats, check the driver's clock."
_OUT_OF_LINE = "stamp is out of line with the ones before"


class Tick(Enum):
    STEP = auto()  # time moved on by dt
    SHORT_GAP = auto()  # likewise, and some samples were lost on the way
    BURST = auto()  # no time to speak of has passed
    UNCONFIRMED = auto()  # dt ahead: a short gap or a stray stamp, as the next sample will show
    GAP = auto()  # dt passed with no data
    RESTART = auto()  # time went back


class Timeline:
    def __init__(self, health: Health) -> None:
        self._health = health
        self.stamp = 0  # of the newest step
        self.dt = 0.0
        self.period = 0.01  # s between samples, on average
        self._samples = 0
        self._suspect = 0
        self._agreeing = 0
        self._zeros = self._repeats = 0
        self._first = 0  # the stamp
        self.can_restart = True  # false while nothing could find the pose again
        self.gap_start = 0  # the stamp before the last gap

    def advance(self, stamp: int) -> Tick:
        """Take a sample's stamp. Raises UnusableError for one that is out of line."""
        if stamp == 0:
            self._zeros += 1
            if self._zeros >= _ZEROS_TO_REPORT:
                self._blame_stamps("all stamps are zero")
            raise UnusableError("stamp is zero")
        self._zeros = 0
        if not 0 < stamp < END_OF_TIME:
            raise UnusableError("stamp is absurd", "Check the driver's clock.")
        if not self.stamp:
            self.stamp = self._first = stamp
            return Tick.BURST
        dt = (stamp - self.stamp) * NANOSECOND
        has_lost_samples = self._samples and dt > _LOST_SAMPLES * self.period
        if not -_JITTER < dt <= (_JITTER if has_lost_samples else LONGEST_STEP):
            if not self._confirms_leap(stamp, dt):
                self.dt = dt
                return Tick.UNCONFIRMED
            if not 0.0 < dt <= LONGEST_STEP:
                return self._leap(stamp, dt)
        elif self._agreeing:  # so that was no gap or step of the clock
            self._agreeing = 0
            self._health.explain("imu", UnusableError(_OUT_OF_LINE, STRAY_STAMP))
        self._repeats = 0 if dt else self._repeats + 1
        if self._repeats > _LONGEST_BURST:
            self._blame_stamps("the stamp never changes")
            raise UnusableError("stamp never changes")
        if self._samples < _PERIOD_SAMPLES:
            self._samples += 1
        if dt < _BURST * self.period and self._samples > 1:
            self.period -= self.period / self._samples
            return Tick.BURST
        if dt <= 0.0:
            return Tick.BURST
        self.period += (dt - self.period) / self._samples
        self.stamp = stamp
        self.dt = dt
        return Tick.SHORT_GAP if has_lost_samples else Tick.STEP

    def _blame_stamps(self, seen: str) -> None:
        self._health.blame("imu", "stamps", f"{seen}: {NO_STAMPS}", Level.ERROR, remedy=ON_ARRIVAL)

    def _confirms_leap(self, stamp: int, dt: float) -> bool:
        """Whether enough stamps in a row have made it. Raises UnusableError for a long one until then."""
        follows = self._agreeing and 0.0 <= (stamp - self._suspect) * NANOSECOND <= LONGEST_STEP
        self._agreeing = (self._agreeing + 1 if follows else 1) % (2 if dt > 0.0 else 3)
        self._suspect = stamp
        if not self._agreeing:
            return True
        if not 0.0 < dt <= LONGEST_STEP:
            raise UnusableError(_OUT_OF_LINE)
        self._health.reject("imu", UnusableError(_OUT_OF_LINE))  # it still gets a solution
        return False

    def _leap(self, stamp: int, dt: float) -> Tick:
        self._health.last_clock_step = self._health.time
        self.gap_start = self.stamp
        self.stamp = stamp
        self.dt = abs(dt)
        # The node may have joined late.
        is_loop = -_LONGEST_GAP < (stamp - self._first) * NANOSECOND < LONGEST_STEP
        if dt < 0.0 and (self.can_restart or is_loop):
            self._first = stamp
            text = f"Time stepped back by {-dt:.3g} s, as when a bag loops. Restarted with the same origin."
            self._health.report("clock/back", text)
            return Tick.RESTART
        if abs(dt) > _LONGEST_GAP:
            way = "forward" if dt > 0.0 else "back"
            self._health.report(f"clock/{way}", f"The clock stepped {way} by {abs(dt):.3g} s. Carrying on.")
            self.dt = min(2.0 * self.period, LONGEST_STEP)
            return Tick.STEP
        self._health.last_clock_step += self.dt
        return Tick.GAP
