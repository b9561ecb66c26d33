"""SBML's mathematics, to and from expression trees."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from syconia.errors import ModelError
from syconia.formats.sbml import libsbml
from syconia.formats.sbml.identities import IDENTITIES, UNDEFINED, either
from syconia.formats.sbml.screening import unsupported
from syconia.language.expression import ONE, TIME, ZERO, Expr, name, number
from syconia.language.formulas import within_limits
from syconia.language.functions import FUNCTIONS
from syconia.language.operators import COMPARISONS, CONDITIONS
from syconia.language.tree import fold

RATE_OF = "#rateOf"  # is applied as if it were a function definition, which cannot have this name
_MATHML = {"+": "plus", "-": "minus", "neg": "minus", "*": "times", "/": "divide", "^": "power"}
_MATHML |= {key: function.mathml for key, function in FUNCTIONS.items() if function.mathml}
_MATHML |= dict(zip(COMPARISONS, ("lt", "leq", "gt", "geq", "eq", "neq"), strict=True))
_BASES = {"log10": 10, "log2": 2}
_FOLDED = {
    "plus": ("+", ZERO),
    "times": ("*", ONE),
    "and": ("and", ONE),
    "or": ("or", ZERO),
    "min": ("min", None),
    "max": ("max", None),
}
_CONSTANTS = {"pi": number(math.pi), "exponentiale": number(math.e), "true": ONE, "false": ZERO}
_UNARY = [key for key, function in FUNCTIONS.items() if function.arguments == 1]
_exp = partial(Expr, "exp")
_FIXED: dict[tuple[str, int], Callable[..., Expr]] = {
    **{(_MATHML.get(op, op), 1): partial(Expr, op) for op in ("neg", "not", *_UNARY)},
    **{(_MATHML[op], 2): partial(Expr, op) for op in "-/^"},
    ("root", 2): lambda degree, x: Expr("sqrt", x) if degree is number(2) else Expr("^", x, ONE / degree),
    # Written out, because the replicates that a seed gives for an SBML file depend on these forms.
    ("log", 2): lambda base, x: Expr("log", x) / Expr("log", base),
    ("tan", 1): lambda x: Expr("sin", x) / Expr("cos", x),
    ("sinh", 1): lambda x: (_exp(x) - _exp(-x)) / 2,
    ("cosh", 1): lambda x: (_exp(x) + _exp(-x)) / 2,
    ("tanh", 1): lambda x: ONE - number(2) / (_exp(x * 2) + 1),
    ("rem", 2): lambda a, b: Expr("sign", a) * Expr("mod", Expr("abs", a), Expr("abs", b)),
    ("xor", 2): lambda a, b: Expr("!=", Expr("not", a), Expr("not", b)),
    ("implies", 2): lambda a, b: Expr("or", Expr("not", a), b),
    **IDENTITIES,
}


def from_ast(
    node: Any, symbol: Callable[[str], Expr], call: Callable[[str, list[Expr]], Expr], ours: bool = False
) -> Expr:
    """`symbol` gives the meaning of an identifier, and `call` applies a function definition.

    If the file is `ours`, functions come back as they were before `to_ast` wrote them.
    """
    kind = node.getType()
    if kind == libsbml.AST_NAME_TIME:
        return name(TIME)
    if kind == libsbml.AST_NAME:
        return symbol(node.getName())
    if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        # A number in e-notation is read as written, since multiplying it out could lose a digit.
        value = (
            float(f"{node.getMantissa():.17f}e{node.getExponent()}") if kind == libsbml.AST_REAL_E else node.getValue()
        )
        if not math.isfinite(value):
            raise unsupported(f"the value {value}")
        return number(value) if value >= 0 else -number(-value)
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise unsupported("the function 'delay'")
    args = [from_ast(child, symbol, call, ours) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return within_limits(call(node.getName(), args))
    if kind == libsbml.AST_FUNCTION_RATE_OF:
        return within_limits(call(RATE_OF, args))
    function = node.getOperatorName() or node.getName()
    restored = _restored(function, args) if ours else None
    return within_limits(restored or _apply(function, args))


def _restored(function: str, args: list[Expr]) -> Expr | None:
    if function in ("tan", "sinh", "cosh", "tanh") and len(args) == 1:
        return Expr(function, *args)
    for op, base in _BASES.items():
        if function == "log" and len(args) == 2 and args[0] is number(base):
            return Expr(op, args[1])
    if function == "minus" and len(args) == 2 and args[1].op == "*":
        value, period = args[0], args[1].args[0]
        if args[1].args[1] is Expr("floor", Expr("/", value, period)):
            return Expr("mod", value, period)
    if function == "piecewise" and len(args) == 5 and args[1].op == ">":
        value = args[1].args[0]
        if args == [ONE, Expr(">", value, 0), -ONE, Expr("<", value, 0), ZERO]:
            return Expr("sign", value)
    return None


def _operands(node: Any) -> list[Any]:
    """libSBML may nest a long sum or product in pairs; undo that without recursion."""
    later: list[Any] = []
    while True:
        children = [node.getChild(index) for index in range(node.getNumChildren())]
        if (
            node.getType() not in (libsbml.AST_PLUS, libsbml.AST_TIMES)
            or not children
            or children[0].getType() != node.getType()
        ):
            return children + later[::-1]
        node = children[0]
        later = later + children[:0:-1]


def _apply(function: str, args: list[Expr]) -> Expr:
    if function in _CONSTANTS:
        return _CONSTANTS[function]
    if function in _FOLDED:
        op, empty = _FOLDED[function]
        if args or empty:
            return reduce(partial(Expr, op), args or [empty or ZERO])
    if function == "xor" and len(args) != 2:
        return reduce(either, args or [ZERO])
    comparison = next((op for op in COMPARISONS if _MATHML[op] == function), None)
    if comparison and len(args) > 1:
        return reduce(partial(Expr, "and"), (Expr(comparison, a, b) for a, b in pairwise(args)))
    if function == "piecewise":
        # With no piece true and no otherwise, the value is undefined, which must surface as an error.
        result = args[-1] if len(args) % 2 else UNDEFINED
        for index in reversed(range(0, len(args) - 1, 2)):
            result = Expr("if", args[index + 1], args[index], result)
        return result
    if (function, len(args)) not in _FIXED:
        raise unsupported(f"the function '{function}' with {len(args)} argument(s)")
    return _FIXED[function, len(args)](*args)


def to_ast(expr: Expr, ids: Mapping[str, str], condition: bool = False) -> Any:
    def write(node: Expr, args: list[str]) -> str:
        if node.op == "number":
            return "<pi/>" if node.value == math.pi else f"<cn>{node.value!r}</cn>"
        if node is name(TIME):
            return '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
        if node.op == "name":
            return f"<ci>{ids[node.value]}</ci>"
        wants_truth = [
            node.op in ("and", "or", "not") or (node.op == "if" and index == 0) for index in range(len(args))
        ]
        args = [_typed(*parts) for parts in zip(node.args, args, wants_truth, strict=True)]
        if node.op == "if":
            return f"<piecewise><piece>{args[1]}{args[0]}</piece><otherwise>{args[2]}</otherwise></piecewise>"
        if node.op in _BASES:
            return _applied("log", f"<logbase><cn>{_BASES[node.op]}</cn></logbase>", *args)
        if node.op == "mod":  # MathML's rem has the sign of the value, not of the period
            cycles = _applied("floor", _applied("divide", *args))
            return _applied("minus", args[0], _applied("times", args[1], cycles))
        if node.op == "sign":
            above, below = (_applied(side, args[0], "<cn>0</cn>") for side in ("gt", "lt"))
            pieces = f"<piece><cn>1</cn>{above}</piece><piece><cn>-1</cn>{below}</piece>"
            return f"<piecewise>{pieces}<otherwise><cn>0</cn></otherwise></piecewise>"
        return _applied(_MATHML.get(node.op, node.op), *args)

    written = _typed(expr, fold([expr], write)[0], condition)
    tree = libsbml.readMathMLFromString(f'<math xmlns="http://www.w3.org/1998/Math/MathML">{written}</math>')
    if tree is None:
        raise ModelError(f"{expr} cannot be written in SBML; simplify it")
    return tree


def _applied(function: str, *args: str) -> str:
    return f"<apply><{function}/>{''.join(args)}</apply>"


def _typed(node: Expr, written: str, wants_truth: bool) -> str:
    """Other tools keep numbers and truth values apart."""
    if (node.op in CONDITIONS) == wants_truth:
        return written
    if wants_truth:
        return f"<apply><neq/>{written}<cn>0</cn></apply>"
    return f"<piecewise><piece><cn>1</cn>{written}</piece><otherwise><cn>0</cn></otherwise></piecewise>"
