"""Draws a vehicle, its sensors and one fault, and judges what the navigator makes of them."""

from collections import deque
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.frames.conventions import to_euler
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.navigation.health import Level
from synchronous_ins_ros.navigation.readings import TOPICS
from synchronous_ins_ros.simulation.trajectories import car, mower, multirotor, plane, rover

DURATION, JUDGED_FROM = 110.0, 60.0
VEHICLES = {"car": car, "mower": mower, "rover": rover, "plane": plane, "multirotor": multirotor}
KINDS = ("axes", "scale", "delay", "freeze", "offset")
# The reading, its fields, and the size of an offset.
INPUTS = {
    "gyro": (Imu, ("angular_rate",), 0.1),
    "accelerometer": (Imu, ("specific_force",), 1.0),
    "imu": (Imu, ("angular_rate", "specific_force"), 0.1),
    "fix": (Fix, (), 20.0),
    "velocity": (Velocity, ("velocity",), 2.0),
    "compass": (MagneticField, ("field",), 2e-5),
    "wheels": (WheelOdometry, ("velocity",), 1.0),
}


@dataclass
class Trial:
    story: str
    culprit: str  # a topic; empty for a sound run
    overconfident: float  # share of the time with an error of position, height or yaw beyond 4σ
    accused: set

    @property
    def is_honest(self):
        return self.overconfident < 0.1


def draw_vehicle(random, seed, names=tuple(VEHICLES), duration=DURATION):
    """Returns a simulation, its settings, and its name."""
    name = random.choice(names)
    has_wheels = name in ("car", "mower", "rover") and random.random() < 0.6
    simulation = mems(
        VEHICLES[name](random.uniform(-np.pi, np.pi)),
        duration,
        seed,
        has_velocity=random.random() < 0.6,
        mag_rate=10.0 * (random.random() < 0.6),
        wheel_rate=10.0 * has_wheels,
        position_noise=0.02 if name == "mower" else random.choice([0.02, 0.5]),
    )
    return simulation, {"use_wheels": has_wheels}, name


def signed_permutation(random):
    while True:
        axes = np.eye(3)[list(random.choice(list(permutations(range(3)))))] * random.choice([-1.0, 1.0], 3)
        if axes.trace() < 3.0:
            return axes


def present_inputs(simulation):
    model = simulation.model
    optional = {"velocity": model.has_velocity, "compass": model.mag_rate, "wheels": model.wheel_rate}
    return [name for name in INPUTS if optional.get(name, True)]


def draw_size(random, name, kind):
    direction = random.standard_normal(3)
    return {
        "axes": signed_permutation(random),
        "scale": 10.0 ** random.uniform(-2.0, 2.0),
        "delay": random.uniform(0.05, 0.9),
        "freeze": 0.0,
        "offset": INPUTS[name][2] * random.uniform(0.2, 1.5) * direction / np.linalg.norm(direction),
    }[kind]


def spoiler(simulation, name, kind, size, ramp=None):
    """A function that puts one fault into a reading. A "drift" is an offset that grows for `ramp` seconds."""
    fields, frame, first = INPUTS[name][1], LocalFrame(simulation.origin), {}

    def change(field, vector, stamp):
        if kind == "drift":
            share = min((stamp - first.setdefault(field, stamp)) * 1e-9 / ramp, 1.0)
            return tuple((vector + share * size).tolist())
        if kind == "freeze":
            return first.setdefault(field, vector)
        if kind == "delay":  # of one half of the IMU, which has one stamp
            earlier = first.setdefault(field, deque(maxlen=round(size * simulation.model.imu_rate) + 1))
            earlier.append(vector)
            return earlier[0]
        return tuple((vector + size if kind == "offset" else np.dot(size, vector)).tolist())

    def spoil(reading):
        if kind == "delay" and name not in ("gyro", "accelerometer"):
            return reading._replace(stamp=reading.stamp + round(size * 1e9))
        if name == "fix":
            place = frame.to_geodetic(*change("place", frame.to_ned(*reading[1:4]), reading.stamp))
            return Fix(reading.stamp, *map(float, place), *reading[4:])
        return reading._replace(**{f: change(f, getattr(reading, f), reading.stamp) for f in fields})

    return spoil


def overconfidence(result, start=JUDGED_FROM):
    solutions = [s for s in result.solutions[::5] if result.simulation.time_of(s.stamp) >= start]
    if not solutions:
        return 1.0  # to say nothing is no way to be honest
    truth = result.simulation.trajectory.at([result.simulation.time_of(s.stamp) for s in solutions])
    miss = truth.position - [s.position for s in solutions]
    turn = to_euler(truth.attitude)[:, 2] - to_euler(np.array([s.attitude for s in solutions]))[:, 2]
    sigmas = np.sqrt([s.pose_covariance.diagonal() for s in solutions])
    is_beyond = abs((turn + np.pi) % (2.0 * np.pi) - np.pi) > 4.0 * sigmas[:, 5]
    is_beyond |= np.hypot(*miss[:, :2].T) > 4.0 * sigmas[:, :2].max(axis=1)
    return float(np.mean(is_beyond | (abs(miss[:, 2]) > 4.0 * sigmas[:, 2])))


def accused_by(result):
    findings = result.navigator.health.findings.values()
    return {finding.culprit for finding in findings if finding.culprit and finding.level is not Level.OK}


def trial(seed, is_sound=False):
    random = np.random.default_rng([seed, 12])
    simulation, settings, vehicle = draw_vehicle(random, seed)
    readings, present, culprit = list(simulation.readings()), present_inputs(simulation), ""
    story = f"{seed}: {vehicle}, fixes of {simulation.model.position_noise} m, {present}"
    if not is_sound:
        name, kind = random.choice(present), random.choice(KINDS)
        # Nothing could contradict fixes that are moved from the start, nor show a freeze before any motion.
        is_later = kind == "freeze" or (name == "fix" and kind != "delay") or random.random() < 0.25
        start = random.uniform(35.0, 55.0) if is_later else 0.0
        spoil = spoiler(simulation, name, kind, size := draw_size(random, name, kind))
        readings = list(altered(simulation, INPUTS[name][0], spoil, start, readings=readings))
        readings.sort(key=lambda reading: reading.stamp)
        culprit = TOPICS[INPUTS[name][0]]
        story += f"; {name} {kind} {np.round(size, 2).tolist()} from {start:.0f} s"
    result = navigate(simulation, {**settings, "auto_calibrate": False}, readings)
    return Trial(story, culprit, overconfidence(result), accused_by(result))
