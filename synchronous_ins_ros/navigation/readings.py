"""What the navigator is fed. Vectors are FRD in the sensor's frame, or NED; a variance of 0 is unknown."""

from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from ..observer.vectors import HUGE, IDENTITY, Matrix, Vector

HIGHEST = 1e5  # m, of a fix
DETECTED = 3  # as a fix's jamming or spoofing
NO_HEADING = 1000.0  # as a heading's variance: u-blox's driver says so that the receiver has none


def known(variance: float) -> float:
    """A stated variance, or 0 for every way that drivers have to say that they do not know it."""
    return float(variance) if 0.0 < variance < HUGE else 0.0


class Role(IntEnum):
    """What a source measures. The estimator and the checks know sources by this alone."""

    POSITION = auto()  # in the map
    VELOCITY = auto()  # over the ground, in the world's axes
    SPEED = auto()  # the velocity in the body's axes, as wheels give it
    HEADING = auto()
    FIELD = auto()  # the Earth's, in the body's axes
    HEIGHT = auto()  # or anything that keeps it from drifting
    MOVEMENT = auto()  # that the vehicle is not at rest
    REST = auto()
    CONSTRAINT = auto()  # no sideways or vertical speed, by the user's word
    MOTION_MODEL = auto()


ABSOLUTE = (Role.POSITION, Role.VELOCITY)
INTERRUPTION = 3.0  # s without a reading of a source
MISSED_READING = 1.2  # s, after which a source that gives one a second has missed one
ROUNDING = 1e-6  # s, that sums of steps may be off by
NANOSECOND = 1e-9  # s, the unit of stamps


class Imu(NamedTuple):
    """The IMU at one instant. At rest and level, the specific force is (0, 0, −g)."""

    stamp: int
    angular_rate: Vector  # rad/s
    specific_force: Vector  # m/s²
    frame: str = ""


class Fix(NamedTuple):
    """The antenna's position on WGS-84."""

    stamp: int
    latitude: float  # degrees
    longitude: float  # degrees
    altitude: float  # m above the ellipsoid, or NaN
    status: int = 0  # as in NavSatStatus: negative is no fix
    horizontal_variance: float = 0.0  # m², along one axis
    vertical_variance: float = 0.0
    frame: str = ""
    jamming: int = 0  # as in MAVLink: 0 is unknown, 1 none, 2 suspected or mitigated, and 3 detected
    spoofing: int = 0


class Velocity(NamedTuple):
    """The antenna's velocity over the ground."""

    stamp: int
    velocity: Vector  # m/s, NED
    horizontal_variance: float = 0.0  # m²/s², along one axis
    vertical_variance: float = 0.0
    frame: str = ""


class MagneticField(NamedTuple):
    stamp: int
    field: Vector  # tesla, though any one unit works
    frame: str = ""


class WheelOdometry(NamedTuple):
    stamp: int
    velocity: Vector  # m/s, FRD in `frame`
    variance: float = 0.0  # m²/s², of the forward speed
    frame: str = ""
    world_frame: str = "odom"
    yaw_rate: float = 0.0  # rad/s, to the right
    pose: Vector = (0.0, 0.0, 0.0)  # forward and right in `world_frame`, and the yaw to the right


class MapPose(NamedTuple):
    """base_link in the map, from SLAM, a marker or the user."""

    stamp: int
    position: Vector  # m, NED from the origin
    heading: float  # rad, clockwise from north
    horizontal_variance: float = 0.0  # m², along one axis
    heading_variance: float = 0.0  # rad²
    frame: str = "map"
    # Only the kind pose_3d reads these. An infinite variance leaves an axis out.
    attitude: Matrix = IDENTITY  # turns FRD into the axes of `position`
    variances: tuple[float, ...] = (0.0,) * 6  # along those axes, and then about them


class Heading(NamedTuple):
    """The direction of the baseline between two antennas."""

    stamp: int
    heading: float  # rad, clockwise from true north
    variance: float = 0.0  # rad²
    frame: str = ""


class DriftingPose(NamedTuple):
    """A lidar's or a camera's odometry: the pose of `frame` in a world of its own, which drifts."""

    stamp: int
    position: Vector  # m, along that world's x, −y and −z
    attitude: Matrix  # turns `frame`'s FRD into those axes; NaN while tracking is lost
    frame: str = ""


class ImuOrientation(NamedTuple):
    """What the IMU's own filter makes of its attitude."""

    stamp: int
    attitude: Matrix  # turns its FRD into NED, with magnetic north


class FromSource(NamedTuple):
    """A reading of one of the further `sources`. This stamp is the one that counts."""

    stamp: int
    source: str
    reading: "Fix | WheelOdometry | MapPose | DriftingPose | Pressure"


class Moment(NamedTuple):
    """Stands in for a reading, for a model of the motion."""

    stamp: int


class Pressure(NamedTuple):
    stamp: int
    pressure: float  # Pa, static
    frame: str = ""


class Transform(NamedTuple):
    """The fixed pose of a child frame in its parent."""

    stamp: int
    parent: str
    child: str
    rotation: Matrix
    translation: Vector


Reading = (
    Imu | Fix | Velocity | MagneticField | WheelOdometry | Heading | ImuOrientation | Pressure | MapPose
    | FromSource | Transform
)  # fmt: skip

TOPICS: dict[type, str] = {
    Imu: "imu",
    Fix: "gnss/fix",
    Velocity: "gnss/vel",
    MagneticField: "mag",
    WheelOdometry: "wheel/odometry",
    Pressure: "pressure",
    Heading: "gnss/heading",
    MapPose: "pose",
    ImuOrientation: "imu/orientation",
}


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0


def is_position(reading: Reading) -> bool:
    """Whether it is a fix that is fit to draw, or to compare with."""
    if not isinstance(reading, Fix) or reading.status == -1 or abs(reading.altitude) > HIGHEST:
        return False
    if reading.spoofing == DETECTED:
        return False
    return is_on_earth(reading.latitude, reading.longitude) and any(reading[1:3])


_PLAIN = frozenset((int, float, str, tuple))


def in_plain_numbers(reading: Any) -> Any:
    """With tuples of floats for arrays and lists, and Python's numbers for numpy's."""
    if _PLAIN.issuperset(map(type, reading)):
        return reading
    if isinstance(reading, FromSource):
        return FromSource(int(reading.stamp), reading.source, in_plain_numbers(reading.reading))
    fields = (np.asarray(field) for field in reading[1:])
    plain = (tuple(field.astype(float).ravel().tolist()) if field.ndim else field.item() for field in fields)
    return type(reading)(int(reading.stamp), *plain)
