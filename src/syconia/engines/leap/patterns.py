"""Leaping in a model with many members."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from syconia.engines.leap.kernel import Changes, Kernel, Leaping, can_pulse
from syconia.engines.native.table import CLOCK, COUNTS, NOTE, Call, Layout
from syconia.engines.patterns.method import PatternMethod
from syconia.errors import RateError
from syconia.language.bounds import WINDOW_END, bounds
from syconia.language.expression import TIME, ZERO, Expr
from syconia.language.numeric import Array
from syconia.model.clock import clock_error
from syconia.model.patterns.counts import counting_cells, propensity
from syconia.model.patterns.drift import each_link, spread
from syconia.native.code import Code
from syconia.native.values import Memory, Value


class PatternLeap(PatternMethod, Leaping):
    """An event that chooses a neighbour is one event for each link."""

    def arrange(self) -> Layout:
        pattern = self.model.as_pattern
        self.cells = counting_cells(pattern)
        events = [spread(pattern, self.cells, event) for event in pattern.events]
        self.rates = [(one, propensity(pattern, self.cells, one)) for one in events]
        self.links = [each_link(pattern, one) for one in events]
        self.firsts = np.cumsum([0, *(len(rows) for rows, _, _ in self.links)]).tolist()
        self.count = self.firsts[-1]
        layout = self.lay_out()
        self.saved = layout.reserve(self.cells.species)
        return layout

    def add_cells(self) -> None:
        self.for_rates = [block for block in self.cells.blocks if block.moving]
        reaches, may_cross = self.watch_ranges()
        self.watching = np.flatnonzero([key in reaches for key in self.model.species])
        self.first_reach = self.cells.extra(list(reaches.values()))
        before = len(self.cells.blocks)
        self.may_cross = self.cells.written(may_cross)
        self.for_crossing = self.cells.blocks[before:]

    def changes(self, code: Code) -> Changes:
        from scipy.sparse import csr_array

        events, species, steps, abrupt = [], [], [], []
        for (one, _), (rows, _, columns), first in zip(self.rates, self.links, self.firsts, strict=False):
            abrupt.append(np.full(len(rows), float(can_pulse(one.event.rate))))
            for key, step in one.event.change.items():
                events.append(first + np.arange(len(rows)))
                species.append(columns[key])
                steps.append(np.full(len(rows), float(step)))
        places = np.concatenate(events), np.concatenate(species)
        net = csr_array((np.concatenate(steps), places), (self.count, self.cells.species))
        net.eliminate_zeros()
        tables = self.tables
        return Changes(
            tables.shorts(net.indptr),
            tables.shorts(net.indices),
            tables.reals(net.data),
            tables.reals(np.concatenate(abrupt)),
        )

    def write_rates(self, row: Memory, counts: Memory, time: Value, out: Memory) -> None:
        code = self.tables.code
        with code.each(0, self.cells.species) as species:
            row[self.saved + species] = row[COUNTS + species]
            row[COUNTS + species] = counts[species]
        self.work_out_all(row, self.for_rates)
        self._write([formula.form for _, formula in self.rates], row, {TIME: lambda: time}, out)
        with code.each(0, self.cells.species) as species:
            row[COUNTS + species] = row[self.saved + species]

    def write_swings(self, row: Memory, end: Value, out: Memory) -> None:
        ranges = bounds([formula.form for _, formula in self.rates])
        self._write(
            [high - low if low is not high else ZERO for low, high in ranges], row, {WINDOW_END: lambda: end}, out
        )

    def _write(self, forms: list[Expr], row: Memory, given: Mapping[str, Callable[[], Value]], out: Memory) -> None:
        tables = self.tables
        for form, (_, formula), (rows, shares, _), first in zip(
            forms, self.rates, self.links, self.firsts, strict=False
        ):
            with tables.code.each(0, len(rows)) as link:
                rate = self.emitter(row, formula, tables.whole(rows, link), given).real(form)
                out[first + link] = rate * tables.real(shares, link)

    def holds(self, row: Memory) -> Value:
        return row[self.field(self.watched)].differs(0)

    def could_change(self, row: Memory, reach: Callable[[Value | int], Value]) -> Value:
        with self.tables.code.each(0, len(self.watching)) as place:
            row[self.field(self.first_reach) + place] = reach(self.tables.whole(self.watching, place))
        self.work_out_all(row, self.for_crossing)
        return row[self.field(self.may_cross)].differs(0)

    def write(self, call: Call) -> None:
        call.one_by_one(Kernel(self, call).step)

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        return clock_error(row[CLOCK]) if row[NOTE] else self.rate_fault(self.rates, row, parameters, size)
