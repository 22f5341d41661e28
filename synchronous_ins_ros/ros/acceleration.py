"""accel/filtered: base_link's acceleration in its own axes, without gravity. It costs nothing unheard."""

from math import exp

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped
from rclpy.node import Node

from ..messages.odometry import output_frames
from ..navigation import Navigator, Solution
from ..navigation.frames.conventions import swap_body
from ..observer.vectors import add, as_vector, cross, norm, scale, subtract, unrotate
from .runtime import make

_SMOOTHING = 0.05  # s, the time constant
_PLANAR = np.array([1.0, 1.0, 0.0, 0.0, 0.0, 1.0])


class Acceleration:
    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator = navigator
        self._publisher = node.create_publisher(AccelWithCovarianceStamped, "accel/filtered", 100)
        self.is_heard = False
        self._last: Solution | None = None
        self._mean = np.zeros(6)  # linear, then angular; FRD
        self._variances = np.zeros(6)  # of the mean, by the scatter about it

    def follow_listeners(self) -> None:
        self.is_heard = self._publisher.get_subscription_count() > 0

    def add(self, solution: Solution, should_publish: bool) -> None:
        """Call with each solution while it `is_heard`."""
        last, self._last = self._last, solution
        dt = (solution.stamp - last.stamp) * 1e-9 if last else 0.0
        if not (last and dt > 0.0):
            return
        base, rate = self._navigator.mounting.base, solution.angular_rate
        lever = unrotate(base.rotation, base.translation)
        angular = scale(subtract(rate, last.angular_rate), 1.0 / dt)
        gravity = unrotate(solution.attitude, solution.frame.gravity)
        swing = add(cross(angular, lever), cross(rate, cross(rate, lever)))
        force = unrotate(base.rotation, self._navigator.specific_force)
        change = np.array((*add(add(force, gravity), swing), *angular)) - self._mean
        weight = 1.0 - exp(-dt / _SMOOTHING)
        self._mean += weight * change
        self._variances += weight * (0.5 * weight * change**2 - self._variances)
        if should_publish:
            self._publish(solution)

    def _publish(self, solution: Solution) -> None:
        settings = self._navigator.settings
        values = (self._mean * _PLANAR if settings["output.planar"] else self._mean).tolist()
        linear, angular = as_vector(values[:3]), as_vector(values[3:])
        if settings["output.convention"] == "enu":
            linear, angular = swap_body(linear), swap_body(angular)
        of_tilt = (norm(solution.frame.gravity) * solution.uncertainty.tilt_sigma) ** 2
        message = AccelWithCovarianceStamped(header=make.header(solution.stamp, output_frames(settings)[1]))
        message.accel.accel.linear, message.accel.accel.angular = make.vector(linear), make.vector(angular)
        message.accel.covariance[::7] = np.add(self._variances, (of_tilt, of_tilt, 0.0, 0.0, 0.0, 0.0))
        self._publisher.publish(message)
