"""Generations in a model with many members: one loop for each entry, and then the leavers move."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from syconia.engines.native import sampling, table
from syconia.engines.native.table import CLOCK, COUNTS, FIRED, HORIZON, NOTE, RUNNING, STATE, STREAM, Call, Layout
from syconia.engines.patterns.method import PatternMethod
from syconia.engines.patterns.neighbours import link_starts, neighbour, shares_so_far
from syconia.errors import RateError
from syconia.language.expression import TIME, Expr, name
from syconia.language.functions import DRAWS
from syconia.language.numeric import Array
from syconia.model.counts import impossible_next, impossible_sample
from syconia.model.generation_counts import counted_step
from syconia.model.patterns.cells import Block, Formula
from syconia.model.patterns.counts import counting_cells, with_counts
from syconia.model.patterns.indices import Index, Shape
from syconia.model.patterns.scope import Members
from syconia.model.rates import SIZE
from syconia.native.code import Code
from syconia.native.values import Memory, Value, Variable


@dataclass(frozen=True, eq=False)
class _Entry:
    """A draw, a part of [next] or a species' dispersal, for the members that it decides."""

    section: str
    key: str
    expr: Expr
    kind: str  # of draw, or else "next", or "sum" for a draw that only combines others
    members: Members
    needs: list[Block]  # to be worked out first
    formula: Formula  # its form holds the arguments, in the model's units
    targets: Array


class PatternGenerations(PatternMethod):
    def arrange(self) -> Layout:
        pattern = self.model.as_pattern
        self.scope = scope = pattern.scope
        self.cells = cells = counting_cells(pattern)
        self.following = cells.reserve(cells.species)
        self.arriving = cells.reserve(cells.species)
        self.entries = []
        for section, entries in (("draws", pattern.draws), ("next", pattern.next)):
            for keys in scope.by_family(entries).values():
                shares = scope.shared_out(keys)
                self.entries += [self._entry(section, key, entries[key], members) for key, members in shares.items()]
        for key, chance in pattern.dispersal.items():
            self.entries.append(self._entry("dispersal", key, chance, scope.members(scope.reference(key).free)))
        before = len(cells.blocks)
        layout = self.lay_out()
        self.for_watch = cells.blocks[before:]
        return layout

    def _entry(self, section: str, key: str, expr: Expr, members: Members) -> _Entry:
        cells = self.cells
        before = len(cells.blocks)
        kind = {"draws": "sum", "next": "next", "dispersal": "binomial"}[section]
        if expr.op in DRAWS:
            kind = expr.op
        args = [with_counts(self.scope, arg) for arg in (expr.args if expr.op in DRAWS else [expr])]
        formula = cells.formula(Expr("arguments", *args, name(TIME)), members)
        needs = [block for block in cells.blocks[before:] if block.moving]
        targets = cells.columns(key, members) + (0 if section == "draws" else self.following)
        return _Entry(section, key, expr, kind, members, needs, formula, targets)

    def scratch(self) -> int:
        return 0

    def write(self, call: Call) -> None:
        call.one_by_one(partial(self._step, call))

    def _step(self, call: Call, row: Memory, index: Value) -> None:
        code = call.code
        self.work_out_all(row, [block for block in self.for_watch if block.moving])
        self.track(call, row)
        call.inspect(row, row[self.field(self.watched)].differs(0), None)
        call.halt(row, row[CLOCK] >= row[HORIZON], table.PAUSED)
        with code.when(row[STATE].equals(RUNNING)):
            call.record(row, index, row[CLOCK] + 0.5)
        call.halt(row, row[FIRED] >= row[table.MAX_EVENTS], table.OVER_LIMIT)
        with code.when(row[STATE].equals(RUNNING)):
            following, arriving = (row.at(self.field(first)) for first in (self.following, self.arriving))
            with code.each(0, self.cells.species) as species:
                arriving[species] = 0
            for position, entry in enumerate(self.entries):
                self.work_out_all(row, entry.needs)
                with code.each(0, entry.members.count) as member:
                    self._carry_out(row, entry, position, member)
            with code.each(0, self.cells.species) as species:
                row[COUNTS + species] = following[species] + arriving[species]
            row[CLOCK] = row[CLOCK] + 1
            row[FIRED] = row[FIRED] + 1

    def _carry_out(self, row: Memory, entry: _Entry, position: int, member: Value) -> None:
        code = self.tables.code
        target = self.tables.whole(self.layout.of(entry.targets), member)
        emitter = self.emitter(row, entry.formula, member, {"#present": lambda: row[target]})
        written = entry.formula.form.args[:-1]
        if entry.kind == "sum":
            row[target] = emitter.real(written[0] * name(SIZE))
            return
        if entry.section == "dispersal":
            written = (name("#present") / name(SIZE), *written)
        step = counted_step(entry.kind, written)
        shown = [emitter.real(written[place]) for place in (0, -1)]
        args = [emitter.real(arg) for arg in step.args]
        with code.when(~emitter.truth(step.valid), likely=False):
            row[STATE] = table.FAULT
            row[NOTE] = (member * len(self.entries) + position).to_real()
            row[NOTE + 1], row[NOTE + 2] = shown
            code.give()
        count = _sampled(entry.kind, row.at(STREAM), args)
        if entry.section == "dispersal":
            self._disperse(row, entry, member, target, count)
        else:
            row[target] = count

    def _disperse(self, row: Memory, entry: _Entry, member: Value, source: Value, leavers: Value) -> None:
        """A few choose one by one. Many are shared out among the neighbours in turn."""
        code, tables = self.tables.code, self.tables
        index = self.model.as_pattern.disperses_along(entry.key)
        stream = row.at(STREAM)
        place = tables.whole(entry.members.places[index.name], member)
        stride = self.scope.reference(entry.key).stride(index)
        arriving = row.at(source + (self.arriving - self.following) - place * stride)
        is_crowd = index.shape == Shape.ALL
        starts = np.arange(index.size + 1) * (index.size - 1) if is_crowd else link_starts(index)
        first, end = tables.whole(starts, place), tables.whole(starts, place + 1)
        with code.when(end > first):
            row[source] = row[source] - leavers
            are_few = leavers <= 4 * (end - first).to_real()
            with code.when(are_few), code.each(0, leavers.to_word()):
                other = neighbour(tables, index, place, sampling.draw_uniforms(stream, 1)[0]) * stride
                arriving[other] = arriving[other] + 1
            left = Variable(leavers)
            with code.when(~are_few), code.each(first, end) as link:
                other, chance = self._link(index, place, link, first, end)
                going = sampling.binomial(stream, left.get(), chance)
                arriving[other * stride] = arriving[other * stride] + going
                left.set(left.get() - going)

    def _link(self, index: Index, place: Value, link: Value, first: Value, end: Value) -> tuple[Value, Value]:
        """Its neighbour, and the chance of taking it for one who has taken none before it."""
        if index.shape == Shape.ALL:
            is_past = link - first >= place
            return link - first + is_past.mask(), 1 / (end - link).to_real()
        _, targets, shares = index.links
        chances = np.minimum(1, shares / np.maximum(1 - shares_so_far(index) + shares, shares))
        chance = link.equals(end - 1).choose(1, self.tables.real(chances, link))
        return self.tables.whole(targets, link), chance

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        member, position = divmod(int(row[NOTE]), len(self.entries))
        entry = self.entries[position]
        (at,) = entry.members.only(np.array([member])).each()
        label = str(self.scope.reference(entry.key).member(at))
        place = f"{'next' if '#' in label else entry.section}.{re.sub('#[0-9]+', '', label)}"
        where = f"in generation {row[CLOCK]:g}"
        args = row[NOTE + 1 : NOTE + 3].tolist()
        if entry.kind == "next":
            return impossible_next(place, entry.expr, args[0], where)
        return impossible_sample(place, entry.kind, args[: DRAWS[entry.kind]], where)


def _sampled(kind: str, stream: Memory, args: list[Value]) -> Value:
    if kind == "binomial":
        return sampling.binomial(stream, *args)
    if kind == "poisson":
        return sampling.poisson(stream, *args)
    if kind == "next":
        return args[0]
    mean = Variable(args[0])
    with Code.of(stream).when(args[0] > 0):
        mean.set((args[0] * (sampling.gamma(stream, args[1]) / args[1])).at_most(1e18))
    return sampling.poisson(stream, mean.get())
