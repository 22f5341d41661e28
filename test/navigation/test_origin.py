"""The origin is the user's map. It moves only on lasting evidence."""

import pytest
from simulated import Result, altered, mems

from synchronous_ins_ros.navigation import Fix, Navigator, Settings
from synchronous_ins_ros.navigation.estimation.memory import Memory
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(1.0), 100.0, imu_rate=25.0)


def origins(start, end, memory=None, spoil=lambda r: r._replace(latitude=-r.latitude)):
    """The origins that would have been saved, in turn, and the result."""
    navigator, kept, solutions = Navigator(Settings(), memory), [], []
    for reading in altered(DRIVE, Fix, spoil, start, end):
        if solution := navigator.add(reading):
            solutions.append(solution)
            if len(solutions) % 25 == 0 and (now := navigator.memory(solution)) and [now.origin] != kept[-1:]:
                kept.append(now.origin)
    return kept, Result(DRIVE, navigator, solutions)


@pytest.mark.parametrize("start, end", [(0.0, 0.1), (0.0, 5.0), (40.0, 45.0), (40.0, 65.0)])
def test_a_spell_of_corrupt_fixes_leaves_a_saved_origin(start, end):
    kept, result = origins(start, end, Memory(DRIVE.origin))
    assert kept == [DRIVE.origin] and result.worst(end + 10.0)[1] < 2.0


@pytest.mark.parametrize("shift", [70.0, 0.5])
def test_a_corrupt_first_fix_does_not_found_the_map(shift):
    (origin,), _ = origins(0.0, 0.1, spoil=lambda r: r._replace(latitude=r.latitude + shift))
    assert origin[:2] == pytest.approx(DRIVE.origin[:2], abs=1e-4)


def test_a_vehicle_that_was_shipped_gets_a_new_origin():
    (origin,), result = origins(0.0, 0.0, Memory((48.0, 11.0, 500.0)))
    assert origin[:2] == pytest.approx(DRIVE.origin[:2], abs=0.01) and "origin" in result.findings


def test_the_origin_comes_back_with_the_fixes():
    kept, _ = origins(5.0, 45.0, Memory(DRIVE.origin))
    assert len(kept) == 3 and kept[0] == kept[2] == DRIVE.origin


@pytest.mark.parametrize(
    "changed, lost",
    [({}, ()), ({"wheel.scale": 1.05}, ("wheel_scale",)), ({"imu.gyro_scale": [2, 2, 2]}, ("gyro_bias",))],
)
def test_what_was_learnt_holds_only_for_its_set_up(changed, lost):
    set_up = {name: Settings()[name] for name in ("wheel.scale", "imu.gyro_scale")}
    memory = Memory(DRIVE.origin, {"wheel_scale": (0.05,), "gyro_bias": (0.03, 0.0, 0.0)}, None, set_up)
    navigator = Navigator(Settings({"use_wheels": True, **changed}), memory)
    for reading in mems(car(1.0), 0.15, wheel_rate=10.0).readings():
        navigator.add(reading)
    for name, value in memory.calibration.items():
        assert navigator.calibration[name][0] == pytest.approx(0.0 if name in lost else value[0], abs=0.003)
