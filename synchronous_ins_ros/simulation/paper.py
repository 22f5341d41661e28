"""The paper's simulation: four observers on its circle, from 0.99π of attitude error."""

from dataclasses import dataclass
from math import pi

import numpy as np

from ..observer.fixed_gains import FixedGains, Latch
from ..observer.increment import integrate
from ..observer.state import State, sigma_from_scaling
from ..observer.vectors import ZERO, Array, Vector, as_array, as_vector, exponential
from .errors import Errors, errors_against
from .trajectories import Truth, circle

OBSERVERS = ("p", "pv", "pm", "pvm")
GRAVITY: Vector = (0.0, 0.0, 9.81)
FIELD: Vector = (1.0, 0.0, 0.0)
K_Q = (10.0, 2.0)
A_Z = (2.0, 0.0, 0.0, 10.0)
GAINS = {"p": (10.0, 0.1), "v": (10.0, 0.1), "m": (0.0, 2.0)}  # (k_V, k_R)
SETTINGS = {
    "gains.auto": False,
    **dict(zip(("gains.k_p", "gains.k_c"), GAINS["p"], strict=True)),
    **dict(zip(("gains.k_v", "gains.k_d"), GAINS["v"], strict=True)),
    "gains.k_m": GAINS["m"][1],
    **dict(zip(("gains.k_q_v", "gains.k_q_p"), K_Q, strict=True)),
    "initial.a_z": list(A_Z),
}


@dataclass(frozen=True)
class Run:
    truth: Truth
    attitude: Array
    velocity: Array
    position: Array
    lyapunov: Array

    @property
    def errors(self) -> Errors:
        return errors_against(self.truth, self.attitude, self.velocity, self.position)


def lyapunov(state: State, truth: State) -> float:
    """tr(I − R_E) + tr(e Σ⁻¹ eᵀ)."""
    error = as_array(truth.attitude) @ as_array(state.attitude).T
    pivot = np.array([state.pivot_velocity, state.pivot_position]).T
    e = np.array([truth.velocity, truth.position]).T - pivot - error @ np.array(state.levers()).T
    vv, vp, pp = state.sigma
    return float(3.0 - np.trace(error) + np.trace(e @ np.linalg.solve([[vv, vp], [vp, pp]], e.T)))


def extreme_start() -> State:
    sigma = sigma_from_scaling(*A_Z)
    return State(exponential((0.99 * pi, 0.0, 0.0)), (2.0, 27.0, 2.0), (70.0, 20.0, 20.0), sigma, GRAVITY)


def run(sensors: str, rate: float = 50.0, duration: float = 50.0, start: State | None = None) -> Run:
    """One observer, named by its sensors. As in the paper, the truth is integrated from the same input."""
    dt, state = 1.0 / rate, start or extreme_start()
    observer = FixedGains(state, *K_Q)
    first = circle().at(np.zeros(1))
    truth = State(
        exponential(ZERO), as_vector(first.velocity[0]), as_vector(first.position[0]), ZERO, GRAVITY
    )
    rows = []
    for _ in range(round(duration * rate) + 1):
        to_body = as_array(truth.attitude).T
        estimates = (*state.attitude, *state.velocity, *state.position, lyapunov(state, truth))
        rows.append((*truth.attitude, *truth.velocity, *truth.position, *estimates))
        measurements = {
            "p": (truth.position, ZERO, 0.0, 1.0),
            "v": (truth.velocity, ZERO, 1.0, 0.0),
            "m": (FIELD, as_vector(to_body @ FIELD), 0.0, 0.0),
        }
        observer.latches = {name: Latch(measurements[name], *GAINS[name], dt) for name in sensors}
        force = as_vector(to_body @ (-0.25 * np.array(truth.position) - GRAVITY))
        increment = integrate((0.0, 0.0, 1.0), force, dt)
        observer.step(increment)
        truth.step(increment)

    attitude, velocity, position, *estimate = np.split(np.array(rows), [9, 12, 15, 24, 27, 30], axis=1)
    spin = np.tile([0.0, 0.0, 1.0], (len(rows), 1))
    actual = Truth(
        np.arange(len(rows)) * dt, attitude.reshape(-1, 3, 3), position, velocity, -position / 4, spin
    )
    return Run(actual, estimate[0].reshape(-1, 3, 3), estimate[1], estimate[2], estimate[3][:, 0])
