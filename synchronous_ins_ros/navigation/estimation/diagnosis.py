"""Keeps the journal for the bank of hypotheses, and has the estimate follow the best one."""

from math import hypot, inf

import numpy as np

from ...observer import covariance as core
from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import Parameter
from ...observer.heading import UNKNOWN
from ...observer.journal import Entry
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, Matrix, Vector, add, as_vector, norm, unrotate
from ..changes.bank import Bank
from ..changes.hypothesis import Event, Kind, Row
from ..changes.naming import Naming
from ..changes.table import ATTITUDE, DRIFT, IMU_CHANGES, OFFSET, VELOCITY
from ..readings import ABSOLUTE, INTERRUPTION, Role
from .aid_records import AidRecord
from .frame_choice import FrameChoice
from .inflation import NO_VARIANCES
from .strapdown import Strapdown

_UNEASY = 13.0  # χ² of one degree of freedom, which chance gives about once in ten minutes
_YOUNG = 8.0  # s in which an event may hide the residuals of a better explanation
_RUNAWAY = 1.0  # m/s: more than any receiver wanders by
_LINEAR = 0.6  # rad: the largest correction of the attitude for which the linear steps hold
_UPSET = 0.15  # rad, 1σ


class Diagnosis:
    def __init__(self, strapdown: Strapdown, gains: AutomaticGains) -> None:
        self._strapdown = strapdown
        self._gains = gains
        self._covariance = gains.covariance
        self.bank = Bank()
        self.is_beyond_repair = False
        self._entry: Entry | None = None
        self.frames = FrameChoice()
        self._naming = Naming(strapdown.health)

    def prepare(self, observation: Observation, record: AidRecord, attitude: Matrix) -> None:
        """Take its source's offset out of an observation, and say how a new one would show."""
        calibration = self._strapdown.calibration
        covariance = self._covariance
        # One outlier needs no explanation.
        observation.is_suspect = bool(record.changes and record.rejections)
        if record.offset not in covariance.rows:
            moved = {change.moves for change in record.changes}
            if not moved & {OFFSET, DRIFT}:
                return
            for name in (record.offset, record.drift) if DRIFT in moved else (record.offset,):
                calibration[name] = Parameter(ZERO, 0.0, is_fault=True)
                covariance.rows_of(name)
        observation.sensitivities[record.offset] = record.axes = observation.axes
        if record.role is Role.REST and observation.measurement[2]:
            # What carries a vehicle on standing wheels, as a ferry does, is one cause and not two.
            for wheels in self._witnesses():
                if wheels.role is Role.SPEED:
                    observation.sensitivities[wheels.offset] = wheels.axes
        if record.is_faulty:
            y, b, c_v, c_p = observation.measurement
            offset = unrotate(observation.axes, as_vector(calibration[record.offset].value))
            if record.role in ABSOLUTE:
                observation.shift(offset)
            else:  # it turns with the body
                observation.measurement = (y, add(b, unrotate(attitude, offset)), c_v, c_p)

    def review(self, has_block: bool) -> None:
        """Call after the corrections.

        An entry ends with each block of the IMU. It ends at a source's first outlier too, since an event
        can only begin with an entry, and must not be held against the readings before it.
        """
        covariance = self._covariance
        entry = self._entry
        if entry and covariance.operations is entry.operations:
            time = self._strapdown.time
            records = self._strapdown.records.values()
            if not (has_block or any(entry.time < record.rejected_since == time for record in records)):
                return
            self._close(entry)
        else:
            self.start_again()
            self.bank.add(self._sealed(self._new_entry()))  # an empty one, after which any onset may lie
        self._entry = self._new_entry()
        covariance.operations = self._entry.operations
        if self.bank.best.events:
            self._allow_for_wander()

    def _new_entry(self) -> Entry:
        covariance = self._covariance
        is_first = not self.bank.journal.entries
        values = np.array(covariance.values)
        levers = self._gains.state.levers()
        return Entry(self._strapdown.time, covariance.matrix.copy(), values, levers, is_first)

    def start_again(self) -> None:
        """The estimate has been changed in a way that no linear step describes."""
        covariance = self._covariance
        bank = self.bank
        if self._entry and bank.reader:
            bank.add(self._sealed(self._entry))
            bank.flush()
        self.bank = Bank()
        self._entry = None
        for record in self._strapdown.records.values():
            record.is_faulty = False
        self.is_beyond_repair = False
        self.bank.reader = bank.reader
        self._strapdown.inflation.by_rivals = NO_VARIANCES
        for name, parameter in self._strapdown.calibration.items():
            if parameter.is_fault and name in covariance.rows:
                parameter.set(ZERO)
                covariance.forget(name)

    def forget_frames(self) -> None:
        """The estimate has proved wrong, so it was not the positions that moved."""
        self.frames = FrameChoice()
        self._strapdown.inflation.other_place = (0.0, 0.0)

    def _sealed(self, entry: Entry) -> Entry:
        rows = self._covariance.rows
        records = self._strapdown.records.values()
        entry.dispersion = max((record.dispersion for record in self._witnesses()), default=1.0)
        entry.walks = self._covariance.walks.copy()
        entry.rates = [
            (rows[record.offset], rows[record.drift]) for record in records if record.drift in rows
        ]
        return entry

    def _close(self, entry: Entry) -> None:
        bank = self.bank
        strapdown = self._strapdown
        before = bank.best
        follows = bank.add(self._sealed(entry))
        self._end_offsets_of_silent_sources()
        shift = self._choose_frame()
        if follows or shift != ZERO:
            self._follow_best(shift)
        faulty = bank.best.open_offsets()
        for record in strapdown.records.values():
            record.is_faulty = record.topic in faulty
            if bank.best is not before:
                record.start_afresh()
        strapdown.inflation.by_rivals = self._spread() if len(bank.hypotheses) > 1 else NO_VARIANCES
        if not strapdown.is_imu_in_doubt:
            self._naming.review(bank, strapdown.time)
        is_urgent = any(record.rejections > 1 for record in self._witnesses())
        if self.is_due(is_urgent):
            bank.diagnose(strapdown.time, self._table, is_urgent)

    @property
    def last_upset(self) -> float:
        """When the attitude last stepped by more than the linear steps describe well."""
        events = (event for event in self.bank.best.events if event.row.change.moves == ATTITUDE)
        return max((event.time for event in events if event.size > _UPSET), default=-inf)

    def is_due(self, is_urgent: bool) -> bool:
        """A set-up that is in doubt is the fit's to explain."""
        is_uneasy = is_urgent or any(record.lean > _UNEASY for record in self._witnesses())
        is_young = any(self._strapdown.time - event.time < _YOUNG for event in self.bank.best.events)
        return (is_uneasy or is_young) and not self._strapdown.is_imu_in_doubt

    def _witnesses(self) -> list[AidRecord]:
        records = self._strapdown.records.values()
        time = self._strapdown.time
        return [record for record in records if record.changes and time - record.last_tried < INTERRUPTION]

    def _end_offsets_of_silent_sources(self) -> None:
        """A position's is kept unless it drifts, since it may be a new frame."""
        for topic, events in self.bank.best.open_offsets().items():
            record = self._strapdown.records[topic]
            is_frame = record.role is Role.POSITION and all(e.row.change.moves != DRIFT for e in events)
            if not is_frame and record not in self._witnesses():
                self.bank.decide(events[0].row, Kind.END)

    def _follow_best(self, shift: Vector) -> None:
        error, covariance = self.bank.best.present()
        if not (norm(as_vector(error[core.ATTITUDE])) < _LINEAR and np.isfinite(covariance).all()):
            self.is_beyond_repair = True
            return
        self._gains.replace(error, covariance)
        state = self._gains.state
        state.pivot_position = add(state.pivot_position, shift)

    def _allow_for_wander(self) -> None:
        """Until the entry ends, the estimate goes on by itself. The journal must not have this."""
        best = self.bank.best
        matrix = self._covariance.matrix
        period = self._strapdown.monitor.elapsed
        for rows, variances in best.walks().values():
            matrix[rows, rows] += np.diag(variances * period)
        for offset, drift in self.bank.journal.entries[-1].rates:
            rates = np.square(self._covariance.values[drift]) + matrix[drift, drift].diagonal()
            matrix[offset, offset] += np.diag(rates * period**2)

    def _choose_frame(self) -> Vector:
        """How far the map has moved, if a position's offset is now taken for the truth."""
        records = self._strapdown.records
        time = self._strapdown.time
        inflation = self._strapdown.inflation
        shift = held = ZERO
        inflation.other_source = ""
        for topic, events in self.bank.best.open_offsets().items():
            record = records[topic]
            event = max(events, key=lambda event: event.size)  # a slight drift before it does not count
            if record.role is Role.POSITION and record.is_faulty and not records.is_outvoted(record, time):
                offset = as_vector(self.bank.best.value(event.row.offsets[:3]))
                if record in self._witnesses() and self._take_frame(record, event, offset):
                    shift = offset
                else:
                    held = offset
                    inflation.other_source = topic
                break
        places = (held, self.frames.left_behind(time))
        inflation.other_place = (max(hypot(*p[:2]) for p in places), max(abs(p[2]) for p in places))
        return shift

    def _take_frame(self, record: AidRecord, event: Event, offset: Vector) -> bool:
        """False while its offset is still held to be a fault."""
        time = self._strapdown.time
        is_running = event.row.change.moves == DRIFT and norm(offset) > _RUNAWAY * (time - event.time)
        has_run_on = is_running and self.frames.is_new(event.time)
        kind = self.frames.follows(record, event.time, offset, time)
        if kind is Kind.NEW_FRAME and has_run_on:  # no frame keeps running away, so the estimate does
            self.is_beyond_repair = True
        if kind:
            self.bank.decide(event.row, kind)
            what = "poses" if record.may_jump else "fixes"
            text = f"The {what} are {norm(offset):.1f} m from the estimate, and stay there. Following them."
            self._strapdown.health.report("jump", text).rests_on_set_up = True
        return kind is not None

    def _spread(self) -> tuple[float, ...]:
        plain = core.in_plain_errors(self.bank.spread(), self._gains.state.levers())
        return tuple(np.maximum(plain.diagonal(), 0.0).tolist())

    def _table(self) -> list[Row]:
        """The rows of the IMU and of every source, as far as the estimate holds what they move."""
        rows = {**self._covariance.rows, ATTITUDE: core.ATTITUDE, VELOCITY: core.VELOCITY}
        table = [Row(change, "imu", rows[change.moves]) for change in IMU_CHANGES]
        for record in self._strapdown.records.values():
            own = {OFFSET: record.offset, DRIFT: record.drift}
            offsets = [row for name in own.values() if name in rows for row in np.r_[rows[name]]]
            for change in record.changes:
                if (name := own.get(change.moves) or change.moves.format(record.prefix)) in rows:
                    table.append(
                        Row(change, record.topic, rows[name], offsets if change.moves in own else [])
                    )
        if self._strapdown.records.with_role(Role.HEIGHT):  # it would not move with the position
            table = [row for row in table if not row.change.lowers_position]
        if self._gains.heading is UNKNOWN:  # a drift of the fixes then looks like any acceleration
            return [row for row in table if row.change.moves not in (ATTITUDE, DRIFT)]
        return table
