"""A leap of the IMU's stamps: either the IMU paused, or every input skipped, as when a clock is set."""

from collections.abc import Iterable

from ..observer.vectors import as_vector, dot, norm
from .estimation.estimator import Estimator
from .estimation.gap import Roll, cross_by_wheels, cross_unseen
from .inputs import Inputs
from .intake.timeline import Timeline
from .readings import NANOSECOND
from .reckoner import Reckoner
from .sensors.odometer import Odometer
from .sensors.vehicle import Vehicle
from .stepper import Stepper

_EDGE = 300_000_000  # ns at either end of a gap, in which a reading may belong to the time beside it


def cross_gap(
    stepper: Stepper,
    inputs: Inputs,
    estimator: Estimator | None,
    vehicle: Vehicle,
    reckoners: Iterable[Reckoner],
) -> None:
    timeline = stepper.timeline
    health = vehicle.health
    start = timeline.gap_start
    end = timeline.stamp
    duration = timeline.dt
    live = [
        aiding.counts
        for aiding in inputs.sensors
        if aiding.counts.last_received is not None
        and health.time - duration - aiding.counts.last_received < 2.0
    ]
    has_witness = any(start + _EDGE < stamp < end - _EDGE for record in live for stamp in record.stamps)
    if end < start or (live and not has_witness):
        way = "back" if end < start else "forward"
        text = f"Every input stepped {way} by {duration:.1f} s, as in a seek, a stall or a step of time."
        health.report(f"clock/{way}", f"{text} Carrying on.")
    else:
        text = f"no data for {duration:.1f} s. Check the driver, the cable and the computer's load."
        health.blame("imu", "gap", text)
    for record in live:  # the gap is not their silence
        record.last_received = health.time
    down = (estimator.state.attitude if estimator else vehicle.mounting.imu.rotation)[6:]
    first, last = (dot(down, as_vector(sample[:3])) for sample in (stepper.before_gap, stepper.calibrated))
    crossing = None
    if covered := _covering_odometer(timeline, inputs):
        crossing = cross_by_wheels(duration, covered[1], (first, last))
        for reckoner in reckoners:
            reckoner.cross(crossing, covered[0])
    if estimator:
        crossing = crossing or cross_unseen(
            duration, norm(estimator.state.velocity), max(abs(first), abs(last))
        )
        estimator.skip(duration, crossing if estimator.is_rolling else None, vehicle.mounting.base)
    for aiding in inputs.sensors:
        aiding.inbox.waiting = [r for r in aiding.inbox.waiting if end <= r.stamp < end + 3 * _EDGE]


def _covering_odometer(timeline: Timeline, inputs: Inputs) -> tuple[Odometer, list[Roll]] | None:
    start = timeline.gap_start
    end = timeline.stamp
    for aiding, odometer in inputs.odometers:
        if aiding.is_trusted:
            within = (reading for reading in aiding.inbox.waiting if start < reading.stamp < end)
            rolls = [Roll((r.stamp - start) * NANOSECOND, *odometer.motion_of(r)) for r in within]
            if rolls and rolls[0].time < 0.5 and timeline.dt - rolls[-1].time < 0.5:
                return odometer, rolls
    return None
