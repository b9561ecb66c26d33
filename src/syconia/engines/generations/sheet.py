"""Scratch memory in which some hundreds of replicates lie side by side, a column for each field."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from syconia.native.code import Code
from syconia.native.values import REAL, WORD, Memory, Value, Variable

WIDTH = 8
HEIGHT = 256
BROAD = 16  # for work whose steps must wait for each other
COLUMN = HEIGHT + BROAD  # a vector may be stored at any place in a column
# For each mask in turn, the lanes in order, with those that it chooses first.
_CHOSEN_FIRST = tuple(
    lane for mask in range(2**WIDTH) for lane in sorted(range(WIDTH), key=lambda lane: ~mask >> lane & 1)
)


@contextmanager
def vectors(columns: Memory, count: Value, width: int = WIDTH) -> Iterator[tuple[Memory, Value]]:
    """Loop over the first `count` places. Yield the fields of each vector, and its first place."""
    with Code.of(columns).each(0, count, width) as first:
        yield fields_at(columns, first, width), first


def fields_at(columns: Memory, place: Value, width: int = WIDTH) -> Memory:
    return columns.view().at(place).view(REAL, COLUMN, width)


def places_from(first: Value, width: int = WIDTH) -> Value:
    """The place of each lane in a vector."""
    code = Code.of(first)
    return code.table(range(width), WORD).view(WORD, width=width)[0] + first.spread(width)


class Queue:
    """Pieces of work that all need the same steps, packed so that no lane is idle."""

    def __init__(self, columns: Memory) -> None:
        self._columns = columns
        self._code = Code.of(columns)
        self._length = Variable(self._code.word(0))
        self._kinds: list[object] = []

    def is_empty(self) -> Value:
        return self._length.get().equals(0)

    def add(self, chosen: Value, *fields: Value) -> None:
        self._kinds = [field.element for field in fields]
        end = fields_at(self._columns, self._length.get())
        sources = self._code.table(_CHOSEN_FIRST, WORD).view(WORD, WIDTH, WIDTH)[chosen.mask()]
        for index, field in enumerate(fields):
            end[index] = field.rearranged(sources)
        self._length.set(self._length.get() + chosen.count())

    @contextmanager
    def emptied(self, width: int = WIDTH) -> Iterator[tuple[Value, list[Value]]]:
        """Loop over what it holds. Yield which lanes have work, and their fields. Work can be put back meanwhile."""
        count = self._length.get()
        self._length.set(0)
        with vectors(self._columns, count, width) as (fields, first):
            present = places_from(first, width) < count.spread(width)
            yield present, [fields.view(kind, COLUMN, width)[index] for index, kind in enumerate(self._kinds)]
