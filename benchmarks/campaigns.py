"""Random vehicles in random trouble, on the default settings. A run's seed repeats it.

set-ups    The IMU and its compass are mounted any way up. The IMU or the wheels may have other units, the
           velocity other axes, and the wheels or the fixes a delay. No setting says so. The control is set
           up rightly. Both are judged from 80 s.
faults     In mid-run, one input steps, drifts, freezes, changes its scale or falls behind, for a while or
           for good. The control goes without the faulty readings, or has a sound IMU. Both are judged from
           10 s after the onset.
sound      Nothing is wrong, but the vehicle does what real ones do.
calibrate  The command, on robots with two or three mistakes in their set-up.

honest     The position, height or yaw is over 4σ from the truth for under a tenth of the time.
good       Honest, and its RMS errors are within twice the control's, plus 0.1 m and 2°.
calm       Good, and not degraded in its last 10 s.

Some faults have no second witness, so no estimator could be good in every run.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from harness import in_parallel, print_table
from random_faults import INPUTS, accused_by, draw_vehicle, overconfidence, present_inputs, spoiler
from random_set_ups import error_ratio, mistakes
from scipy.spatial.transform import Rotation
from simulated import Result, altered, navigate
from sound_vehicles import drive

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
from synchronous_ins_ros.navigation.readings import TOPICS, Reading
from synchronous_ins_ros.simulation.sensors import Simulation

DURATION, SETTLED, ONSETS = 130.0, 80.0, (55.0, 75.0)  # s
GRACE, ENDING, RAMP = 10.0, 10.0, 20.0  # s: before a fault is judged, that must be calm, and of a drift
MARGINS = (0.1, 2.0)  # m and degrees
CALIBRATED = 1.5  # times the sound robot's errors
# For each input: its kinds of fault, and the least and the largest step, in its SI unit.
FAULTS = {
    "gyro": (("offset", "drift"), 0.005, 0.05),
    "accelerometer": (("offset", "drift"), 0.1, 1.0),
    "fix": (("offset", "drift", "freeze", "delay"), 10.0, 60.0),  # times its σ
    "velocity": (("offset", "drift", "freeze", "scale"), 0.4, 3.0),
    "compass": (("offset", "drift", "freeze"), 5e-6, 3e-5),
    "wheels": (("offset", "drift", "freeze", "scale", "delay"), 0.2, 1.5),
}


class Verdict(NamedTuple):
    group: str
    story: str
    marks: dict[str, bool]  # by column
    is_right: bool


def rms_errors(result: Result, start: float) -> np.ndarray:
    """In metres and degrees. Infinite if it has solutions for under nine tenths of the time."""
    time_of, due = result.simulation.time_of, (DURATION - start) * result.simulation.model.imu_rate
    if sum(time_of(solution.stamp) >= start for solution in result.solutions) < 0.9 * due:
        return np.full(2, np.inf)
    errors = result.errors.between(start)
    return np.sqrt(np.mean(np.square([errors.position, errors.attitude_deg]), axis=1))


def compared(group: str, story: str, result: Result, control: Result, start: float) -> Verdict:
    own, due, beyond = rms_errors(result, start), rms_errors(control, start), overconfidence(result, start)
    time_of = result.simulation.time_of
    is_degraded = any(
        s.uncertainty.is_degraded for s in result.solutions if time_of(s.stamp) > DURATION - ENDING
    )
    is_honest = beyond < 0.1
    is_good = is_honest and bool((own < 2.0 * due + MARGINS).all())
    is_calm = is_good and not is_degraded
    story += f": {own[0]:.2f} m and {own[1]:.1f}°, the control {due[0]:.2f} m and {due[1]:.1f}°"
    story += f"; beyond 4σ {beyond:.0%}" + "; ends degraded" * is_degraded
    return Verdict(group, story, {"Honest": is_honest, "Good": is_good, "Calm": is_calm}, is_calm)


def described(seed: int, vehicle: str, simulation: Simulation) -> str:
    aids = [name for name in ("velocity", "compass", "wheels") if name in present_inputs(simulation)]
    return f"{seed}: {vehicle}, fixes of {simulation.model.position_noise} m, {aids}"


def turned(turn: np.ndarray, reading: Any) -> Reading:
    fields = INPUTS["imu" if isinstance(reading, Imu) else "compass"][1]
    return reading._replace(**{name: tuple((turn @ getattr(reading, name)).tolist()) for name in fields})


def wrong_set_up(seed: int) -> Verdict:
    random = np.random.default_rng([seed, 31])
    simulation, settings, vehicle = draw_vehicle(random, seed, ("car", "mower", "rover"), DURATION)
    readings = sound = list(simulation.readings())
    is_square, squares = random.random() < 0.5, Rotation.create_group("O")
    squares = squares[squares.magnitude() > 0.1]
    turn = squares[random.integers(len(squares))] if is_square else Rotation.from_quat(random.normal(size=4))
    possible = mistakes(random)
    possible["fix delay"] = (Fix | Velocity, spoiler(simulation, "fix", "delay", random.uniform(0.1, 0.4)))
    del possible["mounting"]  # which is always square
    chosen = {
        name: (kind, change)
        for name, (kind, change) in possible.items()
        if random.random() < 0.25 and any(isinstance(reading, kind) for reading in sound)
    }
    for kind, change in [(Imu | MagneticField, partial(turned, turn.as_matrix())), *chosen.values()]:
        readings = sorted(altered(simulation, kind, change, readings=readings), key=lambda r: r.stamp)
    story = f"{described(seed, vehicle, simulation)}; turned by {turn.as_rotvec().round(2)}, {list(chosen)}"
    result, control = (navigate(simulation, settings, each) for each in (readings, sound))
    return compared("At right angles" if is_square else "At any angle", story, result, control, SETTLED)


def size_of_fault(random: np.random.Generator, simulation: Simulation, name: str, kind: str) -> Any:
    if kind == "delay":
        return random.uniform(0.3, 0.9)
    if kind == "scale":
        return random.uniform(1.15, 2.0) ** random.choice([-1, 1])
    direction = random.normal(size=3) * ((1.0, 0.0, 0.0) if name == "wheels" else 1.0)
    length = np.exp(random.uniform(*np.log(FAULTS[name][1:])))
    length *= simulation.model.position_noise if name == "fix" else 1.0
    return length * direction / np.linalg.norm(direction) * (kind != "freeze")


def fault(seed: int) -> Verdict:
    random = np.random.default_rng([seed, 32])
    simulation, settings, vehicle = draw_vehicle(random, seed, duration=DURATION)
    name = str(random.choice([name for name in present_inputs(simulation) if name in FAULTS]))
    kind, start, reading_type = random.choice(FAULTS[name][0]), random.uniform(*ONSETS), INPUTS[name][0]
    # Fixes that stay moved would be as likely as the earlier ones.
    is_lasting = reading_type is Imu or (reading_type is not Fix and random.random() < 0.5)
    end = np.inf if is_lasting else start + random.uniform(12.0, 30.0)
    size, sound = size_of_fault(random, simulation, name, kind), list(simulation.readings())

    def run(change: Callable[[Reading], Reading | None]) -> Result:
        readings = altered(simulation, reading_type, change, start, end, sound)
        return navigate(simulation, settings, sorted(readings, key=lambda reading: reading.stamp))

    result = run(spoiler(simulation, name, kind, size, RAMP))
    control = run(lambda reading: reading if reading_type is Imu else None)
    story = f"{described(seed, vehicle, simulation)}; {name} {kind} of {np.linalg.norm(size):.2g}"
    story += f" from {start:.0f} to {min(end, DURATION):.0f} s"
    verdict = compared(name.capitalize(), story, result, control, start + GRACE)
    accused, culprit = accused_by(result), TOPICS[reading_type]
    verdict.marks.update({"Names it": culprit in accused, "Names another": bool(accused - {culprit})})
    return verdict


def sound_vehicle(seed: int) -> Verdict:
    run = drive(seed)
    story = f"{run.story}: beyond 4σ {run.overconfident:.0%}, degraded {run.degraded:.0%}"
    marks = {
        "Honest and seldom degraded": run.is_right,
        "Draws a remedy": bool(run.remedies),
        "Has a setting changed": bool(run.changes),
    }
    story = " ".join([story, *run.remedies, *run.changes])
    return Verdict("", story, marks, run.is_right and not (run.remedies or run.changes))


def calibrated(seed: int) -> Verdict:
    ratio, story = error_ratio(seed)
    marks = {f"Within {CALIBRATED} times the sound robot's errors": ratio <= CALIBRATED}
    return Verdict("", f"{story}: {ratio:.1f} times", marks, ratio <= CALIBRATED)


# Each with its number of runs.
CAMPAIGNS = {
    "set-ups": (wrong_set_up, 40),
    "faults": (fault, 60),
    "sound": (sound_vehicle, 30),
    "calibrate": (calibrated, 3),
}


def print_shares(title: str, verdicts: Sequence[Verdict]) -> None:
    names = sorted({verdict.group for verdict in verdicts} - {""})
    groups = {name: [v for v in verdicts if v.group == name] for name in names} | {"All": verdicts}
    print_table(
        (title.capitalize(), "Runs", *verdicts[0].marks),
        (
            (
                name,
                len(own),
                *(f"{share:.0%}" for share in np.mean([[*v.marks.values()] for v in own], axis=0)),
            )
            for name, own in groups.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=CAMPAIGNS, default=CAMPAIGNS)
    parser.add_argument("--runs", type=int, help="of each campaign; by default, what takes a minute or two")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="tell of each run that falls short")
    arguments = parser.parse_args()
    for name in arguments.only:
        (trial, runs), first = CAMPAIGNS[name], arguments.first_seed
        verdicts = in_parallel(trial, range(first, first + (arguments.runs or runs)))
        for verdict in verdicts:
            if arguments.verbose and not verdict.is_right:
                print(verdict.story)
        print_shares(name, verdicts)


if __name__ == "__main__":
    main()
