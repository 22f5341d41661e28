"""Seeded sensor models on a round Earth: a trajectory in, readings out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import ceil, sqrt

import numpy as np
import pymap3d

from ..navigation.frames.earth import normal_gravity
from ..navigation.frames.magnetic_model import field_at
from ..navigation.readings import Fix, Heading, Imu, MagneticField, Pressure, Reading, Velocity, WheelOdometry
from ..observer.vectors import ZERO, Array, Vector
from .trajectories import Trajectory, Truth

_CHUNK = 20.0  # s generated at a time, which bounds the memory of a long run

_SCALE_HEIGHT = 8580.0  # m, of air at 20 °C throughout; deliberately not the standard atmosphere

Spans = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SensorModel:
    """Rates in Hz, where 0 leaves a sensor out, and errors as standard deviations. Perfect by default."""

    imu_rate: float = 100.0
    gyro_noise: float = 0.0  # rad/√s
    accel_noise: float = 0.0  # m/s/√s
    gyro_bias: float = 0.0  # rad/s; drawn once for each axis, as are the scale errors
    accel_bias: float = 0.0  # m/s²
    scale_error: float = 0.0  # on each axis; half of it between the gyro's axes
    gyro_bias_walk: float = 0.0  # rad/s/√s
    accel_bias_walk: float = 0.0  # m/s²/√s
    imu_position: Vector = ZERO  # FRD in base_link

    gnss_rate: float = 5.0
    has_velocity: bool = True
    position_noise: float = 0.0  # m; the vertical is twice this. The receiver states it
    velocity_noise: float = 0.0  # m/s; likewise
    delay: float = 0.0  # s from the epoch to the stamp
    antenna: Vector = ZERO  # FRD in base_link
    outages: Spans = ()

    mag_rate: float = 10.0
    mag_noise: float = 0.0  # of the Earth's field
    hard_iron: Vector = ZERO  # of the Earth's field

    wheel_rate: float = 0.0
    wheel_noise: float = 0.0  # m/s
    wheel_scale: float = 1.0  # reported speed over true

    pressure_rate: float = 0.0
    pressure_noise: float = 0.0  # Pa
    sea_level_pressure: float = 100_700.0  # Pa

    heading_rate: float = 0.0
    heading_noise: float = 0.0  # rad; the receiver states it
    baseline: Vector = (1.0, 0.0, 0.0)  # FRD in base_link


PERFECT = SensorModel()
MEMS = SensorModel(
    gyro_noise=3e-4,
    accel_noise=5e-3,
    gyro_bias=0.01,
    accel_bias=0.1,
    scale_error=0.01,
    gyro_bias_walk=3e-5,
    accel_bias_walk=1e-3,
    position_noise=0.5,
    velocity_noise=0.05,
    delay=0.12,
    mag_noise=0.01,
    wheel_noise=0.02,
    wheel_scale=1.03,
    pressure_noise=3.0,
    heading_noise=0.007,
)


@dataclass
class Simulation:
    trajectory: Trajectory
    duration: float
    model: SensorModel = PERFECT
    seed: int = 0
    origin: Vector = (-35.28, 149.12, 600.0)
    start_stamp: int = 1_750_000_000 * 10**9
    gyro_bias: Array = field(init=False)
    accel_bias: Array = field(init=False)

    def __post_init__(self) -> None:
        draws = np.random.default_rng([self.seed, 0]).standard_normal((6, 3))
        self.gyro_bias, self.accel_bias = draws[0] * self.model.gyro_bias, draws[1] * self.model.accel_bias
        self._accel_scale = 1.0 + draws[2] * self.model.scale_error
        self._gyro_matrix = np.eye(3) + draws[3:] * self.model.scale_error * (0.5 + 0.5 * np.eye(3))

    def time_of(self, stamp: int) -> float:
        return (stamp - self.start_stamp) * 1e-9

    def readings(self) -> Iterator[Reading]:
        """Every reading, in the order of its stamp. Each sensor has its own stream of noise."""
        model, self._walked = self.model, np.zeros((2, 1, 3))
        sources: list[tuple[float, Callable[[Array, np.random.Generator], list[Reading]]]] = [
            (model.gnss_rate, self._fixes),
            (model.gnss_rate * model.has_velocity, self._velocities),
            (model.mag_rate, self._fields),
            (model.wheel_rate, self._wheels),
            (model.pressure_rate, self._pressures),
            (model.heading_rate, self._headings),
            (model.imu_rate, self._inertial),
        ]
        streams = [np.random.default_rng([self.seed, *source.__name__.encode()]) for _, source in sources]
        for start in np.arange(0.0, self.duration, _CHUNK):
            end = min(start + _CHUNK, self.duration)
            chunk: list[Reading] = []
            for (rate, source), stream in zip(sources, streams, strict=True):
                counts = np.arange(ceil(start * rate - 1e-9), ceil(end * rate - 1e-9))
                if len(counts):
                    chunk += source(counts / rate, stream)
            yield from sorted(chunk, key=lambda reading: reading.stamp)

    def _stamps(self, times: Array) -> list[int]:
        return [self.start_stamp + offset for offset in np.rint(times * 1e9).astype(int).tolist()]

    def _geodetic(self, position: Array) -> Array:
        return np.column_stack(pymap3d.ned2geodetic(*position.T, *self.origin))

    def _local_axes(self, position: Array) -> Array:
        """North, east and down at each position, as rows in the origin's frame."""
        latitude, longitude, _ = self._geodetic(position).T
        one, zero = np.ones(len(position)), np.zeros(len(position))
        rows = []
        for east, north, up in ((zero, one, zero), (one, zero, zero), (zero, zero, -one)):
            centred = pymap3d.enu2uvw(east, north, up, latitude, longitude)
            east, north, up = pymap3d.uvw2enu(*centred, *self.origin[:2])
            rows.append(np.column_stack([north, east, -up]))
        return np.stack(rows, axis=1)

    def _inertial(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        model, truth = self.model, self.trajectory.at(times)
        strength = [normal_gravity(row[0], row[2]) for row in self._geodetic(truth.position).tolist()]
        gravity = self._local_axes(truth.position)[:, 2] * np.array(strength)[:, None]
        force, rate = _to_body(truth, truth.acceleration - gravity), truth.angular_rate
        if any(model.imu_position):
            spin_up = (self.trajectory.at(times + 1e-3).angular_rate - rate) / 1e-3
            force += np.cross(spin_up, model.imu_position) + np.cross(
                rate, np.cross(rate, model.imu_position)
            )
        white = noise.standard_normal((4, len(times), 3)) * sqrt(model.imu_rate)
        walks = self._walked + np.cumsum(white[2:], axis=1) / model.imu_rate
        self._walked = walks[:, -1:]
        rate, force = rate + walks[0] * model.gyro_bias_walk, force + walks[1] * model.accel_bias_walk
        rate = rate @ self._gyro_matrix + self.gyro_bias + white[0] * model.gyro_noise
        force = force * self._accel_scale + self.accel_bias + white[1] * model.accel_noise
        rows = zip(self._stamps(times), _vectors(rate), _vectors(force), strict=True)
        return [Imu(*row, "base_link") for row in rows]

    def _antenna(self, times: Array, sigma: float, noise: np.random.Generator) -> tuple[Array, Truth, Array]:
        """The times outside the outages, the truth at their epochs, and errors for them."""
        errors = noise.standard_normal((len(times), 3)) * sigma * [1.0, 1.0, 2.0]
        keep = np.ones(len(times), bool)
        for start, end in self.model.outages:
            keep &= (times <= start) | (times > end)
        return times[keep], self.trajectory.at(times[keep] - self.model.delay), errors[keep]

    def _fixes(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        sigma = self.model.position_noise
        times, truth, errors = self._antenna(times, sigma, noise)
        if not len(times):
            return []
        places = _vectors(self._geodetic(truth.position + truth.attitude @ self.model.antenna + errors))
        rows = zip(self._stamps(times), places, strict=True)
        return [Fix(stamp, *place, 0, sigma**2, 4 * sigma**2, "base_link") for stamp, place in rows]

    def _velocities(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        sigma = self.model.velocity_noise
        times, truth, errors = self._antenna(times, sigma, noise)
        if not len(times):
            return []
        swing = np.einsum("nij,nj->ni", truth.attitude, np.cross(truth.angular_rate, self.model.antenna))
        local = np.einsum("nij,nj->ni", self._local_axes(truth.position), truth.velocity + swing)
        rows = zip(self._stamps(times), _vectors(local + errors), strict=True)
        return [Velocity(*row, sigma**2, 4 * sigma**2, "base_link") for row in rows]

    def _fields(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        truth, earth = self.trajectory.at(times), np.array(field_at(self.origin, self.start_stamp))
        errors = noise.standard_normal((len(times), 3)) * self.model.mag_noise + self.model.hard_iron
        measured = _to_body(truth, earth @ self._local_axes(truth.position)) + errors * np.linalg.norm(earth)
        return [
            MagneticField(*row, "base_link")
            for row in zip(self._stamps(times), _vectors(measured), strict=True)
        ]

    def _wheels(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        truth, model = self.trajectory.at(times), self.model
        speeds = _to_body(truth, truth.velocity)[:, 0] * model.wheel_scale
        speeds += noise.standard_normal(len(times)) * model.wheel_noise * (speeds != 0.0)
        rows = zip(self._stamps(times), speeds.tolist(), strict=True)
        return [WheelOdometry(stamp, (speed, 0.0, 0.0), 0.0, "base_link") for stamp, speed in rows]

    def _pressures(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        altitudes = self._geodetic(self.trajectory.at(times).position)[:, 2]
        pressures = self.model.sea_level_pressure * np.exp(-altitudes / _SCALE_HEIGHT)
        pressures += noise.standard_normal(len(times)) * self.model.pressure_noise
        return [
            Pressure(*row, "base_link") for row in zip(self._stamps(times), pressures.tolist(), strict=True)
        ]

    def _headings(self, times: Array, noise: np.random.Generator) -> list[Reading]:
        sigma = self.model.heading_noise
        times, truth, errors = self._antenna(times, sigma, noise)
        if not len(times):
            return []
        north, east, _ = (self._local_axes(truth.position) @ truth.attitude @ self.model.baseline).T
        rows = zip(self._stamps(times), (np.arctan2(east, north) + errors[:, 0]).tolist(), strict=True)
        return [Heading(*row, sigma**2, "base_link") for row in rows]


def _to_body(truth: Truth, vectors: Array) -> Array:
    return np.einsum("nji,nj->ni", truth.attitude, vectors)


def _vectors(rows: Array) -> list[Vector]:
    return list(map(tuple, rows.tolist()))
