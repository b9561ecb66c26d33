"""The table of replicates that Python and the compiled kernels share, and the kernels' rare work on it.

A row is a replicate's whole state. So a kernel can return at any event and be called again, or another kernel of
the same method can take over, with no effect on the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce

from syconia.language.expression import TIME, Expr, name
from syconia.language.numeric import Array
from syconia.language.shape import constants_in
from syconia.model.model import Model
from syconia.native.code import Code
from syconia.native.emit import Emitter
from syconia.native.values import POINTER, WORD, Memory, Value, Variable, at_address

# A row's first fields.
(
    STATE,
    CLOCK,
    FIRED,  # events so far
    HORIZON,  # pause at this time
    CURSOR,  # the next output time to record
    ALARM,  # the earlier of that time and the horizon
    CHECKPOINT,  # no limit can be passed before this many events
    LOOKED,  # the number of events at which Python last looked at the conditions
    MAX_COUNT,
    MAX_EVENTS,
    NOTE,  # three fields for the method's own use
) = range(11)
STREAM = NOTE + 3
COUNTS = STREAM + 4
RUNNING, PAUSED, OVER_LIMIT, FAULT = range(4)
FEW_FIELDS = 16  # up to which their code is written out


class Layout:
    """Where the rest of a row's fields are, for kernels that evaluate `exprs`."""

    # The first of three fields each, if there are any.
    weather = 0  # the horizon beyond all changes; the address of the next change; and the stride within that
    lowest = 0  # the least value of what is tracked; when it first fell to the level; and that level
    weathered: Array  # the fields that change with the weather

    def __init__(self, model: Model, exprs: Sequence[Expr], moving: Sequence[str] = ()) -> None:
        self.species = list(model.species)
        self.extinction = COUNTS + len(self.species)
        self.zero = self.extinction + len(self.species)  # 0 until a species has been at zero, then -1
        self.constants = constants_in(exprs, {*self.species, TIME, *moving})
        self.first_constant = self.zero + len(self.species)
        self.length = self.first_constant + len(self.constants)
        self.fields = {name(key): COUNTS + index for index, key in enumerate(self.species)}
        self.fields |= {expr: self.first_constant + index for index, expr in enumerate(self.constants)}
        self.fields[name(TIME)] = CLOCK
        gains = [step for event in model.events for step in event.change.values()]
        self.largest_gain = math.inf if model.discrete else max(1, *gains)

    def reserve(self, count: int = 1) -> int:
        self.length += count
        return self.length - count

    def emitter(
        self,
        row: Memory,
        unit_size: bool,
        replaced: dict[Expr, Value] | None = None,
        more: dict[Expr, int] | None = None,
    ) -> Emitter:
        """Evaluates expressions on a row, or on the lanes of several. It can know of `more` fields."""
        inputs: dict[Expr, Callable[[], Value]] = {
            expr: partial(row.__getitem__, index) for expr, index in (self.fields | (more or {})).items()
        }
        emitter = Emitter(row.code, row.width, inputs, unit_size)
        emitter.values.update(replaced or {})
        return emitter


@dataclass(frozen=True)
class Call:
    """A kernel's arguments, as seen from inside."""

    code: Code
    layout: Layout
    rows: Memory
    replicates: Value
    queue: Memory  # the rows to run
    queued: Value
    times: Memory  # ends with an infinity
    time_count: Value
    paths: Memory
    scratch: Memory
    budget: Value  # return after this many steps
    log: Memory
    logging: Value

    def row(self, index: Value) -> Memory:
        return self.rows.at(index * self.layout.length)

    def each_species(self) -> Iterator[Value]:
        if len(self.layout.species) <= 4:
            yield from map(self.code.word, range(len(self.layout.species)))
        else:
            with self.code.each(0, len(self.layout.species)) as index:
                yield index

    def inspect(self, row: Memory, watched: Value, faulty: Value | None) -> None:
        """Note extinctions in the present state, and halt at a condition, over the count limit, or at a fault."""
        code, layout = self.code, self.layout
        peak = Variable(code.constant(0, width=row.width))
        for index in self.each_species():
            count = row[COUNTS + index]
            peak.set(peak.get().at_least(count))
            first_zero = count.equals(row[layout.zero + index])
            row[layout.extinction + index] = first_zero.choose(row[CLOCK], row[layout.extinction + index])
            row[layout.zero + index] = first_zero.choose(-1, row[layout.zero + index])
        room = row[MAX_COUNT] - peak.get()
        row[CHECKPOINT] = (row[FIRED] + room * (1 / layout.largest_gain)).at_most(row[MAX_EVENTS])
        self.halt(row, watched & row[FIRED].differs(row[LOOKED]), PAUSED)
        self.halt(row, room < 0, OVER_LIMIT)
        if faulty is not None:
            self.halt(row, faulty, FAULT)

    def halt(self, row: Memory, condition: Value, state: int) -> None:
        row[STATE] = (condition & row[STATE].equals(RUNNING)).choose(state, row[STATE])

    def record(
        self, row: Memory, index: Value, before: Value, write: Callable[[Memory, Value], None] | None = None
    ) -> None:
        """Record the present counts at every output time earlier than `before`, or let `write` do so."""
        cursor = Variable(row[CURSOR].to_word())
        with self.code.loop() as leave_if:
            time = self.times[cursor.get()]
            leave_if(~(time < before))
            slot = self.paths.at((index * self.time_count + cursor.get()) * len(self.layout.species))
            if write:
                write(slot, time)
            else:
                for species in self.each_species():
                    slot[species] = row[COUNTS + species]
            cursor.set(cursor.get() + 1)
        row[CURSOR], row[ALARM] = cursor.get().to_real(), time.at_most(row[HORIZON])

    def approach(self, row: Memory, index: Value, following: Value) -> None:
        """Record up to an event at time `following`. The event fires if the row is then still running."""
        with self.code.when(row[STATE].equals(RUNNING)):
            in_time = following < row[HORIZON]
            self.record(row, index, in_time.choose(following, row[HORIZON]))
            row[CLOCK] = in_time.choose(row[CLOCK], row[HORIZON])
            self.halt(row, ~in_time, PAUSED)
            self.halt(row, row[FIRED] >= row[MAX_EVENTS], OVER_LIMIT)

    def track(self, row: Memory, value: Value) -> None:
        first = self.layout.lowest
        row[first] = row[first].at_most(value)
        row[first + 1] = (value <= row[first + 2]).choose(row[first + 1].at_most(row[CLOCK]), row[first + 1])

    def is_at_change(self, row: Memory) -> Value:
        """Whether its horizon has come, and is only a change in the weather."""
        return (row[CLOCK] >= row[HORIZON]) & (row[HORIZON] < row[self.layout.weather])

    def change_weather(self, row: Memory, write: Callable[[int, Value], None] | None = None) -> None:
        """`write` stores the fields that the next step will read."""
        write = write or row.__setitem__
        first = self.layout.weather
        words = row.view(WORD, row.stride)
        entry, stride = at_address(words[first + 1]), words[first + 2]
        horizon = entry[0].at_most(row[first])
        write(HORIZON, horizon)
        write(ALARM, self.times[row[CURSOR].to_word()].at_most(horizon))
        entry.prefetch(8)
        fields = self.layout.weathered.tolist()
        if len(fields) <= FEW_FIELDS:
            for place, field in enumerate(fields, 1):
                write(field, entry[stride * place])
                entry.prefetch(stride * place + 8)
        else:
            with self.code.each(0, len(fields)) as index:
                row[self.code.table(fields, WORD)[index]] = entry[stride * (index + 1)]
        words[first + 1] = words[first + 1] + 8
        row[LOOKED] = -1  # a condition may hold now, though no event has fired
        row[STATE] = RUNNING

    def write_log(self, row: Memory, event: Value) -> None:
        """Log the event that has just fired: its time, its index and the counts after it."""
        entry = self.log.at((row[FIRED].to_word() - 1) * (len(self.layout.species) + 2))
        entry[0] = row[CLOCK]
        entry[1] = event
        for index in self.each_species():
            entry[index + 2] = row[COUNTS + index]

    def one_by_one(self, step: Callable[[Memory, Value], None], begin: Callable[[Memory], None] | None = None) -> None:
        """A whole kernel that repeats `step(row, index)` on each queued row in turn."""
        code = self.code
        budget = Variable(self.budget)
        with code.each(0, self.queued) as position:
            index = self.queue[position]
            row = self.row(index)
            if begin:
                begin(row)
            with code.loop() as leave_if:
                step(row, index)
                if self.layout.weather:
                    with code.when(row[STATE].equals(PAUSED) & self.is_at_change(row), likely=False):
                        self.change_weather(row)
                        row[CHECKPOINT] = 0
                        if begin:
                            begin(row)
                budget.set(budget.get() - 1)
                with code.when(budget.get() <= 0, likely=False):
                    code.give()
                leave_if(row[STATE].differs(RUNNING))


@contextmanager
def kernel(code: Code, layout: Layout) -> Iterator[Call]:
    kinds = [POINTER, WORD, POINTER, WORD, POINTER, WORD, POINTER, POINTER, WORD, POINTER, WORD]
    with code.function("main", kinds) as (rows, replicates, queue, *rest):
        yield Call(code, layout, rows, replicates, queue.view(WORD), *rest)


def is_valid(total: Value, rates: Sequence[Value]) -> Value:
    """Whether no rate is negative and their total is finite."""
    finite = total < math.inf
    return finite & (reduce(Value.at_most, rates) >= 0) if rates else finite
