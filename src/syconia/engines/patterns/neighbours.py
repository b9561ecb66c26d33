"""Choose a neighbour in generated code."""

from __future__ import annotations

import numpy as np

from syconia.engines.patterns.tables import Tables
from syconia.language.numeric import Array
from syconia.model.patterns.indices import Index, Shape
from syconia.native.values import Value, Variable


def link_starts(index: Index) -> Array:
    return np.searchsorted(index.links.sources, np.arange(index.size + 1))


def shares_so_far(index: Index) -> Array:
    """For each link, the shares of its member's links up to and including it."""
    sources, _, shares = index.links
    running = np.cumsum(shares.astype(np.longdouble))
    return np.asarray(running - np.append(0, running)[link_starts(index)[sources]], dtype=float)


def neighbour(tables: Tables, index: Index, member: Value, uniform: Value) -> Value:
    """In proportion to the weights. The member must have one."""
    if index.shape == Shape.ALL:
        other = (uniform * (index.size - 1)).to_word()
        is_past = other >= member
        return other + is_past.mask()
    sources, targets, shares = index.links
    starts = link_starts(index)
    first = tables.whole(starts, member)
    end = tables.whole(starts, member + 1)
    if np.array_equal(shares, shares[starts[sources]]):
        return tables.whole(targets, first + (uniform * (end - first).to_real()).to_word())
    low = Variable(first)
    high = Variable(end - 1)
    with tables.code.loop() as leave_if:
        leave_if(low.get() >= high.get())
        middle = (low.get() + high.get()) >> 1
        is_beyond = uniform > tables.real(shares_so_far(index), middle)
        low.set(is_beyond.choose(middle + 1, low.get()))
        high.set(is_beyond.choose(high.get(), middle))
    return tables.whole(targets, low.get())
