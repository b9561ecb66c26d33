"""The expression tree that every evaluator, printer and compiler shares."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

TIME = "t"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# name: number of arguments
FUNCTIONS = dict.fromkeys(("exp", "log", "log10", "log2", "sqrt", "abs", "sign", "floor", "ceil"), 1)
FUNCTIONS |= dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "sech"), 1)
FUNCTIONS |= {"min": 2, "max": 2, "mod": 2, "if": 3}
DRAWS = {"binomial": 2, "poisson": 1, "negative_binomial": 2}

_CHAINS = (("+", "-"), ("*", "/"), ("and",), ("or",), ("min",), ("max",))
_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_lock = threading.Lock()


class Expr:
    """An immutable node. Equal trees are one object, so shared subexpressions are computed once.

    `op` is "number" or "name" (with `value`), one of + - * / ^ neg and or not, a comparison, a function or a
    draw. A draw's `value` is its position in the text, which keeps two alike draws independent.
    """

    __slots__ = ("__weakref__", "args", "names", "nesting", "nodes", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any
    names: frozenset[str]
    nodes: int  # if shared subexpressions were written out
    nesting: int  # a long sum or product counts as one level

    def __new__(cls, op: str, *args: Expr | float, value: Any = None) -> Expr:
        operands = tuple(arg if isinstance(arg, Expr) else number(arg) for arg in args)
        key = (op, value, *operands)
        with _lock:
            node = _nodes.get(key)
            if node is None:
                node = _nodes[key] = object.__new__(cls)
                node.op, node.args, node.value = op, operands, value
                node.names = _names(op, value, operands)
                node.nodes = 1 + sum(arg.nodes for arg in operands)
                chain = next((ops for ops in _CHAINS if op in ops), ())
                node.nesting = max(
                    (a.nesting + (i > 0 or a.op not in chain) for i, a in enumerate(operands)), default=0
                )
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, because pickle would overflow the stack on a long sum.
        order = {node: index for index, node in enumerate(walk([self]))}
        return _unflatten, ([(n.op, n.value, [order[arg] for arg in n.args]) for n in order],)

    def __repr__(self) -> str:
        from syconia.model.printing import text

        return text(self)

    # The operators drop zeros and ones, which keeps derivatives short. The parser does not use them.
    def __add__(self, other: Expr | float) -> Expr:
        other = _lift(other)
        return other if self is ZERO else self if other is ZERO else Expr("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        other = _lift(other)
        return self if other is ZERO else -other if self is ZERO else Expr("-", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        other = _lift(other)
        if self is ZERO or other is ZERO:
            return ZERO
        return other if self is ONE else self if other is ONE else Expr("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        other = _lift(other)
        return self if self is ZERO or other is ONE else Expr("/", self, other)

    def __neg__(self) -> Expr:
        return self if self is ZERO else self.args[0] if self.op == "neg" else Expr("neg", self)


def _names(op: str, value: Any, operands: tuple[Expr, ...]) -> frozenset[str]:
    names: frozenset[str] = frozenset([value]) if op == "name" else frozenset()
    for operand in operands:
        if not operand.names <= names:
            names = names | operand.names if names else operand.names
    return names


def _unflatten(rows: list[tuple[str, Any, list[int]]]) -> Expr:
    nodes: list[Expr] = []
    for op, value, args in rows:
        nodes.append(Expr(op, *(nodes[index] for index in args), value=value))
    return nodes[-1]


def number(value: float) -> Expr:
    return Expr("number", value=float(value) + 0.0)


def name(identifier: str) -> Expr:
    return Expr("name", value=identifier)


def _lift(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE = number(0), number(1)


def walk(roots: Iterable[Expr], descend: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Yield each distinct node once, operands first. `descend` can keep a node's operands out."""
    seen: set[Expr] = set()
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


def fold(roots: Sequence[Expr], combine: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute a result for each root from its operands' results, without recursion."""
    results: dict[Expr, T] = {}
    for node in walk(roots):
        results[node] = combine(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """Replace names by expressions, all at once."""
    if not any(used in replacements for used in expr.names):
        return expr

    def rebuild(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "name":
            return replacements.get(node.value, node)
        return Expr(node.op, *args, value=node.value)

    return fold([expr], rebuild)[0]


def terms(expr: Expr) -> list[tuple[int, Expr]]:
    """The signed terms of a sum, left to right."""
    found, stack = [], [(1, expr)]
    while stack:
        sign, node = stack.pop()
        if node.op in ("+", "-"):
            stack += [(sign if node.op == "+" else -sign, node.args[1]), (sign, node.args[0])]
        elif node.op == "neg":
            stack.append((-sign, node.args[0]))
        else:
            found.append((sign, node))
    return found


def vanishes_with(expr: Expr, species: str) -> bool:
    """Whether the form of `expr` makes it zero wherever `species` is zero."""

    def vanishes(node: Expr, args: list[bool]) -> bool:
        match node.op:
            case "name":
                return bool(node.value == species)
            case "number":
                return node is ZERO
            case "*":
                return any(args)
            case "+" | "-" | "min" | "max" | "neg" | "sqrt" | "abs":
                return all(args)
            case "sin" | "tan" | "asin" | "atan" | "sinh" | "tanh" | "sign":
                return args[0]
            case "^":
                return args[0] and node.args[1].op == "number" and node.args[1].value > 0
            case "if":
                return args[1] and args[2]
            case "/" | "mod":
                return args[0] and not args[1]
        return False

    return fold([expr], vanishes)[0]
