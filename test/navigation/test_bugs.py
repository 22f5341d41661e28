"""An exception of this package's own is shown as such, and never laid on the user's sensors."""

import numpy as np
import pytest
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, MapPose, Navigator, Settings
from synchronous_ins_ros.navigation.estimation.automatic_law import AutomaticLaw
from synchronous_ins_ros.navigation.sensors.wheels import Wheels
from synchronous_ins_ros.navigation.setup.fit import Fit
from synchronous_ins_ros.simulation.trajectories import car

DRIVE, WHEELS = mems(car(1.0), 20.0, mag_rate=0.0, wheel_rate=5.0), {"use_wheels": True}


def faulty(*_, **__):
    raise ValueError("shapes do not match")


def survived(navigator, readings):
    for reading in readings:
        try:
            yield navigator.take(reading)
            navigator.use_spare_time(reading)
        except ValueError:
            navigator.survive_bug()


@pytest.mark.parametrize("place", [(Wheels, "observe"), (AutomaticLaw, "review"), (Fit, "refine")])
def test_a_bug_is_raised(monkeypatch, place):
    monkeypatch.setattr(*place, faulty)
    with pytest.raises(ValueError, match="shapes do not match"):
        navigate(DRIVE, WHEELS)


def test_the_other_sources_carry_on_past_a_bug_in_one(monkeypatch):
    monkeypatch.setattr(Wheels, "observe", faulty)
    navigator = Navigator(Settings({"origin": DRIVE.origin, **WHEELS}))
    last = [*filter(None, survived(navigator, DRIVE.readings()))][-1]
    assert np.linalg.norm(last.position - DRIVE.trajectory.at([19.98]).position[0]) < 2.0
    findings = navigator.health.findings
    assert "shapes do not match" in findings["bug"].traceback and "diverged" not in findings


def test_a_lasting_bug_does_not_leave_an_uncorrected_estimate_running(monkeypatch):
    navigator = navigate(
        DRIVE, readings=(r for r in DRIVE.readings() if DRIVE.time_of(r.stamp) < 15)
    ).navigator
    monkeypatch.setattr(AutomaticLaw, "review", faulty)
    solutions = survived(navigator, (r for r in DRIVE.readings() if DRIVE.time_of(r.stamp) >= 15))
    assert max(DRIVE.time_of(s.stamp) for s in solutions if s) < 16.2


def test_an_absurd_heading_is_refused_before_it_can_raise():
    poses = altered(DRIVE, Fix, lambda fix: [fix, MapPose(fix.stamp, (0.0, 0.0, 0.0), 1e200)], end=2.0)
    result = navigate(DRIVE, {"use_pose": True}, poses)
    assert result.record("pose").rejected == 10 and "diverged" not in result.findings
