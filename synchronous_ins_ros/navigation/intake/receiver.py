"""What the GNSS receiver says of itself, which holds for its velocity as for its fixes."""

from math import isnan

from ...settings.values import Settings
from ..health import ABSURD, CHECK_DRIVER, UnusableError
from ..readings import DETECTED, HIGHEST, Fix, is_on_earth, known

_STATUS_UNKNOWN = -2
_LOWEST = -2e3  # m
_UNKNOWNS_TO_REPORT = 10


class Receiver:
    def __init__(self) -> None:
        self.has_fix = True  # by its last word
        self.last_fix = 0  # its stamp
        self.frame = ""  # of its antenna
        self.seems_exact = False  # its fixes state nothing, and have no noise
        self._unknowns = 0

    def had_fix(self, stamp: int) -> bool:
        return self.has_fix or stamp <= self.last_fix

    def screen(self, reading: Fix, settings: Settings) -> None:
        """Raises UnusableError unless the fix is a place."""
        if reading.spoofing == DETECTED:
            self.has_fix = False
            raise UnusableError("the receiver marks it as spoofed", "Its fixes are left out while it does.")
        is_unknown = reading.status == _STATUS_UNKNOWN and not settings["gnss.accept_unknown_status"]
        self._unknowns = self._unknowns + 1 if is_unknown else 0
        self.has_fix = reading.status >= 0 or (reading.status == _STATUS_UNKNOWN and not is_unknown)
        if is_unknown:
            advice = "The driver never sets it, and its fixes may be good all the same."
            advice = advice if self._unknowns >= _UNKNOWNS_TO_REPORT else ""
            raise UnusableError("status stays -2 (unknown)", advice, {"gnss.accept_unknown_status": True})
        if not self.has_fix:
            raise UnusableError("the receiver has no fix", "Check the antenna and its view of the sky.")
        has_height = isnan(reading.altitude) or _LOWEST < reading.altitude < HIGHEST
        if not (is_on_earth(reading.latitude, reading.longitude) and has_height):
            raise UnusableError(ABSURD, CHECK_DRIVER)
        if not (reading.latitude or reading.longitude):
            self.has_fix = False
            raise UnusableError("the fix is at 0°, 0°", "The driver reports a fix before it has one.")
        is_vague = 0.0 < settings["gnss.max_sigma"] ** 2 < known(reading.horizontal_variance)
        if is_vague or max(reading.status, 0) < settings["gnss.min_status"]:
            self.has_fix = False
            raise UnusableError(
                f"it is worse than {'gnss.max_sigma' if is_vague else 'gnss.min_status'} allows"
            )
        self.frame = reading.frame
