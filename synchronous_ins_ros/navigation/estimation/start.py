"""The origin, and the estimator's first state."""

from math import atan2, dist, sqrt

import numpy as np

from ...observer.covariance import POSITION, VELOCITY
from ...observer.gate import SIGNIFICANT
from ...observer.heading import UNKNOWN
from ...observer.state import State, sigma_from_scaling
from ...observer.vectors import (
    UP,
    ZERO,
    Vector,
    add_rotated,
    exponential,
    multiply,
    norm,
    rotate,
    shortest_turn,
)
from ...settings.values import Settings
from ..frames.conventions import from_euler
from ..frames.earth import LocalFrame
from ..frames.mounting import Mounting
from ..health import Health
from ..intake.imu_monitor import ImuMonitor
from ..intake.origin import place_of
from ..intake.rest import RESTING_SPEED
from ..readings import Fix, MapPose, known
from ..solution import Solution
from .estimator import Estimator
from .memory import KEPT, SET_UP, Memory
from .reset import UNKNOWN_PLACE
from .strapdown import Strapdown

_AT_REST = 0.08  # m/s, 1σ: a vehicle that starts with no fix is taken to stand
_GIVEN_PLACE = 0.3  # m, 1σ, of initial.position
_RESTING_RATE = 0.02  # rad/s
_CARRIED = 1.0  # m, beside what the fix's σ allows
_PARKED = (0.1**2, 0.03**2)  # m² and rad²: how a parked vehicle may shift


def start_estimator(
    fix: Fix | None,
    velocity: Vector,
    frame: LocalFrame,
    settings: Settings,
    mounting: Mounting,
    monitor: ImuMonitor,
    health: Health,
) -> Estimator:
    imu = mounting.imu
    if settings["initial.auto"]:
        position = frame.to_ned(*place_of(fix, frame.origin[2])) if fix else ZERO
        frame.follow(position)
        level = shortest_turn(rotate(imu.rotation, monitor.means(1)[1]), UP)
        north = exponential((0.0, 0.0, -atan2(level[3], level[0])))  # for want of a better guess
        attitude = multiply(frame.level, multiply(north, level))
        velocity = rotate(frame.level, velocity)
    else:
        attitude = from_euler(settings["initial.attitude"])
        velocity = settings["initial.velocity"]
        position = add_rotated(settings["initial.position"], attitude, imu.translation)
        frame.follow(position)
    sigma = sigma_from_scaling(*settings["initial.a_z"])
    state = State(multiply(attitude, imu.rotation), velocity, position, sigma, frame.gravity)
    estimator = Estimator(Strapdown(state, frame, settings, monitor, health))
    estimator.law.forget_attitude()
    estimator.began_with_fix = fix is not None
    if not fix:
        estimator.began_at_rest = not any(velocity)
        estimator.know_translation(_AT_REST, UNKNOWN_PLACE if settings["initial.auto"] else _GIVEN_PLACE)
    if settings["initial.yaw_sigma"] and not settings.why_unused("initial.yaw_sigma"):
        given = MapPose(0, ZERO, settings["initial.attitude"][2], 0.0, settings["initial.yaw_sigma"] ** 2)
        estimator.place(given, mounting.base)
    return estimator


def resume(earlier: Estimator, settings: Settings, monitor: ImuMonitor) -> Estimator:
    """With another set-up, and so with nothing of the earlier estimate but its place and velocity."""
    old = earlier.state
    sigmas = earlier.covariance.diagonal() ** 0.5  # as published, since the filter's own is spoilt too
    state = State(
        old.attitude, old.velocity, old.position, sigma_from_scaling(*settings["initial.a_z"]), old.gravity
    )
    state.turn(shortest_turn(rotate(old.attitude, monitor.means(1)[1]), UP))
    estimator = Estimator(
        Strapdown(state, earlier.strapdown.frame, settings, monitor, earlier.strapdown.health)
    )
    estimator.began_with_fix = True
    estimator.law.forget_attitude()
    estimator.know_translation(sigmas[VELOCITY].max() + norm(old.velocity), sigmas[POSITION].max() + _CARRIED)
    return estimator


def remember(estimator: Estimator, solution: Solution) -> Memory:
    """What is not being estimated, or not soundly, is kept as it last was."""
    strapdown = estimator.strapdown
    pose = None
    if not strapdown.inflation.is_degraded:
        learnt = [name for name in KEPT if (v := estimator.variance_of(name)) is not None and v.any()]
        values = {name: tuple(strapdown.calibration[name].value) for name in learnt}
        estimator.remembered = {**estimator.remembered, **values}
        rate = dist(strapdown.monitor.means(2)[0], strapdown.biases[:3])
        if (
            estimator.law.heading is not UNKNOWN
            and norm(solution.velocity) < RESTING_SPEED
            and rate < _RESTING_RATE
        ):
            north, east, _, _, _, yaw = solution.pose_covariance.diagonal().tolist()
            pose = MapPose(
                0, solution.position, solution.heading, max(north, east) + _PARKED[0], yaw + _PARKED[1]
            )
    set_up = {name: strapdown.settings[name] for name in SET_UP}
    return Memory(strapdown.frame.origin, dict(estimator.remembered), pose, set_up)


def recall(memory: Memory, fix: Fix | None, estimator: Estimator, mounting: Mounting) -> bool:
    """Start from what an earlier run left, as far as the settings and the fix allow. True if its pose too."""
    strapdown = estimator.strapdown
    settings = strapdown.settings
    memory = memory.valid_for(settings)
    estimator.remembered = memory.calibration
    for name, parameter in strapdown.calibration.items():
        if len(value := memory.calibration.get(name, ())) == len(parameter.value):
            parameter.set(np.clip(value, *parameter.bounds))
            parameter.initial = parameter.value
    strapdown.read_calibration()
    pose = memory.resting_pose
    is_given = settings["initial.yaw_sigma"] or not settings["initial.auto"]
    if not pose or is_given or memory.origin != strapdown.frame.origin:
        return False
    if fix and are_apart(fix, pose.position, pose.horizontal_variance, strapdown.frame, settings):
        return False
    estimator.place(pose._replace(horizontal_variance=0.0) if fix else pose, mounting.base)
    estimator.is_heading_recalled = True
    return True


def are_apart(fix: Fix, position: Vector, variance: float, frame: LocalFrame, settings: Settings) -> bool:
    variance += known(fix.horizontal_variance) or settings["noise.gnss_position"] ** 2
    place = frame.to_ned(*place_of(fix, frame.origin[2]))
    return dist(place[:2], position[:2]) > _CARRIED + SIGNIFICANT * sqrt(variance)
