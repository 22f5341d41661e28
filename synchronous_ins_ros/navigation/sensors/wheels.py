"""Wheel odometry: the body's velocity. Slip shows as a residual beyond the gate, and is ridden through."""

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import as_array, multiply, norm, scale
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..estimation.ledger import Aid
from ..frames.mounting import plain_frame
from ..health import UnusableError
from ..readings import WheelOdometry, known
from .ground import body_velocity, rolling_frame
from .sensor import Sensor, Vehicle, require_within

SCALE = "wheel_scale"
_SCALE_SIGMA, _SCALE_WALK = 0.05, 1e-4
_MISALIGNMENT = 0.015  # rad; a slow robot cannot tell it from a heading error, so the mounting is trusted
_FASTEST = 150.0  # m/s
_STILL = 0.01  # m/s
_LATENCY = 0.05  # s, 1σ; it is not estimated


class Wheels(Sensor[WheelOdometry]):
    reading_type = WheelOdometry
    switch = "use_wheels"
    gains = ("gains.k_wheel_v", "gains.k_wheel_r")
    unit = "m/s"
    interval = 0.09

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._is_left_out = False

    def screen(self, reading: WheelOdometry) -> None:
        require_within(reading.velocity, _FASTEST)
        own = self.vehicle.settings["frames.map"].removesuffix("_ned")
        if plain_frame(reading.world_frame).removesuffix("_ned") == own:
            raise UnusableError(
                "it is an estimate in the map frame, perhaps this node's", "Use the wheels' own topic."
            )

    def aids(self, reading: WheelOdometry) -> tuple[Aid, ...]:
        return (Aid.HEIGHT, Aid.ROLLING)

    def observe(self, reading: WheelOdometry, epoch: Epoch, estimator: Estimator) -> Observation:
        mounting, settings = self.vehicle.mounting, self.vehicle.settings
        self.vehicle.wheel_check.add_speed(estimator.time, norm(reading.velocity))
        was_left_out, self._is_left_out = self._is_left_out, self.vehicle.wheel_check.fails
        if self._is_left_out:
            if not (was_left_out or estimator.law.knows_heading):
                estimator.law.distrust_attitude()  # what they said has been believed
            remedy = "The wheels are left out. Check the encoders and the unit."
            raise UnusableError("it counts far less distance than the fixes travel", remedy)
        frame = rolling_frame(mounting.in_imu_or_base(reading.frame), _MISALIGNMENT, estimator)
        error = estimator.calibration.setdefault(
            SCALE, Parameter.zeros(1, _SCALE_SIGMA, _SCALE_WALK, bound=0.3)
        )
        velocity = scale(reading.velocity, 1.0 + float(error.value[0]))
        earlier = estimator.epoch(epoch.age + 0.1)
        lag = _LATENCY * (norm(epoch.velocity) - norm(earlier.velocity)) / 0.1
        variance = max(known(reading.variance), settings["noise.wheel_speed"] ** 2) + lag**2
        observation = body_velocity(velocity, frame, epoch, variance, settings["noise.ground_slip"])
        travel = as_array(multiply(epoch.attitude, frame.rotation)) @ reading.velocity
        observation.sensitivities[SCALE] = -travel.reshape(3, 1)
        observation.needs_heading = norm(velocity) > _STILL
        return observation
