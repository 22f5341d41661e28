"""The estimate X̂ = (R̂, v̂, p̂) and the auxiliary state Z.

With Ω_Γ = 0, R_Z stays the identity and the rest of Z enters the observer only through

    B = V_Z A_Z⁻¹       the pivot: a point in free fall that the measurements pull along
    Σ = (A_Z A_Zᵀ)⁻¹    a 2×2 Riccati matrix over (velocity, position)

With V = [v p] and R_E = R R̂ᵀ, the error e = (V − B) − R_E (V̂ − B) evolves linearly whatever the
attitude error is. The paper's Lyapunov function is tr(I − R_E) + tr(e Σ⁻¹ eᵀ).
"""

from .increment import Increment, compose
from .measurement import Measurement
from .vectors import (
    TINY,
    ZERO,
    Matrix,
    Vector,
    add,
    add_rotated,
    add_scaled,
    add_two_scaled,
    exponential,
    multiply,
    norm,
    rotate,
    scale,
    subtract,
    transpose,
)

STANDARD_GRAVITY = 9.80665  # m/s²
Sigma = tuple[float, float, float]  # Σ_vv, Σ_vp, Σ_pp


def sigma_from_scaling(a: float, b: float, c: float, d: float) -> Sigma:
    """Σ for the paper's A_Z = [[a, b], [c, d]]."""
    determinant = (a * d - b * c) ** 2
    return ((c * c + d * d) / determinant, -(a * c + b * d) / determinant, (a * a + b * b) / determinant)


class State:
    """X̂ and Z, and what moves them: an IMU step, a turn and a pull."""

    def __init__(
        self, attitude: Matrix, velocity: Vector, position: Vector, sigma: Sigma, gravity: Vector
    ) -> None:
        self.attitude = attitude
        self.velocity = self.pivot_velocity = velocity
        self.position = self.pivot_position = position
        self.sigma = sigma
        self.set_gravity(gravity)

    def set_gravity(self, gravity: Vector) -> None:
        self.gravity = gravity
        self.down = scale(gravity, 1.0 / (norm(gravity) or 1.0))

    def step(self, increment: Increment) -> None:
        """Follow the IMU. The estimate and the pivot fall alike, which leaves the error as it was."""
        self.follow(compose((self.attitude, self.velocity, self.position, 0.0), increment))
        self.let_pivot_fall(increment[3])

    def follow(self, reckoned: Increment) -> None:
        """`reckoned` is an earlier (R̂, v̂, p̂, 0) composed with the steps since, and lacks only gravity.

        The pivot is left behind until `let_pivot_fall`.
        """
        self.attitude, velocity, position, duration = reckoned
        self.velocity = add_scaled(velocity, self.gravity, duration)
        self.position = add_scaled(position, self.gravity, 0.5 * duration * duration)

    def move(self, shift: Vector) -> None:
        """With the pivot, which leaves the levers as they were."""
        self.position = add(self.position, shift)
        self.pivot_position = add(self.pivot_position, shift)

    def place_pivot(self) -> None:
        """At the estimate."""
        self.pivot_velocity = self.velocity
        self.pivot_position = self.position

    def let_pivot_fall(self, dt: float) -> None:
        self.pivot_position = add_two_scaled(
            self.pivot_position, self.pivot_velocity, dt, self.gravity, 0.5 * dt * dt
        )
        self.pivot_velocity = add_scaled(self.pivot_velocity, self.gravity, dt)

    def relax(self, q_v: float, q_p: float, dt: float) -> None:
        """Carry Σ over an interval, with K_q = diag(q_v, q_p)."""
        vv, vp, pp = self.sigma
        added = q_v * dt
        self.sigma = (
            vv + added,
            vp + (vv + 0.5 * added) * dt,
            pp + (2.0 * vp + q_p + (vv + added / 3) * dt) * dt,
        )

    def before(self, increment: Increment) -> tuple[Matrix, Vector, Vector]:
        """The attitude, velocity and position from which an increment leads to the estimate."""
        rotation, velocity, position, dt = increment
        attitude = multiply(self.attitude, transpose(rotation))
        earlier = subtract(add_scaled(self.velocity, self.gravity, -dt), rotate(attitude, velocity))
        fallen = add_two_scaled(self.position, earlier, -dt, self.gravity, -0.5 * dt * dt)
        return attitude, earlier, subtract(fallen, rotate(attitude, position))

    def arms(self, measurement: Measurement) -> tuple[Vector, Vector]:
        """μ = y − B c and μ̂ = ŷ − B c: the measurement and its prediction, seen from the pivot."""
        y, b, c_v, c_p = measurement
        if not (c_v or c_p):
            return y, rotate(self.attitude, b)
        pivot = add_two_scaled(ZERO, self.pivot_velocity, -c_v, self.pivot_position, -c_p)
        estimate = add_two_scaled(pivot, self.velocity, c_v, self.position, c_p)
        return add(y, pivot), add_rotated(estimate, self.attitude, b)

    def levers(self) -> tuple[Vector, Vector]:
        """The two columns of V̂ − B."""
        return subtract(self.velocity, self.pivot_velocity), subtract(self.position, self.pivot_position)

    def turn(self, rotation: Matrix) -> None:
        """Rotate the whole estimate about the pivot, which changes R_E and leaves e alone."""
        self.attitude = multiply(rotation, self.attitude)
        velocity, position = self.levers()
        self.velocity = add_rotated(self.pivot_velocity, rotation, velocity)
        self.position = add_rotated(self.pivot_position, rotation, position)

    def about_vertical(self, angle: float) -> Matrix:
        """A turn to the right. Far from the origin, the vertical is not the frame's third axis."""
        return exponential(scale(self.down, angle))

    def spread(self, c_v: float, c_p: float) -> tuple[float, float, float]:
        """The two elements of Σ c, then cᵀ Σ c."""
        vv, vp, pp = self.sigma
        velocity = vv * c_v + vp * c_p
        position = vp * c_v + pp * c_p
        return velocity, position, velocity * c_v + position * c_p

    def pull(
        self, arm: Vector, residual: Vector, spread_v: float, spread_p: float, gain: float, shrink: float
    ) -> None:
        """With K = gain · Σ c: V̂ += (y − ŷ) Kᵀ, B += μ Kᵀ and Σ −= shrink · Σ c cᵀ Σ.

        This shrinks e and leaves R_E alone.
        """
        k_v, k_p = gain * spread_v, gain * spread_p
        self.velocity = add_scaled(self.velocity, residual, k_v)
        self.position = add_scaled(self.position, residual, k_p)
        self.pivot_velocity = add_scaled(self.pivot_velocity, arm, k_v)
        self.pivot_position = add_scaled(self.pivot_position, arm, k_p)
        vv, vp, pp = self.sigma
        vv = max(vv - shrink * spread_v * spread_v, TINY * vv)  # rounding must not make Σ indefinite
        pp = max(pp - shrink * spread_p * spread_p, TINY * pp)
        vp -= shrink * spread_v * spread_p
        if vp * vp > vv * pp:
            vp *= (vv * pp) ** 0.5 / abs(vp)
        self.sigma = (vv, vp, pp)
