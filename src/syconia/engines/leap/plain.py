"""Leaping in a model whose events are listed one by one."""

from __future__ import annotations

from collections.abc import Callable

from syconia.engines.leap.kernel import Changes, Kernel, Leaping, can_pulse
from syconia.engines.native.table import CLOCK, NOTE, Call, Layout
from syconia.errors import RateError
from syconia.language.bounds import WINDOW_END, bounds
from syconia.language.expression import TIME, ZERO, Expr, name
from syconia.language.numeric import Array
from syconia.model.clock import clock_error
from syconia.model.counts import propensities
from syconia.native.code import Code, Lists
from syconia.native.values import Memory, Value


class Leap(Leaping):
    def arrange(self) -> Layout:
        self.rates = propensities(self.model)
        self.count = len(self.rates)
        self.swings = [high - low if low is not high else ZERO for low, high in bounds(self.rates)]
        self.reaches, self.may_cross = self.watch_ranges()
        self.columns = {key: index for index, key in enumerate(self.model.species)}
        exprs = [*self.rates, *self.swings, self.watch, self.tracked, self.may_cross]
        return Layout(self.model, exprs, [WINDOW_END, *self.reaches.values()])

    def changes(self, code: Code) -> Changes:
        events = self.model.events
        lists = Lists(code, [[self.columns[key] for key in event.change] for event in events])
        steps = code.table([step for event in events for step in event.change.values()])
        return Changes(lists.starts, lists.items, steps, code.table([int(can_pulse(event.rate)) for event in events]))

    def write_rates(self, row: Memory, counts: Memory, time: Value, out: Memory) -> None:
        inputs = {name(key): counts[index] for key, index in self.columns.items()}
        self._write(self.rates, row, inputs | {name(TIME): time}, out)

    def write_swings(self, row: Memory, end: Value, out: Memory) -> None:
        self._write(self.swings, row, {name(WINDOW_END): end}, out)

    def _write(self, exprs: list[Expr], row: Memory, inputs: dict[Expr, Value], out: Memory) -> None:
        emitter = self.layout.emitter(row, self.unit_size, inputs)
        for index, expr in enumerate(exprs):
            out[index] = emitter.real(expr)

    def holds(self, row: Memory) -> Value:
        return self.layout.emitter(row, self.unit_size).truth(self.watch)

    def could_change(self, row: Memory, reach: Callable[[Value | int], Value]) -> Value:
        reaches = {name(own): reach(self.columns[key]) for key, own in self.reaches.items()}
        return self.layout.emitter(row, self.unit_size, reaches).truth(self.may_cross)

    def emit(self, call: Call, width: int) -> None:
        call.one_by_one(Kernel(self, call).step)

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        return clock_error(row[CLOCK]) if row[NOTE] else super().fault(row, parameters, size)
