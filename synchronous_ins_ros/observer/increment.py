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
    add_scaled,
    multiply,
    subtract,
    transpose,
    unrotate,
)

Increment = tuple[Matrix, Vector, Vector, float]  # ΔR, Δv, Δp, dt

NOTHING: Increment = (IDENTITY, ZERO, ZERO, 0.0)

_SERIES_BELOW = 0.0025  # rad²; the closed forms cancel badly at small angles


def integrate(rate: Vector, force: Vector, dt: float) -> Increment:
    """The exact increment for a constant rate and specific force."""
    x, y, z = rate[0] * dt, rate[1] * dt, rate[2] * dt
    xx, yy, zz = x * x, y * y, z * z
    squared = xx + yy + zz
    # c_n = Σ (−θ²)^k / (2k + n)!
    if squared < _SERIES_BELOW:
        c3 = 1 / 6 - squared * (1 / 120 - squared / 5040)
        c4 = 1 / 24 - squared * (1 / 720 - squared / 40320)
        c1, c2 = 1.0 - squared * c3, 0.5 - squared * c4
    else:
        angle = sqrt(squared)
        c1, c2 = sin(angle) / angle, (1.0 - cos(angle)) / squared
        c3, c4 = (1.0 - c1) / squared, (0.5 - c2) / squared
    # With u = a dt, the integrals are series in u, φ × u and φ × (φ × u).
    ux, uy, uz = force[0] * dt, force[1] * dt, force[2] * dt
    vx, vy, vz = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
    wx, wy, wz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    d0, d1, d2 = 0.5 * dt, c3 * dt, c4 * dt
    xy, xz, yz = c2 * x * y, c2 * x * z, c2 * y * z
    x, y, z, c0 = c1 * x, c1 * y, c1 * z, 1.0 - c2 * squared
    return (
        (
            c0 + c2 * xx,
            xy - z,
            xz + y,
            xy + z,
            c0 + c2 * yy,
            yz - x,
            xz - y,
            yz + x,
            c0 + c2 * zz,
        ),  # Rodrigues
        (ux + c2 * vx + c3 * wx, uy + c2 * vy + c3 * wy, uz + c2 * vz + c3 * wz),
        (d0 * ux + d1 * vx + d2 * wx, d0 * uy + d1 * vy + d2 * wy, d0 * uz + d1 * vz + d2 * wz),
        dt,
    )


def compose(first: Increment, second: Increment) -> Increment:
    """(R ΔR, v + R Δv, p + v dt + R Δp), written out as it runs for every sample."""
    rotation, (u, v, w), (north, east, down), duration = first
    turn, (x, y, z), (r, s, t), dt = second
    a, b, c, d, e, f, g, h, i = rotation
    return (
        multiply(rotation, turn),
        (u + a * x + b * y + c * z, v + d * x + e * y + f * z, w + g * x + h * y + i * z),
        (
            north + u * dt + a * r + b * s + c * t,
            east + v * dt + d * r + e * s + f * t,
            down + w * dt + g * r + h * s + i * t,
        ),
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
