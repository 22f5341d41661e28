"""Where the antenna is, on a vehicle with wheels.

In a turn the fixes swing about the wheels' path, by the antenna's distance from the axle. The IMU feels its
own distance from the axle. The difference is the antenna's place beside the IMU.
"""

from dataclasses import replace

import numpy as np

from ...observer.vectors import add, as_array
from ..frames.conventions import swap_body
from ..readings import Role
from .evidence import Evidence, Series
from .regression import regress
from .rolling import triangle_means
from .verdict import SOUND, Fault, Verdict

_CHORD = 2.0  # s
_FEWEST = 15
_LEAST = 0.3  # m; the estimate learns a smaller offset as it runs
_SIGNIFICANT = 5.0  # σ
_GOOD_FIT = 0.7  # partial R²
_BORNE_OUT = 0.3  # of the offset
_SURE = 0.05  # m, 1σ
_LAGS = np.arange(-0.3, 1.5, 0.02)  # s that the wheels may be behind the IMU
_ALIKE = 0.3  # a correlation, below which the lag has not shown


def check_antenna(evidence: Evidence) -> Verdict:
    fixes, wheels, imu = evidence.planar(Role.POSITION), evidence.planar(Role.SPEED), evidence.imu()
    if fixes is None or wheels is None or imu is None:
        return None
    mounting, times = evidence.setup.mounting, imu[:, 0]
    to_base = as_array(mounting.imu.rotation).T
    rate, force = (
        Series(times, ((imu[:, 1:4] - evidence.log.rest_rate) @ to_base)[:, 2]),
        imu[:, 4:] @ to_base,
    )
    if rate.values.std() < 0.05 or not (wheels := _in_step(wheels, Series(times, force[:, 0]))):
        return None
    edges = fixes.edges(_CHORD) - 0.3
    usable = fixes.covers(edges) & wheels.covers(edges) & rate.covers(edges)
    if usable.sum() < _FEWEST:
        return None

    facing = Series(times, np.exp(1j * rate.integral().values))
    velocity = Series(wheels.times, wheels.values * facing.at(wheels.times))
    rolled, since = velocity.integral().changes(edges), edges[1:] - edges.mean()
    # The gyro drifts, and the fixes lag.
    causes = (facing.changes(edges), rolled, rolled * since, velocity.changes(edges))
    path = regress(fixes.changes(edges)[usable], *(cause[usable] for cause in causes), has_offset=False)
    if abs(path.value[1]) < 0.5:
        return None
    antenna = complex(path.value[0] / path.value[1])

    edges = rate.edges(0.5) - 0.3
    is_covered = wheels.covers(edges) & rate.covers(edges)
    speed, is_covered = wheels.at(times), is_covered[1:] & is_covered[:-1]

    def mean(values: np.ndarray) -> np.ndarray:
        return triangle_means(Series(times, values), edges)[is_covered]

    def change(series: Series) -> np.ndarray:
        return np.diff(series.integral().at(edges), 2)[is_covered] / 0.5**2

    swing = 1j * change(rate) - mean(rate.values**2)
    felt = regress(
        mean(force[:, 0] + 1j * force[:, 1]), swing, change(wheels), mean(1j * speed * rate.values)
    )

    source = evidence.source(Role.POSITION)
    given, own = source.in_base(source.frame).translation, mounting.imu.translation
    error = antenna - complex(felt.value[0]) - complex(given[0] - own[0], given[1] - own[1])
    sigma = float(np.hypot(path.sigma[0], felt.sigma[0]))
    if abs(error) < max(_LEAST, _SIGNIFICANT * sigma) or sigma > _SURE:
        return SOUND if sigma < _SURE and abs(error) < _LEAST else None
    if path.fit[0] < _GOOD_FIT and abs(antenna) > _LEAST:
        return None
    place = np.round(swap_body(add(given, (error.real, error.imag, 0.0))), 2)
    text = (
        f"in turns the fixes swing as if the antenna were {abs(error):.2f} m from where it is said to be. "
        "That shows only its place beside the IMU, and not its height."
    )
    frame, remedy = source.frame * source.is_in_tf, {source.key("position"): place}
    fault = Fault(
        source.topic, "antenna", text, remedy, frame=frame, sigma=sigma, position=abs(error), yaw=0.1
    )
    if abs(error - evidence.log.antenna) < _BORNE_OUT * abs(error):  # the estimate has read it off too
        return replace(fault, needs_trial=False, position=0.0, yaw=0.0)
    return fault


def _in_step(wheels: Series, forward: Series) -> Series | None:
    """The wheels on the IMU's clock, by when their changes of speed were felt.

    At a steady speed, late fixes swing just as an antenna behind the axle does. Only a change of speed tells
    the two apart, and late wheels would pass for early fixes there.
    """
    edges = forward.edges(0.5)
    edges = edges[(edges + _LAGS[0] > wheels.times[0]) & (edges + _LAGS[-1] < wheels.times[-1])]
    if len(edges) < _FEWEST:
        return None
    felt = triangle_means(forward, edges)
    felt -= felt.mean()
    gained = np.diff(wheels.integral().at(edges + _LAGS[:, None]).real, 2)
    likeness = gained @ felt / (np.linalg.norm(gained, axis=1) * np.linalg.norm(felt) + 1e-9)
    times = wheels.times - (_LAGS[likeness.argmax()] if likeness.max() > _ALIKE else 0.0)
    is_timed = (times >= edges[0]) & (times <= edges[-1])
    return Series(times[is_timed], wheels.values[is_timed]) if is_timed.sum() >= _FEWEST else None
