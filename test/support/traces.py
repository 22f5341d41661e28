"""Traces of a few simulated runs, so that a numerical change shows in a diff. `make traces` renews them."""

from pathlib import Path

import numpy as np
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu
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
    "jump_of_fixes": (mems(car(1.0), 50.0, mag_rate=0.0), {}),
    "jolt": (mems(car(1.0), 50.0, mag_rate=0.0), {}),
    "imu_gap": (mems(car(1.0), 50.0, mag_rate=0.0, wheel_rate=10.0), {"use_wheels": True}),
    "change_of_rtk_mode": (mems(mower(0.8), 50.0, mag_rate=0.0, has_velocity=False, position_noise=0.02), {}),
}


def moved_north(fix, metres):
    return fix._replace(latitude=fix.latitude + metres / 111e3)


def floating(fix):
    """RTK has lost its integers: the fix steps by 0.5 m, and states a σ of 0.3 m."""
    return moved_north(fix, 0.5)._replace(status=1, horizontal_variance=0.09, vertical_variance=0.36)


def rtk_readings(simulation):
    fixed = altered(simulation, Fix, lambda fix: fix._replace(status=2))
    return altered(simulation, Fix, floating, 29.0, 39.0, fixed)


def knocked(imu):
    """In 0.1 s the gyro counts 46° of roll that did not happen."""
    return imu._replace(angular_rate=(8.0, *imu.angular_rate[1:]))


READINGS = {
    "jump_of_fixes": lambda run: altered(run, Fix, lambda fix: moved_north(fix, 20.0), 29.0),
    "jolt": lambda run: altered(run, Imu, knocked, 29.01, 29.11),
    "imu_gap": lambda run: altered(run, Imu, lambda imu: None, 29.0, 31.0),
    "change_of_rtk_mode": rtk_readings,
}


def trace(name):
    """A row every 2 s, in metres and degrees."""
    simulation, settings = RUNS[name]
    readings = READINGS[name](simulation) if name in READINGS else None
    solutions = navigate(simulation, settings, readings).solutions[99::100]
    sigmas = np.sqrt([s.pose_covariance.diagonal()[[0, 2, 3, 5]] for s in solutions])
    motion = [(simulation.time_of(s.stamp), *s.position, *s.velocity) for s in solutions]
    angles = np.degrees(to_euler(np.array([s.attitude for s in solutions])))
    return np.hstack([motion, angles, sigmas[:, :2], np.degrees(sigmas[:, 2:])])


if __name__ == "__main__":
    for run in RUNS:
        np.savetxt(FOLDER / f"{run}.csv", trace(run).round(3) + 0.0, "%.3f", ",", header=COLUMNS, comments="")
