"""Typed formulas: values, polynomials and messages. tests/formula/expressions.c holds the comparisons on arrays."""
import pytest

from harness import LONG, run


def describe(formulas, ranks=1):
    blocks = run("tests/formula/expressions", "-formula", ";".join(formulas), ranks=ranks).stdout.split("\n\n")[:-1]
    assert len(blocks) == len(formulas)
    return blocks


def test_vector_code_equals_c_and_muparser():
    count = 300_000 if LONG else 3000
    lines = run("tests/formula/expressions", "-count", count, timeout=900).stdout.splitlines()
    share = {name: float(value) for name, value in (line.split("=") for line in lines)}
    assert share["fell back"] < 1e-3 and share["points that differ"] < 1e-5 and share["expanded"] > 0.25


def test_polynomials():
    cases = {
        "1-x^2": [1, 0, -1], "2*(1-x)*(x-0.25)": [-0.5, 2.5, -2], "-x**3/3": [0, 0, 0, -1 / 3], "sqrt(4)": [2],
        "(1-x)^2-x*x": [1, -2], "1e9-x^2": [1e9, 0, -1], "pow(x,16)": [0] * 16 + [1], "x^17": [], "x*z": [],
        "1/x": [], "abs(x)": [], "x^0.5": [], "2^x": [], "x/0": [],
        "-(x-1000)^2": [], "(1-x)^16": [],  # expanded, these would cancel near their roots
    }
    for (text, coefficients), line in zip(cases.items(), describe(cases)):
        assert [float(word) for word in line.split()[2:]] == coefficients, text


def test_muparser_stands_in():
    # More temporaries than the vector code has; and a constant condition that muparser rounds to an integer.
    crowded, disputed = describe(["x*z+(" * 40 + "x" + ")" * 40, "x+(0.5&&1)"])
    assert crowded.split()[:2] == ["5.5", "0"]
    assert disputed.split()[:2] in (["0.5", "0"], ["1.5", "1"])


@pytest.mark.parametrize("ranks", [1, 3])
def test_errors_show_their_place(ranks):
    cases = [  # @ marks the place
        ("1 - x**2 + @y", "unknown name 'y'; this formula may use x, z, pi and e"), ("2@x", "product with *"),
        ("x**2 +@", "ends where a value"), ("(1+x@", "closing parenthesis"), ("1+x@)", "closes nothing"),
        ("x@=3", "cannot assign"), ("0@,5*x", "one result"), ("@rnd()", "unknown function 'rnd'"),
        ("0.2<z@<0.4", "do not chain"), ("x>0?1@", "the : of"), ("sin @x", "parentheses"), ("1/@*x", "is expected"),
        ("@atan2(x)", "two arguments, not 1"), ("@1e999", "too large"), ("\u03c0\u00b7x\u00b2@$", "unexpected"),
        ('@"%s"', "is expected"), ("sum(0?1@,2,3:4)", "one result"), ("0@x10", "product with *"),
    ]
    blocks = describe([text.replace("@", "") for text, _ in cases], ranks)
    for (text, reason), block in zip(cases, blocks):
        message, shown, mark = block.split("\n")
        assert message.startswith("-formula ") and f"at position {text.index('@') + 1}: " in message, message
        assert reason in message and shown == "  " + text.replace("@", "") and mark.index("^") == 2 + text.index("@")


def test_limits():
    longest, long, deep, far = describe(["x" + "+1" * 2047, "x" + "+1" * 2048, "(" * 200 + "x",
                                         "x+" * 300 + "y" + "+x" * 99])
    assert longest.split()[:2] == ["2047.5", "1"]
    assert "limit is 4096" in long and "limit of 100" in deep
    message, shown, mark = far.split("\n")
    assert "position 601" in message and len(shown) < 120 and shown[mark.index("^")] == "y"
