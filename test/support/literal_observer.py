"""The paper's observer as it is printed: 5×5 matrices, and Euler steps on the group. It is the oracle."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

C_V, C_P = np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]])
GRAVITY = np.array([0.0, 0.0, 9.81])
FIELD = np.array([1.0, 0.0, 0.0])


def hat(v):
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def blocks(top_left, top_right, bottom_right):
    matrix = np.zeros((5, 5))
    matrix[:3, :3], matrix[:3, 3:], matrix[3:, 3:] = top_left, top_right, bottom_right
    return matrix


G = blocks(0.0, GRAVITY[:, None] @ C_V.T, 0.0)
N = blocks(0.0, 0.0, np.array([[0.0, -1.0], [0.0, 0.0]]))


@dataclass
class Gains:
    k_p: float = 10.0
    k_c: float = 0.1
    k_v: float = 10.0
    k_d: float = 0.1
    k_m: float = 2.0
    k_q: tuple = (10.0, 2.0)

    @classmethod
    def of(cls, sensors):
        has_v, has_m = "v" in sensors, "m" in sensors
        return cls(k_v=10.0 * has_v, k_d=0.1 * has_v, k_m=2.0 * has_m)


def corrections(x_hat, z, y_p, y_v, y_m, gains):
    """Δ and Γ of the main theorem."""
    r_z, v_z, a_z = z[:3, :3], z[:3, 3:], z[3:, 3:]
    a_inv = np.linalg.inv(a_z)
    omega_delta = 4 * gains.k_m * r_z.T @ hat(x_hat[:3, :3] @ y_m) @ FIELD
    w_delta, w_gamma = np.zeros((3, 2)), np.zeros((3, 2))
    s_gamma = 0.5 * a_z.T @ np.diag(gains.k_q) @ a_z
    for y, c, k_v, k_r in ((y_p, C_P, gains.k_p, gains.k_c), (y_v, C_V, gains.k_v, gains.k_d)):
        y, y_hat, pivot = y[:, None], x_hat[:3, 3:] @ c, v_z @ a_inv @ c
        omega_delta += 4 * k_r * r_z.T @ hat((y_hat - pivot)[:, 0]) @ (y - pivot)[:, 0]
        w_delta += (k_v + k_r) * r_z.T @ (y - y_hat) @ c.T @ a_inv.T
        w_gamma -= (k_v + k_r) * r_z.T @ (y - pivot) @ c.T @ a_inv.T
        s_gamma -= 0.5 * k_v * a_inv @ c @ c.T @ a_inv.T
    return blocks(hat(omega_delta), w_delta, 0.0), blocks(0.0, w_gamma, s_gamma)


def input_matrix(rate, force):
    return blocks(hat(rate), force[:, None] @ C_V.T, 0.0)


def step(x_hat, z, u, y_p, y_v, y_m, gains, dt):
    delta, gamma = corrections(x_hat, z, y_p, y_v, y_m, gains)
    x_hat = expm(dt * (G + N + z @ delta @ np.linalg.inv(z))) @ x_hat @ expm(dt * (u - N))
    return x_hat, expm(dt * (G + N)) @ z @ expm(-dt * gamma)


def start():
    """The truth, the estimate and the auxiliary state with which the paper's simulation begins."""
    x = blocks(np.eye(3), np.array([[0.0, 50.0], [25.0, 0.0], [0.0, 0.0]]), np.eye(2))
    v_hat, a_z = np.array([[2.0, 70.0], [27.0, 20.0], [2.0, 20.0]]), np.diag([2.0, 10.0])
    x_hat = blocks(expm(hat([0.99 * np.pi, 0.0, 0.0])), v_hat, np.eye(2))
    return x, x_hat, blocks(np.eye(3), v_hat @ a_z, a_z)


def simulate(sensors, rate, duration):
    """The true and the estimated 5×5 state at every step."""
    (x, x_hat, z), gains, dt = start(), Gains.of(sensors), 1.0 / rate
    fall, states = expm(dt * (G + N)), []
    for _ in range(round(duration * rate) + 1):
        states.append((x, x_hat))
        r, v, p = x[:3, :3], x[:3, 3], x[:3, 4]
        u = input_matrix(np.array([0.0, 0.0, 1.0]), -0.25 * r.T @ p - r.T @ GRAVITY)
        x_hat, z = step(x_hat, z, u, p, v, r.T @ FIELD, gains, dt)
        x = fall @ x @ expm(dt * (u - N))
    return np.array(states).transpose(1, 0, 2, 3)
