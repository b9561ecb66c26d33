"""The parser, and agreement among the evaluators of its trees."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from syconia.engines.native.code import POINTER, REAL, Code, Compiled
from syconia.engines.native.emit import Emitter
from syconia.model.bounds import WINDOW_END, bounds
from syconia.model.calculus import derivatives
from syconia.model.errors import ModelError
from syconia.model.expression import COMPARISONS, Expr, name, number, walk
from syconia.model.numeric import evaluate, scalar_function
from syconia.model.parser import parse
from syconia.model.symbolic import to_sympy

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
leaves = st.one_of(st.sampled_from(["x", "t"]).map(name), st.sampled_from([0, 0.5, 1, 2, 3, 0.37]).map(number))
SMOOTH, STEPS = ["+", "-", "*", "/", "^"], ["min", "max", "and", "or", *COMPARISONS]


def trees(unary=("neg", "exp", "log", "sqrt", "sin", "cos", "abs", "floor", "ceil", "not"), binary=SMOOTH * 3 + STEPS):
    return st.recursive(
        leaves,
        lambda inner: st.one_of(
            st.builds(Expr, st.sampled_from(binary), inner, inner),
            st.builds(Expr, st.sampled_from(unary), inner),
            st.builds(Expr, st.just("if"), inner, inner, inner) if "and" in binary else inner,
        ),
        max_leaves=8,
    )


def compiled(expr, x, t):
    """Evaluate on vectors of four lanes."""
    code, out = Code(), np.empty(len(x))
    with code.function("main", [POINTER] * 3) as arguments, code.each(0, len(x) // 4) as index:
        xs, ts, results = (argument.view(REAL, 4, 4) for argument in arguments)
        results[index] = Emitter(code, 4, {name("x"): lambda: xs[index], name("t"): lambda: ts[index]}).real(expr)
    program = Compiled(code)
    program.main(x.ctypes.data, t.ctypes.data, out.ctypes.data)
    return out


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3", 7), ("-2^2", -4), ("2^-1", 0.5), ("2**3**2", 512), ("8/4/2", 1), ("1 - 2 - 3", -4), ("0/0", 0),
        ("2^-1*4", 2), ("min(3, 1, 2)", 1), ("1 < 2 < 2", 0), ("(2 > 1)*5", 5), ("not 1 > 2 and 3 > 2", 1),
        ("1 > 2 or 2 > 1 and 0 > 1", 0), ("if(1 > 2, 3, 4)", 4), ("cos(pi)", -1), ("ln(exp(2))", 2), (".5e1", 5),
        ("3×2² − 1", 11), ("（1＋2）·3", 9), ("5×10⁻¹", 0.5), ("[1 + 2]÷2", 1.5), ("2 ≤ 2", 1), ("½*4", 2), ("√(9)", 3),
    ],
)  # fmt: skip
def test_grammar(text, value):
    assert evaluate([parse(text)], {})[0] == pytest.approx(value)


@pytest.mark.parametrize("text", ["__import__('os').system('true')", "x.real", "x if x else x", "lambda: 1", "x;x", ""])
def test_python_is_not_the_language(text):
    with pytest.raises(ModelError):
        parse(text)


@seeded
@given(trees())
def test_printing_parses_back(tree):
    assert parse(str(tree)) is tree


@settings(seeded, max_examples=1000)
@given(st.text(alphabet="xt12.e+-*/^(),<>= minaxp²×（_'", max_size=14) | st.text(max_size=8))
def test_any_text_parses_or_is_refused_cleanly(text):
    with suppress(ModelError):
        tree = parse(text)
        assert str(parse(str(tree))) == str(tree)


@np.errstate(all="ignore")
def is_tame(tree, x, t):
    """Where rounding cannot flip a step or be amplified."""
    nodes = list(walk([tree]))
    values = evaluate(nodes, {"x": x, "t": t})
    inexact = [
        value
        for node, value in zip(nodes, values, strict=True)
        if node.op in ("exp", "log", "sin", "cos", "^", "sqrt", "/")
    ]
    whole = np.any([np.abs(2 * value - np.rint(2 * value)) < 1e-9 for value in inexact], axis=0)
    has_step = any(node.op in ("floor", "ceil", "if", "not", *STEPS) for node in nodes)
    return (np.abs(values) < 1e4).all(axis=0) & ~(whole & has_step)


@seeded
@given(trees())
def test_compiled_symbolic_and_python_evaluations_agree(tree):
    x, t = np.array([0.31, 1.73, 2.9, -1.21]), np.array([2.41, 0.57, 4.3, 0.83])
    reference, tame = evaluate([tree], {"x": x, "t": t})[0], is_tame(tree, x, t)
    scalars = np.array(
        [scalar_function([tree], ["x", "t"])(*pair)[0] for pair in zip(x.tolist(), t.tolist(), strict=True)]
    )
    assume(tame.any())
    for other in (compiled(tree, x, t), scalars):
        assert other[tame] == pytest.approx(reference[tame], rel=1e-9, abs=1e-9)
    first = tame.argmax()
    assert float(to_sympy(tree, {"x": x[first], "t": t[first]})) == pytest.approx(reference[first], rel=1e-9, abs=1e-9)


@seeded
@given(trees(("neg", "exp", "log", "sqrt", "sin", "cos", "abs"), [*SMOOTH, "min", "max"]))
def test_derivatives_match_differences(tree):
    assume(is_tame(tree, 1.371, 0.713) and np.abs(evaluate(list(walk([tree])), {"x": 1.371, "t": 0.713})).min() > 1e-3)
    below, above = evaluate([tree], {"x": 1.371 + np.array([-1e-7, 1e-7]), "t": 0.713})[0]
    assert evaluate(derivatives([tree], "x"), {"x": 1.371, "t": 0.713})[0] == pytest.approx(
        (above - below) / 2e-7, rel=1e-4, abs=1e-4
    )


@settings(seeded, max_examples=600)
@given(trees(), st.floats(0, 6), st.floats(1e-3, 5))
def test_bounds_over_time_are_guaranteed(tree, start, length):
    values = evaluate([tree], {"x": 1.3, "t": np.linspace(start, start + length, 200)})[0]
    low, high = evaluate(bounds([tree])[0], {"x": 1.3, "t": start, WINDOW_END: start + length})
    values = values[
        np.isfinite(evaluate(list(walk([tree])), {"x": 1.3, "t": np.linspace(start, start + length, 200)})).all(axis=0)
    ]
    slack = 1e-9 * (1 + np.abs(values))
    assert not (values > high + slack).any()
    assert not (values < low - slack).any()


@pytest.mark.parametrize(
    ("function", "inputs", "ulps"),
    [
        ("log", np.concatenate([10 ** np.linspace(-322, 308, 40_000), np.linspace(0.5, 2, 40_000)]), 3),
        ("exp", np.concatenate([np.linspace(-700, 709.7, 40_000), np.linspace(-1, 1, 40_000)]), 2),
        ("sin", np.linspace(-1e5, 1e5, 40_000), 3),
        ("cos", np.linspace(-20, 20, 40_000), 3),
    ],
)
def test_vector_functions_match_numpy(function, inputs, ulps):
    expected = getattr(np, function)(inputs)
    assert (
        np.abs(compiled(parse(f"{function}(x)"), inputs, inputs) - expected) <= ulps * np.spacing(np.abs(expected))
    ).all()


@pytest.mark.parametrize("text", ["log(x)", "exp(x)", "x^t", "max(0, x)", "min(x, t)", "x/t", "sqrt(x)"])
def test_special_values_match_numpy(text):
    values = [0.0, -1.0, 1.0, 2.0, -1000.0, 1000.0, 0.5, math.nan] + [math.inf] * ("^" not in text) * 4
    x, t = (grid.ravel() for grid in np.meshgrid(values, values))
    np.testing.assert_allclose(compiled(parse(text), x, t), evaluate([parse(text)], {"x": x, "t": t})[0], rtol=1e-12)
