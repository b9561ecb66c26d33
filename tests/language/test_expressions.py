"""The parser, and agreement among the evaluators of its trees."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from syconia.errors import ModelError
from syconia.language.bounds import WINDOW_END, bounds
from syconia.language.calculus import derivatives
from syconia.language.expression import Expr, name, number
from syconia.language.numeric import evaluate, scalar_function
from syconia.language.operators import COMPARISONS
from syconia.language.parser import parse
from syconia.language.shape import can_be_negative
from syconia.language.symbolic import to_sympy
from syconia.language.tree import walk
from syconia.native.code import Code
from syconia.native.compiler import Compiled
from syconia.native.emit import Emitter
from syconia.native.values import POINTER, REAL

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
leaves = st.one_of(st.sampled_from(["x", "t"]).map(name), st.sampled_from([0, 0.5, 1, 2, 3, 0.37]).map(number))
SMOOTH, STEPS = ["+", "-", "*", "/", "^"], ["min", "max", "mod", "and", "or", *COMPARISONS]
CURVES = (
    "exp", "log", "log10", "log2", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "sech",
)  # fmt: skip


def trees(unary=("neg", *CURVES, "abs", "floor", "ceil", "sign", "not"), binary=SMOOTH * 3 + STEPS):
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
    inexact = [value for node, value in zip(nodes, values, strict=True) if node.op in (*CURVES, "^", "/")]
    whole = np.any([np.abs(2 * value - np.rint(2 * value)) < 1e-9 for value in inexact], axis=0)
    has_step = any(node.op in ("floor", "ceil", "sign", "if", "not", *STEPS) for node in nodes)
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
@given(trees(("neg", *CURVES, "abs"), [*SMOOTH, "min", "max"]))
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


SIZES = np.concatenate([10 ** np.linspace(-300, 300, 4000), np.linspace(0, 30, 6000), np.linspace(690, 710.4, 400)])
EITHER_SIGN = np.concatenate([SIZES, -SIZES])
SHARES = np.concatenate([10 ** np.linspace(-300, 0, 400), 1 - 10 ** np.linspace(-16, 0, 400), np.linspace(-1, 1, 4000)])


@pytest.mark.parametrize(
    ("function", "inputs"),
    [
        *((function, EITHER_SIGN) for function in ("tanh", "atan")),
        *((function, EITHER_SIGN.clip(-710.4, 710.4)) for function in ("sinh", "cosh", "tan")),
        *((function, SIZES.clip(1e-300)) for function in ("log10", "log2")),
        *((function, SHARES) for function in ("asin", "acos")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_functions_are_accurate_near_zero_and_far_from_it(function, inputs):
    tree, expected = parse(f"{function}(x)"), np.array([getattr(math, function)(x) for x in inputs])
    for found in (compiled(tree, inputs, inputs), evaluate([tree], {"x": inputs})[0]):
        np.testing.assert_allclose(found, expected, rtol=1.2e-15, atol=0)


@pytest.mark.parametrize(("function", "base", "most"), [("log10", 10, 300), ("log2", 2, 1000)])
def test_the_logarithm_of_a_power_of_its_base_is_whole(function, base, most):
    powers = np.array([float(Fraction(base) ** n) for n in range(-most, most)])
    assert compiled(parse(f"{function}(x)"), powers, powers).tolist() == list(range(-most, most))


def test_mod_is_exactly_that_of_python():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.normal(size=2000) * 10 ** rng.uniform(-20, 25, 2000), np.arange(-1000, 1000) / 10])
    period = rng.choice([1, -1, 0.1, -0.1, 0.3, 365.25, 7], len(x))
    expected = [a % b for a, b in zip(x.tolist(), period.tolist(), strict=True)]
    assert compiled(parse("mod(x, t)"), x, period).tolist() == expected
    assert evaluate([parse("mod(x, t)")], {"x": x, "t": period})[0].tolist() == expected


@pytest.mark.parametrize("text", [*(f"{op}(x)" for op in CURVES if op not in ("sin", "cos")), "sign(x)", "mod(x, t)"])
def test_every_evaluator_agrees_on_special_values(text):
    values = [0.0, -1.0, 1.0, 2.0, -1000.0, math.nan, math.inf, -math.inf]
    x, t = (grid.ravel() for grid in np.meshgrid(values, values))
    expected, one_by_one = evaluate([parse(text)], {"x": x, "t": t})[0], scalar_function([parse(text)], ["x", "t"])
    np.testing.assert_allclose(compiled(parse(text), x, t), expected, rtol=1e-12)
    np.testing.assert_allclose([one_by_one(*pair)[0] for pair in zip(x.tolist(), t.tolist(), strict=True)], expected)


@pytest.mark.parametrize("text", [*(f"{op}(0.3*x)" for op in CURVES), "mod(7*x, 2)", "mod(7, x)", "x*sign(x - 3)"])
def test_each_slope_matches_differences(text):
    below, above = evaluate([parse(text)], {"x": np.array([1.3 - 1e-6, 1.3 + 1e-6])})[0]
    assert evaluate(derivatives([parse(text)], "x"), {"x": 1.3})[0] == pytest.approx((above - below) / 2e-6, rel=1e-7)


def test_the_slopes_of_a_steep_switch_stay_accurate():
    [slope] = derivatives([parse("tanh(x)")], "x")
    assert evaluate([slope], {"x": 30})[0] == pytest.approx(4 * math.exp(-60), rel=1e-12, abs=0)
    assert evaluate(derivatives([slope], "x"), {"x": 5000})[0] == 0


@pytest.mark.parametrize(
    ("text", "window", "expected"),
    [
        ("mod(t, 1) < 0.1", (1000.2, 1000.99), (0, 0)),
        ("mod(t, 1) < 0.1", (1000, 1000.09), (1, 1)),
        ("mod(t, 1) < 0.1", (1000.9, 1001.2), (0, 1)),
        ("mod(t, 1)", (0.25, 1.5), (0, 1)),
        ("mod(t, 1)", (-0.3, 0.7), (0, 1)),
        ("mod(t, -2)", (0.5, 1), (-1.5, -1)),
        ("mod(7, t)", (2.5, 3), (1, 2)),
        ("mod(7, t)", (2, 3), (0, 3)),
        ("tan(t)", (1, 2), (-math.inf, math.inf)),
        ("tan(t)", (0, 4), (-math.inf, math.inf)),
        ("tan(t)", (2, 4), (math.tan(2), math.tan(4))),
        ("cosh(t)", (-2, 1), (1, math.cosh(2))),
        ("sech(t)", (-2, 1), (1 / math.cosh(2), 1)),
        ("acos(t)", (0, 2), (0, math.pi / 2)),
        ("sign(t - 1)", (1, 2), (0, 1)),
    ],
)
def test_bounds_are_tight(text, window, expected):
    found = evaluate(bounds([parse(text)])[0], {"t": window[0], WINDOW_END: window[1]})
    assert tuple(found) == pytest.approx(expected)


@seeded
@given(trees())
def test_a_form_that_cannot_be_negative_is_not(tree):
    assume(not can_be_negative(tree))
    x, t = np.meshgrid([0, 0.2, 0.9, 2, 5], [0, 0.4, 1.7, 3.5])
    assert not (evaluate([tree], {"x": x, "t": t}) < 0).any()
