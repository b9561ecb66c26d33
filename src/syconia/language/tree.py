"""Visit the nodes of expression trees, each distinct one once, and without recursion."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, Self, TypeVar


class Node(Protocol):
    @property
    def op(self) -> str: ...
    @property
    def value(self) -> Any: ...
    @property
    def args(self) -> tuple[Self, ...]: ...


N = TypeVar("N", bound=Node)
T = TypeVar("T")


def walk(roots: Iterable[N], descend: Callable[[N], bool] | None = None) -> Iterator[N]:
    """Yield each distinct node once, operands first. `descend` can keep a node's operands out."""
    seen: set[N] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if descend is None or descend(node):
                stack.extend((arg, False) for arg in reversed(node.args))


def fold(roots: Sequence[N], combine: Callable[[N, list[T]], T]) -> list[T]:
    """Compute a result for each root from its operands' results."""
    results: dict[N, T] = {}
    for node in walk(roots):
        results[node] = combine(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]
