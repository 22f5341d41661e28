"""What the IMU says happened over an interval, in the body axes at its start and without gravity.

For a constant rate ω and specific force a, with φ = ω dt:

    ΔR = exp(φ^×)      Δv = ∫ exp(ω^× s) a ds      Δp = ∫∫ exp(ω^× s) a ds²
"""

from math import cos, sin, sqrt

from .vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add_rotated,
    add_scaled,
    add_two_scaled,
    cross,
    dot,
    multiply,
    rodrigues,
    scale,
    subtract,
    transpose,
    unrotate,
)

Increment = tuple[Matrix, Vector, Vector, float]  # ΔR, Δv, Δp, dt

NOTHING: Increment = (IDENTITY, ZERO, ZERO, 0.0)

_SERIES_BELOW = 0.0025  # rad²; the closed forms cancel badly at small angles


def integrate(rate: Vector, force: Vector, dt: float) -> Increment:
    """The exact increment for a constant rate and specific force."""
    turn = scale(rate, dt)
    squared = dot(turn, turn)
    # c_n = Σ (−θ²)^k / (2k + n)!
    if squared < _SERIES_BELOW:
        c3 = 1 / 6 - squared * (1 / 120 - squared / 5040)
        c4 = 1 / 24 - squared * (1 / 720 - squared / 40320)
        c1, c2 = 1.0 - squared * c3, 0.5 - squared * c4
    else:
        angle = sqrt(squared)
        c1, c2 = sin(angle) / angle, (1.0 - cos(angle)) / squared
        c3, c4 = (1.0 - c1) / squared, (0.5 - c2) / squared
    # The integrals are series in u = a dt, φ × u and φ × (φ × u).
    push = scale(force, dt)
    once = cross(turn, push)
    twice = cross(turn, once)
    velocity = add_two_scaled(push, once, c2, twice, c3)
    position = add_two_scaled(scale(push, 0.5 * dt), once, c3 * dt, twice, c4 * dt)
    return rodrigues(turn, c1, c2), velocity, position, dt


def compose(first: Increment, second: Increment) -> Increment:
    """(R ΔR, v + R Δv, p + v dt + R Δp)."""
    rotation, velocity, position, duration = first
    turn, push, shift, dt = second
    return (
        multiply(rotation, turn),
        add_rotated(velocity, rotation, push),
        add_rotated(add_scaled(position, velocity, dt), rotation, shift),
        duration + dt,
    )


def remainder(first: Increment, whole: Increment) -> Increment:
    """The increment that follows `first` to make `whole`."""
    rotation, velocity, position, duration = first
    dt = whole[3] - duration
    return (
        multiply(transpose(rotation), whole[0]),
        unrotate(rotation, subtract(whole[1], velocity)),
        unrotate(rotation, subtract(whole[2], add_scaled(position, velocity, dt))),
        dt,
    )
