"""Makes a finding from an event, once it has been the explanation for a while."""

import numpy as np

from ...observer.journal import CORE
from ..health import BRIEFLY, Health, Level, Onset, rounded
from .bank import SPAN, Bank
from .hypothesis import Event, Kind

_SURE = 0.95  # probability
_BORNE_OUT = 2.0  # s for which it has been that sure
_FIRM = 0.7 * SPAN  # s after which an event that is no longer held has only grown old


class Naming:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._sure_since: dict[str, float] = {}  # by the finding's key, in Health's time

    def review(self, bank: Bank, time: float) -> None:
        """`time` is the journal's."""
        health = self._health
        onsets = {
            f"{event.row.topic}/{event.row.change.kind}": event
            for event in bank.best.events
            if event.kind is Kind.ONSET and event.row.change.text
        }
        for key in self._sure_since.keys() - onsets.keys():
            since = self._sure_since.pop(key)
            finding = health.findings.get(key)
            if finding and finding.first > since > health.time - _FIRM:  # later readings have refuted it
                health.withdraw(key)
        for key, event in onsets.items():
            is_over = event.row.offsets and all(e is not event for e in bank.best.open_events())
            if is_over or bank.probability(event) < _SURE:
                continue
            if health.time - self._sure_since.setdefault(key, health.time) > _BORNE_OUT:
                self._name(event, Onset(health.time - (time - event.time), _size(bank, event)))

    def _name(self, event: Event, onset: Onset) -> None:
        topic = event.row.topic
        change = event.row.change
        earlier = self._health.findings.get(f"{topic}/{change.kind}")
        if event.row.offsets and earlier and earlier.onset and self._health.is_active(earlier.key):
            onset = max(onset, earlier.onset, key=lambda onset: onset.size)  # it shrinks before it ends
        what = change.text.format(size=rounded(onset.size))
        text = f"{what} That began at {onset.time:.0f} s, and is allowed for."
        level = Level.OK if change.is_harmless else Level.WARN
        finding = self._health.blame(topic, change.kind, text, level, BRIEFLY)
        finding.onset = onset
        finding.rests_on_set_up = True


def _size(bank: Bank, event: Event) -> float:
    """How far it has moved its parameter, or else the size that it was tried with."""
    row = event.row
    journal = bank.journal
    before = journal[max(event.number, journal.first)].values
    if bank.best.end < journal.end or not CORE <= row.rows.start < len(before):
        return event.size
    if row.offsets:
        return float(np.linalg.norm(bank.best.value(row.offsets[:3])))
    return float(np.linalg.norm(bank.best.value(row.rows) - before[row.rows]))
