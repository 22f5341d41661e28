"""What the automatic gains did, as linear steps that can be run again under other assumptions.

An entry covers a quarter of a second. While it is open it only lists the operations, which costs next to
nothing. When it is first needed, they are composed about the error x at its start:

    x ← kept x + loosening        z = H x + n        x ← F x − moved + w

`moved` is how the corrections have changed the estimate, from which the error is measured.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .kalman import Step
from .vectors import Array, Matrix, Vector, as_array

CORE = 9  # ε, e_v and e_p
Levers = tuple[Vector, Vector]


class Transition(NamedTuple):
    """The core becomes a linear function of the first few errors."""

    change: Array
    noise: Array | float = 0.0
    duration: float = 0.0


class Loosening(NamedTuple):
    """Some errors keep that share of their value, and gain noise: variances, or a covariance."""

    rows: slice
    kept: float
    noise: Any


class Reading(NamedTuple):
    jacobian: Array  # Hᵀ, in the world's axes
    axes: Matrix
    variances: Any  # along those axes; infinite where it says nothing
    residual: Any


class Correction(NamedTuple):
    """The values of all rows, with zeros for the core before it."""

    before: Array
    after: Array


class Mark(NamedTuple):
    """An instant of which a smoother wants the error."""

    levers: Levers
    payload: Any


Operation = Transition | Loosening | Reading | Correction | Mark


class Composition:
    """The operations so far, as one step."""

    def __init__(self, entry: "Entry") -> None:
        # Not the entry itself, or each would keep the other alive until the cycle collector ran.
        self._operations = entry.operations
        self._walks = entry.walks
        self._rates = entry.rates
        self._count = 0
        size = len(entry.walks)
        self._values = np.zeros(size)
        self._values[: len(entry.values)] = entry.values
        self.kept = np.ones(size)
        self.loosening = np.zeros((size, size))
        self.core = np.eye(CORE, size)
        self.moved = np.zeros(size)
        self.noise = np.zeros((CORE, CORE))
        self.duration = 0.0
        self.marks: list[tuple[Mark, Array, Array]] = []  # each with F's core rows, and `moved`, until then
        self._readings: list[tuple[Array, Array, Array]] = [(np.zeros((0, size)), np.zeros(0), np.zeros(0))]

    def catch_up(self) -> None:
        operations = self._operations
        for operation in operations[self._count :]:
            match operation:
                case Transition(change, noise, duration):
                    self._transform(change, noise)
                    self.duration += duration
                case Correction(before, after):
                    self.moved[: len(after)] += after - before
                case Reading():
                    self._read(operation)
                case Loosening(rows, kept, noise):
                    self.kept[rows] *= kept
                    self.moved[rows] *= kept
                    block = self.loosening[rows, rows]
                    block *= kept * kept
                    block += noise if np.ndim(noise) == 2 else noise * np.eye(len(block))
                case Mark():
                    self.marks.append((operation, self.core, self.moved.copy()))
        self._count = len(operations)

    def readings(self) -> tuple[Array, Array, Array]:
        """H, R and z."""
        jacobian, variances, residual = map(np.concatenate, zip(*self._readings, strict=True))
        is_read = variances < np.inf
        return jacobian[is_read], variances[is_read], residual[is_read]

    def exit(self) -> tuple[Array, Array, Array]:
        """F, the covariance of w, and `moved`."""
        transition = np.eye(len(self.kept))
        moved = self.moved.copy()
        transition[:CORE] = self.core
        for rows, rate in self._rates:  # the estimate itself lets no parameter move at its rate
            transition[rows, rate] = self.duration * np.eye(rate.stop - rate.start)
            moved[rows] -= self.duration * self._values[rate]
        noise = np.diag(self._walks * self.duration)
        noise[:CORE, :CORE] += self.noise
        return transition, noise, moved

    def _transform(self, change: Array, noise: Array | float) -> None:
        own = change[:, :CORE]
        count = change.shape[1]
        self.core = own.dot(self.core)
        self.core[:, CORE:count] += change[:, CORE:]
        self.moved[:CORE] = change.dot(self.moved[:count])
        self.noise = own.dot(self.noise).dot(own.T) + noise

    def _read(self, reading: Reading) -> None:
        rows = as_array(reading.axes).dot(reading.jacobian.T)
        own = rows[:, :CORE]
        count = rows.shape[1]
        jacobian = own.dot(self.core)
        jacobian[:, CORE:count] += rows[:, CORE:]
        residual = rows.dot(self.moved[:count]) + reading.residual
        for moving, rate in self._rates:
            if jacobian[:, moving].any():
                jacobian[:, rate] += self.duration * jacobian[:, moving]
                residual -= self.duration * jacobian[:, moving].dot(self._values[rate])
        self._readings.append(
            (jacobian, (own.dot(self.noise) * own).sum(axis=1) + reading.variances, residual)
        )


@dataclass(eq=False)
class Entry:
    time: float  # at its start, as are the next three
    covariance: Array
    values: Array
    levers: Levers
    is_first: bool  # nothing links it to an earlier one
    operations: list[Operation] = field(default_factory=list)
    # Set when it is closed.
    walks: Array = field(init=False)  # variances a second
    rates: list[tuple[slice, slice]] = field(init=False)  # rows that move at the rate that other rows hold
    dispersion: float = 1.0  # the factor by which residuals have lately exceeded their variance
    _composition: Composition | None = None
    _step: Step | None = None

    @property
    def composition(self) -> Composition:
        self._composition = self._composition or Composition(self)
        self._composition.catch_up()
        return self._composition

    def step(self, before: "Entry | None") -> Step:
        """From the start of the entry before, or else from its own, to after its readings."""
        if before and self._step:
            return self._step
        own = self.composition
        size = len(self.covariance)
        transition, noise, moved = (
            before.composition.exit() if before else (np.eye(size), 0.0, np.zeros(size))
        )
        carried = np.diag(own.kept)[:, :size]  # parameters may have joined
        grown = own.loosening + carried.dot(noise).dot(carried.T)
        step = Step(carried.dot(transition), grown, *own.readings(), -carried.dot(moved))
        self._step = step if before else self._step
        return step
