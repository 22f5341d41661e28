"""What is held against an input: the evidence, any remedy, and what it may cost the estimate meanwhile."""

from dataclasses import dataclass, field

from ..observer.heading import UNIFORM_VARIANCE
from ..settings.values import Settings
from .health import BRIEFLY, Health, Level, Remedy, spelt

UNKNOWN_ANGLE = UNIFORM_VARIANCE**0.5  # rad, 1σ
SPEED_UNITS = {3.6: "km/h", 1.9438: "knots", 2.2369: "miles an hour", 3.2808: "feet a second"}
LEAST_ASKEW = 0.12  # rad; tyres and a camber give less, and the estimate learns that


@dataclass(frozen=True)
class Fault:
    topic: str  # the input that was checked
    kind: str  # from a fixed set
    evidence: str  # a clause
    remedy: Remedy = field(default_factory=dict)
    advice: str = ""  # sentences, for what no setting says
    is_confirmed: bool = True  # a mere suspicion widens the covariance, and the user is not told
    leaves_out: bool = False
    is_imu_unfit: bool = False  # to be integrated, so the track had better follow the fixes
    blames: str = ""  # the fixes' topic, if it is they that are wrong. They are never left out
    clock_offset: float = 0.0  # s by which its stamps are late
    frame: str = ""  # if /tf_static gives the mounting that the remedy changes
    sigma: float = 0.0  # of the remedy; 0 for a unit or a sign
    # What the estimate may be off by meanwhile, 1σ.
    position: float = 0.0  # m
    tilt: float = 0.0  # rad
    yaw: float = 0.0

    @property
    def culprit(self) -> str:
        return self.blames or self.topic

    @property
    def key(self) -> str:
        return f"{self.culprit}/{self.kind}"

    @property
    def text(self) -> str:
        return f"{self.evidence}. {self.advice}".rstrip()

    @property
    def spoils(self) -> bool:
        """Whether what has been estimated with it is of no use."""
        return self.yaw > LEAST_ASKEW or self.kind == "scale"

    @property
    def advice_for_tf(self) -> str:
        if not self.frame:
            return ""
        ((name, value),) = self.remedy.items()
        what = "roll, pitch and yaw" if name.endswith("rotation") else "place"
        return f" In /tf_static, give {self.frame} the {what} {spelt(value)} in base_link."

    def is_curable(self, settings: Settings) -> bool:
        """Only the IMU's own frame in /tf_static can be overruled."""
        is_settable = bool(self.remedy) and (not self.frame or "imu.rotation" in self.remedy)
        return settings["auto_calibrate"] and self.is_confirmed and is_settable

    def report(self, health: Health) -> None:
        level = Level.ERROR if self.yaw or self.remedy else Level.WARN
        remedy = {} if self.frame else self.remedy
        health.blame(self.culprit, self.kind, self.text + self.advice_for_tf, level, BRIEFLY, remedy)
