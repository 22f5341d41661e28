"""Data flows one way: a source changes only itself, and the output changes nothing."""

import gc
import pickle
from collections import deque
from inspect import isgenerator

import numpy as np
import pytest
from simulated import mems, navigate

from synchronous_ins_ros.navigation.estimation.view import Estimate
from synchronous_ins_ros.navigation.output import Output
from synchronous_ins_ros.navigation.sensors.source import Source
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(1.0, wait=4.0), 26.0, wheel_rate=10.0, pressure_rate=10.0, heading_rate=5.0)
READINGS = list(DRIVE.readings())
EARLY, LATE = READINGS[:-70], READINGS[-70:]


@pytest.fixture
def running():
    return navigate(DRIVE, {"use_wheels": True, "use_pressure": True, "use_gnss_heading": True}, EARLY)


def changeable(thing, shared, found):
    """By id: all that can be reached from a thing and changed, short of what is `shared`."""
    if id(thing) in found or any(thing is other for other in shared) or isinstance(thing, type):
        return found
    is_own_class = type(thing).__module__.startswith("synchronous_ins_ros") and hasattr(thing, "__dict__")
    if is_own_class or isinstance(thing, list | set | dict | deque | np.ndarray):
        found[id(thing)] = thing
    parts = vars(thing) if is_own_class else thing
    if isinstance(parts, dict | list | tuple | deque):
        for part in parts.values() if isinstance(parts, dict) else parts:
            changeable(part, shared, found)
    return found


def estimate_of(navigator):
    estimator = navigator._run.estimator
    strapdown = estimator.strapdown
    parts = (
        estimator.automatic.gains,
        estimator.covariance,
        estimator.shift,
        strapdown.inflation,
        strapdown.records,
    )
    return pickle.dumps((parts, navigator.phase))


def test_no_source_reaches_the_state_of_another(running):
    vehicle = running.navigator.vehicle
    shared = [vehicle, vehicle.settings, vehicle.receiver, vehicle.gait]
    owners = {}
    for source in running.navigator.sources:
        for key, thing in changeable(source, shared, {}).items():
            assert owners.setdefault(key, source) is source, thing
            assert thing is source or not isinstance(thing, Source | Estimate)
    assert len(owners) > 50


def test_a_source_leaves_the_estimate_and_what_is_known_of_the_vehicle_as_they_were(running, monkeypatch):
    navigator, calls = running.navigator, set()

    def beyond_a_source():
        vehicle = navigator.vehicle
        return estimate_of(navigator), pickle.dumps((vehicle.gait, vehicle.wanders, vehicle.left_out))

    def watched(source, method):
        def call(*arguments):
            before = beyond_a_source()
            result = method(*arguments)
            assert beyond_a_source() == before, (source.name, method.__name__)
            calls.add((source.name, method.__name__))
            return stepwise(result) if isgenerator(result) else result

        return call

    def stepwise(items):
        """The estimator acts between one item and the next."""
        before = beyond_a_source()
        for item in items:
            assert beyond_a_source() == before, items
            yield item
            before = beyond_a_source()
        assert beyond_a_source() == before, items

    for source in navigator.sources:
        for name in ("parameters", "evidence", "observe", "review", "follow"):
            if hasattr(source, name):
                monkeypatch.setattr(source, name, watched(source, getattr(source, name)), raising=False)
    running.continued(LATE)
    assert len({source for source, method in calls if method == "observe"}) >= 6


def test_the_output_writes_nothing(running):
    navigator = running.navigator
    before = estimate_of(navigator)
    solution = Output(navigator._run.estimator, navigator.mounting, 0.02).solution(
        0, 0.01, navigator._stepper.calibrated
    )
    assert np.isfinite(
        [*solution.pose_covariance.flat, *solution.twist_covariance.flat, *solution.geodetic]
    ).all()
    assert estimate_of(navigator) == before


def test_navigating_leaves_nothing_for_the_cycle_collector():
    """It runs rarely, so whatever only it could free would pile up."""
    navigator = navigate(DRIVE, readings=EARLY[:2000]).navigator
    navigator._run.estimator.automatic.diagnosis.bank.reader = lambda *entry: None  # as a smoother does
    gc.collect()
    for reading in mems(car(1.0, wait=4.0), 60.0).readings():
        if reading.stamp > EARLY[2000].stamp:
            navigator.add(reading)
    assert gc.collect() < 100
