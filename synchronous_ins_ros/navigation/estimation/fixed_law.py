"""The paper's fixed gains: each source's newest measurement corrects every step."""

from math import sqrt
from typing import TYPE_CHECKING, Any

from ...observer.covariance import YAW
from ...observer.fixed_gains import FixedGains, Latch
from ...observer.gate import Outcome
from ...observer.heading import LOST_SIGMA, UNIFORM_VARIANCE
from ...observer.increment import Increment
from ...observer.measurement import age as aged
from ...observer.vectors import Array, Matrix, Vector, as_vector, exponential, norm, shortest_turn, subtract
from ..health import UnusableError
from .gap import Crossing
from .law import Epoch, GainLaw, Source

if TYPE_CHECKING:
    from .estimator import Estimator

_CALM_RATE, _CALM_FORCE = 0.1, 0.15  # rad/s, and m/s² from gravity


class FixedLaw(GainLaw):
    def __init__(self, estimator: "Estimator", attitude_variances: list[float] | None = None) -> None:
        self._estimator = estimator
        self._gains = FixedGains(estimator.state, 0.0, 0.0)
        self._gains.attitude_variances = attitude_variances or self._gains.attitude_variances
        self._sources: dict[str, Source] = {}  # of the latches

    @property
    def knows_heading(self) -> bool:
        return self._gains.attitude_variances[YAW] < LOST_SIGMA**2

    @property
    def tilt_sigma(self) -> float:
        return sqrt(sum(self._gains.attitude_variances[:YAW]))

    def configure(self) -> None:
        gains, settings = self._gains, self._estimator.settings
        gains.k_q_v, gains.k_q_p = settings["gains.k_q_v"], settings["gains.k_q_p"]
        gains.align = settings["latch.align"]
        for topic, source in self._sources.items():
            if not settings[source.switch]:
                gains.latches.pop(topic, None)
            elif latch := gains.latches.get(topic):
                latch.k_v, latch.k_r = self._gains_of(source)

    def step(self, increment: Increment, reckoned: Increment, rate: Vector, force: Vector) -> None:
        self._gains.step(increment)

    def catch_up(self, duration: float) -> None:
        self._gains.follow_attitude_error(duration)

    def apply(self, source: Source, reading: Any, epoch: Epoch) -> Outcome:
        estimator, state = self._estimator, self._gains.state
        k_v, k_r = self._gains_of(source)
        measurement = source.measure(reading, epoch, estimator)
        if self._gains.align:
            measurement = aged(measurement, epoch.since, state.gravity)
        self._gains.latches[source.topic] = Latch(measurement, k_v, k_r, estimator.settings["latch.timeout"])
        self._sources[source.topic] = source
        return Outcome(norm(subtract(*state.arms(measurement))))

    def state_covariance(self) -> Array:
        return self._gains.state_covariance()

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        """The estimate follows the compass, so only a calm accelerometer can tell the dip."""
        blocks = self._estimator.monitor.blocks
        mean = blocks[-1].mean.tolist() if blocks else [0.0] * 6
        rate, force = as_vector(mean[:3]), as_vector(mean[3:])
        if norm(rate) > _CALM_RATE or abs(norm(force) - 9.8) > _CALM_FORCE:
            return None
        return shortest_turn(force, (0.0, 0.0, -1.0)), False

    def speed_sigma(self) -> float:
        """Σ leaves out the gravity that a wrong tilt lets in, over about two seconds."""
        return super().speed_sigma() + 2.0 * 9.8 * self.tilt_sigma

    def take_heading(self, correction: float, sigma: float) -> None:
        self._gains.state.turn(exponential((0.0, 0.0, correction)))
        self._gains.attitude_variances[YAW] = sigma**2

    def start_anew(self) -> None:
        self._gains.attitude_variances = [UNIFORM_VARIANCE] * 3
        self._gains.latches.clear()

    def allow_for_gap(self, crossing: Crossing) -> None:
        gains = self._gains
        gains.latches.clear()
        variance = min(gains.attitude_variances[YAW] + crossing.turn_sigma**2, UNIFORM_VARIANCE)
        self.take_heading(crossing.turn, sqrt(variance))
        gains.state.relax(crossing.speed_sigma**2, crossing.shift_sigma**2, 1.0)

    def _gains_of(self, source: Source) -> tuple[float, float]:
        if source.gains is None:
            raise UnusableError(
                "it needs automatic gains", f"Set gains.auto: true, or {source.switch}: false."
            )
        k_v, k_r = (self._estimator.settings[name] if name else 0.0 for name in source.gains)
        return k_v, k_r
