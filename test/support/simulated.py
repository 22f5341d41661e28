"""Runs the navigator on a simulation, and the commands on a bag."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from synchronous_ins_ros.cli.main import main
from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation

COMMAND = (sys.executable, "-c", "import sys, synchronous_ins_ros.cli.main as m; sys.exit(m.main())")
ROOT = Path(__file__).parents[2]
FLIGHT_GAINS = read_parameter_file(ROOT / "config" / "paper_flight.yaml")


@dataclass
class Result:
    simulation: Simulation
    navigator: Navigator
    solutions: list

    @cached_property
    def errors(self):
        return errors_of(self.solutions, self.simulation)

    def worst(self, start, end=np.inf):
        """The largest attitude error in degrees, and position error in metres."""
        errors = self.errors.between(start, end)
        return errors.attitude_deg.max(), errors.position.max()

    def at(self, time):
        return min(self.solutions, key=lambda solution: abs(self.simulation.time_of(solution.stamp) - time))

    @property
    def findings(self):
        return {key: finding.text for key, finding in self.navigator.health.findings.items()}

    def record(self, topic):
        return self.navigator.health.sensors[topic]

    def continued(self, readings, changes=None):
        """The same navigator takes more readings. `changes` maps a time to the settings that change then."""
        due, solutions = sorted((changes or {}).items()), list(self.solutions)
        for reading in readings:
            if due and self.simulation.time_of(reading.stamp) >= due[0][0]:
                self.navigator.configure(due.pop(0)[1])
            if solution := self.navigator.add(reading):
                solutions.append(solution)
        return Result(self.simulation, self.navigator, solutions)


def mems(trajectory, duration, seed=0, **changes):
    return Simulation(trajectory, duration, replace(MEMS, **{"imu_rate": 50.0, **changes}), seed)


def navigate(simulation, settings=None, readings=None, changes=None):
    navigator = Navigator(Settings({"origin": simulation.origin, **(settings or {})}))
    readings = simulation.readings() if readings is None else readings
    return Result(simulation, navigator, []).continued(readings, changes)


def altered(simulation, kind, change, start=-np.inf, end=np.inf, readings=None):
    """The readings, with `change` applied to those of one kind in a span. It may return None or a list."""
    for reading in simulation.readings() if readings is None else readings:
        if isinstance(reading, kind) and start <= simulation.time_of(reading.stamp) < end:
            changed = change(reading)
            yield from changed if isinstance(changed, list) else [changed] if changed else []
        else:
            yield reading


def bag_of(readings, path):
    write_readings(((reading.stamp, reading) for reading in readings), path)
    return path


def command(*words):
    return main([str(word) for word in words])


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)
