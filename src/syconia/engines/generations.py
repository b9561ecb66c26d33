"""Discrete generations at the level of counts."""

from __future__ import annotations

from collections.abc import Sequence

from syconia.engines.interface import Batch, Job, Outcome, Tick
from syconia.engines.native import sampling, table
from syconia.engines.native.code import Memory, Value
from syconia.engines.native.driver import Driver, Method, method_for
from syconia.engines.native.table import CLOCK, COUNTS, FIRED, HORIZON, NOTE, RUNNING, STATE, Call, Layout
from syconia.model.counts import impossible_draw
from syconia.model.errors import RateError
from syconia.model.expression import Expr, name
from syconia.model.generation_counts import CountGeneration
from syconia.model.model import Model
from syconia.model.numeric import Array


class Generations(Method):
    def __init__(self, model: Model, stop: tuple[Expr, ...], unit_size: bool) -> None:
        super().__init__(model, stop, unit_size)
        self.plan = plan = CountGeneration.of(model)
        exprs = [expr for step in (*plan.draws, *plan.next) for expr in (step.valid, *step.args, *step.written)]
        self.layout = Layout(model, [*exprs, self.watch], [draw.name for draw in model.generation.draws])

    def emit(self, call: Call, width: int) -> None:
        code = call.code

        def step(row: Memory, index: Value) -> None:
            emitter = self.layout.emitter(row, self.unit_size)
            call.inspect(row, emitter.truth(self.watch))
            call.halt(row, row[CLOCK] >= row[HORIZON], table.PAUSED)
            with code.when(row[STATE].equals(RUNNING)):
                call.record(row, index, row[CLOCK] + 1)
                call.halt(row, row[FIRED] >= row[table.MAX_EVENTS], table.OVER_LIMIT)
            with code.when(row[STATE].equals(RUNNING)):
                counts = []
                for position, part in enumerate((*self.plan.draws, *self.plan.next)):
                    with code.when(~emitter.truth(part.valid), likely=False):
                        details = self.layout.emitter(row, self.unit_size, emitter.values)
                        _fail(row, position, [details.real(arg) for arg in part.written])
                    args = [emitter.real(arg) for arg in part.args]
                    if position < len(self.plan.draws):
                        draw = self.model.generation.draws[position]
                        sampler = getattr(sampling, draw.kind)
                        emitter.values[name(draw.name)] = sampler(row.at(table.STREAM), *args)
                    else:
                        counts += args
                for species, count in enumerate(counts):
                    row[COUNTS + species] = count
                row[CLOCK], row[FIRED] = row[CLOCK] + 1, row[FIRED] + 1

        call.one_by_one(step)

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        state = dict(zip(self.model.species, row[COUNTS:] / size, strict=False))
        return impossible_draw(self.model, int(row[NOTE]), row[NOTE + 1 : NOTE + 3].tolist(), state, row[CLOCK])


def _fail(row: Memory, position: int, args: Sequence[Value]) -> None:
    row[STATE], row[NOTE] = table.FAULT, position
    for offset, arg in enumerate(args):
        row[NOTE + 1 + offset] = arg
    row.code.give()


def simulate(job: Job, batch: Batch, tick: Tick) -> Outcome:
    return Driver(method_for(Generations, job, batch), job, batch).run(tick)
