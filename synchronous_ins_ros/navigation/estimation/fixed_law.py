"""The paper's fixed gains: each source's newest measurement corrects every step."""

from collections.abc import Collection
from math import hypot, sqrt

from ...observer.covariance import YAW
from ...observer.fixed_gains import FixedGains, Latch
from ...observer.gate import Outcome
from ...observer.heading import CONFIRMED, LOST_SIGMA, UNIFORM_VARIANCE, UNKNOWN, HeadingState
from ...observer.increment import Increment
from ...observer.measurement import Observation
from ...observer.measurement import age as aged
from ...observer.state import STANDARD_GRAVITY
from ...observer.vectors import UP, Array, Matrix, norm, shortest_turn, subtract
from ..readings import Role
from .aid_records import AidRecord
from .gap import Crossing
from .law import GainLaw
from .strapdown import Epoch, Strapdown

_CALM_RATE = 0.1  # rad/s
_CALM_FORCE = 0.15  # m/s² from gravity
# The settings for k_V and k_R; "" is 0. The other roles measure only some axes, unlike the paper's.
GAINS = {
    Role.POSITION: ("gains.k_p", "gains.k_c"),
    Role.VELOCITY: ("gains.k_v", "gains.k_d"),
    Role.SPEED: ("gains.k_wheel_v", "gains.k_wheel_r"),
    Role.HEADING: ("", "gains.k_heading"),
    Role.FIELD: ("", "gains.k_m"),
}


class FixedLaw(GainLaw):
    def __init__(self, strapdown: Strapdown, attitude_variances: list[float]) -> None:
        self._strapdown = strapdown
        self._gains = FixedGains(strapdown.state, 0.0, 0.0)
        self._gains.attitude_variances = attitude_variances
        self._roles: dict[str, Role] = {}  # of the latches

    @property
    def heading(self) -> HeadingState:
        return CONFIRMED if self._gains.attitude_variances[YAW] < LOST_SIGMA**2 else UNKNOWN

    @property
    def tilt_sigma(self) -> float:
        return sqrt(sum(self._gains.attitude_variances[:YAW]))

    @property
    def yaw_sigma(self) -> float:
        return sqrt(self._gains.attitude_variances[YAW])

    @property
    def speed_sigma(self) -> float:
        """Σ leaves out the gravity that a wrong tilt lets in."""
        return sqrt(self._gains.state.sigma[0]) + 2.0 * STANDARD_GRAVITY * self.tilt_sigma

    def configure(self, switched_off: Collection[str]) -> None:
        gains = self._gains
        settings = self._strapdown.settings
        gains.k_q_v = settings["gains.k_q_v"]
        gains.k_q_p = settings["gains.k_q_p"]
        gains.align = settings["latch.align"]
        gains.latches = {topic: latch for topic, latch in gains.latches.items() if topic not in switched_off}
        for topic, latch in gains.latches.items():
            latch.k_v, latch.k_r = self._gains_of(self._roles[topic])

    def step(self, increment: Increment, reckoned: Increment) -> None:
        self._gains.step(increment)

    def catch_up(self, duration: float) -> None:
        self._gains.follow_attitude_error(duration)

    def correct(self, observation: Observation, epoch: Epoch, record: AidRecord, is_main: bool) -> Outcome:
        state = self._gains.state
        measurement = observation.measurement
        if self._gains.align:
            measurement = aged(measurement, epoch.since, state.gravity)
        timeout = self._strapdown.settings["latch.timeout"]
        self._roles[record.topic] = record.role
        self._gains.latches[record.topic] = Latch(measurement, *self._gains_of(record.role), timeout)
        return Outcome(norm(subtract(*state.arms(measurement))))

    def set_heading(self, correction: float, sigma: float) -> None:
        state = self._gains.state
        state.turn(state.about_vertical(correction))
        self._gains.attitude_variances[YAW] = sigma**2

    def forget_attitude(self) -> None:
        self._gains.attitude_variances = [UNIFORM_VARIANCE] * 3
        self._gains.latches.clear()

    def cross(self, crossing: Crossing) -> None:
        self._gains.latches.clear()
        self.set_heading(crossing.turn, hypot(self.yaw_sigma, crossing.turn_sigma))
        self._gains.state.relax(crossing.speed_sigma**2, crossing.shift_sigma**2, 1.0)

    def state_covariance(self) -> Array:
        return self._gains.state_covariance()

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        """The estimate follows the compass, so only a calm accelerometer can tell the dip."""
        rate, force = self._strapdown.monitor.means(1)
        if norm(rate) > _CALM_RATE or abs(norm(force) - STANDARD_GRAVITY) > _CALM_FORCE:
            return None
        return shortest_turn(force, UP), False

    def _gains_of(self, role: Role) -> tuple[float, float]:
        k_v, k_r = (self._strapdown.settings[name] if name else 0.0 for name in GAINS[role])
        return k_v, k_r
