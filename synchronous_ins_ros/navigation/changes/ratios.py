"""Every row of the table, at every onset and size, against one hypothesis.

The backward pass gives r and N at each entry. For a step with the covariance D Dᵀ there, s = Dᵀ r and
A = I + Dᵀ N D, the logarithm of the Bayes factor is ½ sᵀ A⁻¹ s − ½ log |A| (de Jong and Penzer, 1998).
"""

from collections.abc import Generator, Sequence

import numpy as np

from ...observer.kalman import look_back
from ...observer.stacks import transposed, turn_effect
from ...observer.vectors import Array
from .hypothesis import LASTS, Event, Hypothesis, Journal, Record, Row
from .table import ATTITUDE, OFFSET

_NOTABLE = 3.0  # nats
_TIE = 0.1  # nats; of onsets that the readings cannot tell apart, the latest is taken
_OLDEST = 3  # entries that will have left the journal before a hypothesis could be weighed
_ENTRIES_AT_ONCE = 6


def likely_events(
    hypothesis: Hypothesis, journal: Journal, table: Sequence[Row]
) -> Generator[None, None, list[tuple[float, Event]]]:
    """For each row that the readings favour: its log odds, and its best event. The best come first."""
    numbers = range(journal.first + (_OLDEST if journal.first else 1), hypothesis.end)
    if len(numbers) < 2:
        return []
    entries = [journal[n] for n in numbers]
    records = [hypothesis.records[n] for n in numbers]
    gradients, curvatures = yield from _adjoints(records)
    period = (entries[-1].time - entries[0].time) / (len(entries) - 1)
    has_offset = hypothesis.open_offsets()
    held = {(e.row.topic, e.row.change) for e in hypothesis.events if not e.row.change.text}
    turns = turn_effect(np.array([entry.levers for entry in entries]))
    found = []
    for count, row in enumerate(row for row in table if row.rows.stop <= gradients.shape[1]):
        if count % 2:
            yield
        rows, effect = row.effect(entries[0])
        if row.change.moves == ATTITUDE:
            effect = turns @ effect[:3]
        strengths, axes = np.linalg.eigh(transposed(effect) @ curvatures[:, rows[:, None], rows] @ effect)
        pulls = (gradients[:, None, rows] @ effect @ axes)[:, 0]
        pulls /= entries[-1].dispersion ** 0.5
        sigmas = row.change.sigmas()
        gains = 1.0 + sigmas[:, None, None] ** 2 * np.maximum(strengths, 0.0)
        factors = 0.5 * ((sigmas[:, None, None] * pulls) ** 2 / gains - np.log(gains)).sum(axis=2)
        when = int(np.flatnonzero(~(factors.max(axis=0) < factors.max() - _TIE))[-1])
        which = factors[:, when].argmax()
        if factors[which, when] > _NOTABLE:
            # What has just happened is apt to happen again, and an open offset will step, if only to return.
            is_due = (row.topic, row.change) in held or (
                row.change.moves == OFFSET and row.topic in has_offset
            )
            every = LASTS if is_due else row.change.every
            alike = np.exp(factors - factors[which, when]).sum()  # the onsets and sizes that it stands for
            log_prior = float(np.log(alike * period / every / len(sigmas)))
            event = Event(numbers[when], entries[when].time, row, float(sigmas[which]), log_prior)
            found.append((float(factors[which, when]) + log_prior, event))
    return sorted(found, key=lambda pair: -pair[0])


def _adjoints(records: Sequence[Record]) -> Generator[None, None, tuple[Array, Array]]:
    """r and N at each record. They are zero for a parameter that had not joined by then."""
    size = len(records[-1].result.mean)
    gradients = np.zeros((len(records), size))
    curvatures = np.zeros((len(records), size, size))
    adjoints = look_back([record.step for record in records], [record.result for record in records])
    for count, (gradient, curvature, _, _) in enumerate(adjoints, 1):
        gradients[-count, : len(gradient)] = gradient
        curvatures[-count, : len(gradient), : len(gradient)] = curvature
        if not count % _ENTRIES_AT_ONCE:
            yield
    return gradients, curvatures
