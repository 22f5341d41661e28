"""A list of events, and the linear Kalman filter that follows from it.

An event adds its variance to the errors that it moves, at its onset. Run from there, the filter undoes the
harm that the readings did since, and learns the size. Its score is the log-likelihood of all readings, and
the prior of its events. Its state is the error of the estimate that the journal records.
"""

from collections.abc import Iterator
from enum import Enum, auto
from math import log
from typing import Any, NamedTuple

import numpy as np

from ...observer.covariance import POSITION, VELOCITY
from ...observer.journal import CORE, Entry
from ...observer.kalman import Filtered, Step, filter_step
from ...observer.stacks import turn_effect
from ...observer.vectors import Array
from .table import ATTITUDE, DRIFT, Change

LASTS = 15.0  # s for which a fault that wanders goes on, on average
_EXACT = 1e-10  # the variance of an offset that has ended


class Row(NamedTuple):
    """A row of the table, placed in the covariance."""

    change: Change
    topic: str
    rows: slice
    offsets: list[int] = []  # noqa: RUF012  # the rows of its source's offset and drift, if it moves one of those

    def effect(self, entry: Entry) -> tuple[Array, Array]:
        """The rows that a step of unit size moves, and a column for each of its elements."""
        axes = np.diag(self.change.axes)
        axes = axes[:, axes.any(axis=0)]
        rows = np.arange(self.rows.start, self.rows.stop)
        if self.change.moves == ATTITUDE:  # it leaves the velocity and the position themselves as they were
            return np.arange(CORE), turn_effect(np.array(entry.levers)) @ axes
        if self.change.lowers_position:
            return np.append(rows, POSITION.stop - 1), np.vstack([axes, -axes])
        return rows, axes


class Kind(Enum):
    ONSET = auto()
    RETURN = auto()  # an offset is zero again
    END = auto()  # its source has stopped, and will begin anew without it
    NEW_FRAME = auto()  # an offset of a position is taken for the truth
    FORMER_FRAME = auto()  # likewise, and it leads back to the frame that was left


class Event(NamedTuple):
    number: int  # of the entry in which it happens
    time: float
    row: Row
    size: float
    log_prior: float
    kind: Kind = Kind.ONSET


class Record(NamedTuple):
    step: Step
    result: Filtered
    score: float
    misfit: float  # χ² of the entry's readings, beyond their number


class Journal:
    """The last entries, numbered from the first that there ever was."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.first = 0

    @property
    def end(self) -> int:
        return self.first + len(self.entries)

    def __getitem__(self, number: int) -> Entry:
        return self.entries[number - self.first]

    def drop_oldest(self) -> None:
        del self.entries[0]
        self.first += 1


class Hypothesis:
    def __init__(
        self, journal: Journal, parent: "Hypothesis | None" = None, event: Event | None = None
    ) -> None:
        """It is its parent, with one more event."""
        self._journal = journal
        self.parent = parent
        self.events: tuple[Event, ...] = ()
        self.records: dict[int, Record] = {}  # by the entry's number
        self.end = journal.first
        if parent and event:
            self.events = tuple(sorted((*parent.events, event), key=lambda event: event.number))
            self.end = min(event.number, parent.end)
            self.records = {number: record for number, record in parent.records.items() if number < self.end}

    @property
    def last(self) -> Record:
        return self.records[self.end - 1]

    @property
    def score(self) -> float:
        return self.last.score

    def open_events(self, number: int | None = None) -> list[Event]:
        """Those of offsets that have not ended, and those that still wander, at an entry or else the last."""
        number = self._journal.end - 1 if number is None else number
        events: list[Event] = []
        for event in self.events:
            if event.number > number:
                break
            if event.kind is not Kind.ONSET:
                events = [e for e in events if not e.row.offsets or e.row.topic != event.row.topic]
            elif event.row.offsets or (
                event.row.change.walk and self._journal[number].time < event.time + LASTS
            ):
                events.append(event)
        return events

    def open_offsets(self) -> dict[str, list[Event]]:
        """The events of each source's offset, oldest first, by its topic."""
        offsets: dict[str, list[Event]] = {}
        for event in self.open_events():
            if event.row.offsets:
                offsets.setdefault(event.row.topic, []).append(event)
        return offsets

    def walks(self, number: int | None = None) -> dict[int, tuple[slice, Array]]:
        """The variances a second that those add. Of one kind of fault, the latest event counts."""
        events = (event for event in self.open_events(number) if event.row.change.walk)
        return {
            id(e.row.change): (e.row.rows, np.square(e.row.change.axes) * (e.size * e.row.change.walk) ** 2)
            for e in events
        }

    def run(self) -> Iterator[None]:
        """Up to the newest entry. It pauses after each."""
        journal = self._journal
        while self.end < journal.end:
            number = self.end = max(self.end, journal.first)
            entry = journal[number]
            last = self.records.get(number - 1) if number > journal.first else None
            step = entry.step(journal[number - 1] if last else None)
            mean, covariance = (
                last.result[:2] if last else (np.zeros(len(entry.covariance)), entry.covariance)
            )
            score = last.score if last else 0.0
            if self.events:
                step, log_prior = self._with_events(step, number)
                score += log_prior
            result = filter_step(mean, covariance, step)
            # Where the model is known to be rough, as if all of its variances were that much larger.
            squares = result.innovation.dot(result.precision).dot(result.innovation)
            score += result.log_likelihood + 0.5 * squares * (1.0 - 1.0 / entry.dispersion)
            self.records[number] = Record(step, result, score, squares - len(step.residual))
            self.end += 1
            yield

    def forget_old(self) -> None:
        """What the journal has dropped is beyond question, and of interest only while it lasts."""
        first = self._journal.first
        for number in [number for number in self.records if number < first]:
            del self.records[number]
        if self.events and self.events[0].number < first:
            lasting = set(map(id, self.open_events(first)))
            self.events = tuple(e for e in self.events if e.number >= first or id(e) in lasting)

    def present(self) -> tuple[Array, Array]:
        """The error of the estimate, and its covariance, at the end of the newest entry."""
        transition, noise, moved = self._journal[self.end - 1].composition.exit()
        result = self.last.result
        return transition @ result.mean - moved, transition @ result.covariance @ transition.T + noise

    def value(self, rows: Any) -> Array:
        """Of some parameters, at the start of the newest entry."""
        return self._journal[self.end - 1].values[rows] + self.last.result.mean[rows]

    def returns(self) -> Iterator[tuple[Event, float]]:
        """For each open offset: the event that it is zero again, and the log odds of that.

        It is a reading of zero, less the density that zero had before any data (Savage and Dickey).
        """
        entry = self._journal[self.end - 1]
        for events in self.open_offsets().values():
            if not events[0].row.change.returns:
                continue
            rows = np.array(events[0].row.offsets)
            could_be = np.sum([_spread(event, entry.time) for event in events], axis=0)[: len(rows)]
            rows = rows[could_be > 0.0]
            could_be = could_be[could_be > 0.0]
            value = self.value(rows)
            covariance = self.last.result.covariance[np.ix_(rows, rows)] + _EXACT * np.eye(len(rows))
            log_prior = 0.5 * float(np.log(could_be).sum()) - log(LASTS)
            cost = value @ np.linalg.solve(covariance, value) / entry.dispersion
            cost += np.linalg.slogdet(covariance)[1]
            row = events[0].row._replace(offsets=rows.tolist())
            yield Event(self.end - 1, entry.time, row, 0.0, log_prior, Kind.RETURN), log_prior - 0.5 * cost

    def _with_events(self, step: Step, number: int) -> tuple[Step, float]:
        entry = self._journal[number]
        noise = step.noise.copy()
        log_prior = 0.0
        duration = entry.composition.duration
        for rows, variances in self.walks(number).values():
            noise[rows, rows] += np.diag(variances * duration)
            log_prior -= duration / LASTS
        step = step._replace(noise=noise)
        for event in self.events:
            if event.number == number:
                step = _APPLY.get(event.kind, _without_offset)(step, event, entry)
                log_prior += event.log_prior
        return step, log_prior


def _spread(event: Event, time: float) -> Array:
    """The variances that it gives an offset and its drift by then."""
    change = event.row.change
    age = time - event.time
    own = np.square(change.axes) * event.size**2 * (1.0 + change.walk**2 * age)
    return np.concatenate([own * (1.0 + age**2), own] if change.moves == DRIFT else [own, 0.0 * own])


def _with_onset(step: Step, event: Event, entry: Entry) -> Step:
    rows, effect = event.row.effect(entry)
    step.noise[np.ix_(rows, rows)] += event.size**2 * effect @ effect.T
    return step


def _with_return(step: Step, event: Event, entry: Entry) -> Step:
    rows = event.row.offsets
    return step._replace(
        jacobian=np.vstack([step.jacobian, np.eye(len(step.noise))[rows]]),
        variances=np.append(step.variances, np.full(len(rows), _EXACT)),
        residual=np.append(step.residual, -entry.values[rows]),
    )


def _without_offset(step: Step, event: Event, entry: Entry) -> Step:
    """In a new frame the position takes the offset, and the velocity its drift."""
    rows = event.row.offsets
    size = len(step.noise)
    moved = np.zeros((size, size))
    moved[rows, rows] = -1.0
    if event.kind is not Kind.END:
        moved[np.r_[POSITION, VELOCITY][: len(rows)], rows] = 1.0
    change = np.eye(size) + moved
    drift = change @ step.drift + moved[:, rows] @ entry.values[rows]
    return step._replace(
        transition=change @ step.transition, noise=change @ step.noise @ change.T, drift=drift
    )


_APPLY = {Kind.ONSET: _with_onset, Kind.RETURN: _with_return}
