"""Adaptive tau-leaping: approximate, and fast for large populations.

A leap is short enough that no count, and no busy rate, can change by more than a small share. It uses the rates
at its predicted midpoint (Gillespie 2001). Events that touch a scarce species fire one at a time (after Cao,
Gillespie and Petzold 2005), and so does every event when a leap would hold only a few.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from syconia.engines.interface import Batch, Job, Outcome, Tick
from syconia.engines.native import sampling, table
from syconia.engines.native.code import Lists
from syconia.engines.native.driver import Driver, Method, method_for
from syconia.engines.native.maths import log_of_normal
from syconia.engines.native.table import CLOCK, COUNTS, FIRED, HORIZON, NOTE, RUNNING, STATE, STREAM, Call, Layout
from syconia.engines.native.values import POINTER, REAL, WORD, Memory, Value, Variable
from syconia.errors import RateError
from syconia.language.bounds import WINDOW_END, bounds
from syconia.language.expression import TIME, ZERO, Expr, name
from syconia.language.functions import Trait, functions_that
from syconia.language.numeric import Array
from syconia.language.tree import walk
from syconia.model.clock import TICK, clock_error
from syconia.model.counts import propensities

SHARE = 0.02  # of a species that may be born, die or move in one leap
SCARCE = 50  # a species is scarce below this many of an event's steps
FEWEST = 10  # events in a leap that is worth taking


class Leap(Method):
    def arrange(self) -> Layout:
        self.rates = propensities(self.model)
        self.swings = [high - low if low is not high else ZERO for low, high in bounds(self.rates)]
        self.reaches = {key: f"#reach{index}" for index, key in enumerate(self.model.species)}
        ranges = {key: (name(key) - name(reach), name(key) + name(reach)) for key, reach in self.reaches.items()}
        low, high = bounds([self.watch], ranges)[0]
        self.may_cross = ZERO if low is high else Expr("!=", low, high)
        exprs = [*self.rates, *self.swings, self.watch, self.may_cross]
        return Layout(self.model, exprs, [WINDOW_END, *self.reaches.values()])

    def scratch(self) -> int:
        return 6 * len(self.model.events) + 3 * len(self.model.species) + 4

    def emit(self, call: Call, width: int) -> None:
        call.one_by_one(_Kernel(self, call).step)

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        return clock_error(row[CLOCK]) if row[NOTE] else super().fault(row, parameters, size)


def _can_pulse(rate: Expr) -> bool:
    """Whether it depends on time through more than sums and products of waves and trends."""
    gentle = ("name", "+", "-", "neg", "*", *functions_that(Trait.WAVE))
    timed = [node for node in walk([rate]) if TIME in node.names and node.op not in gentle]
    return any(node.op != "/" or TIME in node.args[1].names for node in timed)


class _Kernel:
    def __init__(self, method: Leap, call: Call) -> None:
        self.method = method
        self.call = call
        self.code = call.code
        model = method.model
        column = {key: index for index, key in enumerate(model.species)}
        self.changes = Lists(self.code, [[column[key] for key in event.change] for event in model.events])
        self.steps = self.code.table([step for event in model.events for step in event.change.values()])
        self.abrupt = self.code.table([int(_can_pulse(event.rate)) for event in model.events])
        events = len(model.events)
        species = len(model.species)
        self.rates, self.middle, self.swing, self.single, self.fired, self.fewest, self.trial = (
            call.scratch.at(events * slot) for slot in range(7)
        )
        self.turnover, self.variance, self.side_stream = (self.trial.at(slot * species) for slot in (1, 2, 3))
        for title, exprs in (("rates", method.rates), ("swings", method.swings)):
            with self.code.function(title, [POINTER, POINTER, REAL, POINTER]) as (row, counts, time, out):
                inputs = {name(key): counts[index] for key, index in column.items()}
                inputs[name(TIME if title == "rates" else WINDOW_END)] = time
                emitter = method.layout.emitter(row, method.unit_size, inputs)
                for index, expr in enumerate(exprs):
                    out[index] = emitter.real(expr)

    def each_event(self) -> Iterator[Value]:
        with self.code.each(0, len(self.method.rates)) as event:
            yield event

    def each_change(self, event: Value) -> Iterator[tuple[Value, Value]]:
        with self.changes.each(event) as entry:
            yield self.changes.items[entry], self.steps[entry]

    def total(self, values: Memory, only: Memory | None = None) -> Value:
        total = Variable(self.code.constant(0))
        for event in self.each_event():
            total.set(total.get() + (values[event] if only is None else values[event] * only[event]))
        return total.get()

    def project(self, row: Memory, amounts: Memory, scale: Value | float, into: Memory) -> Value:
        """Write the counts after `scale * amounts` of each event, and return the lowest."""
        lowest = Variable(self.code.constant(math.inf))
        for species in self.call.each_species():
            into[species] = row[COUNTS + species]
        for event in self.each_event():
            for species, step in self.each_change(event):
                into[species] = into[species] + step * amounts[event] * scale
        for species in self.call.each_species():
            lowest.set(lowest.get().at_most(into[species]))
        return lowest.get()

    def step(self, row: Memory, index: Value) -> None:
        code, call = self.code, self.call
        code.call("rates", row, row.at(COUNTS), row[CLOCK], self.rates)
        valid = Variable(row[CLOCK] >= 0)
        for event in self.each_event():
            valid.set(valid.get() & table.is_valid(self.rates[event], [self.rates[event]]))
        call.inspect(row, self.method.layout.emitter(row, self.method.unit_size).truth(self.method.watch), ~valid.get())
        call.halt(row, row[FIRED] >= row[table.MAX_EVENTS], table.OVER_LIMIT)
        with code.when(row[STATE].equals(RUNNING)):
            length = self.leap(row, self.longest_leap(row))
            end = (length < row[HORIZON] - row[CLOCK]).choose(row[CLOCK] + length, row[HORIZON])
            call.record(row, index, end, lambda slot, time: self.bridge(row, slot, time, length))
            for species in call.each_species():
                row[COUNTS + species] = self.trial[species]
            row[CLOCK], row[FIRED] = end, row[FIRED] + self.total(self.fired)
            call.halt(row, end >= row[HORIZON], table.PAUSED)

    def longest_leap(self, row: Memory) -> Value:
        """Mark the events that must fire singly, and bound the leap by the turnover that the others cause."""
        code = self.code
        longest = Variable(self.code.constant(math.inf))
        for species in self.call.each_species():
            self.turnover[species] = 0
            self.variance[species] = 0
        for event in self.each_event():
            self.fewest[event] = math.inf
            for species, step in self.each_change(event):
                self.fewest[event] = self.fewest[event].at_most(row[COUNTS + species] / abs(step))
            self.single[event] = (self.fewest[event] < SCARCE).choose(1, 0)
            for species, step in self.each_change(event):
                flow = abs(step) * self.rates[event] * (1 - self.single[event])
                self.turnover[species] = self.turnover[species] + flow
                self.variance[species] = self.variance[species] + flow * abs(step)
        for species in self.call.each_species():
            longest.set(longest.get().at_most(SHARE * row[COUNTS + species] / self.turnover[species]))
        with code.when(longest.get() * self.total(self.rates) < FEWEST):
            for event in self.each_event():
                self.single[event] = 1
            for species in self.call.each_species():
                self.variance[species] = 0
            longest.set(math.inf)
        return longest.get().at_most(row[HORIZON] - row[CLOCK])

    def steady(self, row: Memory, length: Value) -> Value:
        """Find the rates at the midpoint of a leap, and whether they stay close to the present ones."""
        code = self.code
        steady = Variable(length.equals(length))
        for event in self.each_event():
            self.fired[event] = self.rates[event] * (1 - self.single[event])
        self.project(row, self.fired, 0.5 * length, self.trial)
        code.call("rates", row, self.trial, row[CLOCK] + 0.5 * length, self.middle)
        code.call("swings", row, row.at(COUNTS), row[CLOCK] + length, self.swing)
        for event in self.each_event():
            rate = self.rates[event]
            middle = self.middle[event]
            drift = abs(middle - rate) + 0.5 * self.swing[event]
            grain = self.single[event].equals(0).choose(self.fewest[event], 1)
            # A rate may change by more if it is too slow for that to matter. Small pulses add up, so they do matter.
            unit = self.abrupt[event].equals(0).choose(grain, 1)
            close = (drift <= SHARE * rate) | (drift * length <= SHARE * SHARE * unit)
            if self.method.model.uses_time:
                close = self.across_jump(row, event, length, drift * length <= SHARE * grain) | close
            steady.set(steady.get() & close)
            self.middle[event] = middle.at_least(0)
        return steady.get() & ~self.might_cross(row, length)

    def across_jump(self, row: Memory, event: Value, length: Value, slight: Value) -> Value:
        """A leap cannot be shorter than a tick of the clock. Take one over a jump if little hangs on it, or refuse."""
        swing = self.swing[event]
        shortest = (length <= 2 * TICK * row[CLOCK]) & (swing > 2 * SHARE * self.rates[event]) & (swing < math.inf)
        with self.code.when(shortest & ~slight, likely=False):
            row[STATE] = table.FAULT
            row[NOTE] = 1
            self.code.give()
        return shortest

    def might_cross(self, row: Memory, length: Value) -> Value:
        """Whether a condition lies within five standard deviations of the leap, where it could be crossed unseen."""
        reaches = {}
        for species, key in enumerate(self.method.reaches.values()):
            drift = 2 * abs(self.trial[species] - row[COUNTS + species])
            reaches[name(key)] = (drift + 5 * (self.variance[species] * length).intrinsic("sqrt")).intrinsic("floor")
        return self.method.layout.emitter(row, self.method.unit_size, reaches).truth(self.method.may_cross)

    def leap(self, row: Memory, longest: Value) -> Value:
        """Fill `fired` with how often each event fires and `trial` with the counts after. Return the time taken."""
        code = self.code
        stream = row.at(STREAM)
        limit = Variable(longest)
        with code.loop() as leave_if:
            with code.loop() as is_short_enough:
                is_short_enough(self.steady(row, limit.get()))
                limit.set(0.5 * limit.get())
                with code.when(limit.get() <= 0):
                    row[STATE] = table.FAULT  # no leap at all is steady
                    code.give()
            wait, choice = sampling.draw_uniforms(stream, 2)
            self.shorten(-log_of_normal(wait) / abs(self.total(self.middle, self.single)) / limit.get())
            singles = self.total(self.middle, self.single)
            first = -log_of_normal(wait) / abs(singles)
            length = first.at_most(limit.get())
            pick = choice * singles
            running = Variable(code.constant(0))
            for event in self.each_event():
                before = running.get()
                rate = self.middle[event]
                single = self.single[event]
                running.set(before + rate * single)
                chosen = (first < limit.get()) & (pick > before) & (pick <= running.get())
                self.fired[event] = chosen.choose(1, sampling.poisson(stream, rate * (1 - single) * length))
            leave_if(self.project(row, self.fired, 1, self.trial) >= 0)
            limit.set(0.5 * length)
        return length

    def shorten(self, share: Value) -> None:
        """Where a single event will end the leap after this share of it, take the rates at that nearer midpoint."""
        with self.code.when(share < 1):
            for event in self.each_event():
                self.middle[event] = self.rates[event] + (self.middle[event] - self.rates[event]) * share

    def bridge(self, row: Memory, slot: Memory, time: Value, length: Value) -> None:
        """Record the counts part of the way through a leap, without disturbing the replicate's own stream."""
        side = self.side_stream.view(WORD)
        own = row.at(STREAM).view(WORD)
        for word in range(4):
            mixed = (own[word] ^ time.bits()) * 0x2545F4914F6CDD1D
            side[word] = (mixed ^ (mixed >> 32)) * 0x2545F4914F6CDD1D
        share = ((time - row[CLOCK]) / length).at_most(1)
        for event in self.each_event():
            spread_out = self.fired[event] * (1 - self.single[event])
            self.swing[event] = sampling.binomial(self.side_stream, spread_out, share)
        self.project(row, self.swing, 1, slot)
        for species in self.call.each_species():
            slot[species] = slot[species].at_least(0)


def simulate(job: Job, batch: Batch, tick: Tick) -> Outcome:
    return Driver(method_for(Leap, job, batch), job, batch).run(tick)
