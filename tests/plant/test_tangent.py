"""The operator and its derivatives, on seeded random plants."""
import random

from harness import LONG, run

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
JUMPS = ["1 + 2*(z > 0.5)", "-3 + 2*(z > 0.5)", "1 - 2*(z > 0.5)"]


def box_options(rng, dimensions):
    options = {"parameters": "k=0.8", "n": ",".join(["8"] * dimensions), "conservative": rng.randint(0, 1),
               "length": ",".join(rng.choice(["1", "1.5"]) for _ in range(dimensions))}
    return options, ["z"] if dimensions == 1 else [f"z{d + 1}" for d in range(dimensions)]


def tiled_model(rng, dimensions):
    """What both engines hold."""
    options, z = box_options(rng, dimensions)
    periodic = rng.random() < 0.25
    options.update(fields="a,b", **({"periodic": 1, "length": ",".join("1" * dimensions)} if periodic else {}))
    for name in "ab":
        for d in range(dimensions):
            wave = f"sin(2*pi*({z[d]} + {z[0]}) + 1)"
            options[f"{name}_c{d + 1 if dimensions > 1 else ''}"] = rng.choice(
                ["1.5", "-0.7", "0", "1 + t", f"1 + 0.6*{wave}", f"-1 - t*{wave}", f"0.2 + {wave}",
                 f"2 + sin(2*pi*{z[-1]})", *(JUMPS if dimensions == 1 and options["length"] == "1" else [])])
        options[f"{name}_x0"] = f"1 + 0.3*sin(3*{z[0]})"
        options[f"{name}_source"] = rng.choice(["k*a*b", f"cos({z[-1]})", "t", "-a"])
        options[f"{name}_diffusion"] = rng.choice([0, 0, 0.05])
        if not periodic:
            options[f"{name}_inflow"] = rng.choice(["0", "2 + t", "integral(a*b)"])
            if options[f"{name}_diffusion"] and rng.random() < 0.5:
                options[f"{name}_dirichlet"] = 1
    return options


def add_transport(rng, options, name, other, z, signal):
    """Gives a field some of every kind of term, in proportion to its unit."""
    for d, along in enumerate(z):
        index = d + 1 if len(z) > 1 else ""
        options[f"{name}_c{index}"] = rng.choice(
            ["1.5", "-0.7", "0", f"1 + 0.3*{signal()}", f"1 + 0.6*sin(5*{along})", f"-k - {along}*{signal()}^2",
             f"0.1 + cos(7*{along})"])
        diffusion = rng.choice([None, None, "0.05", f"0.02*(1 + {along}*t)", f"0.03*(k + {other}^2)",
                                f"0.02*(1 + {signal()}^2*({name}/U{name})^2)"])
        if diffusion:
            options[f"{name}_diffusion{index}"] = diffusion
        for side in SIDES[d] if not options.get(f"periodic{index}") else []:
            kind = rng.choice([None, None, "value", "flux"] if diffusion else [None])
            if kind:
                options[f"{name}_{side}_{kind}"] = f"U{name}*" + rng.choice(["1.2", signal(), f"(2 - {other}^2)"])
    if not all(options.get(f"periodic{d + 1 if len(z) > 1 else ''}") for d in range(len(z))):
        options[f"{name}_inflow"] = f"U{name}*{signal()}"
        if any(key.startswith(f"{name}_diffusion") for key in options) and rng.random() < 0.4:
            options[f"{name}_dirichlet"] = 1


def plant(rng, dimensions):
    """Up to four fields in units from 1e-60 to 1e20, two states, and on a line a second line and a delay."""
    options, z = box_options(rng, dimensions)
    names = "abgq"[:rng.randint(1, 4)]
    options["parameters"] += "".join(f",U{name}={rng.choice([1, 1e-60, 1e20])}" for name in names)
    options.update(fields=",".join(names), states="y,w", y_x0=0.7, w_x0=1.1)
    for d in range(dimensions):
        if rng.random() < 0.2:
            options[f"periodic{d + 1 if dimensions > 1 else ''}"] = 1
    signals = ["k", "y", "sin(w*t)", "(y*w)", "integral((a/Ua)^2)", "integral(y*a/Ua)"]
    if dimensions == 1:
        options.update(fields=options["fields"] + ",p", p_length=2, p_n=8, p_c="1 + y^2", p_x0="1 + z", p_source="-p^2")
        options["p_source" if options.get("periodic") else "p_inflow"] = "at(a, 0.41)/Ua"
        signals += ["at(p, 1.3)", "(at(a, 0.77)/Ua)", "delay(y^2, 0.5)"]
        if rng.random() < 0.3 and not options.get("periodic"):
            options["a_area"] = rng.choice(["z^2", "1 + z"])

    def signal():
        return rng.choice(signals)

    for i, name in enumerate(names):
        own, other = f"({name}/U{name})", "({0}/U{0})".format(rng.choice(names))
        options[f"{name}_x0"] = f"U{name}*(1 + 0.3*sin({3 + i}*{z[0]} + {z[-1]}))"
        options[f"{name}_source"] = f"U{name}*({rng.choice([1, 1e4])}*(0.3*a/Ua*{other} - {own}^3) + {z[0]}*{signal()})"
        kind = rng.choice(["moves", "moves", "stays", "algebraic"]) if i else "moves"
        if kind == "moves":
            add_transport(rng, options, name, other, z, signal)
        else:
            options.update({f"{name}_c{d + 1 if dimensions > 1 else ''}": 0 for d in range(dimensions)})
        if kind == "algebraic":
            options.update({f"{name}_storage": 0, f"{name}_source": f"1e-9*(y*(a/Ua)^2 - {own}*(1 + {own}))"})
        elif rng.random() < 0.4:
            options[f"{name}_storage"] = f"U{name}*({own}*(1 + {own}^2) + 0.2*{rng.choice(['k', 'w', z[0]])}*{other})"
    options.update(y_rate=f"{signal()}*{signal()} - y", w_rate=f"y - w^2 + {signal()}")
    options["probes"] = f"one={signal()}*k,two=integral(k*y*(a/Ua)^3),top=peak(w*a/Ua)"
    return options


def smooth_waves(rng, dimensions):
    """Shallow water, which may carry a tracer and have a viscosity, an area, and states in its terms."""
    options, z = box_options(rng, dimensions)
    n = 1 if dimensions > 1 else ""
    options.update({"fields": "h,q,s", "states": "y", "y_x0": 1, "y_rate": "integral(h*s) - y", "length": 1,
                    "h_x0": f"2 + 0.1*sin(2*pi*{z[0]})", "q_x0": f"0.5*cos(2*pi*{z[-1]})", "s_x0": "2 + cos(2*pi*z)",
                    f"h_flux{n}": "q", f"q_flux{n}": "q^2/h + k*y*h^2", "q_source": "-q^3"})
    options.update(rng.choice([{f"s_flux{n}": "s*q/h"}, {f"s_c{n}": f"-y - {z[0]}", "s_source": "h"}]))
    options.update(rng.choice([{}, {"q_diffusion": "0.01*h"}]))
    options.update(rng.choice([{"periodic": 1}, {"h_left_value": "2*y", "h_right_flux": "-q"}]))
    if dimensions == 1 and "periodic" not in options and rng.random() < 0.5:
        options["area"] = "1 + z"
    return options


def check(tmp_path, cases, *args, ranks=1):
    path = tmp_path / "cases.txt"
    path.write_text("".join("\t".join([str(order), str(elements), *(f"{k}={v}" for k, v in options.items())]) + "\n"
                            for order, elements, options in cases))
    lines = run("tests/plant/inner_tangent", "-cases", path, *args, ranks=ranks).stdout.splitlines()
    assert len(lines) == len(cases)
    return [line.split() for line in lines]


def draw(make, seed, counts):
    rng = random.Random(seed)
    return [(rng.randint(1, (8, 4, 3)[d]), rng.randint(1, (21, 5, 2)[d]), make(rng, d + 1))
            for d, count in enumerate(counts) for _ in range(count * (8 if LONG else 1))]


def test_operator_is_that_of_the_tiled_engine(tmp_path):
    cases = draw(tiled_model, 1, (60, 15, 5))
    for case, (distance,) in zip(cases, check(tmp_path, cases, "-tiled")):
        assert float(distance) < 1e-10, case


def random_plants():
    rng = random.Random(3)
    return [*draw(plant, 2, (40, 4, 1)), *((8, rng.randint(8, 19), smooth_waves(rng, 1)) for _ in range(8))]


def test_derivatives_and_solver_on_one_and_three_ranks(tmp_path):
    cases = random_plants()
    alone = check(tmp_path, cases, "-pc_type", "redundant")
    shared = check(tmp_path, cases[::3], "-pc_type", "redundant", ranks=3)
    assert [row[5] for row in shared] == [row[5] for row in alone[::3]]
    portable = check(tmp_path, cases[1::3], "-kernel", "portable")
    for case, row in zip(cases + cases[::3] + cases[1::3], alone + shared + portable):
        J, M, probes, matrix, solve = map(float, row[:5])
        assert max(J, M, probes) < 1e-5 and matrix < 1e-10 and solve < 1e-8, (case, row)
