"""The test for what has changed: its parts against what they stand for, and then faults of known size."""

import numpy as np
import pytest
from random_faults import accused_by, overconfidence
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Fix, Imu, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.changes.bank import Bank
from synchronous_ins_ros.navigation.changes.hypothesis import Hypothesis
from synchronous_ins_ros.navigation.changes.ratios import likely_events
from synchronous_ins_ros.navigation.estimation.aid_records import AidRecord
from synchronous_ins_ros.navigation.estimation.diagnosis import Diagnosis
from synchronous_ins_ros.navigation.estimation.frame_choice import FrameChoice
from synchronous_ins_ros.navigation.health import Phase
from synchronous_ins_ros.navigation.readings import Role
from synchronous_ins_ros.observer.journal import Entry, Reading
from synchronous_ins_ros.observer.vectors import IDENTITY, ZERO
from synchronous_ins_ros.simulation.trajectories import car

WHEELS = {"use_wheels": True}
DEGREES_A_METRE = 1.0 / 111_200.0


def drive(duration):
    return mems(car(), duration, mag_rate=0.0, wheel_rate=10.0, position_noise=0.02)


def plus(field, offset):
    return lambda reading: reading._replace(
        **{field: tuple(np.add(getattr(reading, field), offset).tolist())}
    )


def north(metres):
    return lambda fix: fix._replace(latitude=fix.latitude + metres * DEGREES_A_METRE)


def diagnosis_of(result):
    return result.navigator._run.estimator.automatic.diagnosis


def filtered(journal, parent=None, event=None):
    hypothesis = Hypothesis(journal, parent, event)
    list(hypothesis.run())
    return hypothesis


def test_with_no_event_the_journal_gives_the_estimate_again():
    diagnosis = diagnosis_of(navigate(drive(60.0), WHEELS))
    error, covariance = filtered(diagnosis.bank.journal).present()
    own = diagnosis._entry.covariance
    sigmas = np.sqrt(own.diagonal())
    is_estimated = sigmas > 1e-6
    assert abs(error[is_estimated] / sigmas[is_estimated]).max() < 0.25
    assert np.sqrt(covariance.diagonal()[is_estimated]) == pytest.approx(sigmas[is_estimated], rel=0.1)


def test_the_backward_pass_gives_the_odds_that_a_filter_for_each_event_would(monkeypatch):
    monkeypatch.setattr(Diagnosis, "is_due", lambda *_: False)
    simulation = drive(66.0)
    readings = altered(simulation, Imu, plus("angular_rate", (0.0, 0.0, 0.008)), 60.0)
    diagnosis = diagnosis_of(navigate(simulation, WHEELS, readings))
    journal = diagnosis.bank.journal
    for entry in journal.entries:
        entry.dispersion = 1.5
    sound = filtered(journal)
    with pytest.raises(StopIteration) as stop:
        steps = likely_events(sound, journal, diagnosis._table())
        while True:
            next(steps)
    steady = [(odds, event) for odds, event in stop.value.value if not event.row.change.walk]
    assert len(steady) > 2
    for odds, event in steady:
        assert filtered(journal, sound, event).score - sound.score == pytest.approx(odds, rel=1e-3, abs=1e-3)
    (bias,) = (event for _, event in steady if event.row.change.kind == "gyro bias")
    assert bias.time == pytest.approx(60.0, abs=1.0)


@pytest.mark.parametrize(
    ("kind", "spoil", "end", "key", "size"),
    [
        (Imu, plus("angular_rate", (0.0, 0.0, 0.02)), np.inf, "imu/gyro bias", 0.02),
        (Imu, plus("specific_force", (0.6, 0.0, 0.0)), np.inf, "imu/force bias", 0.6),
        (Fix, north(8.0), 75.0, "gnss/fix/jump", 8.0),
        (Velocity, plus("velocity", (1.5, 0.0, 0.0)), 75.0, "gnss/vel/offset", 1.5),
        (WheelOdometry, plus("velocity", (1.0, 0.0, 0.0)), 75.0, "wheel/odometry/offset", 1.0),
    ],
)
def test_a_step_is_named_with_its_onset_and_its_size_and_does_no_harm(kind, spoil, end, key, size):
    simulation = drive(90.0)
    result = navigate(simulation, WHEELS, altered(simulation, kind, spoil, 60.0, end))
    onset = result.navigator.health.findings[key].onset
    assert onset.time == pytest.approx(60.0, abs=1.0)
    assert onset.size == pytest.approx(size, rel=0.2)
    assert accused_by(result) == {key.rpartition("/")[0]}
    attitude, position = result.worst(66.0)
    assert attitude < 1.5
    assert position < 0.6
    assert overconfidence(result) < 0.05
    assert result.navigator.phase is Phase.TRACKING


def test_while_the_residuals_are_quiet_it_only_keeps_its_journal():
    bank = diagnosis_of(navigate(drive(90.0), WHEELS)).bank
    assert bank.is_quiet
    assert bank.best.end < bank.journal.end - 20


def first_followed(record, onset):
    """When an offset of 5 m that begins then, and stays, is taken for the truth."""
    frames = FrameChoice()
    return next(time for time in np.arange(onset, 999.0) if frames.follows(record, onset, (5.0, 0, 0), time))


@pytest.mark.parametrize(
    ("state", "onset", "seconds"),
    [
        ({}, 100.0, 35.0),
        ({}, 10.0, 10.0),  # the old frame is no older than that
        ({"is_worse": True}, 100.0, 60.0),
        ({"improved": 100.0}, 100.0, 3.0),
        ({"resumed": 100.0, "gap": 30.0}, 100.0, 3.0),
        ({"may_jump": True}, 100.0, 1.0),
    ],
)
def test_how_long_an_offset_is_held_to_be_a_fault(state, onset, seconds):
    assert first_followed(AidRecord("gnss/fix", Role.POSITION, **state), onset) == onset + seconds


@pytest.mark.parametrize(("onset", "doubted"), [(100.0, 90.0), (7.0, 18.0)])
def test_the_frame_of_a_young_estimate_stays_in_doubt_only_briefly(onset, doubted):
    frames = FrameChoice()
    assert frames.follows(AidRecord("gnss/fix", Role.POSITION), onset, (5.0, 0, 0), 2.0 * onset)
    assert frames.left_behind(onset + doubted - 0.1) == (5.0, 0.0, 0.0)
    assert frames.left_behind(onset + doubted + 0.1) == ZERO


def test_no_hypothesis_is_followed_just_after_a_reading_that_it_does_not_explain():
    def entry(number, miss):
        reading = Reading(np.eye(9)[:, 6:], IDENTITY, (1.0, 1.0, 1.0), (miss, 0.0, 0.0))
        operations = [reading] if miss else []
        sealed = Entry(0.3 * number, np.eye(9), np.zeros(9), (ZERO, ZERO), not number, operations)
        sealed.walks, sealed.rates = np.zeros(9), []
        return sealed

    bank = Bank()
    bank.reader = lambda *left: None  # so that it weighs every entry
    bank.add(entry(0, 0.1))
    bank._is_ahead = True
    follows = [bank.add(entry(number, miss)) for number, miss in enumerate([15.0, 0.0, 0.0, 0.0], 1)]
    assert follows == [False, False, False, True]


def test_fixes_that_run_off_and_then_stop_are_no_new_frame():
    def run_off(fix):
        return north(2.0 * (simulation.time_of(fix.stamp) - 60.0))(fix)

    simulation = mems(
        car(), 105.0, mag_rate=0.0, wheel_rate=10.0, position_noise=0.02, outages=((66.0, 105.0),)
    )
    result = navigate(simulation, WHEELS, altered(simulation, Fix, run_off, 60.0))
    assert "jump" not in result.findings
    assert result.worst(66.0)[1] < 5.0
    assert result.navigator.phase is Phase.COASTING
