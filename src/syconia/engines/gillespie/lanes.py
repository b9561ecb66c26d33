"""Gillespie's direct method with one replicate per vector lane.

The loop has no branch that depends on which event fires. Everything rare (recording, extinction, conditions,
limits, faults, refilling a lane) sits behind one branch, and is done a lane at a time.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

from syconia.engines.native import table
from syconia.engines.native.code import REAL, WORD, Memory, Value, Variable
from syconia.engines.native.driver import Method
from syconia.engines.native.maths import log_of_normal
from syconia.engines.native.sampling import draw_uniforms
from syconia.engines.native.table import ALARM, CHECKPOINT, CLOCK, COUNTS, FIRED, RUNNING, STATE, Call, Layout
from syconia.model.counts import propensities
from syconia.model.expression import Expr
from syconia.model.model import Model

WIDTH, NARROW = 16, 4


@dataclass(frozen=True)
class Proposal:
    """The next step of every lane."""

    time: Value
    totals: list[Value]  # running totals of the rates
    pick: Value  # the event is the first whose running total reaches this
    faulty: Value
    fires: Value | None = None  # None if an event always fires


class Lanes(Method):
    def __init__(self, model: Model, stop: tuple[Expr, ...], unit_size: bool) -> None:
        super().__init__(model, stop, unit_size)
        self.rates = propensities(model)
        self.layout = self.arrange()
        self.scratch = (self.layout.length + len(model.species) + 8) * WIDTH

    def arrange(self) -> Layout:
        return Layout(self.model, [*self.rates, self.watch])

    def width(self, running: int, slices: float) -> int:
        """A few replicates run faster without idle lanes, once they have run long enough to repay compiling."""
        worthwhile = slices > 8 or NARROW in self._kernels or WIDTH not in self._kernels
        return NARROW if running <= NARROW and worthwhile else WIDTH

    def propose(self, lanes: Memory) -> Proposal:
        wait, choice = draw_uniforms(lanes.at(table.STREAM), 2)
        emitter = self.layout.emitter(lanes, self.unit_size)
        rates = [emitter.real(rate) for rate in self.rates]
        totals = list(accumulate(rates))
        # The absolute value keeps a total of -0 from sending time backwards.
        time = lanes[CLOCK] - log_of_normal(wait) / abs(totals[-1])
        return Proposal(time, totals, choice * totals[-1], ~table.is_valid(totals[-1], rates))

    def emit(self, call: Call, width: int) -> None:
        _Kernel(self, call, width).emit()


class _Kernel:
    """The scratch memory holds one vector per field of a row, then the proposed step and each lane's row."""

    def __init__(self, method: Lanes, call: Call, width: int) -> None:
        self.method, self.call, self.code, self.layout, self.width = (method, call, call.code, call.layout, width)
        self.lanes = call.scratch.view(REAL, width, width)
        self.changing = [CLOCK, FIRED, *range(COUNTS, self.layout.extinction)]
        self.proposed = self.layout.length
        self.owners = self.lanes.at(self.proposed + len(self.changing)).view(WORD)
        self.taken, self.live = Variable(self.code.word(0)), Variable(self.code.word(0))

    def lane(self, index: Value) -> Memory:
        return self.call.scratch.at(index).view(REAL, self.width)

    def emit(self) -> None:
        code, lanes, budget = self.code, self.lanes, Variable(self.call.budget)
        with code.each(0, self.width) as index:
            self.refill(index)
        with code.loop() as leave_if:
            leave_if((budget.get() <= 0) | self.live.get().equals(0))
            budget.set(budget.get() - 1)
            step = self.method.propose(lanes)
            watched = self.layout.emitter(lanes, self.method.unit_size).truth(self.method.watch)
            updated = self.updated(step)
            needy = step.faulty | watched | ~(step.time < lanes[ALARM]) | (lanes[FIRED] >= lanes[CHECKPOINT])
            for species in range(len(self.layout.species)):
                needy |= lanes[COUNTS + species].equals(lanes[self.layout.zero + species])
            waiting = needy.mask() & self.live.get()
            with code.when(waiting.differs(0), likely=False):
                for offset, value in enumerate(updated):
                    lanes[self.proposed + offset] = value.get()
                self.attend(waiting, watched.mask(), step.faulty.mask())
                for offset, value in enumerate(updated):
                    value.set(lanes[self.proposed + offset])
            logged = self.lane(code.word(0))
            before = logged[FIRED] if self.width == NARROW else None
            for field, value in zip(self.changing, updated, strict=True):
                lanes[field] = value.get()
            if before is not None:
                with code.when(self.call.logging.differs(0) & (logged[FIRED] > before), likely=False):
                    lanes[self.proposed] = self.select(step, list(range(len(step.totals))))
                    self.call.write_log(logged, logged[self.proposed])
        with code.each(0, self.width) as index, code.when(_bit(self.live.get(), index)):
            self.copy(self.lane(index), self.call.row(self.owners[index]))

    def select(self, step: Proposal, options: list[int]) -> Value:
        """The option that belongs to each lane's chosen event."""
        result = step.pick.like(options[-1])
        for index in reversed(range(len(options) - 1)):
            if options[index] != options[index + 1]:
                result = (step.pick <= step.totals[index]).choose(options[index], result)
        return result

    def updated(self, step: Proposal) -> list[Variable]:
        """The changing fields after the step."""
        gains = [step.pick.like(1), *(self.select(step, row) for row in self.method.model.stoichiometry.T.tolist())]
        if step.fires is not None:
            gains = [step.fires.choose(gain, 0) for gain in gains]
        values = [self.lanes[field] + gain for field, gain in zip(self.changing[1:], gains, strict=True)]
        return [Variable(value) for value in (step.time, *values)]

    def attend(self, waiting: Value, watched: Value, faulty: Value) -> None:
        code, left = self.code, Variable(waiting)
        with code.loop() as leave_if:
            index = left.get().lowest_bit()
            lane, owner = self.lane(index), self.owners[index]
            self.call.attend(lane, owner, lane[self.proposed], _bit(watched, index), _bit(faulty, index))
            with code.when(lane[STATE].differs(RUNNING)):
                self.copy(lane, self.call.row(owner))
                self.refill(index)
                for offset, field in enumerate(self.changing):  # the newcomer sits this step out
                    lane[self.proposed + offset] = lane[field]
            left.set(left.get() & (left.get() - 1))
            leave_if(left.get().equals(0))

    def refill(self, index: Value) -> None:
        bit = self.code.word(1) << index
        self.live.set(self.live.get() & ~bit)
        with self.code.when(self.taken.get() < self.call.queued):
            self.owners[index] = self.call.queue[self.taken.get()]
            self.copy(self.call.row(self.owners[index]), self.lane(index))
            self.taken.set(self.taken.get() + 1)
            self.live.set(self.live.get() | bit)

    def copy(self, source: Memory, target: Memory) -> None:
        with self.code.each(0, self.layout.length) as field:
            target.view(WORD, target.stride)[field] = source.view(WORD, source.stride)[field]


def _bit(mask: Value, index: Value) -> Value:
    return ((mask >> index) & 1).differs(0)
