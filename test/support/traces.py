"""Traces of a few simulated runs, so that a numerical change shows in a diff. `make traces` renews them."""

from pathlib import Path

import numpy as np
from simulated import mems, navigate

from synchronous_ins_ros.navigation.frames.conventions import to_euler
from synchronous_ins_ros.simulation.trajectories import car, mower, multirotor, plane

FOLDER = Path(__file__).parents[1] / "navigation" / "traces"
COLUMNS = (
    "time,north,east,down,v_north,v_east,v_down,roll,pitch,yaw,north_sigma,down_sigma,tilt_sigma,yaw_sigma"
)
OUTAGE = ((45.0, 55.0),)
RUNS = {
    "car": (mems(car(1.0), 60.0, mag_rate=0.0, outages=OUTAGE), {}),
    "mower": (
        mems(mower(0.8), 60.0, wheel_rate=10.0, mag_rate=0.0, position_noise=0.02, outages=OUTAGE),
        {"use_wheels": True},
    ),
    "multirotor": (mems(multirotor(2.0), 60.0, pressure_rate=10.0, outages=OUTAGE), {"use_pressure": True}),
    "plane_with_fixed_gains": (mems(plane(1.0), 60.0), {"gains.auto": False}),
}


def trace(name):
    """A row every 2 s, in metres and degrees."""
    simulation, settings = RUNS[name]
    solutions = navigate(simulation, settings).solutions[99::100]
    sigmas = np.sqrt([s.pose_covariance.diagonal()[[0, 2, 3, 5]] for s in solutions])
    motion = [(simulation.time_of(s.stamp), *s.position, *s.velocity) for s in solutions]
    angles = np.degrees(to_euler(np.array([s.attitude for s in solutions])))
    return np.hstack([motion, angles, sigmas[:, :2], np.degrees(sigmas[:, 2:])])


if __name__ == "__main__":
    for run in RUNS:
        np.savetxt(FOLDER / f"{run}.csv", trace(run).round(3) + 0.0, "%.3f", ",", header=COLUMNS, comments="")
