"""Draws a sound vehicle that does what real ones do, and judges what the navigator makes of it."""

from dataclasses import dataclass

import numpy as np
from random_faults import overconfidence
from scipy.interpolate import CubicSpline
from simulated import mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, Velocity
from synchronous_ins_ros.navigation.frames.earth import LocalFrame
from synchronous_ins_ros.simulation.trajectories import Trajectory, rotations

DURATION, JUDGED_FROM = 140.0, 60.0
HABITS = (
    "slopes", "slip", "stops", "reversing", "pivots", "vibration", "jitter", "warming", "mounting", "antenna",
    "modes",
)  # fmt: skip
SPEEDS = {"mower": 0.6, "rover": 1.2, "tractor": 3.0, "car": 11.0}
FLOAT, DGPS = 0.3, 0.8  # m, 1σ


@dataclass
class Drive:
    story: str
    overconfident: float  # share of the time with an error beyond 4σ
    degraded: float  # share of the time
    remedies: list
    changes: dict  # by auto_calibrate

    @property
    def is_right(self):
        return self.overconfident < 0.1 and self.degraded < 0.1


def rise(t, start, length):
    x = np.clip((t - start) / length, 0.0, 1.0)
    return x**3 * (10 - 15 * x + 6 * x * x)


def draw_motion(random, speed, habits):
    """It stands for 10 s and then winds along. At two places it may stop, reverse or turn on the spot."""
    heading, phases = random.uniform(-np.pi, np.pi), random.uniform(0.0, 2.0 * np.pi, 4)
    halts, braking = random.uniform((35.0, 85.0), (50.0, 105.0)), 1.0 + 0.5 * speed
    has_halts = bool({"stops", "reversing", "pivots"} & habits)
    bank, pitch = random.uniform((0.05, 0.03), (0.17, 0.1)) * ("slopes" in habits) / (1.0 + speed / 10.0)
    crab, drift = random.uniform((0.1, 0.002), (0.4, 0.008)) * ("slip" in habits)
    mounting = rotations(np.radians(random.uniform(-3.0, 3.0, (1, 3))) * ("mounting" in habits))[0]

    def forward(t):
        halted = sum(rise(t, at, braking) - rise(t, at + braking + 10.0, braking) for at in halts) * has_halts
        back = rise(t, halts[1] + braking + 1.0, 2.0) - rise(t, halts[1] + braking + 7.0, 2.0)
        cruise = speed * rise(t, 10.0, braking) * (1.0 + 0.2 * np.sin(0.2 * t + phases[0]))
        return cruise * (1.0 - halted) - min(speed, 1.5) * back * ("reversing" in habits)

    # The ground and the road are functions of how far it has come, so a vehicle at rest is still.
    times = np.linspace(-1.0, DURATION + 1.0, 14201)
    come = CubicSpline(times, forward(times) / speed).antiderivative()

    def angles(t):
        s = come(t)
        pivot = 0.5 * np.pi * rise(t, halts[0] + braking + 1.0, 5.0) * ("pivots" in habits)
        yaw = heading + pivot + 1.1 * np.sin(0.16 * s + phases[1]) + 0.7 * np.sin(0.05 * s)
        return np.column_stack(
            [bank * np.sin(0.05 * s + phases[2]), pitch * np.sin(0.07 * s + phases[3]), yaw]
        )

    def velocity(t):
        u, body = forward(t), angles(t)
        turning = (angles(t + 0.05) - angles(t - 0.05))[:, 2] / 0.1
        sideways = abs(u) * (crab * body[:, 0] - drift * u * turning)
        return np.einsum("nij,nj->ni", rotations(body), np.column_stack([u, sideways, 0.0 * u]))

    def euler(t):
        turn = rotations(angles(t)) @ mounting
        roll, yaw = np.arctan2(turn[:, 2, 1], turn[:, 2, 2]), np.arctan2(turn[:, 1, 0], turn[:, 0, 0])
        return np.column_stack([roll, -np.arcsin(turn[:, 2, 0]), yaw])

    return Trajectory(velocity, euler)


def roughen(simulation, random, habits):
    """The readings, with what an engine, the warmth, a serial line and trees do to them."""
    frame, hertz = LocalFrame(simulation.origin), random.uniform(16.0, 40.0)
    tone = random.uniform(0.3, 1.0) * np.array([0.08, 0.05, 0.03, 1.0, 1.2, 2.0]) * ("vibration" in habits)
    warmth = random.standard_normal(6) * np.repeat([0.002, 0.05], 3) * ("warming" in habits)
    late = random.uniform(0.0, 0.05, 10 * int(DURATION)) * ("jitter" in habits)
    modes, trees = random.integers(0, 3, 50), random.uniform(60.0, 90.0)
    errors, stay = random.standard_normal((3, 3)) * [0.7, 0.7, 1.4], random.uniform(1.0, 10.0)
    for reading in simulation.readings():
        t = simulation.time_of(reading.stamp)
        if isinstance(reading, Imu):
            added = tone * np.sin(2.0 * np.pi * hertz * t + 10.0 * np.sin(0.2 * t) + np.arange(6))
            rate, force = np.add(reading[1:3], (added + warmth * (1.0 - np.exp(-t / 120.0))).reshape(2, 3))
            reading = reading._replace(
                angular_rate=tuple(rate.tolist()), specific_force=tuple(force.tolist())
            )
        is_under_trees = isinstance(reading, Fix) and "modes" in habits and 0.0 < t - trees < 40.0
        if is_under_trees and (mode := modes[int((t - trees) / stay)]):
            sigma = np.hypot((FLOAT, DGPS)[mode - 1], simulation.model.position_noise)
            error = (FLOAT, DGPS)[mode - 1] * (errors[mode] + 0.3 * np.sin(0.1 * t + errors[0]))
            place = map(float, frame.to_geodetic(*(frame.to_ned(*reading[1:4]) + error)))
            reading = Fix(reading.stamp, *place, 0, sigma**2, 4.0 * sigma**2, reading.frame)
        if isinstance(reading, Fix | Velocity):
            reading = reading._replace(stamp=reading.stamp + round(1e9 * late[round(10.0 * t)]))
        yield reading


def draw(seed, habits=None):
    """Returns the navigator's result, and the story. `habits` replaces those that are drawn."""
    random = np.random.default_rng([seed, 22])
    name, drawn = random.choice(list(SPEEDS)), {habit for habit in HABITS if random.random() < 0.35}
    habits = (drawn if habits is None else set(habits)) - ({"pivots"} if name == "car" else set())
    has_wheels, has_velocity, has_compass = random.random(3) < 0.5
    # With wheels, the checks can measure a larger offset, and then rightly name it.
    antenna = (*(random.uniform(-0.6, 0.6, 2) / (3.0 if has_wheels else 1.0)).tolist(), 0.0)
    simulation = mems(
        draw_motion(random, SPEEDS[name], habits),
        DURATION,
        seed,
        imu_rate=100.0 if "vibration" in habits else 50.0,
        has_velocity=has_velocity,
        mag_rate=10.0 * has_compass,
        wheel_rate=10.0 * has_wheels,
        position_noise=random.choice([0.02, 0.02, 0.5]),
        antenna=antenna if "antenna" in habits else (0.0, 0.0, 0.0),
    )
    readings = sorted(roughen(simulation, random, habits), key=lambda reading: reading.stamp)
    sensors = ["wheels"] * int(has_wheels) + ["velocity"] * int(has_velocity) + ["compass"] * int(has_compass)
    story = f"{seed}: {name}, fixes of {simulation.model.position_noise} m, {sensors}, {sorted(habits)}"
    return navigate(simulation, {"use_wheels": bool(has_wheels)}, readings), story


def drive(seed, habits=None):
    result, story = draw(seed, habits)
    judged = [s for s in result.solutions[::5] if result.simulation.time_of(s.stamp) >= JUDGED_FROM]
    degraded = float(np.mean([solution.uncertainty.is_degraded for solution in judged]))
    remedies = [finding.text for finding in result.navigator.health.findings.values() if finding.remedy]
    return Drive(story, overconfidence(result, JUDGED_FROM), degraded, remedies, result.navigator.applied)
