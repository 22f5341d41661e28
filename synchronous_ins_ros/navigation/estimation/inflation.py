"""What the published covariance has beyond the filter's, and whether the state is degraded.

The filter's covariance follows from its noise model alone. The published one also covers the rival
hypotheses, the faults that are known and not cured, and residuals that nothing explains. None of this changes
a gain.
"""

from collections.abc import Sequence
from math import degrees, exp, inf
from typing import NamedTuple

from ...observer.covariance import YAW
from ...observer.gate import SIGNIFICANT
from ...observer.heading import UNIFORM_VARIANCE
from ...observer.vectors import Array
from ..health import rounded
from ..readings import ABSOLUTE, Role
from .aid_records import CHANCE, PATIENCE, AidRecords

_UNEXPLAINED = 3.0 * CHANCE  # the persistence from which the state is degraded
_FADING = 5.0  # s in which a source's doubt of the heading falls by e
_USUAL_DELAY = 0.05  # s, of a receiver
_LATE = 0.02  # s, from which an IMU's lateness matters
_OWN_LAG = 0.5  # the share of that lateness that may be its gyro's
NOTABLE_YAW = 0.1  # rad, 1σ
_MATTERS = 2.0**2  # times the filter's variance: an added one that degrades the state
_NEGLIGIBLE = 0.01**2  # m²
_HYSTERESIS = 0.5  # or the state would flicker, as the filter's variance grows from one fix to the next
NO_VARIANCES: tuple[float, ...] = (0.0,) * 9


class FaultSigmas(NamedTuple):
    """What the faults that the checks and the fits have found may do to the estimate, 1σ."""

    position: float = 0.0  # m
    tilt: float = 0.0  # rad
    yaw: float = 0.0
    cause: str = ""  # the worst of them, for the user
    is_imu_unfit: bool = False


class Inflation:
    def __init__(self) -> None:
        self.by_checks = FaultSigmas()
        self.by_rivals = NO_VARIANCES  # variances
        self.other_place = (0.0, 0.0)  # m, horizontal and vertical, to where a source's frame has the vehicle
        self.other_source = ""  # its topic, while the estimate does not follow it
        self.unseen_delay = 0.0  # s, 1σ: the part of the fixes' delay that the filter leaves out
        self.factor = 1.0  # on the filter's covariance
        self.added = NO_VARIANCES  # and then to its diagonal
        self.lasting = NO_VARIANCES  # the part of that which hindsight does not settle
        self.reason = ""  # for which the state is degraded
        self._by_sensors = 0.0
        self._time = -inf

    @property
    def is_degraded(self) -> bool:
        return bool(self.reason)

    def note_heading(self, sigma: float) -> None:
        """A sensor has a reason, which the filter does not model, to think the heading this far off."""
        self._by_sensors = max(self._by_sensors, sigma**2)

    def review(
        self,
        time: float,
        records: AidRecords,
        variances: list[float],
        speed: float,
        rate: float,
        lateness: float,
    ) -> None:
        """Call after the corrections. `variances` are the filter's, and `lateness` is the IMU's."""
        self._by_sensors *= exp(-2.0 * (time - self._time) / _FADING)
        self._time = time
        shortfall, missed, disagreement = _unexplained(records, time)
        across, height = ((max(apart, missed) / SIGNIFICANT) ** 2 for apart in self.other_place)
        self.reason = self._reason(variances, across, disagreement)
        checks = self.by_checks
        # Only the difference of two delays shows.
        lag = max(_USUAL_DELAY, _OWN_LAG * lateness) if lateness > _LATE else 0.0
        place = checks.position**2 + (max(lag, self.unseen_delay) * speed) ** 2
        yaw = max(checks.yaw**2, self._by_sensors) + (lag * rate) ** 2
        tilt = checks.tilt**2
        self.factor = shortfall**2
        self.lasting = (tilt, tilt, yaw, *[tilt * speed**2] * 3, place, place, place)
        self.added = tuple(
            map(
                sum,
                zip(self.lasting, self.by_rivals, (*NO_VARIANCES[:6], across, across, height), strict=True),
            )
        )

    def _reason(self, variances: list[float], across: float, disagreement: str) -> str:
        """The gravest, of those that add a variance that matters."""
        least = (_MATTERS * variances[6] + _NEGLIGIBLE) * (_HYSTERESIS if self.is_degraded else 1.0)
        checks = self.by_checks
        rivals = self.by_rivals
        apart = self.other_place[0]
        if checks.cause and (checks.position**2 > least or checks.yaw > NOTABLE_YAW):
            return checks.cause
        if self.other_source and across > least:
            return f"{self.other_source} has moved by {apart:,.1f} m, which imu did not feel"
        if (apart / SIGNIFICANT) ** 2 > least:
            return f"the positions have moved by {apart:,.1f} m, and may yet move back"
        if max(rivals[6:8]) > least or rivals[YAW] > max(NOTABLE_YAW**2, variances[YAW]):
            return disagreement or "the inputs disagree, and it is not yet clear which is at fault"
        if self._by_sensors > NOTABLE_YAW**2:
            return f"mag and imu disagree on the heading by about {degrees(self._by_sensors**0.5):.0f}°"
        return disagreement


def _unexplained(records: AidRecords, time: float) -> tuple[float, float, str]:
    """The factor by which the filter's σ falls short, the metres to refused fixes, and that in words."""
    shortfall = 1.0
    missed = 0.0
    text = ""
    for record in records.with_role(*ABSOLUTE):
        if time - record.last_tried < PATIENCE:
            shortfall = max(shortfall, record.persistence / CHANCE)
            is_position = record.role is Role.POSITION
            is_missed = is_position and record.rejections > 1 and not records.is_outvoted(record, time)
            if is_missed:
                missed = max(missed, record.miss)
            if is_missed or record.persistence > _UNEXPLAINED:
                unit = "m" if is_position else "m/s"
                text = f"{record.topic} and imu disagree by {rounded(record.miss):g} {unit}"
    return shortfall, missed, text


def widen(covariance: Array, factor: float, added: Sequence[float]) -> None:
    """A 9×9 covariance of attitude, velocity and position, in place."""
    covariance *= factor
    covariance.flat[::10] += added
    if (excess := covariance.item(YAW, YAW) / UNIFORM_VARIANCE) > 1.0:  # no angle is less known than that
        covariance[YAW] /= excess**0.5
        covariance[:, YAW] /= excess**0.5
