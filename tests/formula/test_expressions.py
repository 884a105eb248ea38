"""Typed formulas: values, polynomials and messages. tests/formula/expressions.c holds the comparisons on arrays."""
import pytest

from harness import LONG, run


def describe(formulas, *options, ranks=1):
    done = run("tests/formula/expressions", "-formula", ";".join(formulas), *options, ranks=ranks)
    blocks = done.stdout.split("\n\n")[:-1]
    assert len(blocks) == len(formulas)
    return blocks


def test_vector_code_equals_c_and_muparser():
    count = 300_000 if LONG else 1500
    lines = run("tests/formula/expressions", "-count", count, timeout=900).stdout.splitlines()
    share = {name: float(value) for name, value in (line.split("=") for line in lines)}
    assert share["points that differ"] < 1e-5 and share["expanded"] > 0.25


def test_derivatives_bounds_breaks_and_integrals():
    assert not run("tests/formula/calculus", "-count", 20_000 if LONG else 1000).stderr


def test_polynomials():
    cases = {
        "1-x^2": [1, 0, -1], "2*(1-x)*(x-0.25)": [-0.5, 2.5, -2], "-x**3/3": [0, 0, 0, -1 / 3], "sqrt(4)": [2],
        "(1-x)^2-x*x": [1, -2], "1e9-x^2": [1e9, 0, -1], "pow(x,16)": [0] * 16 + [1], "x^17": [], "x*z": [],
        "1/x": [], "abs(x)": [], "x^0.5": [], "2^x": [], "x/0": [],
        "-(x-1000)^2": [], "(1-x)^16": [],  # expanded, these would cancel near their roots
    }
    for (text, coefficients), line in zip(cases.items(), describe(cases)):
        assert [float(word) for word in line.split()[1:]] == coefficients, text


def test_parameters():
    value, unknown, clash = describe(["k_2*x+K", "q", "K"], "-parameters", "k_2=2*K, K = max(1,3),")
    assert value.split() == ["6", "3", "6"] and "may use x, z, k_2, K, pi and e" in unknown and clash.split()[0] == "3"
    assert "z is a variable of this formula" in describe(["x"], "-parameters", "z=1")[0]


@pytest.mark.parametrize("text, reason", [
    ("k=0,5", "'5' is not NAME=VALUE"), ("a=b,b=a", "defined by each other"), ("a=b,b=2*c", "of b, at position 3"),
    *([("k=1,k=2", "given twice"), ("exp=1", "is a function"), ("k=1/0", "not a finite"), ("2k=1", "not a letter")]
      if LONG else [])])
def test_bad_parameters(text, reason):
    assert reason in run("tests/formula/expressions", "-parameters", text, fails=True).stderr


def test_errors_show_their_place():
    cases = [  # @ marks the place
        ("1 - x**2 + @y", "unknown name 'y'; this formula may use x, z, pi and e"), ("2@x", "product with *"),
        ("x**2 +@", "ends where a value"), ("(1+x@", "closing parenthesis"), ("1+x@)", "closes nothing"),
        ("x@=3", "cannot assign"), ("0@,5*x", "one result"), ("@rnd()", "unknown function 'rnd'"),
        ("0.2<z@<0.4", "do not chain"), ("x>0?1@", "the : of"), ("sin @x", "parentheses"), ("1/@*x", "is expected"),
        ("@atan2(x)", "two arguments, not 1"), ("@1e999", "too large"), ("\u03c0\u00b7x\u00b2@$", "unexpected"),
        ('@"%s"', "is expected"), ("sum(0?1@,2,3:4)", "one result"), ("0@x10", "product with *"),
        ("5@%+x", "per cent"), ("x\u00b2@3", "product with *"), ("@not x", "== 0"), ("1 @if x else 0", "? a : b"),
        ("x @order", "product with *"), ("@out(x)", "unknown name 'out(x)'"), ("@integral(x)", "may not use integral"),
    ]
    blocks = describe([text.replace("@", "") for text, _ in cases], ranks=2)
    for (text, reason), block in zip(cases, blocks):
        message, shown, mark = block.split("\n")
        assert message.startswith("-formula ") and f"at position {text.index('@') + 1}: " in message, message
        assert reason in message and shown == "  " + text.replace("@", "") and mark.index("^") == 2 + text.index("@")


def test_limits():
    crowded = "".join(f"(x+{k})*z+(" for k in range(40)) + "x-195" + ")" * 40  # forty values held at once
    longest, long, deep, far, crowded = describe(["x" + "+1" * 8191, "x" + "+1" * 8192, "(" * 200 + "x",
                                                  "x+" * 300 + "y" + "+x" * 99, crowded])
    assert longest.split()[0] == "8191.5" and crowded == "5.5"
    assert "limit is 16384" in long and "limit of 100" in deep
    message, shown, mark = far.split("\n")
    assert "position 601" in message and len(shown) < 120 and shown[mark.index("^")] == "y"
