"""The kernel's value of a formula is compared with Python's, and bad formulas are refused."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splitting as sp
from splitting import _kernels
from splitting._models.expressions.algebra import after_change
from splitting._models.expressions.arguments import scope_of
from splitting._models.expressions.functions import FUNCTIONS
from splitting._models.expressions.parsing import parsed
from splitting._models.paths.formula_functions import FormulaFunction, Variables

NAMES = "x", "y", "z"


def expression(text):
    return parsed(text, scope_of(NAMES, None), "it")


def values(roots, points):
    return FormulaFunction(roots, Variables(NAMES)).values(np.array(points, float))


def in_python(text, points):
    return [eval(text, IN_PYTHON | dict(zip(NAMES, row, strict=True))) for row in points.tolist()]


IN_PYTHON = vars(math) | {
    f"arc{name[1:]}": vars(math)[name] for name in FUNCTIONS & vars(math).keys()
}
IN_PYTHON |= {
    "clip": np.clip,
    "ln": math.log,
    "sign": np.sign,
    "where": np.where,
    "factorial": lambda n: math.factorial(int(n)) if n == int(n) else math.gamma(n + 1),
}
CALLS = {
    **{name: f"{name}(x)" for name in FUNCTIONS},
    **{name: f"{name}(x, y)" for name in ("atan2", "max", "min", "pow")},
    **{name: f"{name}(1 + x)" for name in ("acosh", "arccosh")},
    **{name: f"{name}(9 * x - 4)" for name in ("abs", "ceil", "floor", "sign")},
    "clip": "clip(x, 0.3, 0.6)",
    "factorial": "factorial(floor(36 * x) / 2)",
    "where": "where(x < y, z, 2)",
    "log with a base": "log(x, 3) + log(y, 2) + log(z, 10)",
    "wide exp": "exp(1400 * (x - 0.5))",
    "wide log": "log(x ** 30) + log(1e300 * y)",
    "powers": "x ** 0.5 + y ** -2 + z ** 2.5 + (x - 3) ** 17 + 2 ** y + (-2) ** floor(9 * z)",
    "remainders": "(9 * x - 4) % 1.5 + (9 * y - 4) // 1.5 + z % -0.3",
    "chained comparisons": "0.2 < x <= y != z",
}


@pytest.mark.parametrize("name", CALLS)
def test_each_function_agrees_with_python(name, simd, rng):
    points = rng.uniform(0.01, 0.99, (131, 3))
    found = values([expression(CALLS[name])], points)[:, 0]
    assert found == pytest.approx(np.array(in_python(CALLS[name], points), float), rel=1e-13, abs=0)


def formulas(numbers, operators):
    def grown(parts):
        two, three = st.tuples(parts, parts), st.tuples(parts, parts, parts)
        forms = [f"({{}} {each} {{}})" for each in operators] + ["min({}, {})", "max({}, {})"]
        forms += ["(-{} + abs({}))", "(1 * ({} > 0 and not {} > 1))", "(1 * ({} < 0 or {} == 2))"]
        return st.one_of(
            st.builds(lambda form, own: form.format(*own), st.sampled_from(forms), two),
            three.map(lambda own: "({} if {} >= 1 else {})".format(*own)),
            two.map(lambda own: "({} / (1 + abs({})))".format(*own)),
        )

    return st.recursive(st.sampled_from([*NAMES, *numbers]), grown, max_leaves=12)


ANY_FORMULA = formulas(["0", "1", "2", "0.1", "-3.7"], ["+", "-", "*", "<", ">=", "!="])
POINTS = np.random.default_rng(0).integers(-6, 7, (21, 3)) * [1, 0.5, 0.3]


@given(st.lists(ANY_FORMULA, min_size=1, max_size=3))
def test_arithmetic_has_the_same_bits_as_python(texts):
    found = values([*map(expression, texts)], POINTS)
    assert found.T.tolist() == [in_python(text, POINTS) for text in texts]


@given(ANY_FORMULA, st.tuples(*[st.integers(-3, 3)] * 3))
def test_a_formula_after_a_change_has_the_same_bits_as_at_the_new_counts(text, change):
    counts, roots = POINTS.round(), [expression(text)]
    shifted = after_change(roots, dict(zip(NAMES, change, strict=True)))
    assert np.array_equal(values(shifted, counts), values(roots, counts + change))


def test_every_instruction_set_gives_the_same_bits(use_simd, rng):
    points, found = rng.uniform(0.01, 0.99, (67, 3)), []
    for name in _kernels.AVAILABLE:
        use_simd(name)
        found.append(values([*map(expression, CALLS.values())], points))
    assert all(np.array_equal(each, found[0]) for each in found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * x ^ 2", 18),
        ("x > 2 & y > 2", 1),
        ("x > 4 | y > 2 && z < 0", 0),
        ("x +\n y", 7),
        ("1 / 0 if x < 0 else 5", 5),
        ("x ** 40", 3.0**40),  # an integer would wrap round
        ("1" + "0" * 400, math.inf),
        (" + ".join(["x"] * 900), 2700),
    ],
    ids=lambda each: str(each)[:20],
)
def test_other_spellings_and_large_numbers(text, expected):
    root = pickle.loads(pickle.dumps(expression(text)))
    assert values([root], [[3, 4, 5]]).item() == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("text", ["min(x, sqrt(-y))", "max(log(-y), x)", "exp(sqrt(-x))"])
def test_nan_is_not_lost(text, simd):
    assert np.isnan(values([expression(text)], [[3, 4, 5]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("betta * S", "unknown name 'betta'. Did you mean 'beta'"),
        ("s", "Did you mean 'S'"),
        ("exq(S)", "unknown function 'exq'. Did you mean 'exp'"),
        ("beta(S + 1)", r"Write beta \* \(...\)"),
        ("2 S", "Write a product with"),
        ("S = 3", "Compare with =="),
        ("exp(S, 2)", "gives exp 2 arguments, but it takes 1"),
        ("S.real", "which a formula may not"),
        ("[S][0]", "which a formula may not"),
        ("'text'", "which a formula may not"),
        ("2j", "which a formula may not"),
        ("max(S, key=beta)", "which a formula may not"),
        ("(S := 1)", "which a formula may not"),
        ("S << 2", "which a formula may not"),
        ("", "is not a formula"),
        ("(" * 5000 + "S" + ")" * 5000, "is not a formula|nested too deeply"),
        ("-" * 50_000 + "S", "nested too deeply"),
        ("S + " * 50_000, "longer than the limit"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_formula_is_refused_with_its_reaction(text, message):
    with pytest.raises(ValueError, match=f'the rate of "S ->".*({message})'):
        sp.JumpModel.from_reactions({"S ->": text}, {"S": 5}, {"beta": 1}, target="S <= 0")


def test_a_formula_is_never_run_as_python(tmp_path):
    text = f"open({str(path := tmp_path / 'written')!r}, 'w')"
    with pytest.raises(ValueError, match="unknown function 'open'"):
        expression(text)
    assert not path.exists()
