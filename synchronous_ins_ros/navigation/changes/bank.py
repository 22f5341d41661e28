"""A few rival hypotheses over the journal.

While the residuals are quiet and nothing is open, it only keeps the journal. A diagnosis adds the likeliest
events to the best hypothesis, and in turn to one of the others, which include the best without its latest
events. It is a generator, which pauses after about half a millisecond of work.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import exp

import numpy as np

from ...observer.gate import HARD_GATE
from ...observer.journal import Entry
from ...observer.vectors import Array
from .hypothesis import Event, Hypothesis, Journal, Kind, Record, Row
from .ratios import likely_events

SPAN = 25.0  # s of the journal
_KEPT = 4  # hypotheses
_MARGIN = 8.0  # nats behind the best, within which one is kept
_TRIED = 3  # events for each that is expanded
_ENTRIES_AT_ONCE = 3
_ENTRIES_TO_EXPLAIN = 3  # up to a second, in which a diagnosis explains a reading that is far off
_SOONEST = 0.5  # s from one diagnosis to the next; it doubles while they find nothing
_LATEST = 8.0  # s, up to which it does
_BUDGET = 160.0  # steps of work for each second, on average


class Bank:
    def __init__(self) -> None:
        self.journal = Journal()
        self.hypotheses = [Hypothesis(self.journal)]
        self.work: Iterator[None] | None = None
        # It is given each entry that leaves the journal, with the best hypothesis's record of it.
        self.reader: Callable[[Entry, Record, Sequence[Event]], None] | None = None
        self._found: list[Hypothesis] = []
        self._pause = _SOONEST
        self._ended = 0.0
        self._spent = 0
        self._turn = 0
        self._is_ahead = False  # the best holds something that the estimate does not

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]

    @property
    def is_quiet(self) -> bool:
        return len(self.hypotheses) == 1 and not self._found and not self.best.open_events()

    def add(self, entry: Entry) -> bool:
        """Take an entry that has been closed. True if the estimate should follow the best hypothesis."""
        journal = self.journal
        before = self.best
        journal.entries.append(entry)
        is_following = not self.is_quiet or (
            len(journal.entries) > 1 and bool(before.open_events(journal.end - 2))
        )
        if is_following or self.reader or before.events:
            self._weigh()
        if entry.time - journal.entries[0].time > SPAN:
            self._drop_oldest()
        if self.best is not before:
            self._pause = _SOONEST
        self._is_ahead |= self.best is not before or bool(self.best.open_events())
        # A reading that nothing explains yet has dragged every hypothesis, and the estimate has refused it.
        recent = islice(reversed(self.best.records.values()), _ENTRIES_TO_EXPLAIN)
        if not self._is_ahead or any(record.misfit > HARD_GATE for record in recent):
            return False
        self._is_ahead = False
        return True

    def diagnose(self, time: float, table: Callable[[], Sequence[Row]], is_urgent: bool) -> None:
        """Start a diagnosis, if the budget allows one."""
        pause = _SOONEST if is_urgent else self._pause
        if not self.work and time - self._ended > max(pause, self._spent / _BUDGET):
            self._ended = time
            self._spent = 0
            self._pause = min(2.0 * self._pause, _LATEST)
            self.work = self._diagnosis(table())

    def advance(self) -> None:
        self._spent += 1
        if self.work and next(self.work, True):
            self.work = None

    def decide(self, row: Row, kind: Kind) -> None:
        """Add an event that no reading can show, and drop the rivals."""
        event = Event(self.journal.end - 1, self.journal.entries[-1].time, row, 0.0, 0.0, kind)
        self.hypotheses = [Hypothesis(self.journal, self.best, event)]
        self._found = []
        self.work = None
        self.best.parent = None
        for _ in self.best.run():
            pass

    def spread(self) -> Array:
        """What the rivals add to the core's covariance: the mixture's second moment about the best."""
        core = self.journal.entries[-1].composition.core
        best = self.best.last.result
        total = np.zeros(best.covariance.shape)
        weights = 1.0
        for rival in self.hypotheses[1:]:
            weight = exp(rival.score - self.best.score)
            result = rival.last.result
            apart = result.mean - best.mean
            total += weight * (np.outer(apart, apart) + result.covariance - best.covariance)
            weights += weight
        return core @ total @ core.T / weights

    def probability(self, event: Event) -> float:
        """Of the hypotheses that hold a fault of its kind."""
        weights = [exp(hypothesis.score - self.best.score) for hypothesis in self.hypotheses]
        holds = [any(e.row.change is event.row.change for e in h.events) for h in self.hypotheses]
        return float(np.average(holds, weights=weights))

    def flush(self) -> None:
        """Hand the rest of the journal to the reader."""
        while self.reader and self.journal.entries:
            self._drop_oldest()

    def _weigh(self) -> None:
        """Bring each hypothesis up to date, try ending each open offset, and keep the likeliest."""
        journal = self.journal
        found = [new for new in self._found if self._shares_the_past(new)]
        hypotheses = self.hypotheses + found
        self._found = []
        for hypothesis in hypotheses:
            for _ in hypothesis.run():
                pass
        best = max(hypotheses, key=lambda hypothesis: hypothesis.score)
        for event, log_odds in best.returns():
            key = _key((*best.events, event), journal)
            if log_odds > max(
                (h.score - best.score for h in hypotheses if _key(h.events, journal) == key), default=-2.0
            ):
                hypotheses.append(Hypothesis(journal, best, event))
                next(hypotheses[-1].run())
        hypotheses.sort(key=lambda hypothesis: -hypothesis.score)
        kept: dict[tuple, Hypothesis] = {}
        for hypothesis in hypotheses:
            if hypothesis.score >= hypotheses[0].score - _MARGIN:
                kept.setdefault(_key(hypothesis.events, journal), hypothesis)
        self.hypotheses = list(islice(kept.values(), _KEPT)) or self.hypotheses[:1]

    def _drop_oldest(self) -> None:
        journal = self.journal
        best = self.best
        if self.reader:
            events = [e for e in best.events if e.number == journal.first] + best.open_events(journal.first)
            self.reader(journal[journal.first], best.records[journal.first], events)
        journal.drop_oldest()
        self.hypotheses = [h for h in self.hypotheses if self._shares_the_past(h)]
        for hypothesis in self.hypotheses:
            ancestor: Hypothesis | None = hypothesis
            while ancestor and journal.entries:
                ancestor.forget_old()
                if ancestor.parent and not self._shares_the_past(ancestor.parent):
                    ancestor.parent = None
                ancestor = ancestor.parent

    def _shares_the_past(self, hypothesis: Hypothesis) -> bool:
        first = self.journal.first
        return hypothesis.records.get(first) is self.best.records.get(first)

    def _diagnosis(self, table: Sequence[Row]) -> Iterator[None]:
        best = self.best
        others = self.hypotheses[1:]
        ancestor = best.parent
        while ancestor:
            others.append(ancestor)
            ancestor = ancestor.parent
        yield from self._expand(best, table)
        if others:
            self._turn += 1
            yield from self._expand(others[self._turn % len(others)], table)

    def _expand(self, hypothesis: Hypothesis, table: Sequence[Row]) -> Iterator[None]:
        yield from _in_steps(hypothesis.run())
        if not self._shares_the_past(hypothesis):
            return
        behind = self.best.records.get(hypothesis.end - 1, hypothesis.last).score - hypothesis.score
        likely = yield from likely_events(hypothesis, self.journal, table)
        children = []
        for log_odds, event in likely[:_TRIED]:
            # The ratio is that of the first step alone, and understates a fault that wanders.
            is_in_reach = log_odds - behind > -_MARGIN * (2.0 if event.row.change.walk else 1.0)
            if is_in_reach and event.number > self.journal.first:
                children.append(Hypothesis(self.journal, hypothesis, event))
                yield from _in_steps(children[-1].run())
        self._found += children


def _in_steps(work: Iterator[None]) -> Iterator[None]:
    return islice(work, 0, None, _ENTRIES_AT_ONCE)


def _key(events: Sequence[Event], journal: Journal) -> tuple:
    """Hypotheses that differ only in their onsets and sizes are one."""
    recent = (event for event in events if event.number >= journal.first)
    return tuple(
        sorted((e.row.topic, e.row.change.kind if e.kind is Kind.ONSET else e.kind.name) for e in recent)
    )
