"""Derive events from bare equations. An ODE does not fix its noise, so this is a choice, and is always reported.

Each term that adds to a species is a birth and each that subtracts is a death. The same term leaving one species
and entering another is one individual changing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import mul

import numpy as np

from syconia.model.events import Event
from syconia.model.expression import ONE, TIME, ZERO, Expr, terms
from syconia.model.numeric import evaluate

_MAX_TERMS = 200


@dataclass(frozen=True)
class _Term:
    sign: int
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()

    @property
    def size(self) -> Expr:
        factors = [factor if n == 1 else Expr("^", factor, n) for factor, n in Counter(self.above).items()]
        return reduce(mul, factors, ONE) / reduce(mul, self.below, ONE)

    @property
    def form(self) -> tuple[frozenset[tuple[Expr, int]], ...]:
        """Alike for terms that differ only in the order of their factors."""
        return tuple(frozenset(Counter(side).items()) for side in (self.above, self.below))


class _Splitter:
    def __init__(self, species: Mapping[str, float], parameters: Mapping[str, float]) -> None:
        rng, self.moving = np.random.default_rng(0), {*species, TIME}
        decades = np.repeat([1, 3, 12], 200)
        self.samples = {key: (start or 1) * 10 ** (decades * rng.uniform(-1, 1, 600)) for key, start in species.items()}
        self.samples |= {key: np.full(600, value or 1e-3) for key, value in parameters.items()}
        self.samples[TIME] = 10 ** rng.uniform(-2, 6, 600)

    def signs(self, expr: Expr) -> set[int]:
        values = evaluate([expr], {key: self.samples[key] for key in expr.names})
        return {sign for sign in (-1, 1) if (sign * values > 0).any()}

    def defined_at_zero(self, term: _Term, rate: Expr) -> Expr:
        """Such as N*log(K/N), which tends to 0 with N but cannot be computed there."""
        for factor in dict.fromkeys(term.above):
            if factor.op == "name" and factor.value in self.moving:
                values = {key: self.samples[key] for key in rate.names} | {factor.value: 0}
                if np.isnan(evaluate([rate], values)).all():
                    rate = Expr("if", Expr(">", factor, 0), rate, 0)
        return rate

    def expand(self, expr: Expr) -> list[_Term]:
        found = []
        for sign, part in terms(expr):
            products, pending = [_Term(sign)], [part]
            while pending:
                factor = pending.pop()
                if factor.op == "*":
                    pending += factor.args[::-1]
                elif factor.op == "/":
                    pending.append(factor.args[0])
                    products = [_Term(p.sign, p.above, (factor.args[1], *p.below)) for p in products]
                elif factor is not ONE:
                    parts = self.expand(factor) if self.opens(factor) else []
                    parts = parts if 0 < len(parts) * len(products) <= _MAX_TERMS else [_Term(1, (factor,))]
                    products = [
                        _Term(p.sign * q.sign, p.above + q.above, p.below + q.below) for p in products for q in parts
                    ]
            found += products
        return found

    def opens(self, factor: Expr) -> bool:
        """Open a bracket that can change sign, or that is a net rate such as (b - d); keep a share such as (1 - p)."""
        if factor.op not in ("+", "-"):
            return factor.op == "neg"
        parts = terms(factor)
        is_net = any(sign < 0 for sign, _ in parts) and all(part.names for _, part in parts)
        return len(self.signs(factor)) > 1 or (is_net and factor.names.isdisjoint(self.moving))


def derive_events(
    equations: Mapping[str, Expr], species: Mapping[str, float], parameters: Mapping[str, float]
) -> list[Event]:
    splitter = _Splitter(species, parameters)
    flows: list[tuple[object, Expr, dict[str, int]]] = []
    for key, equation in equations.items():
        for term in splitter.expand(equation):
            signs = splitter.signs(term.size) or ({1} if term.size is not ZERO else set())
            for sign in sorted(signs, reverse=True):
                rate = splitter.defined_at_zero(term, term.size if sign > 0 else -term.size)
                rate, step, form = (
                    Expr("max", 0, rate) if len(signs) > 1 else rate,
                    sign * term.sign,
                    (term.form, sign),
                )
                partner = next(
                    (c for f, _, c in flows if f == form and list(c.values()) == [-step] and key not in c), None
                )
                if partner is None:
                    flows.append((form, rate, {key: step}))
                else:
                    partner[key] = step
    events, used = [], Counter[str]()
    for _, rate, change in flows:
        ordered = sorted(change, key=change.__getitem__)
        label = (
            "_to_".join(ordered)
            if len(ordered) > 1
            else f"{ordered[0]}_{'birth' if change[ordered[0]] > 0 else 'death'}"
        )
        used[label] += 1
        events.append(
            Event(label if used[label] == 1 else f"{label}_{used[label]}", rate, {key: change[key] for key in ordered})
        )
    return events


def split_notice(events: list[Event]) -> str:
    shown = [f"{', '.join(f'{key} {step:+d}' for key, step in e.change.items())} at rate {e.rate}" for e in events[:40]]
    return (
        f"The equations were split into these events: {'; '.join(shown)}{'; ...' * (len(events) > 40)}. "
        "This split is a modelling choice: others give the same ODE but different extinction times. "
        "To choose your own, write [events]; `syconia new FILE --from MODEL` starts from these."
    )
