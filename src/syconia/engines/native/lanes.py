"""A kernel that steps one replicate per vector lane.

Everything that is particular to a lane (recording, extinction, conditions, limits, faults, refilling) sits behind
one branch, and is done a lane at a time.
"""

from __future__ import annotations

from dataclasses import dataclass

from syconia.engines.native.method import Method
from syconia.engines.native.table import (
    ALARM,
    CHECKPOINT,
    CLOCK,
    COUNTS,
    FEW_FIELDS,
    FIRED,
    HORIZON,
    PAUSED,
    RUNNING,
    STATE,
    Call,
)
from syconia.native.values import REAL, WORD, Memory, Value, Variable

WIDTH = 16
NARROW = 4


@dataclass(frozen=True)
class Step:
    """What every lane does next, unless it needs attention first."""

    time: Value  # output times before this see the present state
    fields: list[Value]  # the clock, the number of events and the counts afterwards
    faulty: Value
    event: Value | None = None  # its index, for the log


class LaneMethod(Method):
    _sparse_calls = 0

    def step(self, lanes: Memory) -> Step:
        raise NotImplementedError

    def prepare(self, row: Memory) -> None:
        """Called on a row each time that it enters a lane."""

    def scratch(self) -> int:
        return (self.layout.length + len(self.model.species) + 8) * WIDTH

    def width(self, running: int, slices: float) -> int:
        """A few replicates run faster without idle lanes, once they have run long enough to repay compiling."""
        if running <= NARROW:
            self._sparse_calls += 1
        worthwhile = slices > 8 or self._sparse_calls > 64 or NARROW in self._kernels or WIDTH not in self._kernels
        return NARROW if running <= NARROW and worthwhile else WIDTH

    def emit(self, call: Call, width: int) -> None:
        _Kernel(self, call, width).emit()


class _Kernel:
    """The scratch memory holds one vector per field of a row, then the step's fields and time, and each lane's row."""

    def __init__(self, method: LaneMethod, call: Call, width: int) -> None:
        self.method = method
        self.call = call
        self.code = call.code
        self.layout = call.layout
        self.width = width
        self.lanes = call.scratch.view(REAL, width, width)
        self.changing = [CLOCK, FIRED, *range(COUNTS, self.layout.extinction)]
        self.proposed = self.layout.length
        self.time = self.proposed + len(self.changing)
        self.owners = self.lanes.at(self.time + 1).view(WORD)
        self.taken = Variable(self.code.word(0))
        self.live = Variable(self.code.word(0))

    def lane(self, index: Value) -> Memory:
        return self.call.scratch.at(index).view(REAL, self.width)

    def emit(self) -> None:
        code = self.code
        lanes = self.lanes
        budget = Variable(self.call.budget)
        with code.each(0, self.width) as index:
            self.refill(index)
        with code.loop() as leave_if:
            leave_if((budget.get() <= 0) | self.live.get().equals(0))
            budget.set(budget.get() - 1)
            step = self.method.step(lanes)
            self.method.track(self.call, lanes)
            watched = self.layout.emitter(lanes, self.method.unit_size).truth(self.method.watch)
            serious = step.faulty | watched | (lanes[FIRED] >= lanes[CHECKPOINT])
            for species in range(len(self.layout.species)):
                serious |= lanes[COUNTS + species].equals(lanes[self.layout.zero + species])
            waiting = (serious | ~(step.time < lanes[ALARM])).mask() & self.live.get()
            updated = [Variable(value) for value in step.fields]
            with code.when(waiting.differs(0), likely=False):
                waiting = self.change_weather(waiting, serious.mask(), updated)
                with code.when(waiting.differs(0)):
                    for offset, value in enumerate([*(variable.get() for variable in updated), step.time]):
                        lanes[self.proposed + offset] = value
                    self.attend(waiting, serious.mask(), watched.mask(), step.faulty.mask())
                    for offset, variable in enumerate(updated):
                        variable.set(lanes[self.proposed + offset])
            first = self.lane(code.word(0))
            before = first[FIRED]
            for field, variable in zip(self.changing, updated, strict=True):
                lanes[field] = variable.get()
            if step.event is not None:
                with code.when(self.call.logging.differs(0) & (first[FIRED] > before), likely=False):
                    lanes[self.proposed] = step.event
                    self.call.write_log(first, first[self.proposed])
        with code.each(0, self.width) as index, code.when(_bit(self.live.get(), index)):
            self.copy(self.lane(index), self.call.row(self.owners[index]))

    def change_weather(self, waiting: Value, serious: Value, updated: list[Variable]) -> Value:
        """A short cut for the lanes at a change in the weather, with nothing else due. Return those that still wait.

        It writes whole vectors, since reading one just after a single lane was stored would stall the processor.
        """
        code, lanes = self.code, self.lanes
        if not self.layout.weather or len(self.layout.weathered) > FEW_FIELDS:
            return waiting
        is_next = lanes[ALARM].equals(lanes[HORIZON]) & (lanes[HORIZON] < lanes[self.layout.weather])
        changing = waiting & ~serious & is_next.mask()
        places = code.table(range(self.width), WORD).view(WORD, width=self.width)[0]
        left = Variable(changing)
        with code.when(changing.differs(0), likely=True), code.loop() as leave_if:
            index = left.get().lowest_bit()
            chosen = places.equals(index.spread(self.width))
            for field, variable in zip(self.changing, updated, strict=True):
                variable.set(chosen.choose(lanes[HORIZON if field == CLOCK else field], variable.get()))

            def write(field: int, value: Value) -> None:
                lanes[field] = chosen.choose(value.spread(self.width), lanes[field])

            self.call.change_weather(self.lane(index), write)
            left.set(left.get() & (left.get() - 1))
            leave_if(left.get().equals(0))
        return waiting & ~changing

    def attend(self, waiting: Value, serious: Value, watched: Value, faulty: Value) -> None:
        code = self.code
        left = Variable(waiting)
        with code.loop() as leave_if:
            index = left.get().lowest_bit()
            lane = self.lane(index)
            owner = self.owners[index]
            with code.when(_bit(serious, index)):
                self.call.inspect(lane, _bit(watched, index), _bit(faulty, index))
            self.call.approach(lane, owner, lane[self.time])
            with code.when(lane[STATE].differs(RUNNING)):
                if self.layout.weather:
                    with code.when(lane[STATE].equals(PAUSED) & self.call.is_at_change(lane), likely=True):
                        self.call.change_weather(lane)
                with code.when(lane[STATE].differs(RUNNING)):
                    self.copy(lane, self.call.row(owner))
                    self.refill(index)
                for offset, field in enumerate(self.changing):  # it sits this step out
                    lane[self.proposed + offset] = lane[field]
            left.set(left.get() & (left.get() - 1))
            leave_if(left.get().equals(0))

    def refill(self, index: Value) -> None:
        bit = self.code.word(1) << index
        self.live.set(self.live.get() & ~bit)
        self.lane(index)[STATE] = PAUSED
        with self.code.when(self.taken.get() < self.call.queued):
            self.owners[index] = self.call.queue[self.taken.get()]
            row = self.call.row(self.owners[index])
            self.method.prepare(row)
            self.copy(row, self.lane(index))
            self.taken.set(self.taken.get() + 1)
            self.live.set(self.live.get() | bit)

    def copy(self, source: Memory, target: Memory) -> None:
        with self.code.each(0, self.layout.length) as field:
            target.view(WORD, target.stride)[field] = source.view(WORD, source.stride)[field]


def _bit(mask: Value, index: Value) -> Value:
    return ((mask >> index) & 1).differs(0)
