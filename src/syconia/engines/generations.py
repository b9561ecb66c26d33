"""Discrete generations at the level of counts, with one replicate per vector lane."""

from __future__ import annotations

from syconia.engines.interface import Batch, Job, Outcome, Tick
from syconia.engines.native import sampling
from syconia.engines.native.code import Code
from syconia.engines.native.driver import Driver, method_for
from syconia.engines.native.lanes import LaneMethod, Step
from syconia.engines.native.table import CLOCK, COUNTS, FIRED, HORIZON, NOTE, RUNNING, STATE, STREAM, Layout
from syconia.engines.native.values import Memory
from syconia.errors import RateError
from syconia.language.expression import name
from syconia.language.numeric import Array
from syconia.model.counts import impossible_draw
from syconia.model.generation_counts import CountGeneration


class Generations(LaneMethod):
    def arrange(self) -> Layout:
        plan = CountGeneration.of(self.model)
        self.parts = (*plan.draws, *plan.next)
        exprs = [expr for part in self.parts for expr in (part.valid, *part.args, *part.written)]
        return Layout(self.model, [*exprs, self.watch], [draw.name for draw in self.model.generation.draws])

    def step(self, lanes: Memory) -> Step:
        emitter = self.layout.emitter(lanes, self.unit_size)
        draws = self.model.generation.draws
        counts = []
        due = sound = lanes[STATE].equals(RUNNING) & (lanes[CLOCK] < lanes[HORIZON])
        for position, part in enumerate(self.parts):
            fails = sound & ~emitter.truth(part.valid)
            with Code.of(lanes).when(fails.any(), likely=False):
                details = self.layout.emitter(lanes, self.unit_size, emitter.values)
                for offset, value in enumerate([lanes[CLOCK].like(position), *map(details.real, part.written)]):
                    lanes[NOTE + offset] = fails.choose(value, lanes[NOTE + offset])
            sound &= ~fails
            amount, *rest = (emitter.real(arg) for arg in part.args)
            if position < len(draws):
                sampler = getattr(sampling, draws[position].kind)
                emitter.values[name(draws[position].name)] = sampler(lanes.at(STREAM), sound.choose(amount, 0), *rest)
            else:
                counts.append(amount)
        return Step(lanes[CLOCK] + 0.5, [lanes[CLOCK] + 1, lanes[FIRED] + 1, *counts], due & ~sound)

    def fault(self, row: Array, parameters: Array, size: float) -> RateError:
        state = dict(zip(self.model.species, row[COUNTS:] / size, strict=False))
        return impossible_draw(self.model, int(row[NOTE]), row[NOTE + 1 : NOTE + 3].tolist(), state, row[CLOCK])


def simulate(job: Job, batch: Batch, tick: Tick) -> Outcome:
    return Driver(method_for(Generations, job, batch), job, batch).run(tick)
