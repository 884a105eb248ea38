"""What a typed model is read as. inner_flowsheet.c says at which values its terms are printed."""
import json
import math
import random

import pytest

from harness import run

TABLE = "t,u\n0,0\n1,2\n3,2\n4,0\n"


def read(folder, *models):
    """A flowsheet, or the text of an error, for each."""
    (folder / "u.csv").write_text(TABLE)
    for k, text in enumerate(models):
        (folder / f"{k}.options").write_text(text)
    lines = run("tests/model/inner_flowsheet", *(f"{k}.options" for k in range(len(models))), cwd=folder).stdout
    return [line if line.startswith("error") else json.loads(line) for line in lines.splitlines()]


def test_only_what_an_equation_cannot_hold_is_a_plant(tmp_path):
    integrals = [f"integral(x*{k})" for k in range(17)]
    held = ["-define r=x^2,D=1/3 -source r -diffusion D", "-tables u=u.csv -c u(t) -source u(x)",
            "-probes p=peak(x)+at(x,0.5) -csv a.csv", "-define back=out(x)+integral(x) -inflow back",
            "-parameters at=1,delay=2 -b at*delay", "-inflow " + "+".join(integrals[:16] * 2)]
    plants = ["-states y -y_rate 1", "-define back=out(x) -source back", "-inflow at(x,0.5)", "-c 1+integral(x)",
              "-inflow integral(x*out(x))", "-probes p=delay(out(x),1)", "-flux x^2", "-storage 2*x", "-diffusion z",
              "-area 1+z", "-right_flux 0", "-n 8,8 -periodic2", "-fields a -a_n 10", "-inflow " + "+".join(integrals),
              "-fields " + ",".join(f"f{k}" for k in range(33))]
    assert [sheet["plant"] for sheet in read(tmp_path, *held, *plants)] == [0] * len(held) + [1] * len(plants)


def test_defaults(tmp_path):
    demo, flux, bound, alone, mixed = read(
        tmp_path, "-n 10", "-flux x^2 -x0 0", "-fields a,q -c 2 -diffusion 3 -b 4 -inflow 5 -q_storage 0 -q_source a-q",
        "-states y -y_rate 2 -n 50", "-fields a,b,w -states y -y_rate 0 -b_c 0 -w_c -1")
    assert demo["x"] == pytest.approx({"region": 0, "c": 1, "r": 0.3 * (1 - 0.09), "x0": math.cos(math.pi / 6) ** 4})
    assert flux["x"] == pytest.approx({"region": 0, "flux": 0.09, "x0": 0})
    assert bound["a"] == pytest.approx({"region": 0, "c": 2, "D": 3, "r": 1.2, "inflow": 5})
    assert bound["q"] == pytest.approx({"region": 0, "r": -0.1}) and list(bound["probes"]) == ["out_a"]
    assert not alone["regions"] and alone["y"] == {"region": -1, "rate": 2, "x0": 0}
    assert list(mixed["probes"]) == ["y", "out_a", "out_w"] and [z for _, z, *_ in mixed["readings"][1:]] == [1, 0]


def test_lines_signals_and_levels(tmp_path):
    sheet, = read(tmp_path, "-fields a,b,w,v -states y -a_length 2 -b_n 30 -b_source a*(z<0.7) -w_faces 0.1\n"
                  "-y_bounds 0,9 -a_c y/3 -b_c y/3 -w_c y-1 -y_rate out(a)+out(w) "
                  "-probes p=integral((v-integral(v))^2),q=peak(v)")
    assert [sheet[name]["region"] for name in "abwv"] == [0, 0, 1, 2]
    assert sheet["regions"][0] == {"length": 2, "n": 30, "own": 1, "inputs": 1, "marks": [0.7]}
    assert sheet["regions"][1]["marks"] == [0.1] and not sheet["regions"][2]["own"]
    assert sheet["readings"] == [["state", 0, 1, 0], ["point", 2, 1, 0], ["point", 1, 1, 0], ["point", 0, 1, 0],
                                 ["integral", 0, 0, 0], ["integral", 0, 0, 1], ["peak", 0, 0, 0]]
    assert sheet["y"]["rate"] == 2 + 3 and not sheet["affine"] and not sheet["timed"]


def test_breaks(tmp_path):
    known = {"u(t)": [1, 3, 4], "y*u(t-5)": [5, 6, 8, 9], "sqrt(9+u(2*t))": [0.5, 1.5, 2], "max(t-1,0)": [1],
             "sqrt(100+abs(t-1.3))": [1.3], "delay(t>2,3)": [5], "integral(x*(t>7))": [7], "t<free": [2.5], "y": []}
    models = [f"-tables u=u.csv -parameters free=2.5 -states y -y_rate {rate} -c 1 -probes p=t>4" for rate in known]
    for sheet, breaks in zip(read(tmp_path, *models), known.values()):
        assert sheet["breaks"] == pytest.approx([*breaks, 10], rel=1e-14) and sheet["timed"] == bool(breaks)


def test_random_signals_and_their_slopes(tmp_path):
    """Definitions in one another, a table, and a parameter that rests on a free one; against differences."""
    rng = random.Random(24)
    forms = ["({}+{})", "({}-{})", "({}*{})", "({}/(2+sin({})))", "atan({}*{})", "max({},0.37+{})", "(u({}/3)+{})"]

    def formula(names, depth):
        if not depth:
            return rng.choice(names)
        return rng.choice(forms).format(formula(names, depth - 1), formula(names, depth - 1))

    def value(texts, free, a, b):
        def u(x):
            return max(0, min(2 * x, 2, 8 - 2 * x))

        names = {"sin": math.sin, "atan": math.atan, "u": u, "t": 2, "free": free, "m": free / 4, "a": a, "b": b}
        for name, text in zip("pqr", texts):
            names[name] = eval(text, names)
        return names["r"]

    models = [[formula(["a", "b", "t", "m", "free", "0.713", *"pq"[:k]], 2) for k in range(3)] for _ in range(60)]
    sheets = read(tmp_path, *(f"-parameters free=1.234,m=free/4 -tables u=u.csv -define q={q},r={r},p={p} -probes r "
                              "-states a,b -a_rate 0 -b_rate 0" for p, q, r in models))
    smooth = 0
    for texts, sheet in zip(models, sheets):
        at, probe = [1.234, 2, 3], sheet["probes"]["r"]
        assert probe["value"] == pytest.approx(value(texts, *at), rel=1e-12, abs=1e-13)
        for k in range(3):
            sides = [(value(texts, *(x + h * (j == k) for j, x in enumerate(at))) - probe["value"]) / h
                     for h in (1e-7, -1e-7)]
            if abs(sides[0] - sides[1]) < 1e-3:
                smooth += 1
                assert dict(probe["slopes"]).get(k, 0) == pytest.approx(sum(sides) / 2, rel=1e-5, abs=1e-5)
    assert smooth > 150


REFUSED = {
    "-c 1+x": "give the flux instead",
    "-fields a,b -b_inflow a": "use out(a), at(a, Z) or integral(a)",
    "-fields a,b -a_length 2 -b_length 3 -b_source a": "a is on another than b (-a_length 2, -b_length 3)",
    "-fields a,b,w -a_n 8 -w_n 9 -b_source a+w": "Make those equal, or use out(",
    "-fields a,b -a_length 2 -b_length 3 -probes p=integral(a*b)": "share a line",
    "-fields a -states y -y_rate a": "a state's rate may not use the field a",
    "-fields a -states y -y_rate z": "only within integral()",
    "-fields a -probes p=a": "a probe may not use the field a",
    "-fields a -a_source peak(a)": "only -probes may",
    "-states y -y_rate delay(y,t)": "must be a constant",
    "-states y -y_rate delay(y,-1)": "at least 0, but is -1",
    "-fields a -a_source delay(a,1)": "what is delayed may not use the field a",
    "-define a=b+1,k=2,b=k*d,d=a": "a -> b -> d -> a",
    "-define a=q+1 -source a": "in the definition of a, at position 1: unknown name 'q'",
    "-define k=1 -parameters k=2": "'k' is a parameter",
    "-fields a -tables a=u.csv": "'a' is a field",
    "-tables u=u.csv -source u": "write it as u(t) or u(z)",
    "-tables u=none.csv": "-tables u none.csv",
    "-fields a -states A": "would share their options",
    "-states y": "give -y_rate",
    "-states y -y_rate 1 -rate 1": "needs the name of its state",
    "-states x -x_rate 1 -x0 1": "makes a field x besides",
    "-fields a -q_rate 1": "q is not a state",
    "-states y -y_rate out(y)": "y is a state",
    "-states y,w -y_rate 1 -w_rate 1 -y_x0 w": "an initial value may not use a state",
    "-inflow at(x,2)": "outside the domain of x",
    "-inflow at(x,t)": "must be a constant",
    "-periodic -source out(x)": "no meaning with -periodic",
    "-c 1+out(x)": "write at(NAME, Z) there",
    "-probes t=1": "that of a coordinate",
    "-probes p=1,p=2": "given twice",
    "-probes =1+1": "NAME=FORMULA",
    "-storage 0.4": "write 0.4*x",
    "-storage x*out(x)": "a storage may not use out()",
    "-fields a,q -q_storage 0": "give -q_source",
    "-fields a,q -q_storage 0 -q_source a-q -q_c 1": "-q_c contradicts -q_storage 0",
    "-area z-0.5": "must be positive",
    "-area 1+t": "an area may not use t",
    "-fields a,b -a_area z -b_area 2*z -a_source b": "give one formula for both",
    "-entropy x^2": "without a -flux",
    "-left_value 1 -left_flux 0": "give the same thing",
    "-top_value 1": "needs a grid with 2 directions",
    "-periodic -left_value 1": "contradicts -periodic",
    "-n 8,8 -fields a -a_length 2": "all fields share that box",
    "-parameters free=1,L=2*free -length L": "may not use a parameter that is varied",
    "-fields " + ",".join(f"f{k}" for k in range(257)): "the limit is 256",
    "-source f0 -fields " + ",".join(f"f{k}" for k in range(33)): "the limit is 32",
    "-terms q_c=1 -fields a": "-q_c is not an option",
}


def test_refusals(tmp_path):
    for (model, words), said in zip(REFUSED.items(), read(tmp_path, *REFUSED), strict=True):
        assert words in str(said), model


def test_commas_in_parentheses_need_no_quotes_in_yaml(tmp_path):
    sheet, open_ = read(tmp_path, "---\nstates: {y: {rate: 2*max(1, min(7, 5), 3) - 1, x0: 4}, w: {rate: 0}}",
                        "---\nstates: {y: {rate: max(1, x0: 4}}")
    assert sheet["y"] == {"region": -1, "rate": 9, "x0": 4} and "closing parenthesis" in open_
