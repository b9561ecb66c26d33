"""Discrete generations at the level of counts."""

from __future__ import annotations

from syconia.engines.generations.kernel import Kernel, columns_needed
from syconia.engines.generations.patterns import PatternGenerations
from syconia.engines.generations.sheet import COLUMN
from syconia.engines.interface import Batch, Job, Outcome, Tick
from syconia.engines.native.driver import Driver
from syconia.engines.native.method import Method, Traits, method_for
from syconia.engines.native.table import CLOCK, COUNTS, NOTE, Call, Layout
from syconia.engines.patterns.choice import by_pattern
from syconia.errors import RateError
from syconia.language.expression import Expr
from syconia.language.numeric import Array
from syconia.model.counts import impossible_draw
from syconia.model.generation_counts import CountGeneration
from syconia.model.model import Model
from syconia.native.emit import INVERSE_SIZE


class Generations(Method):
    order = "F"

    def arrange(self) -> Layout:
        self.plan = CountGeneration.of(self.model)
        steps = (*self.plan.draws, *self.plan.next)
        exprs = [expr for part in steps for expr in (part.valid, *part.args, *part.written)]
        return Layout(
            self.model,
            [*exprs, self.watch, self.tracked, INVERSE_SIZE],
            [draw.name for draw in self.model.generation.draws],
        )

    def scratch(self) -> int:
        return columns_needed(self.layout, self.plan) * COLUMN

    def emit(self, call: Call, width: int) -> None:
        Kernel(self, self.plan, call).emit()

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        state = [*row[COUNTS : self.layout.extinction] / size, *parameters]
        return impossible_draw(self.model, int(row[NOTE]), row[NOTE + 1 : NOTE + 3].tolist(), state, row[CLOCK])


def choose_method(model: Model, stop: tuple[Expr, ...], traits: Traits) -> Method:
    return (PatternGenerations if by_pattern(model) else Generations)(model, stop, traits)


def simulate(job: Job, batch: Batch, tick: Tick) -> Outcome:
    return Driver(method_for(choose_method, job, batch), job, batch).run(tick)
