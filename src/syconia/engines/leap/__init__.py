"""Adaptive tau-leaping: approximate, and fast for large populations.

A leap is short enough that no count, and no busy rate, can change by more than a small share. It uses the rates
at its predicted midpoint (Gillespie 2001). Events that touch a scarce species fire one at a time (after Cao,
Gillespie and Petzold 2005), and so does every event when a leap would hold only a few.
"""

from __future__ import annotations

from syconia.engines.interface import Batch, Job, Outcome, Tick
from syconia.engines.leap.patterns import PatternLeap
from syconia.engines.leap.plain import Leap
from syconia.engines.native.driver import Driver
from syconia.engines.native.method import Method, Traits, method_for
from syconia.engines.patterns.choice import by_pattern
from syconia.language.expression import Expr
from syconia.model.model import Model


def choose_method(model: Model, stop: tuple[Expr, ...], traits: Traits) -> Method:
    return (PatternLeap if by_pattern(model) else Leap)(model, stop, traits)


def simulate(job: Job, batch: Batch, tick: Tick) -> Outcome:
    return Driver(method_for(choose_method, job, batch), job, batch).run(tick)
