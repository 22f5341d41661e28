"""Where no pair of inputs decides, as in an aircraft: which correction of the IMU best retraces the fixes?

Ten seconds are dead-reckoned under each candidate, and turned rigidly onto the fixes. A cubic takes out the
unknown start and the biases. What is left is the candidate's misfit.
"""

from collections import deque
from itertools import permutations, product
from math import pi

import numpy as np

from ...observer.vectors import Array
from ..readings import Role
from .evidence import Evidence, Series
from .gravity import GRAVITY
from .verdict import RATE_UNITS, SOUND, Fault, Verdict, imu_fault, nearest_unit, scale_fault

_WINDOW = 10.0  # s
_WINDOWS, _AGREEING = 6, 3
_BETTER = 1.8  # times the misfit of the IMU as it is
_MISTIMED = 0.5  # s
_MODEL_ERROR = 0.03  # m, that blocks of a quarter of a second leave
_SIGNS = [np.diag(signs) for signs in sorted(product((1.0, -1.0), repeat=3), key=lambda signs: -sum(signs))]
_FACTORS = (pi / 180.0, 180.0 / pi, 1e-3, *(2.0**power for power in (-1, 1, -2, 2, -3, 3, -4, 4)))
_SWAPS = [np.eye(3)[list(order)] @ signs for order in list(permutations(range(3)))[1:] for signs in _SIGNS]
_EYE = np.eye(3)
# Seconds by which the gyro and the accelerometer are advanced. The estimated delay of the fixes may have
# taken up the accelerometer's lag, so that is also tried by holding the gyro back.
_SHIFTS = [pair for s in (0.12, 0.25, 0.45, 0.75) for pair in ((s, 0.0), (0.0, s), (-s, 0.0))]
_LAGS = [gyro - accel for gyro, accel in _SHIFTS]  # of the gyro behind the accelerometer
# The IMU as it is; no gyro at all; then the simpler first.
_GYROS = np.array(
    [_EYE, 0.0 * _EYE, *(k * _EYE for k in _FACTORS), *_SIGNS[1:], *[_EYE] * 7, *_SWAPS, *[_EYE] * len(_LAGS)]
)
_ACCELS = np.array([*[_EYE] * (9 + len(_FACTORS)), *_SIGNS[1:], *[_EYE] * (len(_SWAPS) + len(_LAGS))])


class CandidateCheck:
    def __init__(self) -> None:
        self._misfits: deque[Array] = deque(maxlen=_WINDOWS)  # logarithms, over that of the IMU as it is
        self._due = _WINDOW
        self._sound = 0  # windows in a row with motion that the IMU retraced

    def __call__(self, evidence: Evidence) -> Verdict:
        imu, table, fixes = evidence.imu(), evidence.table(Role.POSITION), evidence.planar(Role.POSITION)
        if evidence.log.time < self._due or imu is None or table is None or fixes is None:
            return None
        epochs = table[:, 0] - evidence.log.fix_delay
        whole, end = imu, min(epochs[-1], table[-1, 0], imu[-1, 0] - max(_LAGS))
        imu = imu[(imu[:, 0] > end - _WINDOW) & (imu[:, 0] <= end)]
        if len(imu) < 2.0 * _WINDOW or not fixes.covers(imu[[0, -1], 0])[0]:
            return None
        self._due = evidence.log.time + _WINDOW
        times, noise = imu[:, 0] - imu[0, 0], evidence.fix_noise(fixes) + _MODEL_ERROR
        places = Series(epochs, table[:, 1:4]).at(imu[:, 0])
        places[:, 2] -= 0.5 * GRAVITY * times**2
        samples = np.repeat(imu[:, None, 1:], len(_GYROS), axis=1)  # for each time, and each candidate
        for index, (gyro, accel) in enumerate(_SHIFTS, len(_GYROS) - len(_SHIFTS)):
            half = slice(0, 3) if gyro else slice(3, 6)
            samples[:, index, half] = Series(whole[:, 0], whole[:, 1:][:, half]).at(imu[:, 0] + gyro + accel)
        rates, forces = samples[:, :, :3] - evidence.log.rest_rate, samples[:, :, 3:]
        own, unturned = np.hypot(_misfits(times, places, rates, forces, slice(2)), noise)
        if own < 1.5 * _BETTER * noise:
            self._sound += unturned > _BETTER * own
            if unturned > _BETTER * own:
                self._misfits.clear()
            return SOUND if self._sound >= _AGREEING else None
        self._sound = 0
        self._misfits.append(
            np.log(np.hypot(_misfits(times, places, rates, forces, slice(None)), noise) / own)
        )
        return self._judge(np.array(self._misfits), forces[:, 0].mean(axis=0), evidence)

    def _judge(self, misfits: Array, force: Array, evidence: Evidence) -> Verdict:
        settings, down = evidence.setup.settings, evidence.setup.mounting.imu.rotation[6:]
        is_upright = _ACCELS @ force @ down < 0.0
        wins = ((misfits < -np.log(_BETTER)) & (misfits < misfits[:, 1:2] - np.log(_BETTER) / 2.0)).sum(
            axis=0
        )
        is_able = (wins >= _AGREEING) & (misfits.max(axis=0) < 0.2) & is_upright
        if not is_able.any():
            return None
        means = np.where(is_able, misfits.mean(axis=0), np.inf)
        best, *twins = np.flatnonzero(means < means.min() + 0.1)
        gyro, accel = _GYROS[best].diagonal(), _ACCELS[best].diagonal()
        text = f"it retraces the fixes {np.exp(-means[best]):.0f} times better"
        if best >= len(_GYROS) - len(_LAGS):
            lag = _LAGS[best - len(_GYROS)]
            late, other = ("gyro", "accelerometer") if lag > 0.0 else ("accelerometer", "gyro")
            text += (
                f" if the {late} lags the {other} by {abs(lag):.1f} s. Have the driver filter the two alike."
            )
            return Fault("imu", "lag", text, gyro_lag=lag, tilt=0.2 * abs(lag), yaw=0.5 * abs(lag))
        if not gyro.all():
            return imu_fault("gyro", f"{text} with the gyro's axes swapped. Have the driver use one frame.")
        if accel.min() < 0.0:
            remedy = {"imu.accel_scale": accel * settings["imu.accel_scale"]}
            return imu_fault(
                "accelerometer sign", f"{text} with the accelerometer's {_reversed(accel)}.", remedy
            )
        remedy = {"imu.gyro_scale": gyro * settings["imu.gyro_scale"]}
        if gyro.min() > 0.0:
            unit = nearest_unit(1.0 / gyro[0], RATE_UNITS)[1]
            cause = (
                f"is taken to be in {unit}" if unit else f"is taken to read {1.0 / gyro[0]:g} times the rate"
            )
            return scale_fault("gyro scale", f"{text} if the gyro {cause}.", remedy, gyro[0])
        is_twinned = any(np.array_equal(_ACCELS[twin], _GYROS[best]) for twin in twins)
        other = ", or as well with the accelerometer's" if is_twinned else ""
        return imu_fault("gyro sign", f"{text} with the gyro's {_reversed(gyro)}{other}.", remedy)


def _reversed(signs: Array) -> str:
    return " and ".join(name for name, sign in zip("xyz", signs, strict=True) if sign < 0.0) + " reversed"


def _misfits(times: Array, places: Array, rates: Array, forces: Array, chosen: slice) -> Array:
    """RMS metres for each candidate. `places` are the fixes less the fall that gravity would give."""
    steps = np.diff(times)[:, None, None]
    rates, forces = rates[:, chosen], forces[:, chosen]
    turns = _exponentials(np.einsum("kij,nkj->nki", _GYROS[chosen], 0.5 * (rates[1:] + rates[:-1])) * steps)
    attitudes = [np.broadcast_to(_EYE, turns.shape[1:])]
    for turn in turns:
        attitudes.append(attitudes[-1] @ turn)
    felt = np.einsum("nkij,nkj->nki", np.array(attitudes), np.einsum("kij,nkj->nki", _ACCELS[chosen], forces))
    paths = Series(times, felt.reshape(len(times), -1)).integral().integral().values
    cubic = np.linalg.qr(np.vander(times / times[-1], 4))[0]

    def without(shapes: Array, values: Array) -> Array:
        return values - shapes @ (shapes.T @ values)

    # Gravity settles the tilt, so the turn is found before the cubic takes it away.
    line = np.linalg.qr(np.vander(times, 2))[0]
    bends, bent = without(cubic, paths).reshape(felt.shape), without(cubic, places)
    arcs = without(line, paths).reshape(felt.shape)
    products = np.einsum("ni,nkj->kij", bent, bends) + 1e-3 * np.einsum(
        "ni,nkj->kij", without(line, places), arcs
    )
    left, _, right = np.linalg.svd(products)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    misses = bent[:, None] - np.einsum("kij,nkj->nki", left @ right, bends)
    # A fault of the IMU spoils the estimated delay of the fixes, so each candidate has its own.
    lateness = without(cubic, np.gradient(places, times, axis=0, edge_order=2))
    shifts = np.einsum("nki,ni->k", misses, lateness) / ((lateness**2).sum() + 1e-12)
    misses -= shifts.clip(-_MISTIMED, _MISTIMED)[:, None] * lateness[:, None]
    return np.sqrt((misses**2).sum(axis=2).mean(axis=0))


def _exponentials(turns: Array) -> Array:
    """The rotations of any number of rotation vectors."""
    angles = np.linalg.norm(turns, axis=-1)[..., None, None] + 1e-12
    skews = np.zeros((*turns.shape, 3))
    skews[..., (2, 0, 1), (1, 2, 0)], skews[..., (1, 2, 0), (2, 0, 1)] = turns, -turns
    return _EYE + np.sin(angles) / angles * skews + (1.0 - np.cos(angles)) / angles**2 * skews @ skews
